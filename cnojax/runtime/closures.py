"""The caller's functions as traced programs, and the arrays that they need.

A kernel may not close over traced values, so all that a function takes, holds or closes over becomes an
operand. A new function object with the same arithmetic then shares the compiled program.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, Var
from jaxtyping import Array, PyTree

from cnojax.backends import full_precision
from cnojax.backends.modes import evaluate_as_typed
from cnojax.plant import Plant
from cnojax.runtime.batching import NAMELESS, fields_of
from cnojax.runtime.kernel import own_settings
from cnojax.solvers.system.problem import Model

MAX_CONTROLS, MAX_CONSTRAINTS = 50, 100
NO_MESH = jax.sharding.AbstractMesh((), ())


@dataclasses.dataclass(frozen=True)
class Traced:
    """A function of one case, in the precision in which it was traced."""

    jaxpr: Any = dataclasses.field(compare=False, repr=False)
    digest: str

    def __call__(self, constants: Sequence[Array], *arguments: Array) -> list[Array]:
        variables = (*self.jaxpr.constvars, *self.jaxpr.invars)
        values = [
            v if v.dtype == variable.aval.dtype else v.astype(variable.aval.dtype)
            for v, variable in zip((*constants, *arguments), variables, strict=True)
        ]
        return evaluate_as_typed(self.jaxpr, *values)


@dataclasses.dataclass(frozen=True)
class Functions:
    """A system's two programs. Their data is the constants of each, and then the arrays of `args`."""

    plant: Traced
    terms: Traced

    @property
    def can_be_split(self) -> bool:
        """JAX lets no function into a `shard_map` whose own arrays are typed by a mesh."""
        constants = *self.plant.jaxpr.constvars, *self.terms.jaxpr.constvars
        return all(variable.aval.sharding.mesh.empty for variable in constants)

    def model(self, shared: PyTree = None) -> Model:
        """The functions, which take the part of their data that is not `shared`."""

        def whole(own: PyTree) -> PyTree:
            return own if shared is None else eqx.combine(own, shared)

        def plant(controls: Array, own: PyTree) -> Plant:
            constants, _, arguments = whole(own)
            return NAMELESS.unflatten(self.plant(constants, controls, *arguments))

        def terms(plr: Array, on: Array, controls: Array, own: PyTree) -> tuple[Array, Array]:
            _, constants, arguments = whole(own)
            extra, constraints = self.terms(constants, plr, on, controls, *arguments)
            return extra, constraints

        return Model(jax.jit(plant), jax.jit(terms))


@dataclasses.dataclass(frozen=True)
class Definition:
    """A system as the caller wrote it. The arrays of `args` have `rank` batch axes."""

    plant_at: Callable[..., Any]
    extra_power: Callable[..., Any] | None
    constraints: Callable[..., Any] | None
    controls: tuple[str, ...]
    args: PyTree
    rank: int

    @functools.cached_property
    def in_float64(self) -> tuple[Functions, PyTree]:
        with own_settings():
            return self.trace()

    @property
    def chillers(self) -> int:
        return self.in_float64[0].plant.jaxpr.outvars[0].aval.shape[0]

    @full_precision
    def trace(self) -> tuple[Functions, PyTree]:
        """The programs, in the default float, and their data, with `rank` batch axes."""
        if len(self.controls) > MAX_CONTROLS:
            raise ValueError(f"A system has at most {MAX_CONTROLS} controls, not {len(self.controls)}.")
        real, leaves = jnp.result_type(float), jax.tree.leaves(eqx.filter(self.args, eqx.is_array))

        def type_of(leaf: Any) -> jax.ShapeDtypeStruct:
            is_float = jnp.issubdtype(leaf.dtype, jnp.floating)
            return jax.ShapeDtypeStruct(leaf.shape[self.rank :], real if is_float else jnp.result_type(leaf))

        types = jax.ShapeDtypeStruct((len(self.controls),), real), *map(type_of, leaves)
        plant, plant_constants = self.program_of(self.plant_fields, *types)
        ratios = jax.ShapeDtypeStruct(plant.jaxpr.outvars[0].aval.shape, real)
        terms, term_constants = self.program_of(self.terms, ratios, ratios, *types)
        return Functions(plant, terms), (plant_constants, term_constants, leaves)

    def program_of(self, function: Callable[..., Any], *types: Any) -> tuple[Traced, list[Any]]:
        with jax.sharding.use_abstract_mesh(NO_MESH):
            jaxpr, constants = without_numbers(jax.make_jaxpr(lambda *given: function(*given))(*types))
        digest = hashlib.sha256(b"".join([str(jaxpr).encode(), *buried_in(jaxpr)])).hexdigest()
        shared = (v if isinstance(v, jax.Array) else np.asarray(v) for v in constants)
        return Traced(jaxpr, digest), [v.reshape((1,) * self.rank + v.shape) for v in shared]

    def one_case(self, controls: Array, leaves: Sequence[Array]) -> tuple[dict[str, Array], PyTree]:
        dynamic, static = eqx.partition(self.args, eqx.is_array)
        arguments = eqx.combine(jax.tree.structure(dynamic).unflatten(leaves), static)
        return {name: controls[i] for i, name in enumerate(self.controls)}, arguments

    def plant_fields(self, controls: Array, *leaves: Array) -> list[Array]:
        plant = self.plant_at(*self.one_case(controls, leaves))
        if not isinstance(plant, Plant):
            raise TypeError(f"plant_at must return a Plant, not {plant!r:.60}.")
        if len(plant.shape) > 1:
            raise ValueError(
                f"plant_at must return one case's plant, of the shape [n], but returned {list(plant.shape)}. "
                + self.slicing
            )
        return [jnp.asarray(field, controls.dtype) for field in fields_of(plant)[0]]

    def terms(self, plr: Array, on: Array, controls: Array, *leaves: Array) -> tuple[Array, Array]:
        given = plr, on, *self.one_case(controls, leaves)
        power = jnp.asarray(0 if self.extra_power is None else self.extra_power(*given), plr.dtype)
        if power.size != 1:
            raise ValueError(
                f"extra_power must return one number for a case, but returned the shape {list(power.shape)}. "
                f"It was given plr and on of the shape {list(plr.shape)}. {self.slicing}"
            )
        values = [jnp.ravel(v) for v in jax.tree.leaves(self.constraints and self.constraints(*given))]
        if any(v.dtype == bool for v in values):
            raise TypeError("constraints must return numbers that are to be at most 0: a - b, not a <= b.")
        constraints = jnp.concatenate([jnp.zeros(0, plr.dtype), *(v.astype(plr.dtype) for v in values)])
        if constraints.size > MAX_CONSTRAINTS:
            raise ValueError(
                f"constraints returned {constraints.size:,} values, but the limit is {MAX_CONSTRAINTS}. "
                + self.slicing
            )
        return power.reshape(()), constraints

    @property
    def slicing(self) -> str:
        return (
            f"An array of the arguments is sliced for each case only if it starts with all {self.rank} of "
            "the batch's axes."
        )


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
                if "custom" in eqn.primitive.name:
                    # Its derivative is printed by name alone, which two different ones may share.
                    yield str(getattr(inner, "jaxpr", inner).debug_info.func_src_info).encode()
                yield from (np.asarray(value).tobytes() for value in getattr(inner, "consts", ()))
                yield from buried_in(inner)
