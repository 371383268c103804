"""Pumps on the chilled-water and the condenser loop, as EnergyPlus has them."""

import abc
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chilled_water import PUMPS, ChilledWater
from cnojax.equipment.chiller import AbstractChiller, Values, side_by_side
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import AbstractComponent, Control, Response, Temperatures, Work
from cnojax.equipment.condenser import condenser_flows
from cnojax.equipment.parameters import Notes, Physical, changed, is_concrete, number
from cnojax.notes import Note, Quantity
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions
from cnojax.units import GPM

DRIVE = (0.0, 0.5726, -0.301, 0.7347)  # OpenStudio Standards' curve for a drive at a fixed pressure
CONSTANT = (1.0, 0.0, 0.0, 0.0)
MOST_IN_A_BANK, MOST_HEAD = 100, 5.0  # the second in kW for a L/s: some 400 m of water
ROUNDING, TINY = 1e-6, 1e-9
# ASHRAE 90.1 Appendix G's pumps, from W/gpm to kW for a L/s.
PRIMARY, SECONDARY, CONDENSER = (watts / 1000 / GPM for watts in (9, 13, 19))
HOPELESS, ABSURD = 0.1, 20  # times the flow that the chillers need


class PumpState(NamedTuple):
    """In L/s and kW. `heat` is the part of the power that warms the water."""

    flow: Values
    power: Values
    heat: Values


class Pump(Physical):
    """One pump, or a bank of equal ones in parallel. With x its share of its design flow, each draws

        its design power · (c₁ + c₂ x + c₃ x² + c₄ x³),    of which η + (1 − η) · f warms the water.

    A bank runs as few as carry the flow, all but the last at full speed. At constant speed, each that runs
    draws its whole power. The methods take NumPy or JAX arrays, and gradients reach the fields too.

    Attributes:
        flow, power: The whole bank's, at design, in L/s and kW.
        count, variable: How many there are, and whether their speed varies.
        min_flow: In L/s. What the loop does not need of it bypasses the load.
        curve: c₁ to c₄. By default, that of a drive at a fixed pressure.
        motor_efficiency, loss_to_water: η, and the share f of the motor's losses that reaches the water.
        continuous: Whether it runs even when no flow is asked for.
        sizing: For a pump that a model sizes for its chillers: the kW for each L/s, and the least share of
            its flow. They fill in `flow`, `power` and `min_flow` where those are None.
    """

    flow: Any
    power: Any
    count: int = eqx.field(static=True, default=1)
    variable: bool = eqx.field(static=True, default=True)
    min_flow: Any = 0.0
    curve: tuple = eqx.field(converter=tuple, default=DRIVE)
    motor_efficiency: Any = 0.9
    loss_to_water: Any = 0.0
    continuous: bool = eqx.field(static=True, default=False)
    sizing: tuple[float, float] | None = eqx.field(static=True, default=None, repr=False)

    def __check_init__(self) -> None:
        if self.count not in range(1, MOST_IN_A_BANK + 1):
            raise ValueError(f"The pumps' count is {self.count}, but must be from 1 to {MOST_IN_A_BANK}.")
        if len(self.curve) != len(DRIVE):
            raise ValueError(f"The pump's curve has {len(self.curve)} coefficients, but must have 4.")
        if self.sizing or not is_concrete(self):
            return
        if self.flow is None or self.power is None:
            raise ValueError("A pump needs its flow and its power. For usual pumps, give with_pumps none.")
        rules = {
            "flow": (TINY, 1e9, "a positive number of L/s"),
            "power": (0, MOST_HEAD * self.flow, f"from 0 to {MOST_HEAD:g} kW for each L/s of its flow"),
            "min_flow": (0, self.flow * (1 + ROUNDING), "from 0 to its design flow"),
            "motor_efficiency": (TINY, 1, "above 0, and at most 1"),
            "loss_to_water": (0, 1, "from 0 to 1"),
        }
        for name, (low, high, rule) in rules.items():
            if not np.all((low <= (value := getattr(self, name))) & (value <= high)):
                raise ValueError(
                    f"The pump's {name.replace('_', ' ')} is {np.round(value, 3)}, but must be {rule}."
                )
        if not np.isfinite(self.curve).all():
            raise ValueError(f"The pump's curve is {self.curve}, but must be made of numbers.")

    def sized(self, needed: Values) -> "Pump":
        """For chillers that need so many L/s."""
        if self.sizing is None:
            return self
        flow, (kw_per_flow, least_share) = number(self.flow, needed), self.sizing
        power, min_flow = number(self.power, kw_per_flow * flow), number(self.min_flow, least_share * flow)
        return changed(self, flow=flow, power=power, min_flow=min_flow, sizing=None)

    @property
    def least(self) -> Values:
        return self.min_flow if self.variable else self.flow / self.count

    def run(self, asked: Values) -> PumpState:
        """The pumps when the loop asks for so many L/s."""
        xp, each = library_of(asked, *jax.tree.leaves(self)), self.flow / self.count
        flow = xp.where((asked > 0) | self.continuous, xp.clip(asked, self.least, self.flow), 0 * asked)
        share, (a, b, c, d) = flow / each, self.curve if self.variable else CONSTANT
        at_full = xp.maximum(xp.ceil(share - ROUNDING), 1) - 1 if self.count > 1 else 0
        x = share - at_full
        pumps = at_full * (a + b + c + d) + a + x * (b + x * (c + x * d))
        power = (flow > 0) * xp.maximum(pumps, 0) * self.power / self.count
        return PumpState(
            flow, power, power * (self.motor_efficiency + (1 - self.motor_efficiency) * self.loss_to_water)
        )

    def without_steps(self) -> "Pump":
        """A bank as one pump whose power follows its flow, so that a gradient sees what more flow costs."""
        straight = changed(self, count=1, variable=True, min_flow=0.0, curve=(0.0, 1.0, 0.0, 0.0))
        return straight if self.count > 1 else self

    def describe(self) -> str:
        speed = "variable" if self.variable else "constant"
        pumps = f"a {speed}-speed pump" if self.count == 1 else f"{self.count} {speed}-speed pumps"
        return Note("{} of {} kW for {}", pumps, f"{self.power:,.4g}", Quantity(self.flow, "L/s", ",.4g"))


NO_PUMP = Pump(1.0, 0.0)


def check_flow(flow: float, needed: float, what: str, setting: str, least: float = HOPELESS) -> None:
    if not least <= flow / needed <= ABSURD:
        raise ValueError(
            f"{what} would be {flow:,.4g} L/s, where the chillers need {needed:,.4g}. Check `{setting}`, "
            "which is in L/s unless it names a unit."
        )


def one_for_each(pumps: Sequence[Pump | None], flows: Values) -> Pump | None:
    """The chillers' own pumps as one, whose fields have a last axis of chillers."""
    if not any(pumps):
        return None
    each = [(pump or NO_PUMP).sized(flows[i]) for i, pump in enumerate(pumps)]
    fields = (
        (pump.flow, pump.power, pump.least, pump.motor_efficiency, pump.loss_to_water)
        + tuple(pump.curve if pump.variable else CONSTANT)
        for pump in each
    )
    flow, power, least, efficiency, loss, *curve = map(side_by_side, zip(*fields, strict=True))
    shares = {"motor_efficiency": efficiency, "loss_to_water": loss}
    return changed(NO_PUMP, flow=flow, power=power, min_flow=least, curve=tuple(curve), **shares)


class LoopPumps(AbstractComponent):
    """The pumps of one loop.

    Attributes:
        shared: Those that carry the loop's whole flow, one after another.
        own: For each chiller, any pump that runs with it alone.
        dedicated, flow: Once it is sized, those as `one_for_each`, and the L/s that each chiller needs.
    """

    loop: eqx.AbstractClassVar[str]

    shared: tuple[Pump, ...]
    own: tuple[Pump | None, ...]
    assumed: Notes = eqx.field(converter=Notes, default=(), repr=False)
    dedicated: Pump | None = eqx.field(default=None, repr=False)
    flow: Values = eqx.field(default=None, repr=False)

    @abc.abstractmethod
    def asked(self, work: Work) -> Values:
        """The L/s that the loop needs."""

    @property
    @abc.abstractmethod
    def running_power(self) -> Values:
        """About how many kW they draw for each chiller that runs, for the design of a chart."""

    def bare(self) -> Self:
        return changed(self, own=())

    def for_flows(self, flow: Values, **fields: Values) -> Self:
        shared = tuple(pump.sized(flow.sum()) for pump in self.shared)
        return changed(self, shared=shared, dedicated=one_for_each(self.own, flow), flow=flow, **fields)

    def check(self, chillers: Sequence[AbstractChiller]) -> None:
        for pump in self.shared:
            check_flow(pump.flow, self.flow.sum(), f"The {self.title.lower()}' flow", f"{self.loop}_flow")

    def notes_on(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        yield from self.assumed
        parts = [pump.describe() for pump in self.shared]
        if self.dedicated is not None:
            parts.append(f"the chillers' own, of {self.dedicated.power.sum():,.4g} kW together")
        if parts:
            yield Note(f"{self.title}: {'; '.join(['{}'] * len(parts))}.", *parts)

    def row_warnings(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        most = min((pump.flow for pump in self.shared), default=math.inf)
        cause = f"the {self.title.lower()} are asked for more than their design flow"
        return {cause: self.asked(work) > most * 1.001}


class ChilledWaterPumps(LoopPumps):
    """Their heat is known before the chillers are chosen, so it is that of the usual choice.

    The heat of the `dedicated` ones follows the load, as a share of the chillers' `capacity`. That of a
    `held` flow is for chillers that start in turn or, if `run_together` is 1, all at once.

    Attributes:
        held: For each chiller or for none, the L/s that it asks of the last shared pump while it runs.
    """

    name: ClassVar[str] = PUMPS
    loop: ClassVar[str] = "pumps_chilled"
    title: ClassVar[str] = "Chilled-water pumps"
    place: ClassVar[int] = 1

    held: tuple = ()
    run_together: Values = eqx.field(default=None, repr=False)
    capacity: Values = eqx.field(default=None, repr=False)
    kw_per_unit: Values = eqx.field(default=None, repr=False)

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence[AbstractComponent]
    ) -> "ChilledWaterPumps":
        (water,) = (each for each in components if isinstance(each, ChilledWater))
        capacity = side_by_side([chiller.capacity for chiller in chillers])
        return self.for_flows(
            water.chiller_flows(chillers, kw_per_unit), capacity=capacity, kw_per_unit=kw_per_unit
        )

    @property
    def couples(self) -> bool:
        return any(self.own) or bool(self.held)

    @property
    def running_power(self) -> Values:
        own = 0.0 if self.dedicated is None else self.dedicated.power
        return own + (self.held_flow * self.shared[-1].power / self.shared[-1].flow if self.held else 0)

    @property
    def held_flow(self) -> Values:
        return side_by_side([number(flow) for flow in self.held])

    def states(self, flow: Values, on: Values) -> list[PumpState]:
        """Of the shared pumps, where the buildings need so many L/s."""
        flows = [flow] * len(self.shared)
        if self.held:
            held = (on * self.held_flow).sum(-1)
            flows[-1] = library_of(flow, held).maximum(flow, held)
        return [pump.run(asked) for pump, asked in zip(self.shared, flows, strict=True)]

    def asked(self, work: Work) -> Values:
        return work.circuit.chilled_flow

    def before(self, circuit: Circuit, conditions: Conditions) -> Circuit:
        usually_on = None
        if self.held:
            starts = (self.capacity.cumsum() - self.capacity) * (1 - number(self.run_together))
            usually_on = 1.0 * (library_of(circuit.demand).asarray(circuit.demand)[..., None] > starts)
        states = self.states(circuit.chilled_flow, usually_on)
        heat = sum(state.heat for state in states) * (circuit.demand > 0)
        if self.dedicated is not None:
            share = circuit.demand / self.capacity.sum()
            heat = heat + share * self.dedicated.run(self.dedicated.flow).heat.sum()
        return circuit._replace(
            heat=circuit.heat + heat / self.kw_per_unit,
            pumped_flow=states[-1].flow if states else circuit.chilled_flow,
        )

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        flow = work.circuit.chilled_flow
        power = sum((state.power for state in self.states(flow, work.on)), 0.0)
        if self.dedicated is None:
            return Response(power)
        shares = work.load / (work.load.sum(-1, keepdims=True) + TINY)
        asked = TINY + shares * library_of(flow).asarray(flow)[..., None]
        return Response(power + (work.on * self.dedicated.run(asked).power).sum(-1))


class CondenserPumps(LoopPumps):
    """Their heat, and any flow that no chiller needs, go on to the tower.

    With no `shared` pump, an economiser has one of constant speed, with the usual power for its design flow.
    """

    loop: ClassVar[str] = "pumps_condenser"
    name: ClassVar[str] = "condenser_pump"
    title: ClassVar[str] = "Condenser pumps"
    place: ClassVar[int] = 5

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence[AbstractComponent]
    ) -> "CondenserPumps":
        return self.for_flows(condenser_flows(chillers, kw_per_unit))

    @property
    def running_power(self) -> Values:
        shared = self.flow * sum(pump.power / pump.flow for pump in self.shared)
        return shared if self.dedicated is None else shared + self.dedicated.run(self.flow).power

    def asked(self, work: Work) -> Values:
        return (work.on * self.flow).sum(-1) + work.circuit.condenser_flow

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        circuit, asked = work.circuit, self.asked(work)
        states = [pump.run(asked) for pump in self.shared]
        if not states:
            power = CONDENSER * circuit.unthrottled_flow
            states = [PumpState(asked, power, Pump.motor_efficiency * power)]
        bypassed = states[-1].flow - asked
        if self.dedicated is not None:
            states.append(PumpState(*((work.on * each).sum(-1) for each in self.dedicated.run(self.flow))))
        heat = circuit.condenser_heat + sum(state.heat for state in states)
        circuit = circuit._replace(condenser_flow=circuit.condenser_flow + bypassed, condenser_heat=heat)
        return Response(sum(state.power for state in states), circuit=circuit)
