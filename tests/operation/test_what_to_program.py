"""What is printed is round in the reader's units, and typed back in it gives the saving that was claimed."""

import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
from support import FAULTS

import cnojax
from cnojax.equipment.set_points import as_set_point
from cnojax.operation.display import readers_units
from cnojax.report.programme import programmes, sequence
from cnojax.report.view import View
from cnojax.staging.chart import Stage
from cnojax.staging.rounding import LEEWAY, round_stages

FOLDER = FAULTS / "measures"
TODAY = {"plant": str(FOLDER / "p3.csv"), "loads": str(FOLDER / "l72.csv"), "price": 0.1, "hourly_only": True}
TODAY |= {"baseline": "sequential-uniform-plr", "tower": True, "condenser": 29}
KW_PER_TON = 3.516852842


def view_of(today, **measures):
    proposal = cnojax.study_project(today | {"measure": [{"name": n} | k for n, k in measures.items()]})
    return View(proposal, readers_units(proposal.today.scenario.model.unit, today.get("units")))


def chart_as_printed(tables):
    rows = []
    for table in (each for each in tables if each.headers[0] == "Stage"):
        unit = re.search(r"\((.*)\)", table.headers[1])[1]
        band = re.findall(r"(from|below) ([\d.]+) °(.)", table.title)
        for number, down, up, chillers in table.rows:
            row = {f"condenser_{end}_{scale}": value for end, value, scale in band}
            row |= {f"stage_down_{unit}": down.replace(",", ""), f"stage_up_{unit}": up.replace(",", "")}
            rows.append(row | {"stage": number, "chillers": chillers})
    return pd.DataFrame(rows).to_csv(index=False)


@pytest.mark.parametrize("units", ["ip", "si"])
def test_the_printed_chart_and_resets_typed_back_in_give_the_saving_that_was_claimed(units, tmp_path):
    loads = pd.read_csv(TODAY["loads"])
    wet = next(name for name in loads if "wet" in name)
    loads[wet] -= np.linspace(22, 0, len(loads))  # from weather for an economiser to summer
    loads["dry_bulb_c"] = loads[wet] + 7
    today = TODAY | {"units": units, "loads": loads, "pumps": True, "chilled_water": "44F"}
    best = {"condenser": "optimal", "chilled_water": "optimal", "economiser": True, "strategy": "chart"}
    view = view_of(today, Controls=best | {"condenser_max": 29.4})
    tables, (steps,) = list(programmes(view)), sequence(view)
    keys = dict(re.findall(r"`(\w+)=(.*?)`", " ".join(table.remark for table in tables)))
    assert {"condenser", "chilled_water", "economiser_enable_below", "condenser_max"} <= keys.keys()
    (tmp_path / "chart.csv").write_text(chart := chart_as_printed(tables))

    # The line is taken from the sequence's own words.
    (words,) = re.findall(r"condenser water's set point: (.*?), from", " ".join(steps.texts))
    assert as_set_point(words, "condenser") == as_set_point(keys["condenser"], "condenser")
    typed = keys | {"chart": str(tmp_path / "chart.csv"), "economiser": True}
    again = view_of(today, Typed=typed).proposal.total.saving
    claimed = view.proposal.recommended.saving
    assert claimed.kwh > 0 and (again.kwh, again.cost) == pytest.approx((claimed.kwh, claimed.cost), rel=1e-6)

    other = "°C" if units == "ip" else "°F"
    assert other not in " ".join([*steps.texts, *map(str, tables)])
    thresholds = pd.read_csv(tmp_path / "chart.csv").filter(regex="stage_").stack().dropna()
    assert len(thresholds) and (thresholds % 5 == 0).all(), chart
    numbers = re.findall(r"[\d.]+", " ".join(keys.values()))
    assert all(len(number.replace(".", "").strip("0")) <= 3 for number in numbers), keys


def test_a_package_without_a_chart_has_one_sequence_and_leaves_out_what_does_not_pay():
    view = view_of(
        TODAY | {"units": "ip"},
        Reset={"condenser": "wet-bulb+7F"},
        Meter={"co2": 0.3},
        Order={"order": ["VS", "Cent"]},
    )
    rules = {table.title: table.rows for table in programmes(view)}
    assert rules["Order. Rules to program"] == [
        ["Staging", "Start the chillers in the order VS, Cent, Screw."]
    ]
    assert "Nothing new" in rules["Meter. Rules to program"][0][0]
    table = rules["Reset. A reset to program: the condenser set point in °F"]
    assert [row[1:] for row in table if row[0] == "70"] == [["77.0"] * 4]
    (steps,) = sequence(view)
    assert "wet-bulb+7 °F" in steps.texts[-1] and steps.texts[0].startswith("Stage so that")
    is_reordered = "Order" in [part.name for part in view.proposal.recommended.parts]
    assert ("order VS, Cent" in steps.texts[1]) == is_reordered


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("0.7*wet-bulb+0.004*tons+26F", (0.7 * 68 + 0.004 * 500 + 26 - 32) / 1.8),
        ("0.7 × wet bulb − 0.004 × RT + 26 °F", (0.7 * 68 - 0.004 * 500 + 26 - 32) / 1.8),
        ("0.7*wet-bulb+0.001*kW+9C", 0.7 * 20 + 0.001 * 500 * KW_PER_TON + 9),
        ("0.7*wet-bulb+0.002*load+9", 0.7 * 20 + 0.002 * 500 + 9),
        ("wet-bulb+9F", 25),
    ],
)
def test_a_line_is_read_in_the_units_that_it_names(line, wanted):
    model = cnojax.read_plant(TODAY["plant"])
    assert model.unit == "RT"
    assert model.with_tower(condenser=line).condenser_loop.set_point(20, 500) == pytest.approx(wanted)


@pytest.mark.parametrize("line", ["0.7*wb+2F+3C", "0.001*kW+0.001*tons+20"])
def test_a_line_in_mixed_units_is_refused(line):
    with pytest.raises(ValueError, match="mixes units"):
        as_set_point(line, "condenser")


@pytest.mark.parametrize("scale", [1, KW_PER_TON, 1 / 12])
def test_rounding_keeps_each_stage_within_its_chillers_and_each_dead_band_open(scale):
    rng = np.random.default_rng(0)
    for _ in range(300):
        band = rng.choice([0, 0.01, 0.04, 0.3])
        downs = rng.uniform(5, 900) * np.cumprod((1 + band) * rng.uniform(1.01, 1.8, 5))
        ups = np.r_[downs[1:] * (1 + band), 2 * downs[-1]]
        limits, least = ups * rng.choice([1, 1.2], 5), downs * rng.choice([1, 0.5], 5)
        exact = list(map(Stage, [()] * 5, [0, *downs[1:]], ups, least))
        found = round_stages(exact, limits, scale, LEEWAY)
        assert all(each.up <= limit * (1 + 1e-8) for each, limit in zip(found, limits, strict=True))
        for (lower, upper), down in zip(itertools.pairwise(found), downs[1:], strict=True):
            assert lower.up / upper.down - 1 >= 0.75 * band and lower.down < upper.down < upper.up
            assert math.isclose(upper.down, down, rel_tol=0.045) and (not band or upper.down >= upper.least)
        assert all(low.up < high.down for low, high in zip(found, found[2:], strict=False))
