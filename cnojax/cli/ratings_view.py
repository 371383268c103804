"""Stated ratings beside those that the curves achieve, for `check` and `fit`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cnojax.cli.terminal import print_table
from cnojax.units import KW_PER_RT

if TYPE_CHECKING:
    from cnojax.diagnostics.checkup import ChillerCheck
    from cnojax.fitting.plant import ChillerFit


def efficiency_unit(units: str | None) -> str:
    return "COP" if units == "si" else "kW/ton"


def efficiency_cell(kw_per_ton: float | None, units: str | None) -> str:
    if kw_per_ton is None:
        return ""
    return f"{KW_PER_RT / max(kw_per_ton, 1e-9):.2f}" if units == "si" else f"{kw_per_ton:.3f}"


def print_ratings(chillers: "Sequence[ChillerCheck | ChillerFit]", units: str | None) -> None:
    rows = [
        [
            chiller.name,
            rated.rating,
            *(efficiency_cell(value, units) for value in (rated.stated, rated.achieved)),
        ]
        for chiller in chillers
        for rated in chiller.ratings
    ]
    if rows:
        print()
        unit = efficiency_unit(units)
        print_table(
            ["Chiller", "At AHRI's conditions", f"Stated ({unit})", f"Achieved ({unit})"], rows, (2, 3)
        )
