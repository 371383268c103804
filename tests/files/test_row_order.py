"""The order of a file's rows never changes a result."""

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, READERS, ROOT, plant_t_file

import cnojax

CONFIGS = ROOT / "configs"
RATE = f"--tariff {CONFIGS / 'sample_tariff.json'}"


def orders(rows):
    """In order; with two neighbours swapped, which looks like a change of the clock; and shuffled."""
    swapped = np.arange(rows)
    swapped[[7, 8]] = 8, 7
    return np.arange(rows), swapped, np.random.default_rng(0).permutation(rows)


def leaves(value, path=""):
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for name, part in parts for key, leaf in leaves(part, f"{path}/{name}").items()}
    return {} if "seconds" in path else {path: value}


def assert_same_in_any_order(cli, command, frame):
    results = []
    for order in orders(len(frame))[::2]:
        frame.iloc[order].to_csv("rows.csv", index=False)
        status, found, errors = cli(f"{command} --json")
        assert status == 0, errors
        for key in ("cases", "steps"):  # which stay in the file's order
            if isinstance(found.get(key), list):
                found[key] = [found[key][i] | {"row": None} for i in np.argsort(order)]
        results.append(leaves(found))
    for result in results[1:]:
        assert result == {
            key: pytest.approx(value, 1e-6, 1e-6) if isinstance(value, float) else value
            for key, value in results[0].items()
        }


@pytest.mark.parametrize(
    "command",
    [
        "solve",
        "stage",
        f"schedule --min-up 3h --storage 2000kWh {RATE}",
        f"study --storage 2000kWh {RATE}",
    ],
    ids=lambda command: command.split()[0],
)
def test_commands_on_loads(cli, command):
    plant_t_file(second_capacity=700)
    loads = pd.DataFrame({"timestamp": pd.date_range("2025-07-30", periods=72, freq="h")})
    loads["load_kw"] = np.random.default_rng(1).uniform(350, 1500, 72).round()
    name, *flags = command.split()
    assert_same_in_any_order(cli, " ".join([name, "plant.csv rows.csv", *flags]), loads)


def test_a_typical_year():
    log = pd.read_csv(FAULTS / "logs" / "log_clean.csv")
    years = [
        cnojax.annualise(log.iloc[order].reset_index(drop=True), CONFIGS / "sample_weather.epw")
        for order in orders(len(log))[::2]
    ]
    pd.testing.assert_frame_equal(years[0].loads, years[1].loads)
    assert (years[0].low, years[0].high) == pytest.approx((years[1].low, years[1].high))


def test_a_fit_to_a_header_meter(cli):
    log = pd.read_csv(FAULTS / "meters" / "bas_header.csv", nrows=900)
    assert_same_in_any_order(cli, "fit rows.csv --out fitted.csv --capacity 800RT", log)


def test_a_header_meter_is_shared_out_alike_for_a_study():
    log = pd.read_csv(FAULTS / "meters" / "bas_header.csv", nrows=900)
    plant = pd.DataFrame({"capacity_rt": [800, 600, 500], "plr_min": 0.2, "linear": 400})
    shuffled = orders(len(log))[-1]
    first, second = (
        cnojax.read_loads(rows.reset_index(drop=True), cnojax.read_plant(plant)).logged_load
        for rows in (log, log.iloc[shuffled])
    )
    np.testing.assert_allclose(second, first[shuffled])


def test_chillers_and_points_in_rows_keep_their_places():
    log = pd.read_csv(READERS / "pump_log.csv")
    frame = pd.DataFrame({"time": log["timestamp"], "load_kw": np.arange(72) + 300, "power_kw": 70})
    stacked = pd.concat([frame.assign(chiller=f"CH-{n}") for n in (10, 2)], ignore_index=True)
    for table in (stacked, stacked[::-1], pd.read_csv(FAULTS / "tables" / "point_rows.csv")):
        first, second = (
            cnojax.read_trends(table.iloc[order].reset_index(drop=True))._logs
            for order in orders(len(table))[::2]
        )
        np.testing.assert_equal([*map(vars, first)], [*map(vars, second)])
        assert table.shape != stacked.shape or [each.name for each in first] == ["CH-2", "CH-10"]


@pytest.mark.parametrize(
    ("start", "spelling"),
    [
        *(("2025-11-01", "%Y-%m-%d %H:%M%z"), ("2025-11-01", "%Y-%m-%d %H:%M %Z")),
        *(("2017-12-30", "%d %b %H:%M"), ("2010-12-30", "%a %d %b %H:%M")),
    ],
)
def test_running_totals_across_a_change_of_the_clock_or_of_the_year(start, spelling):
    times = pd.date_range(start, periods=300, freq="15min", tz="America/Chicago")
    kw = np.random.default_rng(2).uniform(400, 900, len(times))
    frame = pd.DataFrame({"time": times.strftime(spelling), "load_kwh": np.cumsum(kw / 4)})
    for order in (*orders(len(frame)), np.arange(len(frame))[::-1]):
        loads = cnojax.read_loads(frame.iloc[order].reset_index(drop=True), "kW", cumulative=True)
        in_time = loads.timeline.order()
        assert order[in_time].tolist() == list(range(len(frame)))
        np.testing.assert_allclose(loads.demand[in_time], kw)
        assert loads.clock[in_time[-1]] == times[-2].tz_localize(None).timestamp()


@pytest.mark.parametrize("way", [1, -1])
def test_the_repeated_hour_of_a_plain_clock_follows_the_file(way):
    times = pd.date_range("2025-11-01", periods=200, freq="15min", tz="America/Chicago").tz_localize(None)
    loads = cnojax.read_loads(pd.Series(np.arange(200.0), times, name="load_kw")[::way], "kW")
    assert loads.demand[loads.timeline.order()].tolist() == list(range(200))


def test_a_count_of_time_that_falls_is_refused(tmp_path):
    (path := tmp_path / "loads.csv").write_text("Time (min),load_kw\n30,1\n15,2\n0,3")
    with pytest.raises(ValueError, match="`step"):
        cnojax.read_loads(path, "kW")
