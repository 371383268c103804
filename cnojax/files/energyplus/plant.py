"""Which chillers of an EnergyPlus model make up one plant, and in what order."""

import difflib
import itertools
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from cnojax.equipment.condenser import condenser_flows
from cnojax.equipment.inventory import EquipmentList, Source
from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import changed
from cnojax.files.energyplus.chillers import EIR, REFORMULATED, read_chiller
from cnojax.files.energyplus.hydronics import read_hydronics
from cnojax.files.energyplus.loops import COMPONENT, Loops
from cnojax.files.energyplus.objects import PUMPS, Item, Model
from cnojax.files.energyplus.towers import read_towers
from cnojax.notes import Note, warning
from cnojax.text import listed, quoted
from cnojax.units import KW

LIBRARY_FROM = 21  # chillers, in a file with no loop
SCHEMES = {
    "sequentialload": "sequential",
    "optimal": "energyplus-optimal",
    "uniformload": "uniform-load",
    "sequential": "sequential",  # these two before version 8.2
    "uniform": "uniform-load",
    "uniformplr": "uniform-plr",
    "sequentialuniformplr": "sequential-uniform-plr",
}

SCHEME = "plantequipmentoperation:"
LOWER_LIMIT = "leaving_chilled_water_lower_temperature_limit"
COUNT_PUMPS = "`pumps=True` counts it, and `auxiliary` sets the pumps'."

Capacities = float | Mapping[str, float] | None
Operation = tuple[list[EquipmentList], bool]  # what runs in each range of load, and whether a rule shares it


class Place(NamedTuple):
    """A chiller's loop, what it is in series with, and the kind and name of all else on the supply side."""

    loop: Item
    in_series: list[str]
    neighbours: list[tuple[str, str]]


def places_of(model: Model) -> dict[str, Place]:
    trunks = model.trunks(("connector:splitter", "connector:mixer"))
    places = {}
    for loop in model.all("plantloop"):
        parts = [
            (branch.key, kind, name)
            for branch in model.supply_side(loop)
            for kind, name in itertools.pairwise(branch.values)
            if re.match(COMPONENT, kind)
        ]
        chillers = [(branch, name) for branch, kind, name in parts if kind.lower().startswith("chiller:")]
        for branch, name in chillers:
            inline = [other for own, other in chillers if own == branch or trunks & {own, branch}]
            inline += [
                other for own, kind, other in parts if own == branch and kind.lower().startswith("thermalst")
            ]
            in_series = [other for other in inline if other != name]
            places[name.casefold()] = Place(loop, in_series, [part[1:] for part in parts])
    return places


def equipment_lists(model: Model, loop: Item | None, names: list[str], notes: list[str]) -> Operation:
    own = {name.casefold(): name for name in names}

    def chillers_in(item: Item) -> tuple[str, ...]:
        return tuple(own[value.casefold()] for value in item.values if value.casefold() in own)

    lists = {item.key: chillers_in(item) for item in model.all("plantequipmentlist")}
    lists = {name: chillers for name, chillers in lists.items() if chillers}
    called = loop.text("plant_equipment_operation_scheme_name") if loop else ""
    schemes = model.named(SCHEME, *model.listed_in("plantequipmentoperationschemes", called)) or model.all(
        SCHEME
    )
    schemes = [s for s in schemes if chillers_in(s) or lists.keys() & map(str.casefold, s.values)]
    if len(schemes) == 1 and (scheme := schemes[0]).type.endswith(":coolingload"):
        ranges = []
        for low, high, name in (scheme.fields[i : i + 3] for i in range(0, len(scheme.values) - 2, 3)):
            kw = scheme.number(low, 0) / 1000, scheme.number(high, math.inf) / 1000
            if scheme.text(name):
                ranges.append(EquipmentList(*kw, lists.get(scheme.text(name).casefold(), ())))
        return ranges, True
    if schemes or len(lists) > 1:
        found = listed([f"{item.kind} {item.name}" for item in schemes]) or "several equipment lists"
        notes.append(f"The operation by {found} is not modelled. Rules follow the longest equipment list.")
    order = dict.fromkeys(name for each in sorted(lists.values(), key=len, reverse=True) for name in each)
    by_rule = not any(item.type.endswith((":componentsetpoint", ":uncontrolled")) for item in schemes)
    return [EquipmentList(0, math.inf, tuple(order))] if order and by_rule else [], by_rule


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


def parallel_chillers(path: Path, model: Model, places: dict[str, Place], notes: list[str]) -> list[Item]:
    """Every chiller that can be read, provided that they are one plant."""
    every = model.all("chiller:")
    if is_library(model):
        raise ValueError(
            f"{path} is a library of {len(every)} chillers. "
            'Pick each with `chillers=["NAME"]`; cnojax check lists them.'
        )
    chillers = [item for item in every if item.type in (EIR, REFORMULATED)] or every[:1]
    notes += [
        f"{path}: {quoted(item.name)} is left out, as a {item.kind}."
        for item in every
        if item not in chillers
    ]
    loops: dict[str, list[str]] = {}
    for item in chillers:
        place = places.get(item.key)
        if place and place.in_series:
            others = [other.name for other in chillers if other is not item]
            raise ValueError(
                f"{path}: {quoted(item.name)} is in series with {listed(place.in_series)}, "
                "so this is not a plant "
                f"of parallel chillers. Pick those that share the load by name, such as "
                f"`chillers=[{quoted((others or [item.name])[0])}]`."
            )
        loops.setdefault(f"on {quoted(place.loop.name)}" if place else "on no loop", []).append(item.name)
    if len(loops) > 1:
        where = "; ".join(f"{listed(names)} {loop}" for loop, names in loops.items())
        raise ValueError(
            f"{path} has chillers on more than one loop: {where}. Pick one loop's with `chillers`."
        )
    return chillers


def plant_of(path: Path, model: Model, wanted: Sequence[str], capacity: Capacities) -> PlantModel:
    every, places, notes = model.all("chiller:"), places_of(model), []
    if not every and model.all("hvactemplate:"):
        raise ValueError(f"{path} has only templates of chillers. Run ExpandObjects, and give expanded.idf.")
    if not every:
        raise ValueError(f"{path} has no Chiller:Electric:EIR or Chiller:Electric:ReformulatedEIR object.")
    items = [every[find_name(path, [item.name for item in every], name)] for name in wanted]
    items = items or parallel_chillers(path, model, places, notes)
    own = [place for item in items if (place := places.get(item.key))]
    loop = own[0].loop if own else None
    lists, by_rule = equipment_lists(model, loop, [item.name for item in items], [] if wanted else notes)
    order = max((each.chillers for each in lists), key=len, default=())
    items = items if wanted else sorted(items, key=lambda item: [*order, item.name].index(item.name))
    names, lists = [item.name for item in items], [] if wanted else lists
    twice = [name for name, count in Counter(map(str.casefold, names)).items() if count > 1]
    if twice and not wanted:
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
        chillers.append(changed(chiller, name=item.name + suffix))
    notes += [f"{name}: its capacity is taken as {size:,.6g} kW." for name, size in sizes.items()]
    if len({place.loop for place in own}) > 1:
        notes.append(f"{path}: these chillers are on different loops, but are treated as one plant.")
    loops = Loops(model, list(dict.fromkeys(items)), loop)
    exchanger = loops.exchanger
    neighbours = own[0].neighbours if own else []
    without_pumps, without_economiser = [], []
    for kind, name in neighbours:
        effect = "is not modelled, so the chillers get the whole load"
        text = f"{path}: {quoted(name)}, a {kind} on their loop, {effect}."
        if kind.lower().startswith(PUMPS):
            without_pumps.append(
                warning(f"The power of the pump {quoted(name)} is taken as 0.", mend=COUNT_PUMPS)
            )
        elif exchanger and name.casefold() == exchanger.key:
            without_economiser.append(warning(text, mend="`economiser=True` counts it."))
        elif not kind.lower().startswith(("chiller:", "pipe:adiabatic")):
            notes.append(text)
    managers = loops.managers(water_cooled=any(chiller.cooled_by == "water" for chiller in chillers))
    set_points = [min(each.set_points) for role, each in managers if role == "chilled_water"]
    for item, chiller in zip(items, chillers, strict=True):
        if item.number(LOWER_LIMIT, 2) > min(set_points, default=chiller.reference[0]):
            loops.notes.append(f"the {LOWER_LIMIT.replace('_', ' ')} of {quoted(item.name)} is not modelled.")
    if pumps := loops.note_the_rest(told=[name for _, name in neighbours]):
        without_pumps.append(
            warning(f"{path}: the power of {', '.join(pumps)} is taken as 0.", mend=COUNT_PUMPS)
        )
    notes += [*without_pumps, *without_economiser, *(Note("{}: {}", path, note) for note in loops.notes)]
    if unlisted := [name for name in names if lists and not any(name in each.chillers for each in lists)]:
        notes.append(f"{listed(unlisted)} is on no equipment list, so no rule runs it. The optimum may.")
    if len({chiller.cooled_by for chiller in chillers}) > 1:
        notes.append(
            Note(
                f"{path}: its chillers reject heat in different ways, but get one condenser temperature "
                "unless the weather is known.",
                mend="`weather`, or columns dry_bulb_c and wet_bulb_c, give each its own.",
            )
        )
    scheme = (loop.choice("load_distribution_scheme") or "sequential") if loop and by_rule else ""
    hydronics = read_hydronics(path, loops, items, chillers, dict(managers))._replace(
        without_pumps=tuple(without_pumps),
        without_economiser=tuple(without_economiser),
    )
    tower = read_towers(path, model, loops.sinks, loops.condenser, float(condenser_flows(chillers, 1).sum()))
    source = Source(
        SCHEMES.get(scheme), tuple(lists), loop.name if loop else None, managers, tower, hydronics
    )
    return PlantModel(tuple(chillers), KW.symbol, notes=dict.fromkeys(notes), source=source)
