"""The report: one HTML file that opens offline."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

from cnojax.files.tables.writing import replacing
from cnojax.operation.study.savings import Study
from cnojax.report import tables
from cnojax.report.charts import CHARTS, TOWER_CHARTS


def write_report(
    path: str | os.PathLike[str],
    study: Study,
    *,
    title: str = "Chiller loading study",
    plants: Mapping[str, Study] | None = None,
) -> None:
    """Write a study as a web page. `plants` are studies to set side by side, by name, with this one first."""
    import jinja2
    from plotly.offline import get_plotlyjs

    template = (resources.files("cnojax.report") / "page.html").read_text(encoding="utf-8")
    name, today, best = tables.against_first(study)
    tiles = {
        "kWh saved": tables.whole(today.kwh - best.kwh),
        "of the energy": tables.percent(today.kwh - best.kwh, today.kwh),
    }
    for label, ours, theirs in (
        ("money saved", best.cost, today.cost),
        ("kg of CO₂ saved", best.co2_kg, today.co2_kg),
    ):
        if ours is not None and theirs is not None:
            tiles[label] = tables.whole(theirs - ours)
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title=title,
            headline=tables.headline(study),
            tiles=tiles,
            baseline=name,
            tables=tables.summary_tables(study, plants or {}),
            months=tables.months_table(study),
            charts={
                heading: draw(study)
                for heading, draw in ((TOWER_CHARTS if study.measures else {}) | CHARTS).items()
            },
            meanings={name: tables.MEANINGS[name] for name in study.baselines},
            warnings=tables.all_warnings(study, plants or {}),
            notes=study.notes,
            plotly=get_plotlyjs(),
        )
    )
    with replacing(Path(path)) as file:
        file.write(page.encode("utf-8", "replace"))
