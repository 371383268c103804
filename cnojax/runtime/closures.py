"""The caller's `extra_power` as a traced program and the arrays that it needs.

A kernel may not close over traced values, so all that the function takes, holds or closes over becomes an
operand. A new function object with the same arithmetic then shares the compiled program.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, Var
from jaxtyping import Array, Float, PyTree

Shape = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Extra:
    """`extra_power` for one case, in the precision in which it was traced."""

    jaxpr: Any = dataclasses.field(compare=False)
    identity: tuple

    def __call__(self, plr: Float[Array, " n"], on: Float[Array, " n"], arrays: Sequence[Array]) -> Array:
        # The function's slope at no load may be infinite, and must not reach a chiller that is off.
        given = (*arrays, jnp.where(on > 0, plr, 0), on)
        constants = len(self.jaxpr.constvars)
        variables = (*self.jaxpr.constvars, *self.jaxpr.invars)
        values = [
            v if v.dtype == variable.aval.dtype else v.astype(variable.aval.dtype)
            for v, variable in zip(given, variables, strict=True)
        ]
        (power,) = jax.core.eval_jaxpr(self.jaxpr, values[:constants], *values[constants:])
        return power.astype(plr.dtype)


def trace_extra(
    function: Callable[..., Any], arguments: PyTree, rank: int, chillers: int
) -> tuple[Extra, tuple[Any, ...]]:
    """The program, in the default float, and its operands. These and `arguments` have `rank` batch axes."""
    dynamic, static = eqx.partition(arguments, eqx.is_array)
    leaves, structure = jax.tree.flatten(dynamic)
    real = jnp.result_type(float)

    def one_case(leaves: list[Array], plr: Array, on: Array) -> Array:
        given = eqx.combine(structure.unflatten(leaves), static)
        power = jnp.asarray(function(plr, on, given))
        if power.size != 1:
            raise ValueError(
                f"extra_power must return one number for a case, but returned the shape {list(power.shape)}. "
                f"It was given plr and on of the shape [{chillers}], and arguments of the shapes "
                f"{[list(v.shape) for v in leaves]}. An array in extra_args is sliced for each case only if "
                f"it starts with all {rank} of the batch's axes."
            )
        return power.reshape(()).astype(real)

    def type_of(leaf: Any) -> jax.ShapeDtypeStruct:
        is_float = jnp.issubdtype(leaf.dtype, jnp.floating)
        return jax.ShapeDtypeStruct(leaf.shape[rank:], real if is_float else jnp.result_type(leaf))

    ratios = jax.ShapeDtypeStruct((chillers,), real)
    traced = jax.make_jaxpr(one_case)([type_of(leaf) for leaf in leaves], ratios, ratios)
    jaxpr, constants = without_numbers(traced)
    identity = type(function), getattr(function, "__code__", None), str(jaxpr), tuple(buried_in(jaxpr))
    shared = (v if isinstance(v, jax.Array) else np.asarray(v) for v in constants)
    return Extra(jaxpr, identity), (*(v.reshape((1,) * rank + v.shape) for v in shared), *leaves)


def without_numbers(traced: Any) -> tuple[Any, list[Any]]:
    """A jaxpr whose float literals have joined its constants, so that a new coefficient compiles nothing."""
    jaxpr = traced.jaxpr
    variables, values = list(jaxpr.constvars), list(traced.consts)

    def lift(atom: Any) -> Any:
        if not isinstance(atom, Literal) or not jnp.issubdtype(atom.aval.dtype, jnp.floating):
            return atom
        variables.append(Var(atom.aval))
        values.append(np.asarray(atom.val, atom.aval.dtype))
        return variables[-1]

    equations = [eqn.replace(invars=[lift(atom) for atom in eqn.invars]) for eqn in jaxpr.eqns]
    return jaxpr.replace(constvars=variables, eqns=equations), values


def buried_in(jaxpr: Any) -> Iterator[bytes]:
    """The values inside a jaxpr and its inner ones, which its printed form may round or leave out."""
    for eqn in jaxpr.eqns:
        yield from (np.asarray(atom.val).tobytes() for atom in eqn.invars if isinstance(atom, Literal))
        for inner in jax.tree.leaves(list(eqn.params.values())):
            if hasattr(inner, "eqns"):
                yield from (np.asarray(value).tobytes() for value in getattr(inner, "consts", ()))
                yield from buried_in(inner)
