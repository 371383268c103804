"""The best dispatches that a study needs, each solved once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cnojax.equipment.model import PlantModel
from cnojax.operation.balance import Run
from cnojax.operation.batches import in_parts
from cnojax.operation.loading import run_of
from cnojax.operation.optimum import solve_loads
from cnojax.series.loads import Loads
from cnojax.solution import Solution
from cnojax.solvers.settings import BranchAndBound


@dataclass
class Optima:
    """`counts` has `max_on` and `min_on`. A `task` names the work in the word of its progress."""

    loads: Loads
    counts: dict[str, Any]
    on_progress: Callable[[str, int], None]
    runs: dict[tuple[PlantModel, str], Run] = field(default_factory=dict)

    @property
    def options(self) -> dict[str, Any]:
        return {"infeasible": "serve", "solver": BranchAndBound(), **self.counts}

    def solution(self, task: str, model: PlantModel) -> Solution:
        return solve_loads(
            model, self.loads, on_progress=lambda rows: self.on_progress(task, rows), **self.options
        )

    def run(self, task: str, model: PlantModel, split: str = "free") -> Run:
        if (model, split) not in self.runs:
            self.runs[model, split] = in_parts(
                self.loads,
                lambda part: run_of(solve_loads(model, part, split=split, **self.options)),
                lambda rows: self.on_progress(task, rows),
            )
        return self.runs[model, split]
