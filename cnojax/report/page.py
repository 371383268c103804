"""The report: one HTML file that opens offline."""

import datetime
import os
from collections.abc import Mapping
from importlib import metadata, resources
from pathlib import Path

from cnojax.files.tables.writing import replacing
from cnojax.operation.display import units_for
from cnojax.report import advice
from cnojax.report.sections import sections_of
from cnojax.report.view import CURRENCY, View
from cnojax.studies.results import Study


def write_report(
    path: str | os.PathLike[str],
    study: Study,
    *,
    title: str = "Chiller loading study",
    plants: Mapping[str, Study] | None = None,
    units: str | None = None,
    currency: str = CURRENCY,
    sources: Mapping[str, str] | None = None,
) -> None:
    """Write a study as a web page.

    Args:
        plants: Studies to set side by side, by name, with this one first.
        units: "ip" for tons and °F, or "si" for kW and °C. By default, the plant's own unit and °C.
        currency: A symbol such as "€", or a code such as "CHF". It labels the money, and converts nothing.
        sources: Lines to lead the table of inputs, such as {"Plant": "plant.csv"}.
    """
    import jinja2
    from plotly.offline import get_plotlyjs

    view = View(study, units_for(study.model, units), currency, plants or {}, sources or {})
    template = (resources.files("cnojax.report") / "page.html").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title=title,
            date=datetime.date.today().isoformat(),
            version=metadata.version("cnojax"),
            actions=list(advice.actions(view)),
            tiles=advice.tiles(view),
            headline=list(advice.headline(view)),
            warnings=view.warnings,
            sections=sections_of(view),
            plotly=get_plotlyjs(),
        )
    )
    with replacing(Path(path)) as file:
        file.write(page.encode("utf-8", "replace"))
