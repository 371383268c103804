"""Compiling for an H100 without having one, and counting what the program would ask of the card.

XLA's CUDA compiler runs anywhere: `pip install '.[h100]'`, and set JAX_PLATFORMS=cpu. It shows that a program
compiles, and what each turn of its loops launches. The turns are counted by running it on the CPU.
"""

import collections
import contextlib
import importlib.util
import re
import traceback
import zlib
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import cnojax
from cnojax.runtime import blocks, primitive

# NVIDIA's published figures for the H100 SXM, in the form of XLA's GpuTargetConfigProto.
H100 = """
platform_name: "CUDA"  device_description_str: "NVIDIA H100 80GB HBM3"
runtime_version { major: 13 }  dnn_version_info { major: 9 minor: 7 }
gpu_device_info {
  cuda_compute_capability { major: 9 }  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448  shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  l2_cache_size: 52428800  memory_bandwidth: 3352320000000  device_memory_size: 84929347584
}
"""
SOLVERS = Path(cnojax.__file__).parent / "solvers"
KERNEL = re.compile(r" (fusion|custom-call|sort|copy)\(")
CALLED = re.compile(r"(?:condition|body|to_apply|true_computation|false_computation)=%[\w.-]+")


class Demands(NamedTuple):
    """What one call asks of the card. The host waits at each test of an open loop, and at each branch."""

    launches: int
    waits: int
    longest_fixed_loop: int


def has_compiler() -> bool:
    return importlib.util.find_spec("jax_plugins") is not None


def compile_for_h100(function: Callable, *arguments: Any) -> Any:
    jax.devices()  # loads the plugin
    (card,) = topologies.get_topology_desc("h100", "cuda", target_config=H100, topology="1x1x1").devices
    there = jax.sharding.SingleDeviceSharding(card)
    shapes = jax.tree.map(lambda v: jax.ShapeDtypeStruct(v.shape, v.dtype, sharding=there), arguments)
    return jax.jit(function).lower(*shapes).compile()


@contextlib.contextmanager
def accelerator_back_end(block: int | None = 64) -> Generator[None]:
    """Solves in this block take the accelerator's operations and tiles, wherever they run.

    An eager batch is cut into blocks of `block` cases, since a CPU is slow to work through a card's padding.
    """
    with (
        mock.patch.object(primitive, "backend_for", lambda platforms: "accelerator"),
        mock.patch.object(blocks, "BLOCK_SIZES", (block,) if block else blocks.BLOCK_SIZES),
    ):
        yield


def name_of_place() -> str:
    """The same for each trace of one line of the solver that is reached in one way."""
    frames = [
        (f.name, f.lineno) for f in traceback.extract_stack() if Path(f.filename).is_relative_to(SOLVERS)
    ]
    return f"flow{zlib.crc32(repr(frames).encode())}"


@contextlib.contextmanager
def named_control_flow(note: Callable[[str], None]) -> Generator[None]:
    """Name the open loops and the branches as they are traced, and trace `note` into each of their parts."""
    while_loop, cond = jax.lax.while_loop, jax.lax.cond

    def noted(name: str, function: Callable) -> Callable:
        return lambda *arguments: (note(name), function(*arguments))[1]

    def named_loop(test: Callable, body: Callable, start: Any) -> Any:
        with jax.named_scope(name := name_of_place()):
            note(f"{name} entry")
            return while_loop(test, noted(f"{name} turn", body), start)

    def named_branch(test: Any, if_true: Callable, if_false: Callable) -> Any:
        with jax.named_scope(name := name_of_place()):
            note(f"{name} entry")
            return cond(test, noted(f"{name} true", if_true), noted(f"{name} false", if_false))

    jax.clear_caches()
    with mock.patch.multiple(jax.lax, while_loop=named_loop, cond=named_branch):
        yield
    jax.clear_caches()


def count_turns(plants: cnojax.Plant, demands: np.ndarray) -> collections.Counter:
    """How often each part of `named_control_flow` runs in a solve on the accelerator's back end."""
    counts: collections.Counter = collections.Counter()

    def note(part: str) -> None:
        jax.debug.callback(lambda: counts.update([part]))

    with accelerator_back_end(), named_control_flow(note):
        jax.block_until_ready(cnojax.solve_batch(plants, demands))
        jax.effects_barrier()
    return counts


def waits_in(counts: collections.Counter) -> int:
    return sum(count for part, count in counts.items() if part.endswith(("entry", "turn")))


def demands_of(program: str, counts: collections.Counter) -> Demands:
    """Of an optimised program in text, whose control flow is named."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%([\w.-]+) \([^\n]*\{\n(.*?)^\}", program, re.M | re.S))
    launches = waits = longest = 0
    pending = [(re.findall(r"^ENTRY %([\w.-]+)", program, re.M)[0], 1)]
    while pending:
        body, runs = pending.pop()
        for line in bodies[body].splitlines():
            launches += runs * bool(KERNEL.search(line))
            inner = re.findall(r"%([\w.-]+)", " ".join(CALLED.findall(line)))
            if " call(" in line:
                pending.append((inner[0], runs))
            elif fixed := re.search(r' while\(.*known_trip_count":\{"n":"(\d+)"', line):
                longest = max(longest, int(fixed[1]))
                pending.append((inner[1], runs * int(fixed[1])))
            elif " while(" in line or " conditional(" in line:
                # A loop that nothing here named has no count, and must not pass for one that never turns.
                (name,) = re.findall(r'(flow\d+)/(?:while|cond)"', line)
                tests = counts[f"{name} entry"] + counts[f"{name} turn"]
                parts = (
                    (tests, counts[f"{name} turn"])
                    if " while(" in line
                    else (counts[f"{name} true"], counts[f"{name} false"])
                )
                waits += tests
                pending += zip(inner, parts, strict=True)
    assert waits == waits_in(counts), "the program and the run must have the same control flow"
    return Demands(launches, waits, longest)


def demands_of_solve(plants: cnojax.Plant, demands: np.ndarray) -> Demands:
    """What the default solver asks of an H100 for this batch."""
    with named_control_flow(lambda part: None):
        program = compile_for_h100(cnojax.solve_batch, plants, demands).as_text()
    return demands_of(program, count_turns(plants, demands))
