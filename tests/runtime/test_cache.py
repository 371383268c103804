"""The cache of compiled programs can only ever cost time."""

import dataclasses
import importlib.metadata
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pytest

import cnojax
from cnojax.runtime import cache, programs
from cnojax.runtime.kernel import Kernel


def scaled(kernel, x):
    return kernel.solver.gap * x


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Runs `scaled` as a new process would run the solver, and gives how many programs were compiled."""
    compiled, compile_program = [], programs.compile_program

    def counting(function, name, block):
        compiled.append(name)
        return compile_program(function, name, block)

    def build(solver=None):
        kernel = Kernel(solver or cnojax.CNO(), False, False, np.dtype(float))
        assert programs.Programs().run(scaled, kernel, np.float32(4)) == np.float32(4 * kernel.solver.gap)
        return len(compiled)

    monkeypatch.setattr(programs, "compile_program", counting)
    monkeypatch.setenv("CNOJAX_CACHE", str(tmp_path / "not" / "yet" / "there"))
    return build


def test_a_program_is_compiled_once_for_its_settings(build):
    assert [build(), build(), build(cnojax.CNO(gap=1e-3)), build()] == [1, 1, 2, 2]


def test_an_option_of_jax_or_another_equinox_gets_its_own_program(build, monkeypatch):
    build()
    with jax.threefry_partitionable(not jax.config.jax_threefry_partitionable):
        assert build() == 2
    monkeypatch.setattr(eqx, "__version__", "another")
    assert [build(), build()] == [3, 3]


def test_another_release_or_a_mesh_gets_its_own_program(build, monkeypatch):
    build()
    with jax.set_mesh(jax.make_mesh((1,), ("hours",))):
        assert build() == 2
    monkeypatch.setattr(importlib.metadata, "distributions", lambda name: [SimpleNamespace(version="99")])
    assert [build(), build()] == [3, 3]


def test_an_empty_setting_turns_the_cache_off(build, monkeypatch, tmp_path):
    monkeypatch.setenv("CNOJAX_CACHE", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert [build(), build()] == [1, 2]
    assert not list(tmp_path.iterdir())


def test_a_solver_of_the_callers_own_is_never_taken_from_disk(build):
    class Mine(cnojax.CNO):
        pass

    assert [build(Mine()), build(Mine())] == [1, 2]


def test_a_callers_function_never_reaches_the_disk(monkeypatch):
    def refuse(description, compile_as):
        raise AssertionError(description)

    def stop(function, name, block):
        raise InterruptedError

    monkeypatch.setattr(programs.PROGRAMS, "trusts_functions", False)
    monkeypatch.setattr(cache, "load_or_compile", refuse)
    monkeypatch.setattr(programs, "compile_program", stop)
    plant = cnojax.example_plant("four")
    with pytest.raises(InterruptedError):
        cnojax.solve_system(lambda controls, args: dataclasses.replace(plant), 900.0, controls={"t": (0, 1)})


def test_a_library_call_uses_the_cache_and_changes_no_setting():
    script = (
        "import jax, cnojax; from cnojax.runtime import programs; before = dict(jax.config.values);"
        "import sys; programs.compile_program = None if sys.argv[1] == 'warm' else programs.compile_program;"
        "print(cnojax.solve(cnojax.example_plant('four'), 2610, solver=cnojax.BranchAndBound()).power);"
        "assert jax.config.values == before"
    )
    for start in ("cold", "warm"):
        # The paper's optimum. The second process cannot compile.
        assert subprocess.check_output([sys.executable, "-c", script, start]).startswith(b"1857.2")


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b"?!" + b[101:]])
def test_a_damaged_program_is_replaced(build, damage):
    build()
    (path,) = cache.cache_folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [build(), build()] == [2, 2]


def test_a_program_that_loads_but_cannot_run_is_replaced(build, monkeypatch):
    def without_code(*arrays):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function not found")

    build()
    with monkeypatch.context() as patch:
        patch.setattr(cache, "load", lambda path, device: without_code)
        assert build() == 2
    assert build() == 2


def test_deleting_the_cache_does_no_harm_when_jax_has_its_own(tmp_path):
    script = (
        "import jax, numpy as np; from cnojax.runtime import cache, programs; one = np.ones(3, 'f');"
        "compile_as = lambda name: programs.compile_program(jax.numpy.tanh, name, (one,));"
        "print(cache.load_or_compile('tanh', compile_as)(one)[0])"
    )
    folders = {"CNOJAX_CACHE": str(tmp_path / "ours"), "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs")}
    settings = os.environ | folders | {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for run in range(3):
        if run == 1:
            shutil.rmtree(tmp_path / "ours")
        assert subprocess.check_output([sys.executable, "-c", script], env=settings).startswith(b"0.7615")


def test_a_program_that_others_could_write_is_not_run(build):
    build()
    next(cache.cache_folder().iterdir()).chmod(0o666)
    assert build() == 2


def test_a_cache_that_cannot_be_written_is_done_without(build, tmp_path):
    (tmp_path / "not").write_text("a file, so no folder can be made")
    assert [build(), build()] == [1, 2]


def test_a_year_a_short_batch_and_a_single_case_share_one_program():
    plant = cnojax.example_plant("four")
    cnojax.solve_batch(plant, np.full(8760, 2000.0))
    before = len(programs.PROGRAMS.compiled)
    for rows in (1, 2, 17, 2049):
        assert cnojax.solve_batch(plant, np.full(rows, 2000.0)).ok.all()
    assert cnojax.solve(plant, 2000.0).ok
    assert len(programs.PROGRAMS.compiled) == before
