"""From the answers of scaled cases to a `Solution` in the caller's units."""

import enum

import jax.numpy as jnp
from jaxtyping import Array, Int

from cnojax.problem import Case, Mask, PerCase
from cnojax.solution import Solution, Status
from cnojax.solvers.finish import Dispatch, gradient_of, polish
from cnojax.solvers.inputs import Units
from cnojax.solvers.passes import Answer
from cnojax.solvers.ranking import first_least, reseat, seats, total

AT_LIMIT = 1e-10


class Role(enum.IntEnum):
    """How a chiller's part-load ratio follows a small change in the inputs."""

    OFF = 0
    AT_MIN = 1
    AT_MAX = 2
    FREE = 3
    PIVOT = 4  # free too: the one chiller that may be on a straight or a concave stretch


Roles = Int[Array, "n *lanes"]


def settle(case: Case, dispatch: Dispatch, served: Array) -> tuple[Dispatch, Roles, PerCase]:
    """A tile's final dispatches, with each chiller's role and the marginal power."""
    dispatch = polish(case, dispatch, 30 + 3 * case.capacity.shape[0], exact=True)
    dispatch = Dispatch(earlier_twins_first(case, dispatch.plr), dispatch.power)
    on, plr = dispatch.on, jnp.maximum(dispatch.plr, 0)
    slope = gradient_of(case, on, jnp.where(on, plr, case.plr_min))
    marginal = slope / case.capacity
    if case.proportional:
        return dispatch, shared_roles(case, on, served), shared_price(case, on, slope, served)
    can_rise, can_fall = on & (plr < case.plr_max - AT_LIMIT), on & (plr > case.plr_min + AT_LIMIT)
    met = served == Status.OPTIMAL
    free = can_rise & can_fall & met
    # With every chiller at a limit the price is not unique: take the one for more demand, else for less.
    edge = jnp.where(can_rise.any(0), first_least(can_rise, marginal), first_least(can_fall, -marginal))
    pivot = met & jnp.where(free.any(0), first_least(free, case.curvature(plr)), edge)
    price = total(pivot, marginal)
    fixed_speed_high = jnp.where(met, marginal < price, served == Status.UNMET)
    at_max = jnp.where(can_rise == can_fall, fixed_speed_high, can_fall)
    role = jnp.where(
        pivot, Role.PIVOT, jnp.where(free, Role.FREE, jnp.where(at_max, Role.AT_MAX, Role.AT_MIN))
    )
    return dispatch, jnp.where(on, role, Role.OFF).astype(jnp.int8), price


def shared_roles(case: Case, on: Mask, served: Array) -> Roles:
    """With one ratio for all, a served case follows the one limit that binds."""
    at_max = (served == Status.UNMET) & first_least(on, case.plr_max)
    at_min = (served == Status.CYCLING) & first_least(on, -case.plr_min)
    role = jnp.where(at_max, Role.AT_MAX, jnp.where(at_min, Role.AT_MIN, Role.FREE))
    return jnp.where(on, role, Role.OFF).astype(jnp.int8)


def shared_price(case: Case, on: Mask, slope: Array, served: Array) -> PerCase:
    return jnp.where(on.any(0) & (served == Status.OPTIMAL), total(on, slope) / total(on, case.capacity), 0)


def earlier_twins_first(case: Case, plr: Array) -> Array:
    """Give identical chillers their loads in falling order, so that they do not flicker from row to row."""
    return reseat(plr, seats(case.twin, plr), seats(case.twin, jnp.zeros_like(plr)))


def to_solution(
    case: Case, units: Units, valid: Array, answer: Answer, price: PerCase, gap: float
) -> Solution:
    ok = valid & answer.best.found
    on = ok & answer.best.on
    plr = jnp.where(on, answer.best.plr, 0)
    supply = jnp.sum(case.capacity * plr, axis=0)
    cycling, unmet = ok & (answer.served == Status.CYCLING), ok & (answer.served == Status.UNMET)
    duty = jnp.where(cycling, case.demand / supply, 1)

    running_power = jnp.where(ok, answer.best.power * units.power, jnp.nan)
    bound = jnp.where(valid, answer.bound * units.power, jnp.nan)
    bound = jnp.where(ok, jnp.minimum(bound, running_power), bound)
    power, bound = duty * running_power, jnp.where(jnp.isfinite(bound), duty * bound, bound)
    left = jnp.where(power == 0, 0, (power - bound) / abs(power))
    proven = (left <= gap) & (bound > -jnp.inf)
    status = jnp.where(cycling | unmet, answer.served, jnp.where(proven, Status.OPTIMAL, Status.FEASIBLE))
    status = jnp.where(ok, status, jnp.where(bound == jnp.inf, Status.INFEASIBLE, Status.NOT_FOUND))
    price = jnp.where(cycling, answer.best.power / supply, price)
    return Solution(
        power=power,
        on=on,
        plr=plr,
        load=duty * units.load * case.capacity * plr,
        chiller_power=jnp.where(on, duty * units.power * case.power(plr), 0),
        marginal_power=jnp.where(ok, price * units.power / units.load, jnp.nan),
        lower_bound=bound,
        gap=left,
        status=jnp.where(valid, status, Status.INVALID).astype(jnp.int32),
        ok=ok,
        unmet=jnp.where(unmet, (case.demand - supply) * units.load, 0),
        duty=duty,
        stats=answer.stats,
    )
