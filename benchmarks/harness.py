"""Processes, clocks and progress for experiments."""

import importlib
import importlib.util
import multiprocessing
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def in_fresh_process(module: str, function: str, /, cores: int = 1, **arguments: Any) -> Any:
    """Call a function in a new process that is held to `cores` cores, with x64 on and nothing compiled."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(pinned_call, module, function, cores, arguments).result()


def pinned_call(module: str, function: str, cores: int, arguments: dict[str, Any]) -> Any:
    # Before JAX starts, since it sizes its thread pools from the affinity.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    os.environ["JAX_ENABLE_X64"] = "1"
    return getattr(importlib.import_module(module), function)(**arguments)


def share_all_programs() -> None:
    """Keep programs that hold functions on disk too, as the command line does."""
    from cnojax.runtime.programs import PROGRAMS

    PROGRAMS.trusts_functions = True


def compile_afresh() -> None:
    """For an experiment that times compilation. The others of a run share their programs."""
    os.environ["CNOJAX_CACHE"] = ""


def once(work: Callable[[], Any]) -> tuple[float, Any]:
    """Seconds and result."""
    import jax

    start = time.perf_counter()
    result = jax.block_until_ready(work())
    return time.perf_counter() - start, result


def side_by_side(works: dict[str, Callable[[], Any]], repeats: int) -> dict[str, dict[str, Any]]:
    """Each work's `result`, median `seconds` and `compile_seconds`. They take turns, to share any noise."""
    first = {name: once(works[name]) for name in progress(list(works), "Compiling")}
    times = [{name: once(work)[0] for name, work in works.items()} for _ in range(repeats)]
    seconds = {name: statistics.median(turn[name] for turn in times) for name in works}
    return {
        name: {"seconds": seconds[name], "compile_seconds": max(cold - seconds[name], 0), "result": result}
        for name, (cold, result) in first.items()
    }


def progress(items: Sequence[Any], description: str) -> Iterable[Any]:
    if not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    # Redrawn between items only: a thread that refreshed it would share the core under measurement.
    return track(items, description, console=Console(stderr=True), auto_refresh=False, transient=True)


def peak_megabytes() -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def machine() -> dict[str, Any]:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "python": platform.python_version(),
        **{name: version(name) for name in ("jax", "pyscipopt") if importlib.util.find_spec(name)},
    }
