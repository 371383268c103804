"""Which limits bind at a dispatch, and its marginal power. Derivatives hold this active set fixed."""

import enum

import jax.numpy as jnp
from jaxtyping import Array, Int

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import ArgMin, Sum, row_index
from cnojax.backends.lanes import pick
from cnojax.problem import Case, Counts, Mask, PerCase, PerChiller
from cnojax.solution import Status

AT_LIMIT = 1e-10


class Activity(enum.IntEnum):
    """How a chiller's part-load ratio follows a small change in the inputs."""

    OFF = 0
    AT_MIN = 1
    AT_MAX = 2
    FREE = 3
    PIVOT = 4  # free too: the one chiller that may be on a straight or a concave stretch


ActiveSet = Int[Array, "n *lanes"]  # each chiller's `Activity`


def active_set_of(case: Case, plr: PerChiller, served: Counts) -> tuple[ActiveSet, PerCase]:
    """The active set of a tile of dispatches, and the marginal power."""
    on, plr = plr >= 0, jnp.where(plr >= 0, plr, case.plr_min)
    find = under_one_ratio if case.proportional else under_free_ratios
    activity, price = find(case, on, plr, case.power.slope(plr), served)
    return jnp.where(on, activity, Activity.OFF).astype(jnp.int8), price


def under_free_ratios(case: Case, on: Mask, plr: PerChiller, slope: PerChiller, served: Counts) -> tuple:
    marginal, met = fusion_barrier(slope / case.capacity), served == Status.OPTIMAL
    can_rise, can_fall = on & (plr < case.plr_max - AT_LIMIT), on & (plr > case.plr_min + AT_LIMIT)
    free = can_rise & can_fall & met
    flattest, cheapest, dearest = over_chillers(
        ArgMin(case.power.curvature(plr), free), ArgMin(marginal, can_rise), ArgMin(-marginal, can_fall)
    )
    # With every chiller at a limit the price is not unique: take the one for more demand, else for less.
    pivot = jnp.where(
        met, jnp.where(flattest >= 0, flattest, jnp.where(cheapest >= 0, cheapest, dearest)), -1
    )
    pivot, price = fusion_barrier((pivot, jnp.where(pivot >= 0, pick(marginal, pivot), 0)))
    fixed_speed_high = jnp.where(met, marginal < price, served == Status.UNMET)
    limit = jnp.where(
        jnp.where(can_rise == can_fall, fixed_speed_high, can_fall), Activity.AT_MAX, Activity.AT_MIN
    )
    return jnp.where(row_index(plr) == pivot, Activity.PIVOT, jnp.where(free, Activity.FREE, limit)), price


def under_one_ratio(case: Case, on: Mask, plr: PerChiller, slope: PerChiller, served: Counts) -> tuple:
    """A served case follows the one limit that binds."""
    lowest_top, highest_bottom, rise, size = over_chillers(
        ArgMin(case.plr_max, on), ArgMin(-case.plr_min, on), Sum(slope, on), Sum(case.capacity, on)
    )
    at_max = (served == Status.UNMET) & (row_index(plr) == lowest_top)
    at_min = (served == Status.CYCLING) & (row_index(plr) == highest_bottom)
    activity = jnp.where(at_max, Activity.AT_MAX, jnp.where(at_min, Activity.AT_MIN, Activity.FREE))
    return activity, jnp.where((size > 0) & (served == Status.OPTIMAL), rise / size, 0)
