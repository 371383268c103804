"""From a set of running chillers and rough loads to a dispatch: the balance, then equal marginal power."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cnojax.neurodynamics.collaboration import BROKEN
from cnojax.neurodynamics.lanes import over_lanes, select, stored
from cnojax.problem import REACH, Case, Mask, PerCase, PerChiller
from cnojax.solvers.dual import OFF
from cnojax.solvers.ranking import add_up, first_least, greatest, least, total

FLAT = 1e-7  # the curvature that stands in for none, in scaled units


class Dispatch(eqx.Module):
    """Part-load ratios, `OFF` where off, and their power, which is over `BROKEN` if they miss the demand."""

    plr: PerChiller
    power: PerCase

    @property
    def on(self) -> Mask:
        return self.plr >= 0

    @property
    def found(self) -> Array:
        return self.power < BROKEN

    @property
    def to_beat(self) -> PerCase:
        """The power, and infinite where the demand is missed."""
        return jnp.where(self.found, self.power, jnp.inf)


def no_dispatch(case: Case) -> Dispatch:
    return Dispatch(jnp.full_like(case.capacity, OFF), jnp.full_like(case.demand, jnp.inf))


def better(one: Dispatch, other: Dispatch) -> Dispatch:
    return select(other.power < one.power, other, one)


def power_of(case: Case, on: Mask, plr: PerChiller) -> PerCase:
    if case.extra is None:
        return total(on, case.power(plr))
    return over_lanes(Case.objective)(case, (plr, on.astype(plr.dtype)))


def gradient_of(case: Case, on: Mask, plr: PerChiller) -> PerChiller:
    if case.extra is None:
        return case.slope(plr)
    return jax.grad(lambda plr: power_of(case, on, plr).sum())(plr)


def balance(case: Case, on: Mask, plr: PerChiller, at_least: Array | bool = False) -> Dispatch:
    """Move the running chillers until they meet the demand, or as near as their ranges allow."""
    low, high = case.plr_min, case.plr_max
    if case.proportional:
        low, high = greatest(on, low), least(on, high)
        shared = jnp.clip(case.demand / total(on, case.capacity), low, high)
        plr = jnp.where(on, shared, case.plr_min)
    else:
        plr = jnp.clip(plr, low, high)
        # Chillers at a limit are usually right to be there, so they move only if the others cannot.
        for movable in (on & (plr > low) & (plr < high), on):
            lack = case.demand - total(on, case.capacity * plr)
            end = jnp.where(lack > 0, high, low)
            room = total(movable, case.capacity * (end - plr))
            lack = jnp.where(abs(lack) > 1e-14 * case.demand, lack, 0)
            moved = jnp.where(abs(lack) < abs(room), plr + (end - plr) * (lack / room), end)
            plr = stored(jnp.where(movable & (lack != 0), jnp.clip(moved, low, high), plr))
    lack = case.demand - total(on, case.capacity * plr)
    miss = jnp.where(at_least, lack, abs(lack)) - REACH * case.demand
    if case.proportional:
        miss = jnp.maximum(miss, low - high)
    power = jnp.where(miss <= 0, power_of(case, on, plr), BROKEN * (1 + miss))
    return Dispatch(jnp.where(on, plr, OFF), jnp.where(jnp.isnan(power), jnp.inf, power))


def newton_step(
    capacity: PerChiller, slope: PerChiller, curvature: PerChiller, others: Mask, pivot: Mask, lack: PerCase
) -> tuple[PerChiller, PerCase]:
    """Newton's step towards Pᵢ′ = ν Qᵢ that adds `lack` to the supply, and that ν.

    The system is a diagonal with one border. Only the `others` are divided by their curvature, so the
    `pivot` may be on a straight or a concave stretch. No other chiller moves.
    """
    size = total(pivot, capacity)
    size = jnp.where(size > 0, size, 1)
    price, bend = total(pivot, slope) / size, total(pivot, curvature) / size
    give = jnp.where(others, capacity / jnp.where(others, curvature, 1), 0)
    surplus = add_up(give * (price * capacity - slope))
    own_step = (lack - surplus) / (size + bend * add_up(give * capacity))
    price += bend * own_step
    return jnp.where(pivot, own_step, give * (price - slope / capacity)), price


def dense_newton_step(
    capacity: Float[Array, " n"],
    slope: Float[Array, " n"],
    hessian: Float[Array, "n n"],
    free: Array,
    lack: Array,
) -> tuple[Float[Array, " n"], Float[Array, ""]]:
    """The same for one case whose chillers are coupled."""
    border = jnp.where(free, capacity, 0)
    identity = jnp.eye(free.size, dtype=hessian.dtype)
    # A trace of curvature keeps the system regular where straight chillers tie.
    ridge = jax.lax.stop_gradient(1e-9 + 4 * jnp.finfo(hessian.dtype).eps * abs(jnp.diag(hessian)))
    matrix = jnp.where(free[:, None] & free, hessian + ridge * identity, identity)
    corner = jnp.where(free.any(), 0, 1).astype(hessian.dtype)
    system = jnp.block([[matrix, -border[:, None]], [border[None], corner[None, None]]])
    answer = jnp.linalg.solve(system, jnp.append(-jnp.where(free, slope, 0), jnp.where(free.any(), lack, 0)))
    return answer[:-1], answer[-1]


def descent(case: Case, on: Mask, plr: PerChiller, price: PerCase, dense: bool) -> tuple[PerChiller, PerCase]:
    """A direction that keeps the balance, for chillers inside their range and the keenest at an end."""
    slope = gradient_of(case, on, plr)
    marginal = slope / case.capacity
    can_rise, can_fall = on & (plr < case.plr_max), on & (plr > case.plr_min)
    inside = can_rise & can_fall
    cheapest, dearest = least(can_rise & ~inside, marginal), greatest(can_fall & ~inside, marginal)
    price = jnp.where(inside.any(0), price, (cheapest + dearest) / 2)
    rises = can_rise & (marginal < price) & (marginal <= cheapest + 1e-12)
    falls = can_fall & (marginal > price) & (marginal >= dearest - 1e-12)
    free = inside | rises | falls

    curvature = case.curvature(plr)
    pivot = first_least(free, curvature)
    others, convex = free & ~pivot, jnp.maximum(curvature, FLAT)
    # The pivot keeps a negative curvature only while the others outweigh it; else the step would climb.
    outweighed = total(pivot, curvature / case.capacity**2) * total(others, case.capacity**2 / convex) > -0.99
    curvature = jnp.where(pivot & outweighed, curvature, convex)
    step, price = newton_step(case.capacity, slope, curvature, others, pivot, jnp.zeros_like(price))
    # Division by a flat curvature magnifies rounding, which must not leak into the balance.
    step = jnp.where(pivot, -total(others, case.capacity * step) / case.capacity, step)
    if not dense:
        return step, price

    def coupled_step(case: Case, on: Mask, plr: Array, slope: Array, free: Mask) -> tuple[Array, Array]:
        hessian = jax.hessian(lambda z: case.objective((z, on.astype(z.dtype))))(plr)
        return dense_newton_step(case.capacity, slope, hessian, free, jnp.zeros(()))

    coupled = over_lanes(coupled_step)(case, on, plr, slope, free)
    return select(total(free, (slope - coupled[1] * case.capacity) * coupled[0]) <= 0, coupled, (step, price))


def polish(case: Case, dispatch: Dispatch, max_steps: int, exact: bool = False) -> Dispatch:
    """Active-set Newton steps to a local minimum for the same running chillers. Power never rises.

    Args:
        exact: Stop only on convergence, with the whole Hessian of any extra power, instead of after
            `max_steps` with the curves' own.
    """
    if case.proportional:
        return dispatch
    on = dispatch.on

    def advance(carry: tuple) -> tuple:
        taken, plr, power, price, trust, quiet = carry
        step, price = descent(case, on, plr, price, exact and case.extra is not None)
        step = stored(step)
        end = jnp.where(step > 0, case.plr_max, case.plr_min)
        reach = jnp.where(step != 0, (end - plr) / step, jnp.inf)
        length = trust * jnp.minimum(reach.min(0), 1)
        trial = stored(jnp.where(reach <= length * (1 + 1e-12), end, plr + length * step))
        trial_power = power_of(case, on, trial)
        kept = abs(total(on, case.capacity * (trial - plr))) <= 1e-12 * case.demand
        accept = dispatch.found & kept & (trial_power <= power + 1e-14 * abs(power))
        # Two idle steps in a row: the first may only have brought the price up to date.
        idle = ~dispatch.found | ~(abs(trial - plr) > 1e-10).any(0)
        plr, power = select(accept, (trial, trial_power), (plr, power))
        trust = jnp.where(accept, jnp.minimum(4 * trust, 1), trust / 4)
        return taken + 1, plr, power, price, trust, jnp.where(idle, quiet + 1, 0)

    def unfinished(carry: tuple) -> Array:
        return (carry[0] < max_steps) & (not exact or (carry[-1] < 3).any())

    plr = jnp.where(on, dispatch.plr, case.plr_min)
    unknown, quiet = jnp.full_like(case.demand, jnp.nan), jnp.zeros_like(case.min_on)
    start = (0, plr, dispatch.power, unknown, jnp.ones_like(case.demand), quiet)
    _, plr, power, *_ = jax.lax.while_loop(unfinished, advance, start)
    return Dispatch(jnp.where(on, plr, OFF), power)
