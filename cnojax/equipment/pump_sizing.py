"""A plant's pumps: those that are given, else its file's own, else ASHRAE 90.1 Appendix G's."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cnojax.equipment.chiller import AbstractChiller, Values
from cnojax.equipment.pumps import CONDENSER, PRIMARY, SECONDARY, Pump
from cnojax.notes import warning

LEAST_FLOW = 0.25  # of a secondary pump's design flow

GivenPump = Pump | Mapping[str, Any] | None


class PumpDesign(NamedTuple):
    """One loop's pumps, each as the fields of a `Pump`. It is hashable, since a model keeps it unused.

    Attributes:
        shared: In the order of the flow, with the plant's own last.
        dedicated: For each chiller, or for none.
        refusal: Why the file's pumps cannot be used.
        held: For each chiller or for none, the L/s that it asks of the plant's own pumps while it runs.
    """

    shared: tuple[tuple[tuple[str, Any], ...], ...] = ()
    dedicated: tuple[tuple[tuple[str, Any], ...] | None, ...] = ()
    notes: tuple[str, ...] = ()
    refusal: str = ""
    held: tuple[float, ...] = ()


class Sized(NamedTuple):
    shared: list[Pump]
    dedicated: list[Pump | None]
    notes: list[str]


def of_design(design: PumpDesign) -> Sized:
    dedicated = [Pump(**dict(fields)) if fields else None for fields in design.dedicated]
    return Sized(
        [Pump(**dict(fields)) for fields in design.shared],
        dedicated,
        [*map(warning, design.notes)],
    )


def usual_pump(kw_per_flow: float, least_share: float = 0.0, **fields: Any) -> Pump:
    return Pump(None, None, min_flow=None, sizing=(kw_per_flow, least_share), **fields)


def with_fields(pump: Pump, given: Mapping[str, Any], loop: str, needed: Values) -> Pump:
    """Its power and its least flow follow a new design flow, unless given, or as a `min_share`."""
    if given.keys() & {"min_flow", "min_share"} and not given.get("variable", pump.variable):
        raise ValueError(f'`{loop}_min_flow` is for pumps of variable speed. Give `{loop}_speed="variable"`.')
    fields = dict(given)
    if pump.sizing:
        fields["sizing"] = pump.sizing[0], fields.pop("min_share", pump.sizing[1])
    else:
        scale = given.get("flow", pump.flow) / pump.flow
        least = fields.pop("min_share") * pump.flow if "min_share" in given else pump.min_flow
        fields = {"power": scale * pump.power, "min_flow": scale * least} | fields
    try:
        pump = dataclasses.replace(pump, **fields)
        dataclasses.replace(pump.sized(needed))  # which checks it at the size that it will have
    except ValueError as error:
        raise ValueError(f"{error} Check `{loop}_flow`, `{loop}_power` and `{loop}_count`.") from None
    return pump


def sized(
    design: PumpDesign, given: GivenPump, usual: Sized, usual_shared: Pump, loop: str, needed: Values
) -> Sized:
    """A mapping changes the plant's shared pump or, if it has none, puts one in the place of the others."""
    if isinstance(given, Pump):
        return Sized([given], [], [])
    if design.refusal and not {"flow", "power"} <= set(given or ()):
        raise ValueError(f"{design.refusal} Give `{loop}_flow` and `{loop}_power` for pumps to stand in.")
    own = of_design(design) if design.shared or design.dedicated else None
    if not given:
        return own or usual
    if own and own.shared:
        return own._replace(shared=[*own.shared[:-1], with_fields(own.shared[-1], given, loop, needed)])
    notes = [
        warning(
            "What is not given of the pumps is sized by ASHRAE 90.1 Appendix G.",
            mend=f"Give `{loop}_flow` and `{loop}_power`.",
        )
    ]
    return Sized(
        [with_fields(usual_shared, given, loop, needed)], [], [] if {"flow", "power"} <= set(given) else notes
    )


def chilled_pumps(design: PumpDesign, given: GivenPump, flows: Values) -> Sized:
    """`flows` are the chillers' own, in L/s."""
    note = warning(
        "The chilled-water pumps are ASHRAE 90.1 Appendix G's: a secondary of 13 W/gpm with a drive, and a "
        "primary of 9 W/gpm for each chiller.",
        mend="Give `pumps_chilled_flow` and `pumps_chilled_power`.",
    )
    usual = Sized(
        [usual_pump(SECONDARY, LEAST_FLOW)], [usual_pump(PRIMARY, variable=False)] * len(flows), [note]
    )
    alone = usual_pump(PRIMARY + SECONDARY, LEAST_FLOW)
    return sized(design, given, usual, alone, "pumps_chilled", flows.sum())


def condenser_pumps(design: PumpDesign, given: GivenPump, wet: Sequence[bool], needed: Values) -> Sized:
    """`wet` tells which chillers are water-cooled."""
    each = [usual_pump(CONDENSER, variable=False) if is_wet else None for is_wet in wet]
    if not any(wet):
        if given:
            raise ValueError("No chiller is water-cooled, so the plant has no condenser pumps to set.")
        return Sized([], [], [])
    note = warning(
        "The condenser pumps are ASHRAE 90.1 Appendix G's: 19 W/gpm at constant speed, for each chiller and "
        "any economiser.",
        mend="Give `pumps_condenser_flow` and `pumps_condenser_power`.",
    )
    bank = usual_pump(CONDENSER, count=min(sum(wet), 100), variable=False)
    return sized(design, given, Sized([], each, [note]), bank, "pumps_condenser", needed)


def not_held(pumps: Sized, chillers: Sequence[AbstractChiller], shared_too: bool, what: str) -> Sized:
    """Without those that the chillers' auxiliary power stands for already."""
    held = [chiller.has_auxiliary for chiller in chillers]
    dedicated = [None if is_held else pump for pump, is_held in zip(pumps.dedicated, held, strict=False)]
    shared = [] if shared_too and any(held) else pumps.shared
    if len(shared) == len(pumps.shared) and sum(map(bool, dedicated)) == sum(map(bool, pumps.dedicated)):
        return pumps
    note = f"A chiller's auxiliary power is taken to hold its {what} pump, which is not counted again."
    return Sized(shared, dedicated, [*pumps.notes, f"{note} `auxiliary=0` counts the pumps in its place."])
