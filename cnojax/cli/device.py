"""Where a command computes. A CPU solves a year before a GPU has compiled, so a GPU must be asked for."""

import importlib.util
import os

from cnojax.cli.terminal import tell


def start_jax(device: str | None) -> None:
    import jax

    from cnojax.runtime.cache import cache_folder
    from cnojax.runtime.programs import PROGRAMS

    # Tables and checks run on the CPU, whatever else does.
    if (asked := os.environ.get("JAX_PLATFORMS")) and "cpu" not in asked.split(","):
        jax.config.update("jax_platforms", f"{asked},cpu")
    if device == "gpu":
        # JAX would take three quarters of the card's memory at once.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        try:
            jax.config.update("jax_default_device", jax.devices("gpu")[0])
        except RuntimeError:
            raise ValueError(
                '--device gpu: JAX finds no GPU. For an NVIDIA card, run pip install "jax[cuda13]".'
            ) from None
        if (folder := cache_folder()) and "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            jax.config.update("jax_compilation_cache_dir", str(folder / "gpu"))
        return
    if device == "cpu" or not asked:
        jax.config.update("jax_platforms", "cpu")
        if device is None and importlib.util.find_spec("jax_plugins"):
            tell("Note: This runs on the CPU. --device gpu asks for the GPU.")
    PROGRAMS.trusts_functions = True
