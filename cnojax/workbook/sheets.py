"""The workbook's two kinds of sheet, and the file that holds them."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO
from xml.sax.saxutils import escape

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

from cnojax.text import plain
from cnojax.workbook.formulas import Formula

LONGEST_NAME = 31
BLOCK = 4096  # rows that are turned into text at once
WHOLE, TENTHS, ANY, TIME = "#,##0", "#,##0.0", "General", "yyyy-mm-dd hh:mm"
STORED_COLOUR = "#0000FF"  # by the custom of financial models


class Book:
    """XlsxWriter writes all but the rows of hours, which would take it five times as long."""

    def __init__(self) -> None:
        self.draft = io.BytesIO()
        self.workbook = Workbook(self.draft, {"in_memory": True})
        self.heading = self.workbook.add_format(
            {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8EEF4", "bottom": 1}
        )
        self.styles: dict[tuple, Any] = {}
        self.hours: dict[str, Hours] = {}

    def style(self, shown: str, is_live: bool) -> Any:
        if (shown, is_live) not in self.styles:
            colour = {} if is_live else {"font_color": STORED_COLOUR}
            self.styles[shown, is_live] = self.workbook.add_format({"num_format": shown} | colour)
        return self.styles[shown, is_live]

    def save(self, file: BinaryIO) -> None:
        self.workbook.close()
        # The archive is made in memory, so that a full disk fails one plain write.
        whole = zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=4)
        with zipfile.ZipFile(self.draft) as draft, whole:
            for name in draft.namelist():
                xml = draft.read(name).decode()
                with whole.open(name, "w") as part:
                    for text in self.hours[name].filled(xml) if name in self.hours else [xml]:
                        part.write(text.encode())
        file.write(archive.getbuffer())


class Sheet:
    """A table under one row of headings. Whatever is put in it comes back as a reference to its cell."""

    def __init__(self, book: Book, name: str, widths: Sequence[int] = (36,)) -> None:
        # A name is cut to what every spreadsheet takes. The caller's prefix keeps it unique.
        safe = re.sub(r"[^\w ,.()%&+-]|[^\x00-\uffff]", " ", name)
        self.name = plain(safe)[:LONGEST_NAME].strip()
        self.book = book
        self.prefix = f"'{self.name}'!"
        self.page = book.workbook.add_worksheet(self.name)
        self.page.freeze_panes(1, 1)
        self.page.set_row(0, 48)
        self.widths = widths
        self.columns: dict[str, int] = {}
        self.row = 0

    def write_text(self, row: int, column: int, text: str, style: Any = None) -> None:
        # XlsxWriter would take "<r>…</r>" for its own markup.
        self.page.write_string(row, column, re.sub("</r>$", "</r> ", plain(text)), style)

    def add_heading(self, heading: str, place: int) -> None:
        self.write_text(0, place, heading, self.book.heading)
        self.page.set_column(place, place, self.widths[place] if place < len(self.widths) else 15)

    def start(self, texts: Mapping[str, str]) -> None:
        """Begins the next row, with text under these headings."""
        self.row += 1
        for heading, text in texts.items():
            self.label(heading, text)

    def column(self, heading: str) -> int:
        if heading not in self.columns:
            self.columns[heading] = len(self.columns)
            self.add_heading(heading, self.columns[heading])
        return self.columns[heading]

    def label(self, heading: str, text: str) -> None:
        self.write_text(self.row, self.column(heading), text)

    def put(self, heading: str, content: Any, shown: str = ANY) -> Formula:
        """A formula or a stored number, in the present row."""
        place, is_live = self.column(heading), isinstance(content, Formula)
        value, style = content.value if is_live else content, self.book.style(shown, is_live)
        value = value if isinstance(value, str) else np.float64(value)
        if is_live:
            self.page.write_formula(self.row, place, content.text.replace(self.prefix, ""), style, value)
        else:
            self.page.write_number(self.row, place, value, style)
        return Formula(self.prefix + xl_rowcol_to_cell(self.row, place, True, True), value)


class Hours(Sheet):
    """A sheet that is built by columns, each of which is one formula or a stored value for every row."""

    def __init__(self, book: Book, name: str, rows: int) -> None:
        super().__init__(book, name, (17,))
        self.rows = rows
        self.contents: list[tuple[str | None, np.ndarray]] = []
        book.hours[f"xl/worksheets/sheet{len(book.workbook.worksheets())}.xml"] = self

    def add(self, heading: str, content: Any, shown: str = TENTHS) -> Formula:
        """A stored NaN is an empty cell. It returns the column's first cell, with the values of all."""
        place, is_live = len(self.contents), isinstance(content, Formula)
        values = np.broadcast_to(np.asarray(content.value if is_live else content, float), self.rows)
        self.add_heading(heading if is_live else f"{heading} (stored)", place)
        self.page.write_blank(self.rows, place, None, self.book.style(shown, is_live))
        self.contents.append((content.text if is_live else None, values))
        return Formula(xl_rowcol_to_cell(1, place), np.nan_to_num(values))

    def whole(self, column: Formula) -> Formula:
        """All the rows of a column that `add` returned."""
        letters = column.text.removesuffix("2")
        return Formula(f"{self.prefix}${letters}$2:${letters}${self.rows + 1}", column.value)

    def filled(self, xml: str) -> Iterator[str]:
        """The sheet's XML with its rows, in place of the one empty row that has each column's style."""
        head, _, rest = xml.rpartition("<row ")
        empty, _, tail = rest.partition("</row>")
        first = later = '<row r="{0}">'
        for place, style in enumerate(re.findall(r' s="(\d+)"', empty)):
            text, letters = self.contents[place][0], xl_col_to_name(place)
            # The first row has the formula, and the others share it, as when it is filled down.
            shared, span = f'<f t="shared" si="{place}"', f"{letters}2:{letters}{self.rows + 1}"
            own = f'{shared} ref="{span}">{escape(text)}</f>' if text else ""
            value = "<v>%.10g</v></c>" if place else "<v>%.15g</v></c>"  # a time needs more digits
            first += f'<c r="{letters}{{0}}" s="{style}">{own}{value}'
            later += f'<c r="{letters}{{0}}" s="{style}">{f"{shared}/>" if text else ""}{value}'
        first += "</row>"
        later += "</row>"
        yield head
        for start in range(0, self.rows, BLOCK):
            block = np.column_stack([values[start : start + BLOCK] for _, values in self.contents])
            rows = enumerate(np.where(np.isinf(block), np.nan, block).tolist(), start + 2)
            lines = ((later if row > 2 else first).replace("{0}", str(row)) % tuple(v) for row, v in rows)
            yield "".join(lines).replace("<v>nan</v>", "")
        yield tail
