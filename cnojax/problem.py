"""The paper's problem (11) for one scaled case: f, g, h and the box, written once."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cnojax.cubic import Cubic
from cnojax.neurodynamics import Problem

PerChiller = Float[Array, "n *lanes"]
Mask = Bool[Array, "n *lanes"]
Places = Int[Array, "n *lanes"]
PerCase = Float[Array, "*lanes"]
Flags = Bool[Array, "*lanes"]
Counts = Int[Array, "*lanes"]
Point = tuple[PerChiller, PerChiller]

# The usual `Case.reach`: several float32 roundings, so that a rounded argument does not fall off a boundary.
REACH = 5e-7
# The weight on y(1 − y). At 1 its penalty would hold every y where it started.
BINARY_WEIGHT = 0.25


class Case(Problem):
    """Problem (11), in units of a typical chiller's capacity and power.

    The limits of (11) on a part-load ratio depend on whether the chiller runs, but a projection network
    needs a fixed box. So the ratio is y·z, with z in [plr_min, plr_max] and y in [0, 1]:

        f = Σ yᵢ Pᵢ(zᵢ)       h = (Σ Qᵢ yᵢ zᵢ − D,  yᵢ (1 − yᵢ))       g = (Σ y − max_on,  min_on − Σ y)

    where P is `power`, Q is `capacity` and D is `demand`. `available` and `must_run` are limits on y. Unlike
    (11) read literally, a chiller that is off draws nothing. Chillers are the first axis, so the same
    methods serve a tile of cases in lanes.

    Attributes:
        power: Includes auxiliary power.
        group: The chiller's symmetry group, named by the first chiller that is identical to it.
        reach: Running chillers whose range comes this close to the demand, relatively, meet it at that end.
        at_least: Whether a supply above the demand counts too. Only for a case whose power is its load.
        proportional: Whether all running chillers must share one part-load ratio.
    """

    capacity: PerChiller
    power: Cubic
    plr_min: PerChiller
    plr_max: PerChiller
    available: Mask
    must_run: Mask
    group: Places
    demand: PerCase
    min_on: Counts
    max_on: Counts
    reach: PerCase
    at_least: Flags
    proportional: bool = eqx.field(static=True, default=False)

    def objective(self, x: Point) -> PerCase:
        z, y = x
        return jnp.sum(y * self.power(z), axis=0)

    def inequalities(self, x: Point) -> tuple[PerCase, PerCase]:
        running = jnp.sum(x[1], axis=0)
        over, under = running - self.max_on.astype(running.dtype), self.min_on.astype(running.dtype) - running
        return self.weight * over, self.weight * under

    def equalities(self, x: Point) -> tuple[PerCase, PerChiller]:
        z, y = x
        supply = jnp.sum(self.capacity * y * z, axis=0)
        return self.weight * (supply - self.demand), BINARY_WEIGHT * y * (1 - y)

    def box(self) -> tuple[Point, Point]:
        dtype = self.plr_min.dtype
        return (self.plr_min, self.must_run.astype(dtype)), (self.plr_max, self.available.astype(dtype))

    def step_scale(self, x: Point) -> Point:
        # Without 1/y, a chiller that is nearly off never finds its best load, and so never comes on.
        stiffness = jnp.maximum(*(abs(self.power.curvature(end)) for end in (self.plr_min, self.plr_max)))
        size = jnp.maximum(self.capacity, 1) ** 2
        return 1 / ((0.5 * stiffness + size) * jnp.where(x[1] > 0.05, x[1], 0.05)), 1 / size

    @property
    def weight(self) -> float:
        """The weight on a sum over chillers, which makes its penalty equally stiff for any number of them."""
        return 1 / math.sqrt(self.capacity.shape[0])
