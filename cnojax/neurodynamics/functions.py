"""`minimize`: the engine as a layer, from plain functions."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from cnojax.backends import is_traced
from cnojax.backends.modes import on_automatic_axes, usual_modes
from cnojax.neurodynamics.batched import Collaboration
from cnojax.neurodynamics.guards import check_box
from cnojax.neurodynamics.lagrangian import MixedBinary, Problem, slack_if_endless
from cnojax.neurodynamics.outcome import Outcome
from cnojax.neurodynamics.sensitivity import with_derivatives

DEFAULT_SOLVER = Collaboration()


class FromFunctions(Problem):
    """Problem (1) as `minimize` is given it. Of `args`, only the arrays are leaves.

    Attributes:
        explicit_axes: Those of the caller's mesh, which types the arrays that the functions close over.
    """

    lower: PyTree
    upper: PyTree
    arrays: PyTree
    others: tuple = eqx.field(static=True)
    explicit_axes: tuple = eqx.field(static=True)

    @property
    def args(self) -> PyTree:
        return self._whole()[0]

    def objective(self, x: PyTree) -> Float[Array, ""]:
        return jnp.reshape(self._call(0, x), ())

    def inequalities(self, x: PyTree) -> PyTree:
        return jax.tree.map(slack_if_endless, self._call(1, x))

    def equalities(self, x: PyTree) -> PyTree:
        return self._call(2, x)

    def box(self) -> tuple[PyTree, PyTree]:
        return self.lower, self.upper

    def _whole(self) -> tuple:
        leaves, structure = self.others
        return eqx.combine(self.arrays, structure.unflatten(leaves))

    def _call(self, which: int, x: PyTree) -> PyTree:
        if self.explicit_axes and not jax.sharding.get_abstract_mesh().explicit_axes:
            as_written = jax.sharding.explicit_axes(
                lambda problem, x: problem._call(which, x), axes=self.explicit_axes, in_sharding=jax.P()
            )
            return as_written(self, x)
        args, functions = self._whole()
        if functions[which] is None:
            return ()
        dtype = jax.tree.leaves(x)[0].dtype
        return jax.tree.map(lambda v: jnp.asarray(v, dtype), functions[which](x, args))


@usual_modes()
def minimize(
    objective: Callable[[Any, Any], Any],
    lower: PyTree,
    upper: PyTree,
    inequalities: Callable[[Any, Any], Any] | None = None,
    equalities: Callable[[Any, Any], Any] | None = None,
    binary: PyTree = None,
    args: PyTree = None,
    solver: Collaboration = DEFAULT_SOLVER,
    key: PRNGKeyArray | None = None,
) -> Outcome:
    """The least `objective(x, args)` with `inequalities(x, args)` ≤ 0 and `equalities(x, args)` = 0.

    It works under `jit`, `vmap` and `grad`. The outcome's `x` and `value` have derivatives by `args`, the
    limits, and whatever the functions close over. They come from the conditions of optimality, with the
    binary variables held. They are NaN where those conditions give none, or the search has not `converged`.
    On a kink of the objective, only the value has one. An inequality of −∞ is no constraint.

    Args:
        lower, upper: The finite limits of x: arrays, or pytrees of them. One may be a number.
        binary: A mask like x, of the variables that are 0 or 1.
        args: Any pytree. New numbers in it compile nothing, where a new function does.
        solver: The engine, with any parts of your own.
        key: A random key for the search; None is a fixed one.

    Raises:
        ValueError: A limit is infinite, or the shapes differ. Traced limits like that give an x of NaN.
    """
    if not isinstance(solver, Collaboration):
        raise TypeError(f"solver must be a cnojax.neurodynamics.Collaboration, not {solver!r:.60}.")
    problem = problem_of(objective, lower, upper, inequalities, equalities, binary, args)
    check_box(problem.box)
    key = jax.random.key(0) if key is None else key
    search = dataclasses.replace(solver, checked=True)._search
    outcome = on_automatic_axes(search, jax.lax.stop_gradient(problem), key)
    return with_derivatives(problem, jax.lax.stop_gradient(outcome))


def problem_of(
    objective: Any,
    lower: PyTree,
    upper: PyTree,
    inequalities: Any = None,
    equalities: Any = None,
    binary: PyTree = None,
    args: PyTree = None,
) -> Problem:
    functions = {"objective": objective, "inequalities": inequalities, "equalities": equalities}
    for name, function in functions.items():
        if not callable(function) and (function is not None or name == "objective"):
            raise TypeError(f"{name} must be a function of (x, args), not {function!r:.60}.")
    with jax.ensure_compile_time_eval():
        lower, upper, mask = lined_up(lower, upper, binary)
    given = (
        jax.tree.map(lambda v: jnp.asarray(v) if isinstance(v, float) else v, args),
        tuple(functions.values()),
    )
    arrays, others = eqx.partition(given, eqx.is_array)
    leaves, structure = jax.tree.flatten(others)
    axes = jax.sharding.get_abstract_mesh().explicit_axes
    problem = FromFunctions(lower, upper, jax.tree.map(jnp.asarray, arrays), (tuple(leaves), structure), axes)
    value = jax.eval_shape(lambda: problem._call(0, lower))
    if getattr(value, "size", None) != 1:
        raise ValueError(f"objective must return one number, but returned {value!r:.80}.")
    return problem if binary is None else MixedBinary(problem, mask)


def lined_up(lower: PyTree, upper: PyTree, binary: PyTree) -> tuple[PyTree, PyTree, PyTree]:
    """All three shaped like x, with the limits of a binary variable moved in to 0 and 1."""
    given = [as_arrays(tree) for tree in (lower, upper, False if binary is None else binary)]
    like = max(given, key=lambda tree: jax.tree.structure(tree).num_nodes)
    try:
        whole = [jax.tree.broadcast(tree, like) for tree in given]
        shapes = jax.tree.map(lambda *v: jnp.empty(np.broadcast_shapes(*(each.shape for each in v))), *whole)
    except ValueError:
        found = " and ".join(str(jax.tree.map(jnp.shape, tree)) for tree in given[: 2 + (binary is not None)])
        raise ValueError(
            f"lower, upper and binary must each be shaped like x, but have the shapes {found}."
        ) from None
    if any(
        mask.dtype != bool and not is_traced(mask) and not np.isin(mask, (0, 1)).all()
        for mask in jax.tree.leaves(given[2])
    ):
        raise ValueError("binary must be a mask like x, of True and False. It is not a list of indices.")
    dtype = jnp.result_type(float, *jax.tree.leaves(given[:2]))
    lower, upper, mask = (
        jax.tree.map(lambda v, x, kind=kind: jnp.broadcast_to(v.astype(kind), x.shape), tree, shapes)
        for tree, kind in zip(whole, (dtype, dtype, bool), strict=True)
    )
    lower = jax.tree.map(lambda v, mask: jnp.where(mask, jnp.maximum(jnp.ceil(v), 0), v), lower, mask)
    return (
        lower,
        jax.tree.map(lambda v, mask: jnp.where(mask, jnp.minimum(jnp.floor(v), 1), v), upper, mask),
        mask,
    )


def as_arrays(tree: PyTree) -> PyTree:
    """A list of numbers is one array."""

    def is_numbers(node: Any) -> bool:
        return isinstance(node, list) and all(
            is_numbers(v) or np.ndim(v) == 0 and not isinstance(v, dict) for v in node
        )

    return jax.tree.map(jnp.asarray, tree, is_leaf=is_numbers)
