"""The groups of flags that commands share, and how they become settings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from cyclopts import Parameter

from cnojax.settings import (
    FileSettings,
    LimitSettings,
    LoopSettings,
    PlantSettings,
    Settings,
    TowerSettings,
)

if TYPE_CHECKING:
    from cnojax import CNO, BranchAndBound


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Inputs:
    """All that says how to read a plant and its loads."""

    limits: LimitSettings = LimitSettings()
    chillers: PlantSettings = PlantSettings()
    towers: TowerSettings = TowerSettings()
    loops: LoopSettings = LoopSettings()
    files: FileSettings = FileSettings()


def settings_of(*groups: Any) -> Settings:
    from cnojax.files.quantities import with_values

    given = Settings.of(*groups)
    return with_values(given, given.temperature_unit)


@Parameter(name="*", group="Solver")
@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    solver: Literal["cno", "search", "branch-and-bound"] = "cno"
    """The neurodynamic search and then a proof, the search alone, or the proof alone."""
    gap: float | None = None
    """The relative distance from the optimum that counts as proven; 1e-6 unless given."""
    max_nodes: int | None = None
    """The proof's budget for each case."""

    def build(self) -> "CNO | BranchAndBound":
        from cnojax.solvers.settings import CNO, RANGES, BranchAndBound

        for name in ("gap", "max_nodes"):
            value, (low, high, _) = getattr(self, name), RANGES[name]
            if value is not None and not low <= value <= high:
                raise ValueError(
                    f"--{name.replace('_', '-')} is {value:g}, but must be from {low} to {high:,}."
                )
        given = {
            name: getattr(self, name) for name in ("gap", "max_nodes") if getattr(self, name) is not None
        }
        if self.solver == "branch-and-bound":
            return BranchAndBound(**given)
        return CNO(certify=self.solver == "cno", **given)
