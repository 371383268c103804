"""What is known of each scaled case, and the `Solution` that this makes in the caller's units."""

import equinox as eqx
import jax.numpy as jnp

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import Sum
from cnojax.problem import Counts, Flags, PerCase
from cnojax.solution import Solution, Stats, Status
from cnojax.solvers.feasibility import Dispatch
from cnojax.solvers.scaling import Posed


class Answer(eqx.Module):
    """The best dispatch of each case and its lower bound, which is infinite where there can be none.

    Attributes:
        load: What the dispatch was asked for: the demand, unless the case is `served` as UNMET or CYCLING.
        needs_ranks: Whether its proof stopped for want of branching on ranks.
    """

    best: Dispatch
    bound: PerCase
    stats: Stats
    served: Counts
    load: PerCase
    needs_ranks: Flags


def unscale(posed: Posed, answer: Answer, price: PerCase, gap: float) -> Solution:
    case, units, valid = posed.case, posed.units, posed.valid
    ok = valid & answer.best.found
    (supply,) = over_chillers(Sum(case.capacity * answer.best.plr, answer.best.on))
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
    whole = {
        "power": power,
        "marginal_power": jnp.where(ok, price * units.power / units.load, jnp.nan),
        "lower_bound": bound,
        "gap": left,
        "status": jnp.where(valid, status, Status.INVALID).astype(jnp.int32),
        "ok": ok,
        "unmet": jnp.where(unmet, (case.demand - supply) * units.load, 0),
        "duty": duty,
        "stats": answer.stats,
    }
    whole = fusion_barrier(whole)
    on, duty = whole["ok"] & answer.best.on, whole["duty"]
    plr = jnp.where(on, answer.best.plr, 0)
    load, drawn = duty * units.load * case.capacity * plr, duty * units.power * case.power(plr)
    on, plr, load, drawn = fusion_barrier((on, plr, load, jnp.where(on, drawn, 0)))
    return Solution(on=on, plr=plr, load=load, chiller_power=drawn, **whole)
