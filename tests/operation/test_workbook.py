"""The audit workbook, as it is stored and as LibreOffice works it out again."""

import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, ROOT, plant_t_file

import cnojax
from cnojax.workbook.audit import check_workbook
from cnojax.workbook.curves import Curves
from cnojax.workbook.sheets import Book, Hours, Sheet

pytestmark = pytest.mark.filterwarnings("ignore:The default load_merged_cells")
needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
FIGURES = {
    "kWh saved": "saving_kwh",
    "Per cent of today's energy": "saving_percent",
    "Peak kW saved": "saving_peak_kw",
    "CO2 saved, kg": "saving_co2_kg",
    "Money saved": "saving_cost",
    "Payback, years": "payback_years",
    "Net present value": "npv",
}
BETTER = "name,capacity_kw,plr_min,quadratic,linear,constant\nA,1000,0.3,50,80,20\nB,1000,0.3,50,80,20\n"
WEEKDAYS, WEEKENDS = [[0] * 24] * 5 + [[1] * 24] * 4 + [[0] * 24] * 3, [[0] * 24] * 12
TARIFF = {
    "name": "=tiers",
    "energyratestructure": [[{"rate": 0.12, "max": 90000}, {"rate": 0.07}], [{"rate": 0.2}]],
    "flatdemandstructure": [[{"rate": 12, "max": 200}, {"rate": 9}]],
    "flatdemandmonths": [0] * 12,
    "demandratchetpercentage": [0.9] * 12,
    "lookbackpercent": 0.9,
    "lookbackrange": 11,
}
TARIFF |= {"energyweekdayschedule": WEEKENDS[:5] + [[1] * 24] * 7}
TARIFF |= {"energyweekendschedule": TARIFF["energyweekdayschedule"]}
PROJECT = """
plant = "plant.csv"
loads = "loads.csv"
tariff = "tariff.json"
co2 = 0.5
baseline = "sequential"
discount_rate = 0.05
escalation = 0.02
years = 10
workbook = "audit.xlsx"
[[measure]]
name = "Gold [plate]: it's * a name that is far too long for a sheet"
order = ["B", "A"]
capital = 9000000
[[measure]]
name = "=1+1"
strategy = "optimal"
capital = 2000
rebate = 500
life = 4
[[measure]]
name = "<r>Replace</r>"
plant = "better.csv"
capital = 50000
upkeep = -1000
[[alternative]]
name = "The other order"
order = ["B", "A"]
capital = 10
"""


def sheets_of(path):
    return pd.read_excel(path, sheet_name=None, engine="calamine")


def copy_with(path, name, sheet=None, cell=None, value=None):
    """A copy in which no formula has a stored value, and perhaps one cell is changed."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target := path.with_name(name), "w") as new:
        for part in old.namelist():
            xml = re.sub(r"(</f>|<f [^>]*/>)<v>[^<]*</v>", r"\1", old.read(part).decode())
            if part == f"xl/worksheets/sheet{sheet}.xml":
                xml, count = re.subn(rf'(<c r="{cell}"[^>]*><v>)[^<]*', rf"\g<1>{value}", xml)
                assert count == 1
            new.writestr(part, xml)
    return target


def recalculated(*paths):
    folder = paths[0].parent.resolve()
    command = ["soffice", f"-env:UserInstallation={(folder / 'office').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", folder / "again", *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=600)
    return [sheets_of(folder / "again" / path.name) for path in paths]


def check_summary(sheets, proposal):
    assert next(iter(sheets)) == "Summary"
    summary = sheets["Summary"].rename(index=sheets["Summary"]["Measure"].str.strip())
    for step in (
        *proposal["measures"],
        *proposal["alternatives"],
        proposal["total"],
        proposal["recommended"],
    ):
        for heading, key in FIGURES.items():
            found = summary.loc[step["name"]].get(heading)
            if step[key] is None:
                assert found in ("never", None), (step["name"], key)
            else:
                assert found == pytest.approx(step[key], rel=1e-6, abs=1e-4), (step["name"], key)


def check_all_is_live(sheets):
    assert not sheets["Bills"]["Charge"].str.contains("stored").any()
    assert not any("Not priced" in heading for heading in sheets["Totals"])


@pytest.fixture
def project(cli):
    plant_t_file()
    days = pd.date_range("2025", periods=365, freq="D", name="time")
    load = 900 - 600 * np.cos(np.arange(365) / 58) + np.random.default_rng(0).uniform(-200, 200, 365)
    pd.DataFrame({"load_kw": load, "other_kw": 60 + load[::-1] / 20}, days).to_csv("loads.csv")
    Path("better.csv").write_text(BETTER)
    Path("tariff.json").write_text(json.dumps(TARIFF))
    Path("project.toml").write_text(PROJECT)
    return lambda flags="": cli(f"study project.toml --json {flags}")


def test_the_stored_values_are_the_jsons_and_names_stay_text(project):
    proposal, sheets = project()[1]["proposal"], sheets_of("audit.xlsx")
    check_summary(sheets, proposal)
    check_all_is_live(sheets)
    assert "P1 r Replace r" in sheets  # it is recommended without the measures before it
    assert not sheets["Summary"]["Money saved"].equals(sheets["Summary"]["The same in later years"])
    # The first measure and the alternative are one run.
    assert [name for name in sheets if name.startswith(("M1", "A1"))] == ["M1 Gold plate it s a name that"]


@needs_libreoffice
def test_libreoffice_finds_the_same_savings_and_follows_a_change(project):
    proposal, path = project()[1]["proposal"], Path("audit.xlsx")
    row = 2 + list(sheets_of(path)["Curves"]["Coefficient"]).index("quadratic")
    same, dearer, steeper = recalculated(
        copy_with(path, "same.xlsx"),
        copy_with(path, "dearer.xlsx", 2, "B2", 0.02),
        copy_with(path, "steeper.xlsx", 6, f"C{row}", 130),
    )
    check_summary(same, proposal)
    # At a discount rate that equals the escalation, each year's saving is worth the same.
    row = dearer["Summary"].set_index("Measure").loc["=1+1"]
    worth = (row["Money saved"] + 3 * row["The same in later years"]) / 1.02 - 1500
    assert row["Net present value"] == pytest.approx(worth) != proposal["measures"][1]["npv"]
    today = same["Today"]
    duty = np.minimum(today["A: load, kW (stored)"] / 300, 1)
    more = 24 * (30 * today["A: part-load ratio"] ** 2 * duty).sum()
    assert steeper["Totals"]["kWh"][0] - same["Totals"]["kWh"][0] == pytest.approx(more)
    assert steeper["Summary"]["kWh saved"][2] > 1.01 * same["Summary"]["kWh saved"][2]


@needs_libreoffice
def test_a_plain_study_with_windows_prices_and_a_bad_row(cli):
    plant_t_file()
    times, random = (
        pd.date_range("2025-01-30", periods=365, freq="15min", name="time"),
        np.random.default_rng(1),
    )
    load = np.where(np.arange(365) == 7, np.nan, random.uniform(100, 2100, 365))
    pd.DataFrame({"load_kw": load, "price": random.uniform(0, 0.3, 365)}, times).to_csv("loads.csv")
    flags = "--demand-charge 15 --demand-window 1h --hourly-only --baseline sequential --json"
    proposal = cli(f"study plant.csv loads.csv {flags} --workbook plain.xlsx")[1]["proposal"]
    for sheets in (sheets_of("plain.xlsx"), *recalculated(copy_with(Path("plain.xlsx"), "same.xlsx"))):
        check_summary(sheets, proposal)
        assert not sheets["Bills"]["Charge"].str.contains("stored").any()


@needs_libreoffice
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_kind_of_curve_draws_what_its_model_does(tmp_path):
    files = ROOT / "configs" / "sample_lift_plant.csv", ROOT / "configs" / "sample_plant.csv"
    files += tuple(FAULTS / "energyplus" / f"{name}.idf" for name in ("lift_zero", "evaporative", "control"))
    chillers = [chiller for file in files for chiller in cnojax.read_plant(file).chillers]
    book, random, expected = Book(), np.random.default_rng(2), []
    curves = Curves(Sheet(book, "Curves"))
    for place, chiller in enumerate(chillers):
        sheet = Hours(book, f"C{place} hours", 60)
        given = (
            chiller.capacity * random.uniform(-0.1, 1.3, 60).clip(0),
            *random.uniform((2, 8), (14, 42), (60, 2)).T,
        )
        load, *seen = (sheet.add(str(i), values) for i, values in enumerate(given))
        sheet.add("kW", curves.power(sheet, chiller, "kW", load, seen))
        expected.append(chiller.power(*given))
    with (path := tmp_path / "curves.xlsx").open("wb") as file:
        book.save(file)
    for sheets in (sheets_of(path), *recalculated(copy_with(path, "same.xlsx"))):
        for place, kw in enumerate(expected):
            np.testing.assert_allclose(sheets[f"C{place} hours"]["kW"], kw, rtol=1e-6)


def test_a_workbook_that_cannot_be_written_is_refused_before_the_study(project, monkeypatch):
    monkeypatch.delenv("CNOJAX_DEBUG")
    monkeypatch.setattr("cnojax.projects.running.OpenProject.propose", None)
    causes = {
        "loads.csv": "is an input",
        "a.ods": ".xlsx",
        "no/a.xlsx": "no folder",
        "a.xlsx -o a.xlsx": "own",
    }
    for name, cause in causes.items():
        status, _, errors = project(f"--workbook {name}")
        assert status and cause in " ".join(errors.split())
    with pytest.raises(ValueError, match="at most 1,000,000 rows times chillers"):
        check_workbook(Path("a.xlsx"), [], 525_600, 2)


@needs_libreoffice
def test_the_sample_projects_workbook_is_small_and_recalculates(cli):
    project = ROOT / "configs" / "sample_project.toml"
    proposal = cli("study --json --workbook audit.xlsx", project)[1]["proposal"]
    assert (path := Path("audit.xlsx")).stat().st_size < 30e6
    check_summary(recalculated(copy_with(path, "same.xlsx"))[0], proposal)
