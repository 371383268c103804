"""Solves on several devices and prints the results as JSON. test_devices.py runs it, in fresh processes."""

import json
import os
import sys
from unittest import mock

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec
from support import T

import cnojax
from cnojax.runtime.programs import PROGRAMS

DEMANDS = np.linspace(310, 1990, 38)


def solve(demands):
    return cnojax.solve_batch(cnojax.Plant(**T), demands, solver=cnojax.BranchAndBound())


def sharding(kind):
    return NamedSharding(
        Mesh(np.array(jax.devices()), ("hours",), axis_types=(kind,)), PartitionSpec("hours")
    )


def two_devices():
    jax.config.update("jax_num_cpu_devices", 2)
    spread = solve(DEMANDS[:37]).power
    explicit = sharding(AxisType.Explicit)
    with jax.set_mesh(explicit.mesh):
        slopes = jax.jit(jax.grad(lambda d: solve(d).power.sum()))(jax.device_put(DEMANDS, explicit))
    devices = [len(array.sharding.device_set) for array in (spread, slopes)]
    return {
        "power": spread.tolist(),
        "slopes": slopes.tolist(),
        "devices": devices,
        "ran_on": where_it_runs(),
    }


def where_it_runs():
    """With a stand-in for the solver, since only the program's device matters."""
    ran_on, run = [], PROGRAMS.run

    def watched(function, kernel, *block):
        results = run(lambda kernel, block, count: block + block, kernel, *block)
        ran_on.extend(device.id for device in results.devices())
        return results

    with mock.patch.object(PROGRAMS, "run", watched), mock.patch.dict(os.environ, CNOJAX_CACHE=""):
        solve(jax.device_put(DEMANDS, jax.devices()[1]))
    return sorted(set(ran_on))


def one_of_two_processes(rank, port):
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address, 2, rank, cluster_detection_method="deactivate", coordinator_bind_address=address
    )
    demands = jax.make_array_from_callback(DEMANDS.shape, sharding(AxisType.Auto), lambda rows: DEMANDS[rows])
    mine = solve(demands).power.addressable_data(0).tolist()
    jax.distributed.shutdown()
    return {"power": mine}


if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_disable_most_optimizations", True)
    print(json.dumps(one_of_two_processes(*map(int, sys.argv[1:])) if sys.argv[1:] else two_devices()))
