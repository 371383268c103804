"""Groups of flags that commands share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cyclopts import Parameter

if TYPE_CHECKING:
    from cnojax import CNO, BranchAndBound


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class FileOptions:
    load_column: str | None = None
    """The header of the cooling loads."""
    load_unit: str | None = None
    """Their unit: RT, kW, MW, MBH and so on, or an energy for each row such as GJ, kWh or ton-h."""
    time_column: str | None = None
    """The header of the timestamps."""
    step: str | None = None
    """The length of every row, such as 15min, in place of what the timestamps say."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Settles a date such as 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, which settles a number such as 1,234."""
    sheet: str | None = None
    """The sheet of a workbook of loads."""
    plant_sheet: str | None = None
    """The sheet of a workbook of chillers."""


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
