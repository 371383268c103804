"""Frozen dataclasses as pytrees. A study calls their methods too often for the cost of an Equinox module."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax

Kind = TypeVar("Kind", bound=type)


def pytree(*leaves: str) -> Callable[[Kind], Kind]:
    """The named fields hold the arrays, and the rest are static. Rebuilding one runs none of its checks."""

    def register(kind: Any) -> Any:
        static = [field.name for field in dataclasses.fields(kind) if field.name not in leaves]

        def flatten(node: Any) -> tuple[list, tuple]:
            children = [(jax.tree_util.GetAttrKey(name), getattr(node, name)) for name in leaves]
            return children, tuple(getattr(node, name) for name in static)

        def unflatten(settings: tuple, children: Iterable) -> Any:
            node = object.__new__(kind)
            vars(node).update(zip((*static, *leaves), (*settings, *children), strict=True))
            return node

        jax.tree_util.register_pytree_with_keys(kind, flatten, unflatten)
        return kind

    return register
