"""python -m benchmarks quick|full|gpu|release [EXPERIMENT...]"""

import argparse
import json
import os
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from benchmarks.harness import ROOT, in_fresh_process, machine
from benchmarks.publish import publish


def run(config: str, experiments: list[str]) -> None:
    path = Path(config) if config.endswith(".toml") else ROOT / "configs" / "benchmarks" / f"{config}.toml"
    if not path.is_file():
        sys.exit(f"There is no {path}. Give quick, full, gpu, release or the path of a TOML file.")
    settings = tomllib.loads(path.read_text())
    known = [name for name, table in settings.items() if isinstance(table, dict)]
    if unknown := set(experiments) - {*known, "none"}:
        sys.exit(f"{path} has no experiment {', '.join(sorted(unknown))}. It has {', '.join(known)}.")
    folder = ROOT / settings["results"]
    folder.mkdir(parents=True, exist_ok=True)
    programs = tempfile.TemporaryDirectory(prefix="cnojax-benchmarks-")
    os.environ["CNOJAX_CACHE"] = programs.name
    ran = [name for name in experiments or known if name in known]
    faults = []
    for name in ran:
        start = time.perf_counter()
        result = in_fresh_process(f"benchmarks.experiments.{name}", "run", **settings[name])
        document = {"machine": machine(), "settings": settings[name], **result}
        (folder / f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
        if result.get("faults"):
            faults.append(f"{name} found faults: {result['faults']}")
    programs.cleanup()
    publish(folder, ROOT / settings["pages"], ran or known)
    if faults:
        sys.exit("\n".join(faults))


# argparse, so that the GPU's run needs only the solver's own dependencies.
parser = argparse.ArgumentParser(
    "python -m benchmarks", description="Run experiments, each in its own process."
)
parser.add_argument(
    "config", help="quick, full, gpu, release, or the path of a file like those in configs/benchmarks"
)
parser.add_argument(
    "experiments", nargs="*", help="some of the file's tables; with none, only make the pages"
)
run(**vars(parser.parse_args()))
