"""Two devices, and two processes, give what one gives."""

import json
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import on_devices
import pytest
from support import ROOT, T

import cnojax
from benchmarks.h100 import accelerator_back_end
from cnojax.runtime import blocks, devices, primitive
from cnojax.runtime.kernel import RESULTS

PATHS = os.pathsep.join(map(str, (ROOT, ROOT / "tests")))
pytestmark = pytest.mark.usefixtures("x64")


def run_together(*argument_lists):
    command = [sys.executable, on_devices.__file__]
    processes = [
        subprocess.Popen(
            command + words, stdout=subprocess.PIPE, text=True, env=os.environ | {"PYTHONPATH": PATHS}
        )
        for words in argument_lists
    ]
    try:
        return [json.loads(process.communicate(timeout=240)[0].splitlines()[-1]) for process in processes]
    finally:
        for process in processes:
            process.kill()


def on_one_device():
    return [on_devices.solve(part) for part in np.array_split(on_devices.DEMANDS, 3)]


def test_the_back_end_follows_where_the_call_runs(monkeypatch):
    """With a GPU as JAX's default, a call that is put on the CPU must not get the GPU's tiles."""
    seen, cpu = [], jax.devices("cpu")[0]
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(
        primitive, "backend_for", lambda platforms: seen.append(devices.backend_for(platforms)) or "cpu"
    )
    cnojax.solve(cnojax.Plant(**T), 500)
    cnojax.solve(cnojax.Plant(**T), jax.device_put(500.0, cpu))
    with jax.default_device(cpu):
        cnojax.solve(cnojax.Plant(**T), 500)
    assert seen == ["accelerator", "cpu", "cpu"]


def test_with_no_cpu_started_a_call_that_needs_one_says_what_to_set(monkeypatch):
    def only_a_card(backend=None):
        raise RuntimeError(f"Unknown backend {backend}")

    def insist(demand):
        return cnojax.solve(cnojax.Plant(**T), demand, solver=cnojax.BranchAndBound(), infeasible="raise")

    monkeypatch.setattr(jax, "local_devices", only_a_card)
    for call in (lambda: cnojax.tabulate(cnojax.Plant(**T)), lambda: jax.eval_shape(insist, 500.0)):
        with pytest.raises(ValueError, match="Set JAX_PLATFORMS=.*,cpu"):
            call()


def test_an_accelerator_gets_batches_of_a_few_shapes(monkeypatch):
    shapes = set()

    def record(kernel, block):
        shapes.add((kernel, *(v.shape for v in jax.tree.leaves(block))))
        return [block.demand for _ in range(RESULTS.num_leaves)]

    monkeypatch.setattr(blocks, "on_accelerator", record)
    with accelerator_back_end(block=None):
        for batch in [(), (1,), (7,), (168,), (168, 5), (5, 8760), (8760,), (300_000,)]:
            demands = np.random.default_rng(0).uniform(size=batch)
            for available in (True, np.ones((*batch, 2), bool)):
                solution = cnojax.solve_batch(cnojax.Plant(**T), demands, available=available)
                np.testing.assert_array_equal(solution.power, demands)
    assert len(shapes) == 3


def test_two_devices():
    (result,), parts = run_together([]), on_one_device()
    assert result["devices"] == [2, 2]
    assert result["ran_on"] == [1], "a block runs on the device that its input is tied to"
    np.testing.assert_allclose(
        result["power"], np.concatenate([part.power for part in parts])[:37], rtol=1e-9
    )
    np.testing.assert_allclose(result["slopes"], np.concatenate([part.marginal_power for part in parts]))


def test_two_processes_on_loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    first, second = run_together(["0", port], ["1", port])
    assert len(first["power"]) == len(second["power"]) == 19
    expected = np.concatenate([part.power for part in on_one_device()])
    np.testing.assert_allclose(first["power"] + second["power"], expected, rtol=1e-9)
