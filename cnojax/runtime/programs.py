"""The compiled programs of this process, for blocks on a CPU."""

import ctypes
import functools
import platform
import threading
from collections.abc import Callable
from typing import Any

import jax

from cnojax.backends.cpu import COMPILER_OPTIONS
from cnojax.runtime import cache
from cnojax.runtime.devices import host


def compile_program(function: Callable, name: str, block: tuple, options: dict = COMPILER_OPTIONS) -> Any:
    def program(*block: Any) -> Any:
        return function(*block)

    program.__name__ = name
    compiled = jax.jit(program).lower(*block).compile(options)
    return_free_memory()
    return compiled


def return_free_memory() -> None:
    """The compiler frees some 300 MB in small blocks, which glibc would keep and no large array could use."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


class Programs:
    """Each is compiled once, or taken from the cache on disk.

    Attributes:
        trusts_functions: Whether the disk serves programs that hold a caller's functions too. Only the
            command line sets it, since all of its functions are ours.
    """

    def __init__(self) -> None:
        self.trusts_functions = False
        self.compiled: dict[tuple, Any] = {}
        self.lock = threading.Lock()

    def run(self, function: Callable, kernel: Any, *block: Any) -> Any:
        """`function(kernel, *block)`."""
        types = tuple((v.shape, v.dtype) for v in jax.tree.leaves(block))
        key = kernel, types, host(), jax.sharding.get_abstract_mesh()
        with self.lock:
            if (program := self.compiled.get(key)) is None:
                program = self.compiled[key] = self.build(function, kernel, types, block)
        return program(*block)

    def build(self, function: Callable, kernel: Any, types: tuple, block: tuple) -> Any:
        def compile_as(name: str) -> Any:
            return compile_program(functools.partial(function, kernel), name, block)

        description = kernel.describe(block, self.trusts_functions)
        if description is None:
            return compile_as("program")
        return cache.load_or_compile(repr((description, types)), compile_as)


PROGRAMS = Programs()
