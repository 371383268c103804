"""Curves from trend logs, against the curves that made the logs."""

from pathlib import Path

import numpy as np
import pytest
from support import FIELD, needs_shared, read_rows

import cnojax

pytestmark = pytest.mark.filterwarnings("ignore:.*has only:UserWarning")


def write_columns(path, columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    Path(path).write_text("\n".join([",".join(columns), *rows]))


@needs_shared
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_year_gives_each_chillers_power_to_2_percent(cli, seed):
    rows, rng = read_rows(FIELD / "trends" / "simulated_year.csv"), np.random.default_rng(seed)
    true = {name: np.array([float(row[name]) for row in rows]) for name in list(rows[0])[1:]}
    noisy = {"timestamp": [row["timestamp"] for row in rows]}
    for name, values in true.items():
        noise = rng.normal(0, 0.1, 8760) if name.endswith("_c") else values * rng.normal(0, 0.01, 8760)
        spikes = np.where(rng.random(8760) < 0.015, rng.choice([0, 0.3, 2, 10], 8760), 1)
        noisy[name] = ((values + noise) * spikes + (values == 0) * rng.uniform(-1, 2, 8760)).round(2)
    write_columns("log.csv", noisy)
    found = cli("fit log.csv --out plant.csv --json")[1]["chillers"]

    model = cnojax.read_plant("plant.csv")
    load, power = (np.stack([true[f"ch{i}_{kind}_kw"] for i in (1, 2, 3)], 1) for kind in ("load", "power"))
    fitted = model.power(load, true["chw_leaving_c"], true["cond_entering_c"])
    for i, chiller in enumerate(found):
        running = load[:, i] > 0
        error = abs(fitted[running, i] / power[running, i] - 1)
        assert np.sqrt(np.mean(error**2)) < 0.01 and np.quantile(error, 0.95) < 0.02
        assert chiller["rows_used"] + sum(chiller["dropped"].values()) == 8760
        assert 0.005 < chiller["held_out_error"] < 0.03
        low, high = chiller["load_range"]
        assert low >= 0.96 * load[running, i].min() and high <= 1.04 * load[running, i].max()


def field_log(path, full_kw):
    """Five-minute rows in °F and gpm with no units, of a chiller that rests each night."""
    rng, step = np.random.default_rng(0), np.arange(288 * 6)
    running = step % 288 >= 60
    tons, condenser = running * rng.uniform(150, 500, len(step)), rng.uniform(65, 85, len(step))
    power = running * full_kw * (0.2 + 0.8 * (tons / 500) ** 2) * (1 + 0.01 * (condenser - 75))
    columns = {
        "Time": np.datetime64("2024-05-01T00:00") + 5 * step,
        f"{path} Evap FT1.Trend": np.full(len(step), 1200),
        "T1": np.full(len(step), 44),
        # 1 RT warms 24 gpm by 1 °F, to within 0.4 %.
        "T2": (44 + 24 * tons / 1200).round(4),
        "T3": condenser.round(3),
        "Motor": np.where(step % 288 == 62, 3 * power, power).round(3),
    }
    write_columns(f"{path}.csv", columns)


def test_one_file_for_each_chiller_with_a_column_map_and_load_from_flow(cli):
    field_log("East", 300)
    field_log("West", 400)
    roles = "flow=FT1 chilled_water=T1 return=T2 condenser=T3 power=Motor".replace(" ", " --column ")
    command = f"fit East.csv West.csv --out plant.csv --json --column {roles}"
    for needed in ("--power-unit kW", "--temperature-unit F", "--flow-unit gpm"):
        status, _, err = cli(command)
        assert status == 2 and needed.split()[0] in err
        command += f" {needed}"
    east = cli(command)[1]["chillers"][0]
    assert east["dropped"] == {"off": 6 * 60, "just after a start": 6 * 6}
    model = cnojax.read_plant("plant.csv")
    assert (model.names, model.unit) == (("East", "West"), "RT")
    # At 400 RT and 80 °F: (0.2 + 0.8 · 0.64) · 1.05 of full power.
    np.testing.assert_allclose(model.power([400, 400], 6.667, 26.667), [224.28, 299.04], rtol=0.01)


def test_a_column_of_chiller_names_and_too_few_rows(cli):
    tons = np.linspace(100, 400, 23)
    write_columns("log.csv", {"Chiller": ["=1+1"] * 20 + ["B"] * 3, "Load (RT)": tons, "kW": 30 + 0.5 * tons})
    status, _, err = cli("fit log.csv --out plant.xlsx")
    assert status == 0 and "B cannot be fitted: it needs 8 good rows, and has 3" in err
    cli("fit log.csv --out plant.csv")
    assert read_rows("plant.csv")[0]["name"] == "'=1+1"
    for model in map(cnojax.read_plant, ("plant.xlsx", "plant.csv")):
        assert model.names == ("=1+1",)
        np.testing.assert_allclose(model.power([200]), [130])


def test_a_chiller_that_lacks_a_column_is_named(cli):
    tons = np.linspace(100, 400, 20)
    columns = {"CH1 tons": tons, "CH1 kW": 30 + 0.5 * tons, "CH2 tons": tons, "Tower kW": tons}
    write_columns("log.csv", columns)
    status, _, err = cli("fit log.csv")
    assert (
        status == 0 and '"CH2 tons" is not used, so CH2 is left out' in err and err.count("is not used") == 1
    )


@needs_shared
def test_a_curve_does_not_sag_where_load_and_lift_were_never_logged_together():
    model = cnojax.fit(cnojax.read_trends(FIELD / "trends" / "pnnl_screw.csv")).model
    # The file has 44.63 kW for 56.77 RT at 52 and 73.8 °F. Colder water cannot take much less.
    assert model.power([56.77], 6.67, 23.2)[0] > 0.7 * 44.63


def test_load_that_moves_with_lift_gets_a_note(cli):
    tons, rng = np.linspace(100, 400, 300), np.random.default_rng(0)
    for spread, noted in ((0.3, True), (4, False)):
        condenser = 15 + tons / 40 + rng.normal(0, spread, 300)
        write_columns(
            "log.csv", {"load_rt": tons, "power_kw": tons * condenser / 40, "condenser_c": condenser}
        )
        assert ("load and lift moved together" in cli("fit log.csv")[2]) == noted


def point_log(header, row, on_change=False):
    """Two days of two chillers that draw 30 + 0.5 and 30 + 0.6 kW a ton, polled seconds apart."""
    rng, rows = np.random.default_rng(0), []
    for chiller, slope in (("CH1", 0.5), ("CH2", 0.6)):
        tons = np.repeat(rng.integers(100, 400, 576), rng.integers(1, 9, 576) if on_change else 1)[:576]
        for point, unit, values in (("Load", "tons", tons), ("Power", "kW", 30 + slope * tons)):
            times = np.datetime64("2024-07-01T00:02:30") + 300 * np.arange(576) + rng.integers(-9, 9, 576)
            logged = np.diff(values, prepend=0) != 0 if on_change else np.arange(576) % 100 != len(point)
            rows += [
                row.format(t, chiller, point, v, unit)
                for t, v in zip(times[logged], values[logged], strict=True)
            ]
    Path("log.csv").write_text("\n".join([header, *rows[::-1]]))


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("Timestamp,Point Name,Value,Units", "{},{} {},{},{}", ""),
        ("Time;Equipment;Tag;Reading", "{};{};{};{} {}", ""),
        ("When,What,How much", "{0},{1}.{2} ({4}),{3}", "--column point=What --column value=much"),
    ],
)
@pytest.mark.parametrize("on_change", [False, True])
def test_a_row_for_each_point(cli, header, row, flags, on_change):
    point_log(header, row, on_change)
    status, found, err = cli(f"fit log.csv --out plant.csv --json {flags}")
    assert status == 0 and ("holds until the next" in err) == on_change
    model = cnojax.read_plant("plant.csv")
    power = dict(zip(model.names, model.power([200, 200]), strict=True))
    assert power == pytest.approx({"CH1": 130, "CH2": 150})
    if not on_change:
        # Each of a chiller's two points misses six polls, which are not filled in.
        assert [chiller["dropped"] for chiller in found["chillers"]] == [{"unreadable": 12}] * 2


def test_a_row_for_each_point_needs_its_time_and_its_chiller(cli):
    point_log("Point,Value", "{1} {2},{3}")
    status, _, err = cli("fit log.csv")
    assert status == 2 and "needs timestamps" in err
    point_log("Time,Device,Point,Value", "{0!s:.16},{1},{2} {4},{3}")
    status, _, err = cli("fit log.csv")
    assert status == 2 and "two values at one time" in err and "--column chiller=" in err
    assert cli("fit log.csv --column chiller=Device")[0] == 0


def test_separate_logs_give_the_loads_of_a_study(cli):
    # East logs every quarter of an hour and West every hour, a few seconds late. West misses one.
    rng, start = np.random.default_rng(0), np.datetime64("2024-07-01T00:00:00")
    east, west = rng.uniform(100, 400, 48), rng.uniform(100, 400, 48) * (np.arange(48) % 12 > 3)
    for name, tons, slope, times in (
        ("East", east.repeat(4), 0.5, start + 900 * np.arange(192) - 1350),
        ("West", np.delete(west, 5), 0.7, start + 3600 * np.delete(np.arange(48), 5) + 7),
    ):
        load, power = np.where(tons > 0, tons, -1), np.where(tons > 0, 30 + slope * tons, 0.4)
        write_columns(f"{name}.csv", {"timestamp": times, "load_rt": load, "power_kw": power})
    status, _, err = cli("fit East.csv West.csv --out plant.csv --loads-out loads.csv")
    assert status == 0 and "is missing in 1 step." in err
    found = cli("study plant.csv loads.csv --hourly-only --json")[1]
    kwh = np.delete(30 + 0.5 * east + (30 + 0.7 * west) * (west > 0), 5).sum()
    assert [found["baselines"][name]["kwh"] for name in ("logged", "logged-loads")] == pytest.approx(
        [kwh] * 2
    )
    assert (found["cooling"], found["statuses"]["INVALID"]) == (
        pytest.approx(np.delete(east + west, 5).sum()),
        1,
    )
    model = cnojax.read_plant("plant.csv")
    loads = cnojax.logged_loads(cnojax.read_trends(["East.csv", "West.csv"]), model)
    assert cnojax.study(model, loads, plans=False).baselines["logged"].kwh == pytest.approx(kwh)
    assert (
        cli("fit East.csv --out a.csv --loads-out a.csv")[0]
        == cli("fit East.csv --loads-out East.csv")[0]
        == 2
    )
