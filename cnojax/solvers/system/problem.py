"""Problem (11) with the caller's controls, power and constraints: f, g, h and the box, for one case."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from cnojax.neurodynamics import Problem
from cnojax.neurodynamics.guide import BROKEN
from cnojax.neurodynamics.newton import finite
from cnojax.neurodynamics.noise import draw, scramble
from cnojax.plant import Plant, faults
from cnojax.problem import BINARY_WEIGHT, REACH, Counts, Mask, PerCase, PerChiller
from cnojax.solvers.feasibility import BALANCE
from cnojax.solvers.scaling import with_stand_ins

Levels = Float[Array, "levels *lanes"]  # each chiller's load and then each control, from 0 to 1 in its range
PerControl = Float[Array, "controls *lanes"]
PerConstraint = Float[Array, "constraints *lanes"]

SLACK = 1e-11  # how far a scaled constraint of the caller's may be above 0


class Model(NamedTuple):
    """The caller's functions of one case.

    Attributes:
        plant: `(controls, data)` to a `Plant`.
        terms: `(plr, on, controls, data)` to the extra power and the vector of constraints.
    """

    plant: Callable[..., Plant]
    terms: Callable[..., tuple[Array, Array]]


class Neurons(NamedTuple):
    """The x of (4). Nothing depends on `draw`, which carries a round's random number to its finish."""

    levels: Levels
    y: PerChiller
    draw: PerCase


class Scales(NamedTuple):
    """What makes a case's slopes about 1, and first guesses at its curvature and its price of cooling."""

    load: PerCase
    power: PerCase
    constraints: PerConstraint
    curvature: Levels
    price: PerCase


class Operation(NamedTuple):
    """A point in the caller's units. Chillers that are off have the ratio that they would run at."""

    plant: Plant
    plr: PerChiller
    controls: PerControl


class System(Problem):
    """A case whose plant depends on controls u, with extra power E and constraints G:

        f = Σ yᵢ Pᵢ(zᵢ, u) + E(y z, y, u)
        h = (Σ Qᵢ(u) yᵢ zᵢ − D,  yᵢ (1 − yᵢ))
        g = (G(y z, y, u),  Σ y − max_on,  min_on − Σ y)

    The limits on z may move with u, so a neuron holds a level: its place between the limits. The methods
    take one case, since the caller's functions do.

    Attributes:
        lower, upper: Of the controls.
        data: The arrays that the caller's functions need.
        proportional: Whether all running chillers share one part-load ratio, and so one level.
    """

    available: Mask
    must_run: Mask
    demand: PerCase
    min_on: Counts
    max_on: Counts
    lower: PerControl
    upper: PerControl
    data: PyTree
    scales: Scales
    model: Model = eqx.field(static=True)
    proportional: bool = eqx.field(static=True)

    @property
    def load_levels(self) -> int:
        return 1 if self.proportional else len(self.available)

    def controls_at(self, levels: Levels) -> PerControl:
        return between(self.lower, self.upper, levels[self.load_levels :])

    def operation(self, levels: Levels, y: PerChiller) -> Operation:
        controls = self.controls_at(levels)
        plant = with_stand_ins(self.model.plant(controls, self.data), self.available)
        plr = between(*self.limits(plant, y), levels[: self.load_levels])
        return Operation(plant, jnp.broadcast_to(plr, y.shape), controls)

    def limits(self, plant: Plant, y: PerChiller) -> tuple[Any, Any]:
        """The range of each load level."""
        if not self.proportional:
            return plant.plr_min, plant.plr_max
        low = jnp.where(y > 0.5, plant.plr_min, plant.plr_min.min(0))
        high = jnp.where(y > 0.5, plant.plr_max, plant.plr_max.max(0))
        return low.max(0, keepdims=True), high.min(0, keepdims=True)

    def terms(self, plr: PerChiller, y: PerChiller, controls: PerControl) -> tuple[PerCase, PerConstraint]:
        """E and G, scaled."""
        # A slope at no load may be infinite, and must not reach a chiller that is off.
        extra, constraints = self.model.terms(jnp.where(y > 0, y * plr, 0), y, controls, self.data)
        return extra / self.scales.power, constraints / self.scales.constraints

    def values(self, levels: Levels, y: PerChiller) -> tuple[PerCase, PerCase, PerConstraint]:
        """f, the supply less the demand, and G."""
        plant, plr, controls = self.operation(levels, y)
        extra, constraints = self.terms(plr, y, controls)
        drawn, supply = (jnp.sum(y * v, where=y > 0) for v in (plant.power_at(plr), plant.capacity * plr))
        return drawn / self.scales.power + extra, (supply - self.demand) / self.scales.load, constraints

    def merit(self, levels: Levels, y: PerChiller) -> PerCase:
        """The one gate: f where every constraint holds, over `BROKEN` where one does not, else infinite."""
        on, (plant, plr, _) = y > 0.5, self.operation(levels, y)
        power, surplus, constraints = self.values(levels, y)
        low, high = self.limits(plant, y)
        movable = (on & jnp.where(surplus < 0, plr < high, plr > low)).any()
        miss = abs(surplus) - jnp.where(movable, BALANCE, REACH) * self.demand / self.scales.load
        forbidden = jnp.where(on, ~self.available | (low > high), self.must_run).sum()
        excesses = miss, constraints - SLACK, on.sum() - self.max_on, self.min_on - on.sum()
        violation = forbidden + sum(jnp.maximum(excess, 0).sum() for excess in excesses)
        sound = jnp.isfinite(power + violation) & ~(on & is_unsound(plant)).any()
        return jnp.where(sound, jnp.where(violation == 0, power, BROKEN * (1 + violation)), jnp.inf)

    def objective(self, x: Neurons) -> PerCase:
        return self.finite_values(x)[0]

    def inequalities(self, x: Neurons) -> tuple[PerConstraint, PerCase, PerCase]:
        running = x.y.sum()
        return (
            self.finite_values(x)[2],
            self.weight * (running - self.max_on),
            self.weight * (self.min_on - running),
        )

    def equalities(self, x: Neurons) -> tuple[PerCase, PerChiller]:
        return self.weight * self.finite_values(x)[1], BINARY_WEIGHT * x.y * (1 - x.y)

    def box(self) -> tuple[Neurons, Neurons]:
        zeros, dtype = jnp.zeros_like(self.scales.curvature), self.demand.dtype
        return (
            Neurons(zeros, self.must_run.astype(dtype), jnp.zeros((), dtype)),
            Neurons(zeros + 1, self.available.astype(dtype), jnp.ones((), dtype)),
        )

    def step_scale(self, x: Neurons) -> Neurons:
        # Without 1/y, a chiller that is nearly off never finds its best load, and so never comes on.
        share = jnp.ones(1) if self.proportional else jnp.maximum(x.y, 0.05)
        share = jnp.concatenate([share, jnp.ones_like(self.lower)])
        return Neurons(1 / ((1 + self.scales.curvature) * share), jnp.full_like(x.y, 0.5), x.draw)

    def finite_values(self, x: Neurons) -> tuple[PerCase, PerCase, PerConstraint]:
        """A network crosses places where the caller's functions are not defined, and must come out again."""
        return jax.tree.map(finite, self.values(with_finite_slope(x.levels), with_finite_slope(x.y)))

    @property
    def weight(self) -> float:
        return 1 / math.sqrt(len(self.available))


def between(low: Array, high: Array, level: Array) -> Array:
    """Exactly `low` at 0, `high` at 1, and either where they are equal."""
    return jnp.where(level < 0.5, low + level * (high - low), high - (1 - level) * (high - low))


def uniform_from(seed: PerCase, count: int) -> Float[Array, "count lanes"]:
    """More random numbers from one."""
    stream, like = scramble((seed * 2**24).astype(jnp.uint32)), jnp.zeros(count, seed.dtype)
    return jax.vmap(lambda stream: draw(stream, jnp.int32(0), like).start, 0, -1)(stream)


def is_unsound(plant: Plant) -> Mask:
    return sum(faults(plant, jnp).values()) > 0


@jax.custom_vjp
def with_finite_slope(x: Any) -> Any:
    return x


with_finite_slope.defvjp(lambda x: (x, None), lambda _, slope: (finite(slope),))
