"""The report: one HTML file that opens offline."""

import datetime
import os
import re
from collections.abc import Mapping
from importlib import metadata, resources
from pathlib import Path

from cnojax.equipment.model import PlantModel
from cnojax.files.tables.writing import replacing
from cnojax.operation.display import Units, units_for
from cnojax.report.sections import Block, Items, blocks_of, layout_of, opening_words
from cnojax.report.view import CURRENCY, Table, View
from cnojax.studies.results import Study

FLAG, CUSTOMARY = re.compile(r"--[a-z]"), ("RT", "MBH", "Btu/h", "MMBtu/h")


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
        units: "ip" for tons and °F, or "si" for kW and °C. By default, that of the plant's unit.
        currency: A symbol such as "€", or a code such as "CHF". It labels the money, and converts nothing.
        sources: Lines to lead the table of inputs, such as {"Plant": "plant.csv"}.
    """
    write_page(
        Path(path),
        View(study, report_units(study.model, units), currency, plants or {}, sources or {}),
        title,
    )


def report_units(model: PlantModel, system: str | None) -> Units:
    """One system for the whole page."""
    return units_for(model.unit, system or ("ip" if model.unit in CUSTOMARY else "si"))


def for_a_client(text: str, moved: list[str]) -> str:
    """Without a status in front, and without the sentences that name flags, which are `moved`."""
    sentences = re.split(r"(?<=\.) (?=[A-Z-])", re.sub(r"^[A-Z_]{5,}: ", "", text))
    moved += filter(FLAG.search, sentences)
    return " ".join(sentence for sentence in sentences if not FLAG.search(sentence))


def write_page(path: Path, view: View, title: str) -> None:
    import jinja2
    from plotly.offline import get_plotlyjs

    layout, (actions, tiles, headline), flags = layout_of(view), opening_words(view), []

    def plainly(blocks: list[Block]) -> list[Block]:
        return [
            b._replace(remark=for_a_client(b.remark, flags)) if isinstance(b, Table) else b for b in blocks
        ]

    opening = plainly([block for part in layout.opening for block in part(view)])
    body = {heading: plainly(blocks) for heading, blocks in blocks_of(view, layout.body).items()}
    appendix = blocks_of(view, layout.appendix) | ({"Flags": [Items("", flags)]} if flags else {})
    template = (resources.files("cnojax.report") / "page.html").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title=title,
            date=datetime.date.today().isoformat(),
            version=metadata.version("cnojax"),
            actions=actions,
            tiles=tiles,
            headline=headline,
            caveat=next(filter(None, (for_a_client(text, []) for text in view.warnings)), ""),
            warnings=view.warnings,
            opening=opening,
            body=body,
            appendix=appendix,
            plotly=get_plotlyjs(),
        )
    )
    with replacing(path) as file:
        file.write(page.encode("utf-8", "replace"))
