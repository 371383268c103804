"""Compiled programs kept on disk between runs. A missing, read-only or damaged cache only costs time.

JAX's own cache is found by the traced program, and tracing the solver takes several times as long as
importing JAX. This one is found by the source, the settings and the machine, so a warm start traces nothing.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

import cnojax
from cnojax.runtime.blocks import PROGRAMS, compile_block, types_of

KEPT_PROGRAMS = 100


def keep_programs() -> None:
    """Use the cache from now on. This changes a global setting, so the library never calls it."""
    PROGRAMS.build = load_or_compile
    if cache_folder() is not None and jax.default_backend() == "cpu":
        # A program that came from JAX's own cache is stored without its machine code.
        jax.config.update("jax_enable_compilation_cache", False)


def cache_folder() -> Path | None:
    """CNOJAX_CACHE, where an empty value means no cache, or else the user's own cache folder."""
    if (chosen := os.environ.get("CNOJAX_CACHE")) is not None:
        return Path(chosen) if chosen else None
    base = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(base) / "cnojax" if os.path.isabs(base) else None


@functools.cache
def fingerprint() -> str:
    """All that a program depends on besides its settings and shapes."""
    package = Path(cnojax.__file__).parent
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py"))]
    versions = jax.__version__, jaxlib.__version__, platform.python_version(), os.environ.get("XLA_FLAGS")
    return repr((hashlib.sha256(b"".join(sources)).hexdigest(), versions, processor()))


def processor() -> list[str]:
    """Machine code suits one kind of processor, and several kinds may share a home folder."""
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return [platform.node(), platform.machine()]
    return [line for line in first.splitlines() if line.startswith(("model name", "flags", "Features"))]


def settings_of(kernel: Any) -> list[Any]:
    """Equinox shortens what it prints, so a solver's settings are spelt out."""
    return [type(kernel.solver), dataclasses.astuple(kernel.solver), kernel]


def load_or_compile(kernel: Any, block: Any) -> Any:
    folder = cache_folder()
    if folder is None or jax.device_count() > 1:
        return compile_block(kernel, block)
    name = hashlib.sha256(repr((fingerprint(), settings_of(kernel), types_of(block))).encode())
    path = folder / f"{name.hexdigest()[:32]}.program"

    def compile_and_store() -> Any:
        program = compile_block(kernel, block)
        with contextlib.suppress(Exception):
            store(path, program)
        return program

    # Whatever is wrong with the cache, compiling gives the same program.
    try:
        return OnTrial(load(path), compile_and_store)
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


def load(path: Path) -> Any:
    # A program is code, so one that another user could have written is not run.
    status = path.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(path)
    content = path.read_bytes()
    if content[:32] != checksum(path, content[32:]):
        raise ValueError(f"{path} is damaged.")
    program = serialize_executable.deserialize_and_load(*pickle.loads(content[32:]))
    with contextlib.suppress(OSError):
        path.touch()
    return program


def store(path: Path, program: Any) -> None:
    body = pickle.dumps(serialize_executable.serialize(program))
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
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
