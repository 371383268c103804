"""Newton's method for equal marginal power, Pᵢ′(xᵢ) = ν Qᵢ, among the chillers that are free to move."""

import jax.numpy as jnp

from cnojax.backends import fusion_barrier, iterate, over_chillers
from cnojax.backends.aggregates import Max, Min, Some, Sum, order_keys
from cnojax.problem import Case, Mask, PerCase, PerChiller
from cnojax.solvers.feasibility import BALANCE, Dispatch

FLAT = 1e-7  # the curvature that stands in for none, in scaled units


def newton_step(
    capacity: PerChiller,
    slope: PerChiller,
    curvature: PerChiller,
    others: Mask,
    pivot: Mask,
    lack: PerCase | float,
    downhill: bool = False,
) -> tuple[PerChiller, PerCase]:
    """Newton's step that adds `lack` to the supply, and its ν.

    The system is a diagonal with one border. Only the `others` are divided by their curvature, so the
    `pivot` may be on a straight or a concave stretch. No other chiller moves.

    Args:
        downhill: Take the pivot as straight where it is more concave than the others outweigh.
    """
    stiffness = jnp.where(others, jnp.where(curvature > FLAT, curvature, FLAT), 1)
    give, pivot = fusion_barrier((jnp.where(others, 1 / stiffness, 0), pivot))
    size, own_slope, own_curvature, elasticity, offset = over_chillers(
        *(Sum(v, pivot) for v in (capacity, slope, curvature)),
        Sum(give * capacity**2),
        Sum(give * capacity * slope),
    )
    size = jnp.where(size > 0, size, 1)
    price, bend = own_slope / size, own_curvature / size
    if downhill:
        bend = jnp.where((bend * elasticity > -0.99 * size) & (abs(bend) > FLAT), bend, FLAT)
    price += bend * (lack - (price * elasticity - offset)) / (size + bend * elasticity)
    price, size = fusion_barrier((price, size))
    step = give * (price * capacity - slope)
    # The pivot takes what the others leave, since division by a flat curvature magnifies rounding.
    return jnp.where(pivot, (lack - over_chillers(Sum(capacity * step))[0]) / size, step), price


def descent(case: Case, on: Mask, plr: PerChiller, price: PerCase) -> tuple[PerChiller, PerCase]:
    """A direction that keeps the balance, for chillers inside their range and the keenest at an end."""
    slope, can_rise, can_fall = case.power.slope(plr), on & (plr < case.plr_max), on & (plr > case.plr_min)
    slope, marginal, curvature, inside, may_rise, may_fall = fusion_barrier(
        (
            slope,
            slope / case.capacity,
            case.power.curvature(plr),
            can_rise & can_fall,
            can_rise & ~can_fall,
            can_fall & ~can_rise,
        )
    )
    some_inside, cheapest, dearest = over_chillers(
        Some(inside), Min(marginal, may_rise), Max(marginal, may_fall)
    )
    price = jnp.where(some_inside, price, (cheapest + dearest) / 2)
    rises = may_rise & (marginal < price) & (marginal <= cheapest + 1e-12)
    free = inside | rises | (may_fall & (marginal > price) & (marginal >= dearest - 1e-12))

    free, keys = fusion_barrier((free, jnp.where(free, order_keys(curvature), jnp.iinfo(jnp.int64).max)))
    pivot = free & (keys == over_chillers(Min(keys))[0])
    return newton_step(case.capacity, slope, curvature, free & ~pivot, pivot, 0, downhill=True)


def polish(case: Case, dispatch: Dispatch, max_steps: int, exact: bool = False) -> PerChiller:
    """The ratios after active-set Newton steps for the same running chillers. Power never rises.

    Args:
        exact: Stop on convergence, instead of always taking `max_steps`.
    """
    if case.proportional:
        return dispatch.plr

    def advance(carry: tuple) -> tuple:
        plr, power, price, trust, idle_steps = carry
        step, price = descent(case, on, plr, price)
        end = jnp.where(step > 0, case.plr_max, case.plr_min)
        step, room = fusion_barrier((step, jnp.where(step != 0, (end - plr) / step, jnp.inf)))
        length = trust * jnp.minimum(over_chillers(Min(room))[0], 1)
        end = jnp.where(step > 0, case.plr_max, case.plr_min)
        trial = fusion_barrier(jnp.where(room <= length * (1 + 1e-12), end, plr + length * step))
        trial_power, drift, moves = over_chillers(
            Sum(case.power(trial), on), Sum(case.capacity * (trial - plr), on), Some(abs(trial - plr) > 1e-10)
        )
        accept = (abs(drift) <= BALANCE / 100 * case.demand) & (trial_power <= power + 1e-14 * abs(power))
        trust = jnp.where(accept, jnp.minimum(4 * trust, 1), trust / 4)
        accept, *scalars = fusion_barrier(
            (accept, jnp.where(accept, trial_power, power), price, trust, jnp.where(moves, 0, idle_steps + 1))
        )
        return jnp.where(accept, trial, plr), *scalars

    # A dispatch that breaks a constraint has no chiller to move.
    on, unknown = dispatch.on & dispatch.found, jnp.full_like(case.demand, jnp.nan)
    start = (
        jnp.where(on, dispatch.plr, case.plr_min),
        dispatch.power,
        unknown,
        jnp.ones_like(unknown),
        0 * case.min_on,
    )
    on, start = fusion_barrier((on, start))
    # One idle step may only have brought the price up to date.
    plr, *_ = iterate(advance, start, max_steps, (lambda carry: carry[-1] < 3) if exact else None)
    return jnp.where(on, plr, dispatch.plr)
