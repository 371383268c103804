"""Derivatives of a minimum by the problem's data θ, from the KKT conditions.

With z = (x, μ), the conditions R(z, θ) = (∇L, the binding constraints) = 0 give K dz = −∂R/∂θ dθ, where
K = ∂R/∂z. A variable that is binary, or pressed against a limit, stays there.

That is no true derivative by an element of θ that disturbs a constraint which is only just active, or that
takes the system out of the range of a singular K. Nor is it of a variable that can move at no cost. Those
derivatives are NaN, and the others stand. On a kink of f only the value has one, from `kinks.py`.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Bool, Float

from cnojax.backends import full_precision, is_traced
from cnojax.backends.modes import evaluate_as_typed, on_automatic_axes, usual_modes
from cnojax.neurodynamics.kinks import REACH, Kinks
from cnojax.neurodynamics.lagrangian import Problem
from cnojax.neurodynamics.newton import finite
from cnojax.neurodynamics.optimality import FEW, FirstOrder, nearness
from cnojax.neurodynamics.outcome import Outcome
from cnojax.neurodynamics.scaling import Scaled, flat, relaxation_of

MOST_UNKNOWNS = 5000  # variables and constraints together, since K is dense
LEAST_CURVATURE = 1e-4  # of the greatest, in the scaling of K
MOST_CHANGE = 0.01  # of K over one Newton step, which is far more beside a point where K is singular


class Terms(NamedTuple):
    """A problem as a function of θ, its arrays. `of(θ)(x)` is f, g and h in one vector, and the limits."""

    jaxpr: Any
    inequalities: int
    constraints: int

    def of(self, data: list) -> Callable:
        return functools.partial(evaluate_as_typed, self.jaxpr, *data)

    def first_order(self, data: list, x: Array, binary: Array, reach: float = 0) -> FirstOrder:
        data, x = jax.lax.stop_gradient((data, x))
        limits = (jnp.where(binary, x, limit) for limit in self.of(data)(x)[1:])
        is_inequality = np.arange(self.constraints) < self.inequalities
        return FirstOrder.at(x, lambda x: self.of(data)(x)[0], *limits, is_inequality, reach)

    def conditions(self, data: list, z: Array) -> Array:
        """∇L, and then every constraint."""
        x, multipliers = jnp.split(z, [z.size - self.constraints])
        values, pull_back = jax.vjp(lambda x: self.of(data)(x)[0], x)
        return jnp.concatenate([pull_back(jnp.append(1, multipliers))[0], values[1:]])


class Minimum(NamedTuple):
    """z; and zeros, to be added to x and to the value, whose derivatives are NaN where those have none."""

    z: Float[Array, " n+m"]
    faults: Float[Array, " n+1"]


@full_precision
def with_derivatives(problem: Problem, outcome: Outcome) -> Outcome:
    relaxed, binary = relaxation_of(problem, outcome.x)
    plain, x = Scaled.of(relaxed, outcome.x), flat(outcome.x, outcome.value.dtype)
    traced = jax.make_jaxpr(lambda x: (plain.values(x), *plain.box()))(x)
    if not any(map(is_traced, data := list(traced.consts))):
        return outcome
    binary = jnp.zeros(x.size, bool) if binary is None else binary
    layout = Terms(traced.jaxpr, plain.inequality_count, plain.is_inequality.size)
    z, faults = on_automatic_axes(minimum, layout, data, x, binary, outcome.converged, outcome.feasible)
    value = jnp.where(outcome.feasible, plain.objective(z[: x.size]), outcome.value) + faults[-1]
    return dataclasses.replace(outcome, x=plain.unravel(z[: x.size] + faults[:-1]), value=value)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def minimum(terms: Terms, data: list, x: Array, binary: Array, converged: Array, feasible: Array) -> Minimum:
    z = jnp.concatenate([x, terms.first_order(data, x, binary).multipliers()])
    return Minimum(z, jnp.zeros(x.size + 1, x.dtype))


@functools.partial(minimum.defjvp, symbolic_zeros=True)
@full_precision
@usual_modes()
def minimum_jvp(terms: Terms, primals: tuple, tangents: tuple) -> tuple[Minimum, Minimum]:
    (data, x, binary, converged, feasible), n = primals, primals[1].size
    if n + terms.constraints > MOST_UNKNOWNS:
        raise ValueError(
            f"minimize has derivatives for up to {MOST_UNKNOWNS:,} variables and constraints together, "
            f"not {n + terms.constraints:,}."
        )
    found = minimum(terms, *primals)
    z = found.z + found.faults[-1]  # so that a second derivative is NaN where a first one is
    system = System.at(terms, data, z, binary)
    changing = {
        i: v for i, v in enumerate(tangents[0]) if not isinstance(v, SymbolicZero) and eqx.is_inexact_array(v)
    }

    def parts(changed: dict, z: Array) -> tuple[Array, Array, Array]:
        now = [changed.get(i, v) for i, v in enumerate(data)]
        return terms.conditions(now, z), *terms.of(now)(x)[1:]

    linear = jax.linearize(parts, {i: data[i] for i in changing}, z)[1]
    respond = functools.partial(system.respond, linear)
    is_regular = converged & system.is_steady(functools.partial(terms.conditions, data), z)
    upsets = jax.tree.map(lambda mask: mask | ~is_regular, upsetting(respond, changing, x.dtype))
    upset = sum(spoilt(jnp.where(upsets[i], v, 0)).sum().astype(x.dtype) for i, v in changing.items())
    any_change = sum(spoilt(v).sum().astype(x.dtype) for v in changing.values())
    wanders = jnp.append(system.wanders[:n], False)
    faults = spoilt(upset + jnp.where(wanders, any_change, jnp.zeros_like(x[0])))
    # So that reverse mode makes no NaN on its way to a sound gradient, which would trip `jax_debug_nans`.
    faults = jnp.where(wanders | (sum(mask.sum() for mask in upsets.values()) > 0), faults, 0)
    dz = respond(changing)[0]
    if n > FEW or not changing:
        return found, Minimum(dz, faults)
    on_kinks, rise = rise_on_kinks(terms, data, changing, x, binary, feasible & ~converged)
    # The second term is 0, and makes a second derivative NaN.
    rise += found.faults[0] * sum(v.sum().astype(x.dtype) for v in changing.values())
    faults = jnp.append(faults[:-1], jnp.where(on_kinks, rise, faults[-1]))
    return found, Minimum(jnp.where(on_kinks, 0, dz), faults)


def rise_on_kinks(
    terms: Terms, data: list, changing: dict, x: Array, binary: Array, wanted: Array
) -> tuple[Bool[Array, ""], Float[Array, ""]]:
    """Whether x is a minimum on kinks, and then how much more the value changes than f does at that x."""
    data, x = jax.lax.stop_gradient((data, x))
    near = terms.first_order(data, x, binary, REACH)
    kinks = Kinks.at(lambda x: terms.of(data)(x)[0], x, near)
    moves = wanted & kinks.hold & ~binary & (near.at_lower | near.at_upper)

    def beyond_f(changed: dict) -> Array:
        now = terms.of([changed.get(i, v) for i, v in enumerate(data)])
        values, lower, upper = now(x)
        carried = jnp.where(moves, jnp.where(near.at_lower, lower, upper), x)
        return kinks.lagrangian(lambda x: now(x)[0], carried) - values[0]

    return wanted & kinks.hold, jax.jvp(beyond_f, ({i: data[i] for i in changing},), (changing,))[1]


class System(NamedTuple):
    """K, scaled, for the elements of z that are `free` to move.

    Attributes:
        null: The projector onto its null space, which `matrix` has added.
        on_lower: Which limit a variable is held at, or touches.
        touching: Limits, and then constraints, that are active with no multiplier.
    """

    matrix: Float[Array, "n+m n+m"]
    null: Float[Array, "n+m n+m"]
    scale: Float[Array, " n+m"]
    free: Bool[Array, " n+m"]
    on_lower: Bool[Array, " n"]
    touching: Bool[Array, " n+m"]

    @classmethod
    def at(cls, terms: Terms, data: list, z: Array, binary: Array) -> "System":
        n, matrix = binary.size, finite(jax.jacrev(terms.conditions, 1)(data, z))
        near = terms.first_order(data, z[:n], binary)
        hessian, multipliers = jax.lax.stop_gradient((matrix[:n, :n], z[n:]))
        pulls = jnp.append(1, multipliers)[:, None] * near.slopes
        noise = abs(hessian) @ near.shift + 10 * nearness(z.dtype) * abs(pulls).sum(0)
        pressure, at_limit = pulls.sum(0), near.at_lower | near.at_upper
        # A slope that is given as 0 is infinite, or that of a variable with no room.
        is_stuck = (near.size == 0) | ~jnp.isfinite(terms.conditions(data, z)[:n])
        held = at_limit & ((abs(pressure) > noise) | is_stuck)
        binding = ~near.is_inequality | (abs(pulls[1:]) > noise).any(1)
        free = jnp.concatenate([~held, binding])
        touching = jnp.concatenate([at_limit & ~held, near.active & ~binding])

        size = jnp.where(near.size > 0, near.size, 1)
        curvature = abs(jnp.diag(hessian)) * size**2
        usual = jnp.max(jnp.maximum(curvature, abs(near.slopes[0]) * size), where=~held, initial=0)
        scale = size / jnp.sqrt(jnp.maximum(curvature, LEAST_CURVATURE * jnp.where(usual > 0, usual, 1)))
        norms = jnp.max(abs(near.slopes[1:]) * scale, axis=1, where=~held, initial=0)
        scale = jnp.concatenate([scale, 1 / jnp.where(norms > 0, norms, 1)])
        matrix = jnp.where(
            free & free[:, None], scale * matrix * scale[:, None], jnp.eye(z.size, dtype=z.dtype)
        )
        values, vectors = jnp.linalg.eigh(jax.lax.stop_gradient(matrix))
        vectors = jnp.where(abs(values) < jnp.finfo(z.dtype).eps ** (2 / 3), vectors, 0)
        null = vectors @ vectors.T
        return cls(matrix + null, null, scale, free, near.at_lower, touching)

    @property
    def wanders(self) -> Bool[Array, " n+m"]:
        return jnp.diag(self.null) > jnp.finfo(self.null.dtype).eps

    def solve(self, residual: Array) -> Array:
        """The least dz that K makes −`residual` of, as nearly as it can."""
        right = jnp.where(self.free, self.scale * residual, 0)
        return jnp.where(self.free, -self.scale * jnp.linalg.solve(self.matrix, right - self.null @ right), 0)

    def respond(self, linear: Callable, change: dict) -> tuple[Array, Array, Array]:
        """dz; what must stay 0 for it to be true; and the sizes that those are small beside."""
        n, still = self.on_lower.size, jnp.zeros_like(self.scale)
        _, lower, upper = linear(change, still)
        limit = jnp.pad(jnp.where(self.on_lower, lower, upper), (0, still.size - n))
        carried = jnp.where(self.free, 0, limit)
        pushed = linear(change, carried)[0]
        dz = carried + self.solve(pushed)
        gaps = jnp.concatenate([((dz - limit) / self.scale)[:n], (self.scale * linear(change, dz)[0])[n:]])
        pushed = jnp.where(self.free, self.scale * pushed, 0)
        return (
            dz,
            jnp.stack([jnp.where(self.touching, gaps, 0), self.null @ pushed]),
            jnp.stack([dz / self.scale, pushed]),
        )

    def is_steady(self, conditions: Callable, z: Array) -> Bool[Array, ""]:
        """Kantorovich's test, which fails at the minimum of x⁴, where K is small only by how near x is."""
        probe = jnp.where(self.free, self.scale * probes(z.shape, z.dtype)[0], 0)
        before, after = (jax.vjp(conditions, at)[1](probe)[0] for at in (z, z + self.solve(conditions(z))))
        return abs(self.solve(finite(after - before)) / self.scale).max() <= MOST_CHANGE


def probes(shape: tuple, dtype: jnp.dtype) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(3, *shape)).astype(dtype)


def upsetting(respond: Callable, like: dict, dtype: jnp.dtype) -> dict:
    """Which elements of θ move what must stay 0. Random sums of those show it, as one by one would."""
    like = jax.tree.map(lambda v: jnp.zeros(v.shape, v.dtype), like)
    pull_back = jax.vmap(jax.linear_transpose(lambda change: respond(change)[1:], like))
    weights = probes(jax.eval_shape(respond, like)[1].shape, dtype)
    moved, usual = pull_back((weights, 0 * weights))[0], pull_back((0 * weights, weights))[0]
    rounding = float(jnp.finfo(dtype).eps) ** 0.5
    return jax.tree.map(lambda moved, usual: abs(moved).max(0) > rounding * abs(usual).max(0), moved, usual)


def spoilt(tangent: Array) -> Array:
    """Times NaN, except that 0 stays 0. It counts as linear, so reverse mode spoils only what is used."""
    return jax.lax.custom_linear_solve(
        lambda v: v, tangent, lambda _, v: jnp.where(v == 0, v, jnp.nan), symmetric=True
    )
