"""A unit is read whole, or refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, READERS

import cnojax
from cnojax.files.monthly import read_monthly
from cnojax.files.tables.headings import split_heading

JOULES = {"J": 1, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "cal": 4.1868, "kcal": 4186.8, "Mcal": 4.1868e6}
JOULES |= {
    "Gcal": 4.1868e9,
    "Btu": 1055.056,
    "kBtu": 1055056,
    "MMBtu": 1.055056e9,
    "kWh": 3.6e6,
    "MWh": 3.6e9,
}
JOULES |= {"kilojoules": 1e3, "ton-h": 12_660_670, "therms": 1.055056e8}
SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
SECONDS |= {"day": 86_400}
PLACES = ["Load {}", "Load ({})", "Cooling load [{}]", "Load in {}", "CHW load {} avg", "Load / {}"]


def kw_of(header, value=1.0):
    return cnojax.read_loads(pd.DataFrame({header: [value]}), "kW").demand[0]


@pytest.mark.parametrize("place", ["Load {}", "Load ({})"])
@pytest.mark.parametrize(
    ("unit", "value", "kw"),
    [
        *(("kBtu/min", 500, 8792), ("Btu/s", 500, 527.5), ("MJ/min", 50, 833.3), ("kJ/s", 500, 500)),
        *(("GJ/day", 50, 578.7), ("MMBtu/day", 100, 1221.1), ("Mcal/h", 500, 581.5), ("JRT", 100, 386.1)),
        *(
            ("kcal/min", 5000, 348.9),
            ("kcal/h", 500_000, 581.5),
            ("MBH", 1200, 351.7),
            ("kBtuh", 1200, 351.7),
        ),
    ],
)
def test_rates_of_heat(place, unit, value, kw):
    assert kw_of(place.format(unit), value) == pytest.approx(kw, rel=1e-4)


def test_any_spelling_of_a_rate_gives_the_same_kilowatts():
    rng = np.random.default_rng(0)
    for _ in range(300):
        heat, time = rng.choice(list(JOULES)), rng.choice(list(SECONDS))
        unit = rng.choice(["{}/{}", "{} / {}", "{} per {}", "{}·{}⁻¹", "{}_{}", "{} {}^-1"]).format(
            heat, time
        )
        header = rng.choice([str, str.lower, str.upper])(rng.choice(PLACES).format(unit))
        assert kw_of(header) == pytest.approx(JOULES[heat] / SECONDS[time] / 1000, rel=1e-6), header


def test_any_other_dimension_is_refused():
    rng = np.random.default_rng(1)
    for _ in range(300):
        heat = rng.choice([*JOULES, "kW", "W", "MBH", "tons", "Btu/h"])
        by = rng.choice(
            ["ton", "m2", "m²", "ft2", "sq ft", "lb", "kg", "K", "m3", "floor", "month", "min/m2"]
        )
        header = rng.choice(PLACES).format(rng.choice(["{}/{}", "{} per {}"]).format(heat, by))
        with pytest.raises(ValueError, match="`load_column`"):
            kw_of(header)


@pytest.mark.parametrize(
    "header",
    [
        *("Load kW/ton", "Load kW/m2", "Load W/m2", "Load Btu/lb", "load_kw_m2", "load_kw_ton", "Load W m-2"),
        *("Load per m2 (kW)", "Load (kW) (per ton)", "Load kW/min", "Load TJ/day", "Load MBtu/h", "Load hp"),
        *("Load kW x1000", "Load thousand Btu/h", "Load 10^3 kW", "Load (kW, thousands)", "Load kg/kWh"),
    ],
)
def test_no_part_of_a_unit_is_dropped(header):
    with pytest.raises(ValueError, match="`load_column`"):
        kw_of(header)


def test_a_plant_in_any_rate_is_written_and_read_again(tmp_path):
    model = cnojax.read_plant(pd.DataFrame({"capacity kcal/min": [5000], "plr_min": [0.2], "linear": [70]}))
    cnojax.write_plant(tmp_path / "plant.csv", model)
    again = cnojax.read_plant(tmp_path / "plant.csv")
    assert cnojax.read_loads(pd.DataFrame({"load_kw": [348.9]}), again).demand == pytest.approx(5000)


def test_a_tower_fan_in_horsepower(cli):
    words = "solve --json --wet-bulb 20 --tower-fan 100hp"
    assert "a fan of 74.57 kW" in cli(words, READERS / "lift_plant.csv", 1500)[2]


def test_an_offset_takes_the_unit_of_temperature_and_notes_follow_the_units_shown(cli):
    def solved(flags):
        return cli(f"solve --json {flags}", READERS / "lift_plant.csv", 1500)

    bare = solved("--temperature-unit F --wet-bulb 68 --condenser wet-bulb+7 --units ip")
    named = solved("--wet-bulb 20 --condenser wet-bulb+7F")
    assert bare[1]["cases"][0]["power_kw"] == pytest.approx(named[1]["cases"][0]["power_kw"])
    assert "wet-bulb+7 °F, from 60.1 °F to 95 °F" in " ".join(bare[2].split())
    assert "°C" not in bare[2]


@pytest.mark.parametrize(("name", "tons"), [("kilowatts.csv", 1137.4), ("mm_btu.csv", 1166.7)])
def test_files_whose_prefix_stands_apart(name, tons):
    assert cnojax.read_loads(READERS / name, "RT").demand[0] == pytest.approx(tons, abs=0.05)


@pytest.mark.parametrize(
    ("unit", "kw"),
    [
        *(("KiloWatts", 1), ("kilo-watts", 1), ("K W", 1), ("MegaWatts", 1000), ("Mega Watt Hours", 1000)),
        *(("K BTU/hr", 0.293071), ("MM Btu/hr", 293.071), ("Kilo BTUH", 0.293071), ("kilo tons", 3516.853)),
        *(("Giga Joules per hour", 277.778), ("k cal/h", 0.001163), ("M Wh", 1000), ("MegaBtu/h", 293.071)),
    ],
)
def test_a_prefix_that_stands_apart_is_understood(unit, kw):
    for place in PLACES:
        assert kw_of(place.format(unit)) == pytest.approx(kw, rel=1e-5), place


SCALES = [
    "1000",
    "1,000",
    "100",
    "10000",
    "000s",
    "'000",
    "1000s of",
    "x1000",
    "x 10",
    "1000x",
    "10^3",
    "10³",
]
SCALES += [
    "1e6",
    "1E+03",
    "0.001",
    "thousands of",
    "hundred",
    "Million",
    "Mio",
    "tsd",
    "milli",
    "Tera",
    "10k",
]
SCALED = ["{} {scale} {unit}", "{} in {scale} {unit}", "{} ({scale} {unit})", "{} {scale} ({unit})"]
SCALED += ["{}_{scale}_{unit}", "{} ({unit}) {scale}", "{} {unit} ({scale})", "{} [{scale}] [{unit}]"]


def scaled_headers(name, units):
    for place, scale, unit in itertools.product(SCALED, [*SCALES, "K", "M", "MM"], units):
        yield place.format(name, scale=scale, unit=unit)


def test_whatever_else_could_scale_a_unit_leaves_it_unknown():
    for header in scaled_headers("Load", ["tons", "kW", "ton-h", "MBH", "gpm", "m3/h"]):
        heading = split_heading(header)
        assert heading.other_unit and heading.quantity not in ("heat", "flow"), header


@pytest.mark.parametrize(
    "header",
    [
        *("load in 1000 tons", "Load M Btu/h", "Load Mtons", "Load milliwatts", "Load TWh", "Load x1000"),
        *("Load (kW) / 1000", "Load in 10 kW", "Load metric tons", "Load in thousands"),
    ],
)
def test_a_scaled_load_is_refused(header):
    with pytest.raises(ValueError, match="`load_unit`"):
        kw_of(header)


@pytest.mark.parametrize("units", ["1000 tons", "K tons", "thousand Btu/h"])
def test_a_scale_in_a_row_of_units_is_refused(tmp_path, units):
    (path := tmp_path / "loads.csv").write_text(
        f"time,load\n,{units}\n2024-07-01 12:00,2\n2024-07-01 13:00,3"
    )
    with pytest.raises(ValueError, match="`load_unit`"):
        cnojax.read_loads(path, "RT")


@pytest.mark.parametrize(
    "header",
    ["Chiller K kW", "CH-M (kW)", "CH-100 kW", "Building 1000 kW", "Power 10 (kW)", "Mega Mall kW"],
)
def test_a_name_is_no_scale(header):
    assert split_heading(header).symbol == "kW"


def test_every_reader_refuses_a_scale():
    log = pd.read_csv(FAULTS / "meters" / "bas_header.csv", nrows=30)
    for old, new in {
        "CH-1 Power (kW)": "CH-1 Power K (kW)",
        "Plant CHW Flow (gpm)": "Plant Flow 100 gpm",
    }.items():
        with pytest.raises(ValueError, match="not a known unit"):
            cnojax.read_trends(log.rename(columns={old: new}), date_order="mdy")
    with pytest.raises(ValueError, match="capacity"):
        cnojax.read_plant(pd.DataFrame({"capacity 1000 tons": [1], "plr_min": [0.2], "linear": [70]}))
    with pytest.raises(ValueError, match="no energy"):
        read_monthly(pd.DataFrame({"month": [1], "Cooling 000s ton-h": [90]}), "RT")
    plant = cnojax.read_plant(READERS / "plant.csv")
    with pytest.raises(ValueError, match="scaled"):
        cnojax.read_loads(pd.DataFrame({"load_kw": [900], "price per 100 kWh": [12]}), plant)
    frame = pd.DataFrame({"load_kw": [900], "Price ($/megawatt-hour)": [120], "Plant power kW x10": [20]})
    loads = cnojax.read_loads(frame, plant)
    assert loads.price == pytest.approx(0.12) and loads.logged_power is None and "x10" in "".join(loads.notes)
