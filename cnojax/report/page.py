"""The report: one HTML file that opens offline."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata, resources
from pathlib import Path

from cnojax.files.tables.writing import replacing
from cnojax.operation.display import readers_units
from cnojax.report import advice, sections
from cnojax.report.view import View, without_mend
from cnojax.settings import Settings
from cnojax.studies.proposal import Proposal
from cnojax.studies.results import Study


def write_report(
    path: str | os.PathLike[str],
    study: Study | Proposal,
    *,
    title: str | None = None,
    plants: Mapping[str, Study] | None = None,
    units: str | None = None,
    currency: str | None = None,
    sources: Mapping[str, str] | None = None,
) -> None:
    """Write a study, or a project's proposal, as a web page. What is not given is the project's.

    Args:
        plants: Studies to set side by side, by name, with this one first.
        units: "ip" for tons and °F, or "si" for kW and °C. By default, that of the plant's unit.
        currency: A symbol such as "€", or a code such as "CHF". It labels the money, and converts nothing.
        sources: Lines to lead the table of inputs, such as {"Plant": "plant.csv"}.
    """
    proposal = (
        study if isinstance(study, Proposal) else replace(study.proposal, study=study, settings=Settings())
    )
    given, unit = proposal.settings, proposal.study.model.unit
    shown = readers_units(unit, units or given.units)
    view = View(
        replace(proposal, plants=plants or proposal.plants), shown, currency or given.currency, sources or {}
    )
    files = [view.sources[role] for role in ("Plant", "Loads") if role in view.sources]
    write_page(Path(path), view, title or given.title or " with ".join(files) or "Chiller loading study")


def write_page(path: Path, view: View, title: str) -> None:
    import jinja2
    from plotly.offline import get_plotlyjs

    given = view.proposal.settings
    template = (resources.files("cnojax.report") / "page.html").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title=title,
            author=given.get("author"),
            client=given.get("client"),
            date=datetime.date.today().isoformat(),
            version=metadata.version("cnojax"),
            actions=list(advice.actions(view)),
            tiles=advice.tiles(view),
            headline=list(advice.headline(view)),
            first_warning=view.warnings and view.units.restate(without_mend(view.warnings[0])),
            warnings=view.warnings,
            opening=[block for part in sections.OPENING for block in part(view)],
            body=sections.blocks_of(view, sections.BODY),
            appendix=sections.blocks_of(view, sections.APPENDIX),
            without_mend=without_mend,
            plotly=get_plotlyjs(),
        )
    )
    with replacing(path) as file:
        file.write(page.encode("utf-8", "replace"))
