"""One batch on one core, on threads, on two CPU devices and in two processes on loopback."""

import multiprocessing
import os
import socket
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np


def solve_on(cores: list[int], devices: int, cases: int, rank: int = 0, address: str | None = None) -> tuple:
    """Seconds, and this process's powers."""
    os.sched_setaffinity(0, cores)
    os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    import jax

    import cnojax
    from benchmarks import workloads
    from benchmarks.harness import side_by_side

    if address:
        jax.distributed.initialize(
            address, 2, rank, cluster_detection_method="deactivate", coordinator_bind_address=address
        )
    plant = cnojax.example_plant("eight")
    demands = year = np.resize(workloads.year_of(plant), cases)
    if address:
        sharding = jax.NamedSharding(jax.sharding.Mesh(jax.devices(), "hours"), jax.P("hours"))
        demands = jax.make_array_from_callback(year.shape, sharding, lambda rows: year[rows])
    timed = side_by_side({"year": lambda: cnojax.solve_batch(plant, demands).power}, 5)["year"]
    power = np.concatenate([shard.data for shard in timed["result"].addressable_shards])
    if address:
        jax.distributed.shutdown()
    return timed["seconds"], power


def together(*calls: tuple) -> tuple:
    with ProcessPoolExecutor(len(calls), multiprocessing.get_context("spawn")) as pool:
        seconds, powers = zip(*pool.map(solve_on, *zip(*calls, strict=True)), strict=True)
    return max(seconds), np.concatenate(powers)


def run(cases: int) -> dict[str, Any]:
    cores = sorted(os.sched_getaffinity(0))[:2]
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    runs = {
        "One core": together((cores[:1], 1, cases)),
        "Threads on two cores": together((cores, 1, cases)),
        "Two devices": together((cores, 2, cases)),
        "Two processes": together(*(([core], 1, cases, rank, address) for rank, core in enumerate(cores))),
    }
    for _, power in runs.values():
        np.testing.assert_allclose(power, runs["One core"][1], rtol=1e-6)
    return {"rows": {name: seconds for name, (seconds, _) in runs.items()}}
