"""Project files: stacked measures, their money, and the report as a proposal."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, plant_t_file

from cnojax.files.projects import read_project
from cnojax.projects.running import OpenProject
from cnojax.report.estimates import rounded
from cnojax.settings import Settings

CONFIGS = ROOT / "configs"
TOP = 'plant = "plant.csv"\nloads = "loads.csv"\nprice = 0.1\nco2 = 0.5\nbaseline = "sequential"\n'
BETTER = "name,capacity_kw,plr_min,quadratic,linear,constant\nA,1000,0.3,50,80,20\nB,1000,0.3,50,80,20\n"


@pytest.fixture
def site(cli):
    """Plant T at 800 kW for a year, in a folder of its own."""
    plant_t_file()
    pd.DataFrame({"load_kw": 800.0}, pd.date_range("2025", periods=365, freq="D", name="time")).to_csv(
        "loads.csv"
    )
    Path("better.csv").write_text(BETTER)
    Path("site").mkdir()
    for name in ("plant.csv", "loads.csv", "better.csv"):
        shutil.move(name, "site")

    def run(text, flags="--json"):
        Path("site/project.toml").write_text(text)
        return cli(f"study site/project.toml {flags}")

    return run


CHANGES = """
discount_rate = 0.05
years = 10
[[measure]]
name = "Load <b>well</b>"
strategy = "optimal"
capital = 2000
[[measure]]
name = "Replace both"
plant = "better.csv"
capital = 50000
upkeep = -1000
[[alternative]]
name = "Pay more"
price = 0.2
capital = 10
"""


def test_measures_stack_and_their_money_is_a_hand_calculations(site):
    status, found, _ = site(TOP + CHANGES, "--json --report report.html --out rows.csv")
    proposal = found["proposal"]
    (first, second), total, (other,) = (proposal[key] for key in ("measures", "total", "alternatives"))
    # One chiller at 0.8 draws 148 kW, and two at 0.4 draw 136. The better ones draw 116, alone or together.
    assert status == 0 and (proposal["today"]["kwh"], proposal["today"]["cost"]) == pytest.approx(
        (148 * 8760, 14.8 * 8760)
    )
    assert [each["saving_kwh"] / 8760 for each in (first, second, total)] == pytest.approx([12, 20, 32])
    assert [each["saving_cost"] / 876 for each in (first, second, total)] == pytest.approx([12, 20, 32])
    assert second["alone_saving_cost"] == pytest.approx(32 * 876) and total["saving_co2_kg"] == pytest.approx(
        16 * 8760
    )
    assert second["payback_years"] == pytest.approx(50_000 / (17_520 + 1000))
    assert total["npv"] == pytest.approx((28_032 + 1000) * 7.721735 - 52_000)
    assert (other["saving_cost"], other["payback_years"]) == (pytest.approx(-14.8 * 8760), None)
    assert total["monthly_cost"][1] == pytest.approx(11.6 * 28 * 24)
    assert pd.read_csv("rows.csv")["measure_2_kw"][0] == pytest.approx(116)
    page = Path("report.html").read_text()
    opening = owners_pages()
    assert "Load &lt;b&gt;well&lt;/b&gt;" in opening and "<b>well" not in page
    assert "Money by month" in opening and "--" not in opening


def test_a_choice_that_saves_by_cooling_less_is_not_recommended(site):
    Path("site/small.csv").write_text(BETTER.replace("1000", "200"))
    told = site(TOP + CHANGES + '[[alternative]]\nname = "Too small"\nplant = "small.csv"\nmax_on = 1\n', "")[
        1
    ]
    # The better chillers draw the same alone or together, so loading them well adds nothing.
    assert (
        "Carry out 1 of the 2 measures: Replace both." in told
        and "Too small: It leaves cooling unmet." in told
    )


def owners_pages():
    page = Path("report.html").read_text()
    return page[page.index("<body>") : page.index('id="appendix"')]


def test_the_headline_is_the_package_and_the_rest_have_their_reasons(site):
    dear = CHANGES.replace("capital = 50000", 'capital = 5000000\ndescription = "Two <new> chillers."')
    told = site('author = "Engineering"\nclient = "The campus"\n' + TOP + dear, "--report report.html")[1]
    # Loading alone saves 12 kW all year, which is 105,120 kWh and $10,512. Both would save $28,032.
    for text in (told, owners_pages()):
        assert "Carry out 1 of the 2 measures" in text and "105,000 kWh, or 8.1 %, and $10,500" in text
        assert "does not pay for itself within its life of 10 years" in text
        assert not any(word in text for word in ("10,512", "sequential", "OPTIMAL", "`"))
    assert "for The campus by Engineering" in text and "Two &lt;new&gt; chillers." in text
    # January's 744 h at 14.8 and 13.6 an hour.
    assert "<td>$11,000</td><td>$893</td><td>8 %</td>" in text


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", ["Keep today's operation: nothing here pays for itself.", "uses 1,300,000 kWh, for $130,000"]),
        (
            '[[alternative]]\nname = "New"\nplant = "better.csv"\ncapital = 10\n',
            ["The best choice is an alternative: New.", "this alternative saves 280,000 kWh"],
        ),
    ],
)
def test_the_headline_says_if_nothing_pays_or_an_alternative_is_better(site, more, words):
    dear = '[[measure]]\nname = "Dear"\nstrategy = "optimal"\ncapital = 1e7\n'
    told = site(TOP + dear + more, "--report report.html")[1]
    assert all(each in told for each in words) and "Carry out" not in told + owners_pages()
    assert ("Money by month" in owners_pages()) == bool(more)


@pytest.mark.parametrize(
    ("value", "doubt", "shown"),
    [(154_879, 0.28, 155_000), (95_432, 0.28, 95_000), (-95_432, 0, -95_400), (1234, 9, 1200), (0, 1, 0)],
)
def test_an_estimate_has_two_or_three_digits(value, doubt, shown):
    assert rounded(value, doubt) == shown


def test_a_choice_may_be_in_capitals(site):
    found = site(TOP.replace("sequential", "SEQUENTIAL"), "--json --hourly-only")[1]
    assert found["baselines"]["sequential"]["kwh"] == pytest.approx(148 * 8760)


def test_a_project_gives_what_the_same_flags_give(site, cli):
    keys = "max_on = 2\norder = ['B']\nhourly_only = true\nDemand-Charge = 5\n"
    found = site(TOP + keys, "--json --auxiliary 3")[1]
    flags = "--price 0.1 --co2 0.5 --baseline sequential --max-on 2 --order B --hourly-only --demand-charge 5"
    assert found and found == cli(f"study site/plant.csv site/loads.csv {flags} --auxiliary 3 --json")[1]


def test_less_than_a_year_has_no_payback_and_the_terminal_has_few_notes(site):
    Path("site/loads.csv").write_text("load_kw\n800\n900\n")
    _, printed, told = site(TOP + CHANGES, "")
    assert "Together" in printed and "Payback" not in printed and "less than a year" in told
    assert (
        told.count("Note:") <= 2 < site(TOP + CHANGES, "--all-notes")[2].count("Note:")
        and "--all-notes" in told
    )


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (TOP + "demand_charg = 4", '"demand_charg" is not known. Did you mean demand_charge?'),
        (TOP + '[[measure]]\nname = "A"\ncaptial = 4', 'the measure "A": the key "captial"'),
        (TOP + '[[measure]]\nname = "A"\nplant = "gone.csv"', "there is no file site/gone.csv"),
        (TOP + '[[alternative]]\nname = "A"\nstrategy = "best"', 'strategy cannot be "best". Choose from'),
        (TOP + '[[measure]]\nname = "A"\nmax_on = "two"', 'max_on cannot be "two"'),
        (TOP + '[[measure]]\nname = "A"\nstorage = "big"', 'the measure "A": --storage'),
        (TOP + '[[measure]]\nname = "A"\norder = "CH-9"', "CH-9"),
        (TOP + '[[measure]]\nname = "A"\nyears = 4', "years is the whole project's"),
        (TOP + '[[measure]]\nname = "A"\ncapital = "5k"', "capital cannot be"),
        (TOP + '[[measure]]\nname = "A"\n[[alternative]]\nname = "a"', "are called"),
        (TOP + "[[measure]]\ncapital = 4", "measure 1 needs a line"),
        (TOP + '[measure]\nname = "A"', "[[measure]]"),
        (TOP + "discount_rate = 6", "such as 0.06"),
        (TOP + 'tower = "yes"', "true or false"),
        (TOP + 'out = "loads.csv"', "loads.csv"),
        (TOP + "price = 2", "not valid TOML"),
        (TOP + 'tariff = "C:\\Users\\me\\rate.json"', "write / for each backslash"),
        ('plant = "four"', "needs a line such as loads"),
    ],
)
def test_a_faulty_project_is_refused_by_name_before_any_work(text, named, site):
    status, _, told = site(text)
    assert status == 2 and named in told and "rows" not in told


def test_a_tower_that_a_measure_needs_is_counted_today_and_a_tank_stacks_on_it(cli):
    pd.read_csv(CONFIGS / "sample_logs.csv")[-96:].to_csv("loads.csv", index=False)
    top = f'plant = "{CONFIGS}/sample_lift_plant.csv"\nloads = "loads.csv"\n'
    top += f'tariff = "{CONFIGS}/sample_tariff.json"\n'
    changes = 'hourly_only = true\n[[measure]]\nname = "Reset"\ncondenser = "optimal"\n'
    Path("p.toml").write_text(f'{top}{changes}[[measure]]\nname = "Tank"\nstorage = "2000RTh"\n')
    _, found, told = cli("study p.toml --json")
    proposal = found["proposal"]
    reset, tank = proposal["measures"]
    assert "needs the tower" in told and proposal["today"]["tower_kwh"] > 0
    assert reset["saving_kwh"] > 0 and tank["saving_cost"] > 0 and tank["saving_peak_kw"] != 0
    assert proposal["total"]["saving_cost"] < proposal["ceiling"]["saving_cost"]
    flags = f"--tower --hourly-only --tariff {CONFIGS}/sample_tariff.json --json"
    today = next(
        iter(cli(f"study {CONFIGS}/sample_lift_plant.csv loads.csv {flags}")[1]["baselines"].values())
    )
    assert proposal["today"]["cost"] == pytest.approx(today["cost"])


def test_the_sample_opens():
    project = OpenProject(read_project(CONFIGS / "sample_project.toml", Settings()))
    cases = [project.site.scenario(keys) for _, keys in project.cases(project.site.baseline)]
    last, alone = cases[3], cases[6]
    assert len(cases) == 4 + 3 + 2 and len(last.loads.demand) == 8760
    assert last.tank and last.settings["strategy"] == "chart" and last.model.condenser_loop.is_optimal
    assert not alone.tank and np.array_equal(alone.loads.demand, project.site.loads.demand)


def test_the_sample_runs(cli):
    status, found, _ = cli("study --json --report report.html", CONFIGS / "sample_project.toml")
    measures, total = found["proposal"]["measures"], found["proposal"]["total"]
    assert status == 0 and sum(each["saving_cost"] for each in measures) == pytest.approx(
        total["saving_cost"]
    )
    assert total["saving_range_cost"][0] < total["saving_cost"] < total["saving_range_cost"][1]
