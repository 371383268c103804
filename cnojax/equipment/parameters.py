"""What the leaves of a model are: its physical parameters, and nothing else."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from cnojax.plant import as_floats, is_at_hand

Tree = TypeVar("Tree")


@jax.tree_util.register_static
class Fixed(float):
    """A number that is no leaf, such as the limit of a curve, so that training leaves it alone."""


def fixed(value: Any) -> Any:
    """A traced number has to stay a leaf."""
    return Fixed(value) if value is not None and is_at_hand(value) and not np.ndim(value) else value


def number(value: Any, default: Any = None) -> Any:
    """What may be `Fixed` or None, for arithmetic."""
    if value is None:
        return default
    return float(value) if isinstance(value, Fixed) else value


class Aside:
    """It is outside the pytree. It never tells two models apart, and JAX gives back an empty one."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, lambda _: ((), None), lambda *_: cls())


class Notes(Aside, tuple):
    """Sentences on what was assumed."""


class Physical(eqx.Module):
    """A module whose numbers become float64 arrays, which `eqx.filter_grad` and optax reach."""

    # Equinox would make a module of each bound method, which is slow, and which `scan` cannot hash.
    __getattribute__ = object.__getattribute__

    def __check_init__(self) -> None:
        for field in dataclasses.fields(self):
            if not field.metadata.get("static") and field.type not in (int, "int"):
                vars(self)[field.name] = as_parameters(vars(self)[field.name])


def as_parameters(tree: Any) -> Any:
    def convert(leaf: Any) -> Any:
        is_number = isinstance(leaf, int | float) and not isinstance(leaf, bool | Fixed)
        return as_floats("A parameter", leaf)[()] if is_number or is_integer_scalar(leaf) else leaf

    return jax.tree.map(convert, tree, is_leaf=lambda node: isinstance(node, Physical | Aside))


def is_integer_scalar(leaf: Any) -> bool:
    return eqx.is_array(leaf) and leaf.dtype.kind == "i" and not leaf.ndim


def changed(module: Tree, **fields: Any) -> Tree:
    """A copy with other fields. It runs no checks, since training may take a parameter just past a limit."""
    copy = object.__new__(type(module))
    vars(copy).update(vars(module) | fields)
    return copy


def map_parameters(function: Callable[[Any], Any], tree: Tree) -> Tree:
    """`jax.tree.map` over the arrays, which keeps the notes."""
    return jax.tree.map(
        lambda leaf: function(leaf) if eqx.is_array_like(leaf) and not isinstance(leaf, bool | int) else leaf,
        tree,
        is_leaf=lambda node: isinstance(node, Aside),
    )


def unfixed(tree: Tree) -> Tree:
    """With its fixed numbers as leaves, and without notes, so that all trees of one form look alike."""
    return jax.tree.map(
        lambda leaf: np.float64(leaf) if isinstance(leaf, Fixed) else leaf,
        tree,
        is_leaf=lambda node: isinstance(node, Fixed),
    )


def is_concrete(tree: Any) -> bool:
    return all(map(is_at_hand, jax.tree.leaves(tree)))


def on_host(tree: Tree) -> Tree:
    """With NumPy's float64 for every parameter, such as those that optax has trained."""
    leaves = jax.tree.leaves(tree)
    if not all(map(is_at_hand, leaves)):
        raise TypeError(
            "This runs in NumPy, so it cannot take a traced model. "
            "Under jit, vmap or grad, use solve_plant or model.evaluate."
        )
    if all(isinstance(leaf, np.float64) for leaf in leaves):
        return tree
    return map_parameters(lambda leaf: np.asarray(leaf, float if leaf_is_real(leaf) else None)[()], tree)


def leaf_is_real(leaf: Any) -> bool:
    return np.asarray(leaf).dtype.kind not in "biu"


def check_single(what: str, tree: Any) -> None:
    for leaf in jax.tree.leaves(tree):
        if np.ndim(leaf):
            raise ValueError(
                f"{what} has a parameter of the shape {list(leaf.shape)}, but each must be one number. "
                "For many designs, build and use the model inside jax.vmap."
            )
