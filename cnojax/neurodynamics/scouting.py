"""One run of (4) on a scaled problem, and an estimate of the minimum that it nears.

Networks that all weigh f alike, for as long, all end in the same few minima. So each run draws both.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cnojax.neurodynamics.lagrangian import MixedBinary, Problem
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork, with_neurons
from cnojax.neurodynamics.newton import augmented_lagrangian
from cnojax.neurodynamics.noise import Noise
from cnojax.neurodynamics.scaling import Scaled, flat
from cnojax.neurodynamics.stepping import equilibrium
from cnojax.neurodynamics.switching import switched

FIRST_LAMBDA = 1.0  # the penalty on g is multiplied by λ, so at 0 a network would not feel g
INSET = 1e-4  # of the box, since a slope is often infinite on its edge
ESTIMATE_PENALTY = 100.0  # ρ in the augmented Lagrangian that ranks the runs
BINARY_WEIGHT = 0.05, 0.25  # on y (1 − y). A light one lets f and the constraints decide first
ROUNDED_STEPS = 100  # for the other variables to follow, once the binary ones are rounded


class Pace(NamedTuple):
    """The ranges that a run draws from.

    Attributes:
        firmness: What f is divided by, beside the constraints, in a problem with one variable.
        softness: What each equality is divided by. Firm ones make the field stiff.
    """

    firmness: tuple[float, float]
    steps: tuple[float, float]
    softness: float = 1.0


class Scouted(NamedTuple):
    """The multipliers and the estimate are in the problem's own units."""

    x: Float[Array, " n"]
    multipliers: Float[Array, " m"]
    estimate: Float[Array, ""]
    steps: Int[Array, ""]


def scout(
    network: ProjectionNetwork,
    problem: Scaled,
    pace: Pace,
    binary: Bool[Array, " n"] | None,
    switches: bool,
    state: NetworkState,
    held: Bool[Array, " n"],
    noise: Noise,
) -> Scouted:
    """From `state`, which is in the problem's own units. Binary variables end at 0 or 1."""
    problem = weighed(problem, between(pace.firmness, noise.r1), pace.softness)
    x, inset, count = flat(state.x, problem.span.dtype), INSET * problem.span, problem.is_inequality.size
    x = jnp.where(held, x, jnp.clip(x, problem.lower + inset, problem.upper - inset))
    multipliers = flat((state.lam, state.nu), x.dtype)[:count] * problem.units[1:] / problem.units[0]
    multipliers = jnp.where(problem.is_inequality & ~(multipliers > 0), FIRST_LAMBDA, multipliers)

    def follow(posed: Problem, x: Array, multipliers: Array, most_steps: Array) -> tuple[Array, Array, Array]:
        lam, nu = jnp.split(multipliers, [problem.inequality_count])
        nu = (nu, jnp.zeros_like(x)) if isinstance(posed, MixedBinary) else nu
        start = with_neurons(network.init(posed, x), x, lam, nu)
        rest, steps = equilibrium(network, posed, start, most_steps)
        return rest.x, flat((rest.lam, rest.nu), x.dtype)[:count], steps

    most_steps = between(pace.steps, noise.r2)
    if binary is None:
        x, multipliers, steps = follow(problem, x, multipliers, most_steps)
    else:
        posed = MixedBinary(problem.holding(held, x), binary, between(BINARY_WEIGHT, noise.start[0]))
        x, multipliers, steps = follow(posed, x, multipliers, most_steps)
        x = jnp.where(binary, jnp.round(x), x)
        if switches:  # beside other variables, which would have to follow, it seldom pays for every scout
            x = switched(problem, x, binary.all() & ~held & (problem.span > 0), noise.velocity)
        x, multipliers, more = follow(
            problem.holding(binary, x), x, multipliers, ROUNDED_STEPS * ~binary.all()
        )
        steps += more
    # Near a KKT point, φ is that point's f to second order.
    estimate = augmented_lagrangian(problem, x, multipliers, ESTIMATE_PENALTY)[0] * problem.units[0]
    estimate = jnp.where(jnp.isnan(estimate), jnp.inf, estimate)
    return Scouted(x, multipliers * problem.units[0] / problem.units[1:], estimate, steps)


def between(ends: tuple[float, float], draw: Array) -> Array:
    """Evenly in the logarithm."""
    return ends[0] * (ends[1] / ends[0]) ** draw


def weighed(problem: Scaled, firmness: Array, softness: float) -> Scaled:
    """√n gives each of the n elements of ∇f, and not the whole of it, a size of about 1 / firmness."""
    divisors = jnp.append(firmness / problem.span.size**0.5, jnp.where(problem.is_inequality, 1, softness))
    return dataclasses.replace(problem, units=problem.units * divisors.astype(problem.units.dtype))
