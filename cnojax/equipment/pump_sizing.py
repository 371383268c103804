"""A plant's pumps: those that are given, else its file's own, else ASHRAE 90.1 Appendix G's."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cnojax.equipment.chiller import Chiller
from cnojax.equipment.pumps import Pump
from cnojax.notes import Caveat
from cnojax.plant import is_at_hand
from cnojax.units import GPM

PRIMARY, SECONDARY, CONDENSER = (watts / 1000 / GPM for watts in (9, 13, 19))  # from W/gpm to kW for a L/s
LEAST_FLOW = 0.25  # of a secondary pump's design flow

GivenPump = Pump | Mapping[str, Any] | None


class PumpDesign(NamedTuple):
    """One loop's pumps, each as the fields of a `Pump`. It is hashable, since a model keeps it unused.

    Attributes:
        shared: In the order of the flow, with the plant's own last.
        dedicated: For each chiller, or for none.
        refusal: Why the file's pumps cannot be used.
    """

    shared: tuple[tuple[tuple[str, Any], ...], ...] = ()
    dedicated: tuple[tuple[tuple[str, Any], ...] | None, ...] = ()
    notes: tuple[str, ...] = ()
    refusal: str = ""


class Sized(NamedTuple):
    shared: list[Pump]
    dedicated: list[Pump | None]
    notes: list[str]


def of_design(design: PumpDesign) -> Sized:
    dedicated = [Pump(**dict(fields)) if fields else None for fields in design.dedicated]
    return Sized(
        [Pump(**dict(fields)) for fields in design.shared],
        dedicated,
        [Caveat("{}", note) for note in design.notes],
    )


def changed(pump: Pump, given: Mapping[str, Any], flag: str) -> Pump:
    """Its power and its least flow follow a new design flow, unless given, or as a `min_share`."""
    scale = given.get("flow", pump.flow) / pump.flow
    fields = {"power": scale * pump.power, "min_flow": scale * pump.min_flow, **given}
    if "min_share" in given:
        fields["min_flow"] = fields.pop("min_share") * scale * pump.flow
    if given.keys() & {"min_flow", "min_share"} and not fields.get("variable", pump.variable):
        raise ValueError(f"{flag}-min-flow is for pumps of variable speed. Give {flag}-speed variable.")
    try:
        return dataclasses.replace(pump, **fields)
    except ValueError as error:
        raise ValueError(f"{error} Check the flags that start with {flag}.") from None


def sized(design: PumpDesign, given: GivenPump, usual: Sized, usual_shared: Pump, flag: str) -> Sized:
    """A mapping changes the plant's shared pump or, if it has none, puts one in the place of the others."""
    if isinstance(given, Pump):
        return Sized([given], [], [])
    if design.refusal and not {"flow", "power"} <= set(given or ()):
        raise ValueError(f"{design.refusal} Give {flag}-flow and {flag}-power for pumps to stand in.")
    own = of_design(design) if design.shared or design.dedicated else None
    if not given:
        return own or usual
    if own and own.shared:
        return own._replace(shared=[*own.shared[:-1], changed(own.shared[-1], given, flag)])
    notes = [f"What {flag}-flow and {flag}-power do not give is sized by ASHRAE 90.1 Appendix G."]
    return Sized([changed(usual_shared, given, flag)], [], [] if {"flow", "power"} <= set(given) else notes)


def chilled_pumps(design: PumpDesign, given: GivenPump, flows: Sequence[Any]) -> Sized:
    """`flows` are the chillers' own, in L/s."""
    total = sum(flows)
    secondary = Pump(total, SECONDARY * total, min_flow=LEAST_FLOW * total)
    note = (
        "The chilled-water pumps are ASHRAE 90.1 Appendix G's: a secondary of 13 W/gpm with a drive, and a "
        "primary of 9 W/gpm for each chiller. Flags such as --pumps-chilled-power set others."
    )
    usual = Sized([secondary], [Pump(flow, PRIMARY * flow, variable=False) for flow in flows], [note])
    alone = dataclasses.replace(secondary, power=(PRIMARY + SECONDARY) * total)
    return sized(design, given, usual, alone, "--pumps-chilled")


def condenser_pumps(design: PumpDesign, given: GivenPump, flows: Sequence[Any]) -> Sized:
    """`flows` are None for the chillers that are not water-cooled."""
    each = [None if flow is None else Pump(flow, CONDENSER * flow, variable=False) for flow in flows]
    if not (wet := [flow for flow in flows if flow is not None]):
        if given:
            raise ValueError("No chiller is water-cooled, so there is no use for --pumps-condenser flags.")
        return Sized([], [], [])
    note = (
        "The condenser pumps are ASHRAE 90.1 Appendix G's: 19 W/gpm at constant speed, for each chiller and "
        "any economiser. Flags such as --pumps-condenser-power set others."
    )
    bank = Pump(sum(wet), CONDENSER * sum(wet), min(len(wet), 100), variable=False)
    return sized(design, given, Sized([], each, [note]), bank, "--pumps-condenser")


def has_auxiliary(chiller: Chiller) -> bool:
    return not is_at_hand(chiller.auxiliary) or bool(chiller.auxiliary)


def not_held(pumps: Sized, chillers: Sequence[Chiller], shared_too: bool, what: str) -> Sized:
    """Without those that the chillers' auxiliary power stands for already."""
    held = list(map(has_auxiliary, chillers))
    dedicated = [None if is_held else pump for pump, is_held in zip(pumps.dedicated, held, strict=False)]
    shared = [] if shared_too and any(held) else pumps.shared
    if len(shared) == len(pumps.shared) and dedicated.count(None) == pumps.dedicated.count(None):
        return pumps
    note = f"A chiller's auxiliary power is taken to hold its {what} pump, which is not counted again."
    return Sized(shared, dedicated, [*pumps.notes, f"{note} --auxiliary 0 counts the pumps in its place."])
