"""python -m benchmarks quick|full [EXPERIMENT...]"""

import json
import os
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from cyclopts import App

from benchmarks.harness import ROOT, in_fresh_process, machine
from benchmarks.publish import publish

app = App(name="python -m benchmarks")


@app.default
def run(config: str, /, *experiments: str) -> None:
    """Run experiments one at a time, each in a process of its own.

    Args:
        config: quick, full, or the path of a file like those in configs/benchmarks.
        experiments: Some of the file's tables; by default all. With `none`, only the pages are made again.
    """
    path = Path(config) if config.endswith(".toml") else ROOT / "configs" / "benchmarks" / f"{config}.toml"
    if not path.is_file():
        sys.exit(f"There is no {path}. Give quick, full or the path of a TOML file.")
    settings = tomllib.loads(path.read_text())
    known = [name for name, table in settings.items() if isinstance(table, dict)]
    if unknown := set(experiments) - {*known, "none"}:
        sys.exit(f"{path} has no experiment {', '.join(sorted(unknown))}. It has {', '.join(known)}.")
    folder = ROOT / settings["results"]
    folder.mkdir(parents=True, exist_ok=True)
    programs = tempfile.TemporaryDirectory(prefix="cnojax-benchmarks-")
    os.environ["CNOJAX_CACHE"] = programs.name
    for name in [name for name in experiments or known if name in known]:
        start = time.perf_counter()
        result = in_fresh_process(f"benchmarks.experiments.{name}", "run", **settings[name])
        document = {"machine": machine(), "settings": settings[name], **result}
        (folder / f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    programs.cleanup()
    publish(folder, ROOT / settings["pages"])


app()
