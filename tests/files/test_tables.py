"""The same table, saved in the ways that people and spreadsheets save it."""

import datetime

import numpy as np
import pytest
import xlsxwriter

import cnojax

CLEAN = "timestamp,load_kw\n2024-01-12 23:00,1200.5\n2024-01-13 00:00,950\n2024-01-13 01:00,2100.75\n"
LOADS = [1200.5, 950, 2100.75]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "loads.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cnojax.read_loads(path, "kW", **options)

    return read


SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": ("Kälte – Büro\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("2100", "2.100"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "separator line": "sep=;\n" + EUROPEAN,
    "titles": "Cooling load, campus\nDate,2024-02-01\n,\n" + CLEAN,
    "empty rows": CLEAN.replace("950\n", "950\n\n,\n") + "\n\n",
    "header in words": CLEAN.replace("timestamp,load_kw", "Date/Time , Cooling Load [KW] "),
    "row of units": CLEAN.replace("load_kw", "Load\n,kW"),
    "unit in the cells": CLEAN.replace("load_kw", "load").replace("950", "950 kW"),
    "another unit in a cell": CLEAN.replace("950", "0.95 MW"),
    "total": CLEAN + "Total,4251.25\n",
    "header twice": CLEAN.replace("950\n", "950\ntimestamp,load_kw\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "one column of decimal commas": "load_kw\n1200,5\n950\n2100,75\n",
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_how_a_file_is_saved_does_not_change_its_loads(read, content):
    loads = read(content)
    assert loads.demand == pytest.approx(LOADS, rel=1e-12)
    assert loads.hours.tolist() == [1, 1, 1]


def test_an_ambiguous_number_names_its_row_and_the_flag(read):
    content = "hour;load_kw\n1;950\n2;1.234\n"
    with pytest.raises(ValueError, match=r'row 3.*"1\.234" could be 1\.234 or 1234.*`decimal='):
        read(content)
    assert read(content, decimal="comma").demand.tolist() == [950, 1234]
    assert read(content, decimal="point").demand.tolist() == [950, 1.234]


def test_another_column_can_settle_the_decimal_mark(read):
    assert read("outdoor;load_kw\n21,5;950\n22;1.234\n").demand.tolist() == [950, 1234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("load_kw\n", "no rows below its header"),
        ("100\n200\n300\n", "has no header"),
        ("100\nBad\n200\n300\n400\n", "has no header"),
        ("100,1\n200,2\n", "has no header"),
        ("name,kind\nnorth,office\n", 'no load column.*"name", "kind".*`load_column`'),
        (CLEAN.replace("1200.5", "1,200.5"), "row 2 has 3 cells"),
        (CLEAN.replace("950", '"950'), "row 3: the quotation mark"),
        (b"%PDF-1.7\n", "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        ("load_kw\n" + "1\n" * 2_000_001, "the limit is 2,000,000"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_file_that_cannot_be_used_gets_its_cause(read, content, message):
    with pytest.raises(ValueError, match=rf"loads\.csv.*{message}"):
        read(content)


def write_book(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 1, row)
    return path


def test_a_workbook_gives_its_dates_and_numbers_from_the_sheet_that_has_loads(tmp_path):
    times = [datetime.datetime(2024, 2, 1, 23, 45) + datetime.timedelta(minutes=15 * i) for i in range(3)]
    rows = [["Trend report"], [], ["Time", "Load (MW)"], *zip(times, [1.234, 950, "n/a"], strict=True)]
    loads = cnojax.read_loads(write_book(tmp_path / "a.xlsx", {"About": [["Notes"]], "Data": rows}), "kW")
    np.testing.assert_allclose(loads.demand, [1234, 950_000, np.nan])
    assert loads.hours.tolist() == [0.25] * 3
    assert loads.row_numbers.tolist() == [4, 5, 6]


def test_two_sheets_of_loads_need_a_choice(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"2023": [["load"], [1]], "2024": [["load"], [2]]})
    with pytest.raises(ValueError, match='"2023", "2024".*`sheet`'):
        cnojax.read_loads(path, "kW")
    assert cnojax.read_loads(path, "kW", sheet="2024").demand.tolist() == [2]


def test_a_stray_cell_in_a_sheets_far_corner_is_refused_before_it_fills_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "load")
        sheet.write("ZZ100000", 1)
    with pytest.raises(ValueError, match="70,200,000 cells"):  # ZZ is column 702
        cnojax.read_loads(tmp_path / "a.xlsx", "kW")
