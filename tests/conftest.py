"""Compiling the solver takes far longer than any test, so tests share programs, through a fresh cache."""

import importlib.util
import json
import os
import shutil
import tempfile

import jax
import pytest
from support import SHARED

from cnojax.cli import main
from cnojax.cli.cache import keep_programs


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = os.environ["CNOJAX_CACHE"] = tempfile.mkdtemp(prefix="cnojax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    keep_programs()
    # Eager solves set their own compiler options. Whatever else a test compiles runs only for a moment.
    jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def oracle():
    """SCIP, enumeration and a constraint checker that owe nothing to cnojax."""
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
