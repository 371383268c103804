"""An integrated waterside economiser: tower water cools the return, ahead of the chillers."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Values
from cnojax.equipment.circuit import WATER, Circuit
from cnojax.equipment.component import AbstractComponent, Control, Response, Temperatures, Window, Work
from cnojax.equipment.condenser import condenser_flows
from cnojax.equipment.heat_transfer import conductance, other_difference
from cnojax.equipment.iteration import if_any
from cnojax.equipment.parameters import Notes, Physical, as_parameters, changed, number
from cnojax.equipment.pumps import HOPELESS, check_flow
from cnojax.notes import Note, Quantity, celsius, warning
from cnojax.plant import is_at_hand, library_of
from cnojax.series.conditions import Conditions

COLDEST = 4.0  # °C, the least that a tower is asked for, to keep it from freezing
ENABLE_BELOW, OFFSET = 7.2, 2.0  # ASHRAE 90.1's wet bulb of 45 °F; K
USUAL_SHARE, USUAL_APPROACH = 0.5, 2.0  # of the plant's capacity, and the K at which it carries that
TINY, ROUNDED = 1e-6, 1e-5


class Economiser(Physical):
    """A counterflow heat exchanger, as EnergyPlus's `HeatExchanger:FluidToFluid`:

        cooling = ε · Cmin · (return − tower water)

    It throttles the tower water where that would cool the chilled water below its set point. The optimum
    chooses when it runs, unless `enable_below` or `offset` gives it a rule.

    Attributes:
        ua, flow: In kW/K, and the most L/s of tower water. A model sizes one that is None for its chillers.
        min_difference: It runs only if its inlets differ by more than so many K.
        enable_below: The wet bulb, in °C, below which it is enabled.
        offset: While it is enabled, the tower's set point is so many K below the chilled water's.
    """

    ua: Any
    flow: Any
    min_difference: Any = 1.0
    enable_below: Any = None
    offset: Any = None

    def __check_init__(self) -> None:
        limits = {"ua": (TINY, 1e9), "flow": (TINY, 1e9), "min_difference": (0, 15), "offset": (-15, 15)}
        for name, (low, high) in (limits | {"enable_below": (-60, 40)}).items():
            value = getattr(self, name)
            if value is not None and is_at_hand(value) and not np.all((low <= value) & (value <= high)):
                rule = "a positive number" if low == TINY else f"from {low:g} to {high:g}"
                raise ValueError(f"`economiser_{name}` is {np.round(value, 3)}, but must be {rule}.")

    def conductance(self, chilled_flow: Values) -> Values:
        """The kW for each K between its inlets, at so many L/s of chilled water and full tower water."""
        return conductance(self.ua, WATER * chilled_flow, WATER * self.flow)

    def tower_flow(self, cooling: Values, chilled_flow: Values, difference: Values) -> Values:
        """The L/s of tower water that give so many kW, where the inlets differ by so many K."""
        xp = library_of(cooling, chilled_flow, difference, *jax.tree.leaves(self))
        cold_end = xp.maximum(difference - cooling / (WATER * chilled_flow), TINY)
        warm_end = other_difference(cold_end, xp.maximum(cooling / self.ua, TINY))
        return xp.minimum(cooling / (WATER * xp.maximum(difference - warm_end, TINY)), self.flow)


class EconomiserDesign(NamedTuple):
    """What a plant's file says of its exchanger: fields of `Economiser`, or why it cannot be used."""

    known: tuple[tuple[str, float], ...] = ()
    notes: tuple[str, ...] = ()
    refusal: str = ""
    exists: bool = False


def economiser_for(design: EconomiserDesign, given: Mapping[str, Any]) -> tuple[Economiser, list[str]]:
    if design.refusal and not {"ua", "flow"} <= set(given):
        raise ValueError(f"{design.refusal} Give `economiser_ua` and `economiser_flow` for one to stand in.")
    known = {**dict(design.known), **given}
    notes: list[str] = [*map(warning, design.notes)]
    if "ua" not in known:
        text = "The economiser is sized for half of the plant's capacity across {}."
        notes.append(warning(text, Quantity(USUAL_APPROACH, "K"), mend="Give `economiser_ua`."))
    if "flow" not in known:
        text = "The economiser takes half of the chillers' condenser flow."
        notes.append(warning(text, mend="Give `economiser_flow`."))
    return Economiser(**{"ua": None, "flow": None} | known), notes


class Exchange(NamedTuple):
    """The L/s that come back from the buildings, their temperature, and the cooling for each K below it."""

    flow: Values
    returning: Values
    per_kelvin: Values


class FreeCooling(AbstractComponent):
    """It draws no power. The tower and the condenser pumps pay for it.

    Attributes:
        is_own: Whether the plant has it today, so that the set points that are given allow for it already.
        sets_tower: Whether the tower has a set point of its own while the economiser runs.
        is_chosen: Whether the optimum chooses when it runs.
        is_installed: False in a study's steps before it.
    """

    name: ClassVar[str] = "economiser"
    title: ClassVar[str] = ""
    place: ClassVar[int] = 3

    economiser: Economiser
    assumed: Notes = eqx.field(converter=Notes, default=(), repr=False)
    is_own: bool = eqx.field(static=True, default=False)
    sets_tower: bool = eqx.field(static=True, default=True)
    is_chosen: bool = eqx.field(static=True, default=True)
    is_installed: bool = eqx.field(static=True, default=True)
    kw_per_unit: Values = eqx.field(default=None, repr=False)

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence[AbstractComponent]
    ) -> "FreeCooling":
        own = self.economiser
        capacity = kw_per_unit * sum(chiller.capacity for chiller in chillers if chiller.cooled_by == "water")
        ua = number(own.ua, USUAL_SHARE * capacity / USUAL_APPROACH)
        flow = number(own.flow, USUAL_SHARE * condenser_flows(chillers, kw_per_unit).sum())
        return changed(self, economiser=changed(own, ua=ua, flow=flow), kw_per_unit=kw_per_unit)

    def check(self, chillers: Sequence[AbstractChiller]) -> None:
        needed = condenser_flows(chillers, self.kw_per_unit).sum()
        check_flow(
            self.economiser.flow, needed, "The economiser's tower water", "economiser_flow", HOPELESS / 10
        )

    @property
    def couples(self) -> bool:
        return self.is_installed

    @property
    def free(self) -> tuple[str, ...]:
        return ("condenser",) if self.is_chosen and self.steers else ()

    @property
    def steers(self) -> bool:
        return self.sets_tower and self.is_installed

    def with_rule(self, enable_below: Any = None, offset: Any = None) -> "FreeCooling":
        """What is None is as it was, or else the usual."""
        old, sets_tower = self.economiser, self.sets_tower or offset is not None
        enable_below = next(v for v in (enable_below, old.enable_below, ENABLE_BELOW) if v is not None)
        offset = next(v for v in (offset, old.offset, OFFSET) if v is not None)
        new = changed(old, **as_parameters({"enable_below": enable_below, "offset": offset}))
        return changed(self, economiser=new, is_chosen=False, sets_tower=sets_tower)

    def unchosen(self) -> "FreeCooling":
        return changed(self, is_chosen=False, sets_tower=False) if self.is_chosen else self

    def removed(self) -> "FreeCooling":
        return changed(self, is_installed=False, is_chosen=False)

    def as_today(self) -> "FreeCooling":
        """One that the plant has runs whenever the set points that are given allow."""
        economiser = changed(self.economiser, enable_below=None, offset=None)
        own = changed(self, economiser=economiser, is_chosen=False, sets_tower=False)
        return own if self.is_own else self.removed()

    def holding(self, names: Collection[str]) -> "FreeCooling":
        return changed(self, sets_tower=False) if "condenser" in names else self

    def replayed(self) -> "FreeCooling":
        if not self.is_chosen:
            return self
        return self.with_rule() if self.sets_tower else changed(self, is_chosen=False)

    def bare(self) -> "FreeCooling":
        economiser = changed(self.economiser, enable_below=None, offset=None)
        return FreeCooling(economiser, kw_per_unit=self.kw_per_unit)

    def is_enabled(self, circuit: Circuit, conditions: Conditions) -> Values:
        below = self.economiser.enable_below
        is_cold = True if below is None else conditions.wet_bulb < below
        return is_cold & (circuit.demand > 0) & (circuit.free_limit > 0) & self.is_installed

    def window(self, tower: Control, conditions: Conditions) -> Window:
        """The range of the tower's set point while the economiser is enabled."""
        xp, offset = library_of(*tower, conditions.wet_bulb), self.economiser.offset
        coldest = xp.where(xp.isfinite(tower.floor), tower.floor, xp.minimum(COLDEST, tower.ceiling))
        if self.steers and self.is_chosen:
            return Window(xp.clip(conditions.wet_bulb, coldest, tower.ceiling), tower.ceiling)
        if self.steers and offset is not None:
            return Window(coldest, tower.ceiling, 1.0, offset)
        return Window(tower.low, tower.high)

    def exchange(self, circuit: Circuit, conditions: Conditions) -> Exchange:
        xp = library_of(*circuit)
        flow = xp.maximum(xp.maximum(circuit.chilled_flow, circuit.pumped_flow), TINY)
        rise = self.kw_per_unit * (circuit.demand + circuit.heat) / (WATER * flow)
        per_kelvin = self.economiser.conductance(flow) / self.kw_per_unit
        return Exchange(flow, conditions.chilled_water + rise, per_kelvin)

    def most(self, circuit: Circuit, exchange: Exchange, condenser: Values) -> Values:
        """The cooling at its full flow of this water; 0 where it does not run."""
        difference = exchange.returning - condenser
        runs = (circuit.free_limit > 0) & (difference > self.economiser.min_difference)
        return library_of(runs).where(runs, exchange.per_kelvin * difference, 0)

    def cooled(self, circuit: Circuit, exchange: Exchange, condenser: Values) -> Circuit:
        own, most = self.economiser, self.most(circuit, exchange, condenser)
        xp = library_of(most, circuit.load)
        wanted = xp.minimum(circuit.load, circuit.free_limit)
        cooling, full_flow = xp.minimum(most, wanted), (most > 0) * own.flow
        # Near its most, the flow is so sensitive that a limit which is a rounding error short would halve it.
        is_throttled = (circuit.load < most) | (circuit.free_limit < most * (1 - ROUNDED))

        def throttled_flow() -> Values:
            kw = self.kw_per_unit * xp.where(is_throttled, cooling, 0)
            difference = xp.where(is_throttled, exchange.returning - condenser, 1)
            return xp.where(is_throttled, own.tower_flow(kw, exchange.flow, difference), full_flow)

        tower_flow = if_any(is_throttled, throttled_flow, full_flow + 0 * cooling)
        return circuit._replace(
            free_cooling=circuit.free_cooling + cooling,
            condenser_flow=circuit.condenser_flow + tower_flow,
            condenser_heat=circuit.condenser_heat + self.kw_per_unit * cooling,
            unthrottled_flow=full_flow,
        )

    def before(self, circuit: Circuit, conditions: Conditions) -> Circuit:
        if not self.is_installed:
            return circuit
        is_enabled = self.is_enabled(circuit, conditions)
        circuit = circuit._replace(free_limit=library_of(is_enabled).where(is_enabled, circuit.free_limit, 0))
        return self.cooled(circuit, self.exchange(circuit, conditions), conditions.condenser)

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        return Response(0.0)

    def describe(self) -> str:
        """When it runs, in words."""
        own = self.economiser
        if self.is_chosen:
            return "whenever that saves power"
        if own.enable_below is None:
            return "whenever the tower's water is cold enough"
        when = Note("below a wet bulb of {}", celsius(own.enable_below))
        text = "{}, with the tower's set point {} below the chilled water's"
        return Note(text, when, Quantity(own.offset, "K", ".3g")) if self.sets_tower else when

    def notes_on(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        yield from self.assumed
        own = self.economiser
        text = "The economiser has a UA of {} kW/K, takes up to {} of tower water, and runs {}."
        yield Note(text, f"{own.ua:,.4g}", Quantity(own.flow, "L/s", ",.4g"), self.describe())
        if self.sets_tower:
            text = "While it runs, the tower may go down to {}, unless `condenser_min` is given."
            yield Note(text, celsius(COLDEST))

    def row_warnings(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        tower, is_idle = controls["condenser"], work.circuit.free_cooling + 0 * conditions.wet_bulb <= 0
        is_cold = conditions.wet_bulb < conditions.chilled_water - 2 * OFFSET
        coldest = tower.floor if self.sets_tower else tower.low
        is_barred = (
            coldest > self.exchange(work.circuit, conditions).returning - self.economiser.min_difference
        )
        cause = "it is cold enough to economise, but `condenser` or `condenser_min` keeps the tower too warm"
        return {cause: is_idle & is_cold & is_barred & self.is_installed}
