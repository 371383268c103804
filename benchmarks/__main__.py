"""python -m benchmarks quick|full [EXPERIMENT...]"""

import json
import sys
import time
import tomllib
from pathlib import Path

from cyclopts import App

from benchmarks.harness import ROOT, in_fresh_process, machine

app = App(name="python -m benchmarks")


@app.default
def run(config: str, /, *experiments: str) -> None:
    """Run experiments one at a time, each in a process of its own.

    Args:
        config: quick, full, or the path of a file like those in configs/benchmarks.
        experiments: Some of the file's tables; by default all.
    """
    path = Path(config) if config.endswith(".toml") else ROOT / "configs" / "benchmarks" / f"{config}.toml"
    if not path.is_file():
        sys.exit(f"There is no {path}. Give quick, full or the path of a TOML file.")
    settings = tomllib.loads(path.read_text())
    known = [name for name, table in settings.items() if isinstance(table, dict)]
    if unknown := set(experiments) - set(known):
        sys.exit(f"{path} has no experiment {', '.join(sorted(unknown))}. It has {', '.join(known)}.")
    folder = ROOT / settings["results"]
    folder.mkdir(parents=True, exist_ok=True)
    for name in experiments or known:
        start = time.perf_counter()
        result = in_fresh_process(f"benchmarks.experiments.{name}", "run", **settings[name])
        document = {"machine": machine(), "settings": settings[name], **result}
        (folder / f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)


app()
