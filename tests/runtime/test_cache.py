"""The command line's cache of compiled programs can only ever cost time."""

import os
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import cnojax
from cnojax.runtime import blocks, cache


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Builds a program through the cache, and gives how many were compiled. A doubling stands in for it."""
    compiled = []

    def compile_block(kernel, block):
        compiled.append(kernel)
        return jax.jit(lambda x: 2 * x).lower(np.float32(0)).compile()

    def build(solver=None):
        kernel = blocks.Kernel(solver or cnojax.CNO(), False, False, None, np.dtype(float), "cpu")
        block = np.ones((16, 45))
        assert cache.load_or_compile(kernel, block)(np.float32(4)) == 8
        return len(compiled)

    monkeypatch.setattr(cache, "compile_block", compile_block)
    monkeypatch.setenv("CNOJAX_CACHE", str(tmp_path / "not" / "yet" / "there"))
    return build


def test_a_program_is_compiled_once_for_its_settings(build):
    assert [build(), build(), build(cnojax.CNO(gap=1e-3)), build()] == [1, 1, 2, 2]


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
        patch.setattr(cache, "load", lambda path: without_code)
        assert build() == 2
    assert build() == 2


def test_deleting_the_cache_does_no_harm_when_jax_has_its_own(tmp_path):
    script = (
        "import jax, numpy as np, cnojax; from cnojax.runtime import blocks, cache;"
        "cache.keep_programs(); one = np.ones(3, 'f');"
        "cache.compile_block = lambda *_: jax.jit(jax.numpy.tanh).lower(one).compile();"
        "kernel = blocks.Kernel(cnojax.CNO(), False, False, None, np.dtype(float));"
        "print(cache.load_or_compile(kernel, one)(one)[0])"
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


def test_a_file_of_another_length_compiles_nothing():
    plant = cnojax.example_plant("four")
    cnojax.solve_batch(plant, np.full(17, 2000.0))
    before = len(blocks.PROGRAMS.compiled)
    for rows in (18, 2049, 5000):
        assert cnojax.solve_batch(plant, np.full(rows, 2000.0)).ok.all()
    assert len(blocks.PROGRAMS.compiled) == before
