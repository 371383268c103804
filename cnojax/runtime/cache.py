"""Compiled programs kept on disk between runs. A missing, read-only or damaged cache only costs time.

JAX's own cache is found by the traced program, and tracing the solver takes several times as long as
importing JAX. This one is found by the source, the settings and the machine, so a warm start traces nothing.
"""

import contextlib
import hashlib
import importlib.metadata
import os
import pickle
import platform
import re
import tempfile
import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from cnojax.runtime.devices import host

KEPT_PROGRAMS = 100
PACKAGE = Path(__file__).parents[1]
SOLVER_FOLDERS = "backends", "equipment", "neurodynamics", "operation/search", "runtime", "solvers"
# JAX's options that leave a program as it is. Any other, also of a later JAX, tells programs apart.
HARMLESS_OPTIONS = re.compile(r"cache|_log_|logging|traceback|^jax_platform|^jax_default_device$")


def cache_folder() -> Path | None:
    """CNOJAX_CACHE, where an empty value means no cache, or else the user's own cache folder."""
    if (chosen := os.environ.get("CNOJAX_CACHE")) is not None:
        return Path(chosen) if chosen else None
    base = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(base) / "cnojax" if os.path.isabs(base) else None


def digest_of_source() -> str:
    paths = [*PACKAGE.glob("*.py"), *(v for name in SOLVER_FOLDERS for v in (PACKAGE / name).rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


# Taken as the solver is imported: a file that is edited later is not the code that runs.
SOURCE = digest_of_source()


def fingerprint(device: Any) -> str:
    """All that a program depends on besides its settings and shapes."""
    versions = [package.__version__ for package in (jax, jaxlib, eqx, np)], platform.python_version()
    # An install of compiled files alone has no source to tell one release from the next.
    own_version = {found.version for found in importlib.metadata.distributions(name="cnojax")}
    place = processor(), device.id, jax.sharding.get_abstract_mesh()
    options = [item for item in sorted(jax.config.values.items()) if not HARMLESS_OPTIONS.search(item[0])]
    return repr((SOURCE, sorted(own_version), versions, options, os.environ.get("XLA_FLAGS"), place))


def processor() -> list[str]:
    """Machine code suits one kind of processor, and several kinds may share a home folder."""
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return [platform.node(), platform.machine()]
    return [line for line in first.splitlines() if line.startswith(("model name", "flags", "Features"))]


def load_or_compile(description: str, compile_as: Callable[[str], Any]) -> Any:
    """The program so described. `compile_as` compiles it under a name."""
    if (folder := cache_folder()) is None:
        return compile_as("program")
    device = host()
    name = hashlib.sha256((fingerprint(device) + description).encode())
    path = folder / f"{name.hexdigest()[:32]}.program"

    def compile_and_store() -> Any:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
            return compile_as("program")
        # What JAX's own cache gives would be stored without its machine code. It knows no new name.
        program = compile_as(f"program_{uuid.uuid4().hex}")
        with contextlib.suppress(Exception):
            store(path, program)
        return program

    # Whatever is wrong with the cache, compiling gives the same program.
    try:
        return OnTrial(load(path, device), compile_and_store)
    except Exception:
        return compile_and_store()


class OnTrial:
    """A program from disk, which is replaced if it fails. Some only fail when they run."""

    def __init__(self, program: Any, replacement: Callable[[], Any]) -> None:
        self.loaded = self.program = program
        self.replacement, self.lock = replacement, threading.Lock()

    def __call__(self, *arrays: Any) -> Any:
        if self.program is self.loaded:
            with contextlib.suppress(Exception):
                return jax.block_until_ready(self.loaded(*arrays))
            with self.lock:
                if self.program is self.loaded:
                    self.program = self.replacement()
        return self.program(*arrays)


def checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


def load(path: Path, device: Any) -> Any:
    # A program is code, so one that another user could have written is not run.
    status = path.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(path)
    content = path.read_bytes()
    if content[:32] != checksum(path, content[32:]):
        raise ValueError(f"{path} is damaged.")
    program = serialize_executable.deserialize_and_load(
        *pickle.loads(content[32:]), backend=device.client, execution_devices=[device]
    )
    with contextlib.suppress(OSError):
        path.touch()
    return program


def store(path: Path, program: Any) -> None:
    body = pickle.dumps(serialize_executable.serialize(program))
    handle, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(checksum(path, body) + body)
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
    ours = path.parent.glob("[0-9a-f]" * 32 + ".program")
    for old in sorted(ours, key=lambda kept: kept.stat().st_mtime)[:-KEPT_PROGRAMS]:
        old.unlink()
