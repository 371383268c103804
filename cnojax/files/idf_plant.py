"""Which chillers of an EnergyPlus model make up one plant, and in what order."""

import dataclasses
import difflib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from cnojax.curves.model import PlantModel
from cnojax.files.idf import Item, Model
from cnojax.files.idf_chillers import EIR, REFORMULATED, read_chiller
from cnojax.files.text import listed, quoted
from cnojax.files.units import KW

LIBRARY_FROM = 21  # chillers, in a file with no loop
SCHEMES = {
    "sequentialload": "sequential",
    "optimal": "energyplus-optimal",
    "uniformload": "uniform-load",
    "uniformplr": "uniform-plr",
    "sequentialuniformplr": "sequential-uniform-plr",
}

Capacities = float | Mapping[str, float] | None


class Seat(NamedTuple):
    """A chiller's loop, and the chillers and stores that share its branch."""

    loop: Item
    in_series: list[str]


def seats_of(model: Model) -> dict[str, Seat]:
    seats = {}
    for loop in model.all("plantloop"):
        for branches in model.named("branchlist", loop.text("plant_side_branch_list_name")):
            found = (
                item
                for name in branches.values
                for item in model.named("branch", name)
                if item.kind.lower() == "branch"
            )
            for branch in found:
                pairs = zip(branch.values, branch.values[1:], strict=False)
                parts = [
                    name for kind, name in pairs if kind.lower().startswith(("chiller:", "thermalstorage:"))
                ]
                seats |= {
                    name.casefold(): Seat(loop, [other for other in parts if other != name]) for name in parts
                }
    return seats


def is_library(model: Model) -> bool:
    return len(model.all("chiller:")) >= LIBRARY_FROM and not model.all("plantloop")


def find_name(path: Path, names: Sequence[str], wanted: str) -> int:
    """The one name that is `wanted`, or else that holds it, in any letter case."""
    key = " ".join(wanted.casefold().split())
    found = [i for i, name in enumerate(names) if name.casefold() == key]
    found = found or [i for i, name in enumerate(names) if key in name.casefold()]
    if len(found) > 1:
        raise ValueError(f"{path}: {quoted(wanted)} could be any of {listed([names[i] for i in found], 6)}.")
    if not found:
        near = difflib.get_close_matches(wanted, names, 3, 0.5) if len(names) > 12 else list(names)
        raise ValueError(
            f"{path} has no chiller {quoted(wanted)}." + (f" It has {listed(near)}." if near else "")
        )
    return found[0]


def parallel_chillers(path: Path, model: Model, seats: dict[str, Seat], notes: list[str]) -> list[Item]:
    """Every chiller that can be read, in the equipment list's order, provided that they are one plant."""
    every = model.all("chiller:")
    if is_library(model):
        raise ValueError(
            f"{path} is a library of {len(every)} chillers. "
            "Pick each with --chiller NAME; cnojax check lists them."
        )
    chillers = [item for item in every if item.kind.lower() in (EIR, REFORMULATED)] or every[:1]
    notes += [
        f"{path}: {quoted(item.name)} is left out, as a {item.kind}."
        for item in every
        if item not in chillers
    ]
    loops: dict[str, list[str]] = {}
    for item in chillers:
        seat = seats.get(item.name.casefold())
        if seat and seat.in_series:
            others = [other.name for other in chillers if other is not item]
            raise ValueError(
                f"{path}: {quoted(item.name)} is in series with {listed(seat.in_series)}, "
                "so this is not a plant "
                f"of parallel chillers. Pick those that share the load with --chiller, such as "
                f"--chiller {quoted((others or [item.name])[0])}."
            )
        loops.setdefault(f"on {quoted(seat.loop.name)}" if seat else "on no loop", []).append(item.name)
    if len(loops) > 1:
        where = "; ".join(f"{listed(names)} {loop}" for loop, names in loops.items())
        raise ValueError(
            f"{path} has chillers on more than one loop: {where}. Pick one loop's with --chiller."
        )
    names = [item.name.casefold() for item in chillers]
    lists = [
        [v.casefold() for v in item.values if v.casefold() in names]
        for item in model.all("plantequipmentlist")
    ]
    if sum(map(bool, lists)) > 1:
        notes.append(
            f"{path} has several equipment lists of chillers. Rules follow the longest at every load."
        )
    order = [*max(lists, key=len, default=[]), *names]
    return sorted(chillers, key=lambda item: order.index(item.name.casefold()))


def plant_of(path: Path, model: Model, wanted: Sequence[str], capacity: Capacities) -> PlantModel:
    every, seats, notes = model.all("chiller:"), seats_of(model), []
    if not every:
        raise ValueError(f"{path} has no Chiller:Electric:EIR or Chiller:Electric:ReformulatedEIR object.")
    items = [every[find_name(path, [item.name for item in every], name)] for name in wanted]
    items = items or parallel_chillers(path, model, seats, notes)
    names = [item.name for item in items]
    if not wanted and (
        twice := [name for name, count in Counter(map(str.casefold, names)).items() if count > 1]
    ):
        raise ValueError(f"{path}: more than one chiller is called {quoted(twice[0])}.")
    distinct = list(dict.fromkeys(names))
    by_name = capacity.items() if isinstance(capacity, Mapping) else ()
    sizes = {distinct[find_name(path, distinct, name)]: size for name, size in by_name}
    if isinstance(capacity, int | float):
        autosized = [item.name for item in items if item.is_autosized("reference_capacity")]
        sizes = dict.fromkeys(autosized or names, capacity)
    chillers, copies = [], Counter()
    for item in items:
        try:
            chiller = read_chiller(model, item, sizes.get(item.name), notes)
        except ValueError as error:
            raise ValueError(f"{path}: {item.name}: {error}") from None
        copies[item.name] += 1
        suffix = f" #{copies[item.name]}" if names.count(item.name) > 1 else ""
        chillers.append(dataclasses.replace(chiller, name=item.name + suffix))
    notes += [f"{name}: its capacity is taken as {size:,.6g} kW." for name, size in sizes.items()]
    loops = {seat.loop for name in names if (seat := seats.get(name.casefold()))}
    if len(loops) > 1:
        notes.append(f"{path}: these chillers are on different loops, but are treated as one plant.")
    if len({chiller.air_cooled for chiller in chillers}) > 1:
        notes.append(
            f"{path}: air-cooled and water-cooled chillers are given the same condenser temperature."
        )
    rule = (
        SCHEMES.get(loops.pop().text("load_distribution_scheme").lower() or "sequentialload")
        if loops
        else None
    )
    return PlantModel(tuple(chillers), KW.symbol, tuple(dict.fromkeys(notes)), rule)
