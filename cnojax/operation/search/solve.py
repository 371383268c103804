"""The search behind `solve_plant` and `solve_loads`: from a model and its cases to a `Solution`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from cnojax import backends
from cnojax.dispatch import default_float
from cnojax.equipment.chiller import Values
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.eir import Curve
from cnojax.equipment.inventory import Inventory
from cnojax.equipment.physics import HARMLESS, consumers, has_auxiliary, moves_load, own_controls
from cnojax.operation.search.answer import Amounts, Answer, search_rows
from cnojax.operation.search.problem import Case, Equipment, case_of, equipment_of
from cnojax.operation.search.sensitivity import Solved, follow, marginal_power
from cnojax.operation.search.stages import slots_for
from cnojax.operation.search.trial import Lane
from cnojax.plant import library_of
from cnojax.runtime.derivatives import Follower, implicit
from cnojax.runtime.kernel import LEAF
from cnojax.runtime.primitive import run_kernel
from cnojax.runtime.row_kernel import RowKernel
from cnojax.series.conditions import Conditions
from cnojax.series.limits import Limits
from cnojax.solution import Solution, Stats, Status

ANSWER = jax.tree.structure(
    Answer(Amounts(*[LEAF] * len(Amounts._fields)), Lane(*[LEAF] * len(Lane._fields)), LEAF)
)
BY_CHILLER = "available", "must_run", "ratios"


class Followed(NamedTuple):
    """As `implicit` takes a batch. The equipment has its arrays alone."""

    solved: Solved
    ok: Array


def follow_row(followed: Followed, static: Equipment) -> list[Array]:
    solved = followed.solved
    return list(follow(solved._replace(equipment=eqx.combine(solved.equipment, static))))


def marginal_rows(equipment: Equipment, rows: tuple, tile: int) -> Array:
    """The power for a unit more of demand, which brings each case its `change`."""

    def marginal(case: Case, change: Case, lane: Lane, status: Array) -> Array:
        return marginal_power(Solved(equipment, case, lane, status), change)

    # A CPU's own reductions take minutes to compile once they are differentiated.
    with backends.using("accelerator"):
        return jax.vmap(marginal, -1)(*rows)


def kernel_for(work: Callable, equipment: Equipment, results: Any, slots: int) -> RowKernel:
    loop = equipment.part(CondenserLoop)
    is_ours = not equipment.own_components and (
        loop is None or isinstance(loop.tower.fan_curve, Curve | None)
    )
    static = eqx.filter(equipment, eqx.is_array, inverse=True)
    return RowKernel(work, static, results, equipment.count, slots, is_ours, default_float())


def lined_up(case: Case, rank: int) -> Case:
    """As floats, each with `rank` batch axes."""

    def with_axes(values: Values, tail: int) -> Values:
        values = library_of(values).asarray(values, float)
        return values.reshape((1,) * (rank + tail - values.ndim) + values.shape)

    by_chiller = {name: with_axes(getattr(case, name), 1) for name in BY_CHILLER}
    others = {name: part for name, part in case._asdict().items() if name not in BY_CHILLER}
    return Case(**jax.tree.map(lambda v: with_axes(v, 0), others), **by_chiller)


def harmless(asked: Circuit, conditions: Conditions) -> tuple[Circuit, Conditions, Values]:
    """With plain values in the cases that are not valid, so that those spoil no gradient; and which are."""
    total = sum(jax.tree.leaves((asked.stored, conditions, dict(asked.inputs))), asked.demand)
    xp = library_of(total)
    valid = xp.isfinite(total) & (asked.demand >= 0)
    conditions, inputs = jax.tree.map(
        lambda v: xp.where(valid, v, HARMLESS), (conditions, dict(asked.inputs))
    )
    demand, stored = (xp.where(valid, values, 0) for values in (asked.demand, asked.stored))
    return asked._replace(demand=demand, stored=stored, inputs=inputs), conditions, valid


def search(
    model: Inventory,
    asked: Circuit,
    conditions: Conditions,
    limits: Limits,
    serves: bool,
    ratios: Values = None,
    on_host: bool = False,
) -> Solution:
    """The demand has the batch's shape, and every other array no batch axes or as many.

    A solution `on_host` is in NumPy, and has no marginal power.
    """
    asked, conditions, valid = harmless(asked, conditions)
    equipment, rank = equipment_of(model), np.ndim(valid)

    def case_at(demand: Values) -> Case:
        return lined_up(
            case_of(model, asked._replace(demand=demand), conditions, limits, serves, ratios), rank
        )

    case = case_at(asked.demand)
    shared = jax.tree.map(
        lambda v: library_of(v).reshape(v, (1,) * rank + v.shape), eqx.filter(equipment, eqx.is_array)
    )
    kernel = kernel_for(search_rows, equipment, ANSWER, slots_for(equipment))
    (amounts, lane, status), is_traced = run_kernel(kernel, (shared, case), rank)
    names = list(own_controls(model, asked, conditions))
    if on_host:
        return solution_of(model, names, *jax.tree.map(np.asarray, (amounts, status, valid, np.nan)))

    demand = jax.lax.stop_gradient(jnp.asarray(asked.demand, float))
    change = jax.jvp(case_at, (demand,), (jnp.ones_like(demand),))[1]
    rows = case, change, lane, status.astype(float)
    marginal_kernel = kernel_for(marginal_rows, equipment, jax.tree.structure(LEAF), 16 * equipment.count)
    marginal = run_kernel(marginal_kernel, (shared, rows), rank)[0]
    if is_traced:
        solved = jax.tree.map(in_default_float, Solved(shared, case, lane, status))
        amounts = Amounts(
            *implicit(list(amounts), Followed(solved, status), Follower(follow_row, (kernel.static,)))
        )
    return solution_of(model, names, amounts, status, valid, marginal)


def in_default_float(values: Values) -> Array:
    return jnp.asarray(values, float if values.dtype.kind == "f" else None)


def solution_of(
    model: Inventory, names: list[str], amounts: Amounts, status: Values, valid: Values, marginal: Values
) -> Solution:
    xp = library_of(status)
    status = xp.where(valid, status, Status.INVALID).astype(np.int32)
    ok = (status < Status.INFEASIBLE) | (status > Status.INVALID)

    def known(values: PyTree, other: Any = np.nan) -> PyTree:
        return jax.tree.map(
            lambda v: xp.where(ok[..., None] if xp.ndim(v) > ok.ndim else ok, v, other), values
        )

    uses = ["chillers", "auxiliary", *(component.name for component in consumers(model))]
    end_uses = {
        name: amounts.end_uses[..., i] for i, name in enumerate(uses) if i != 1 or has_auxiliary(model)
    }
    cooling = (
        {"free_cooling": amounts.free_cooling, "pump_heat": amounts.pump_heat} if moves_load(model) else {}
    )
    is_proven, none = status == Status.OPTIMAL, xp.zeros_like(status)
    plr = known(amounts.plr, 0)
    return Solution(
        power=known(amounts.power),
        on=plr > 0,
        plr=plr,
        load=known(amounts.load, 0),
        chiller_power=known(amounts.chiller_power, 0),
        marginal_power=known(marginal),
        lower_bound=known(xp.where(is_proven, 0.0, -np.inf)),
        gap=known(xp.where(is_proven, 0.0, np.inf)),
        status=status,
        ok=ok,
        unmet=known(amounts.unmet, 0),
        duty=known(amounts.duty, 1),
        stats=Stats(none, none, none, none > 0),
        controls=known({name: getattr(amounts, name) for name in names}) or None,
        end_uses=known(end_uses),
        **known(cooling, 0),
    )
