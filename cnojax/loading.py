"""The paper's problem (11) in a plant's own units, for the general engine and its variants."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cnojax.neurodynamics import Problem
from cnojax.neurodynamics.lagrangian import MixedBinary
from cnojax.plant import Plant, as_floats, is_at_hand
from cnojax.problem import BINARY_WEIGHT, Case
from cnojax.runtime.batching import line_up
from cnojax.solvers.scaling import scale

LEAST_G = -0.5  # under −1/α, the penalty on g would change the sign of λ's pull


class Loading(NamedTuple):
    """The x of (11). A chiller's part-load ratio is `plr * on`."""

    plr: Float[Array, " n"]
    on: Float[Array, " n"]


class RelaxedLoading(Problem):
    """`Case`, with f in units of power.

    g and h grow by the root of that unit and the steps shrink by it, so (4) moves as it does on the `Case`.
    """

    case: Case
    unit: Float[Array, ""]
    is_counted: bool = eqx.field(static=True)

    def objective(self, x: Loading) -> Float[Array, ""]:
        return self.unit * self.case.objective(x)

    def inequalities(self, x: Loading) -> Any:
        return jnp.maximum(self.unit**0.5 * self.case.inequalities(x)[0], LEAST_G) if self.is_counted else ()

    def equalities(self, x: Loading) -> Float[Array, ""]:
        return self.unit**0.5 * self.case.equalities(x)[0]

    def box(self) -> tuple[Loading, Loading]:
        lower, upper = self.case.box()
        return Loading(*lower), Loading(*upper)

    def step_scale(self, x: Loading) -> Loading:
        return Loading(*(factor / self.unit for factor in self.case.step_scale(x)))

    def limit_point(self, x: Loading) -> Loading:
        """What is left of the demand is shared by the room that the running chillers have."""
        case = self.case
        lack = case.demand - case.capacity @ (x.plr * x.on)
        room = x.on * (jnp.where(lack > 0, case.plr_max, case.plr_min) - x.plr)
        share = jnp.clip(jnp.nan_to_num(lack / (case.capacity @ room)), 0, 1)
        return Loading(jnp.clip(x.plr + share * room, case.plr_min, case.plr_max), x.on)


def loading_problem(plant: Plant, demand: Any, max_on: Any = None) -> Problem:
    """Problem (11) for one case, as a `Problem` for any `Collaboration` or `ProjectionNetwork`.

    x is the named pair `(plr, on)`, each `[n]`, and a chiller's part-load ratio is their product. f is the
    power in the plant's unit. g and h are weighted so that the default network suits any plant.

    Args:
        max_on: The most chillers that may run, which is the paper's k.

    Raises:
        ValueError: It is not one case, or the demand is negative or not finite. A traced one makes f NaN.
    """
    if (
        not isinstance(plant, Plant)
        or len(plant.shape) > 1
        or as_floats("demand", demand).ndim
        or np.ndim(max_on)
    ):
        raise ValueError(
            "loading_problem takes one Plant, one demand and one max_on. For many, stack the problems on "
            "their last axis, as jax.vmap(loading_problem, (None, 0), -1) does."
        )
    inputs, _ = line_up(plant, demand, max_on, 0, True, False, None)
    posed = jax.tree.map(
        lambda v: v[..., 0], scale(jax.tree.map(lambda v: jnp.asarray(v)[..., None], inputs), False)
    )
    if is_at_hand(posed.valid) and not posed.valid:
        raise ValueError(
            f"The demand must be finite and not negative, and the chillers sound. It is {demand}."
        )
    unit = jnp.where(posed.valid, posed.units.power, jnp.nan)
    relaxed = RelaxedLoading(posed.case, unit, max_on is not None)
    binary = Loading(jnp.zeros_like(posed.case.available), jnp.ones_like(posed.case.available))
    return MixedBinary(relaxed, binary, BINARY_WEIGHT * unit**0.5)
