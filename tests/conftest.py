"""Compiling the solver takes far longer than any test, so tests share programs, through a fresh cache."""

import gc
import importlib.util
import json
import os
import shutil
import tempfile

import jax
import pytest
from support import ROOT, SHARED

from cnojax.cli import main
from cnojax.runtime import plant_blocks, programs
from cnojax.runtime.row_kernel import RowKernel

COMPILE_PROGRAM = programs.compile_program
HAS_QUICK_EMITTERS = jax.__version_info__ < (0, 11)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Also run the tests that tests/slow.txt names.")


def pytest_collection_modifyitems(config, items):
    slow = () if config.getoption("--slow") else (ROOT / "tests" / "slow.txt").read_text().splitlines()
    for item in items:
        if any(f"{item.path.name}::{name}" in slow for name in (item.name, item.originalname)):
            item.add_marker(pytest.mark.skip(reason="needs --slow"))


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = os.environ["CNOJAX_CACHE"] = tempfile.mkdtemp(prefix="cnojax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    if getattr(config.option, "dist", None) == "load":
        # Tests of one file need the same programs, which two workers would both compile at once.
        config.option.dist = "loadfile"
    gc.set_threshold(100_000)  # tracing makes many objects, and little garbage
    jax.config.update("jax_traceback_in_locations_limit", 0)
    programs.PROGRAMS.trusts_functions = True
    jax.config.update("jax_disable_most_optimizations", True)
    if HAS_QUICK_EMITTERS:
        os.environ["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false"
    programs.compile_program = compile_for_tests


def compile_for_tests(function, name, block):
    """Plants of 20 chillers, which carry the proofs' tests, compile as a user's do; others, quickly."""
    # The whole plant's search has a program for each kind of plant, and its tests have few rows.
    level = 0 if isinstance(function.args[0], RowKernel) else 1
    options = programs.COMPILER_OPTIONS | {"xla_backend_optimization_level": level}
    if function.func is plant_blocks.solve_block and plant_blocks.chillers_in(block[0]) == 20:
        options = programs.COMPILER_OPTIONS | {"xla_llvm_disable_expensive_passes": False}
        options |= {"xla_cpu_use_fusion_emitters": True} if HAS_QUICK_EMITTERS else {}
    return COMPILE_PROGRAM(function, name, block, options)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def oracle():
    """A model for SCIP that owes nothing to cnojax."""
    if not (SHARED / "oracle.py").exists():
        pytest.skip("needs ../shared")
    spec = importlib.util.spec_from_file_location("oracle", SHARED / "oracle.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, for its status, its output or JSON, and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CNOJAX_DEBUG", "1")

    def run(words, *more):
        arguments = [*words.split(), *map(str, more)]
        status, (out, err) = main(arguments), capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments and out else out, err

    return run
