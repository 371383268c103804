"""Logs with one meter on the header, or with none."""

import numpy as np
import pandas as pd
import pytest
from logged_plants import GPM, RT, STATES, LoggedPlant, by_point
from support import ROOT

import cnojax

FAULTS = ROOT / "tests/data/faults/meters"
FLOWS = {"CH-1": "1600gpm", "CH-2": "1200gpm", "CH-3": "1000gpm"}
LAYOUTS = [
    {},
    {"own": True},
    {"own": True, "header": False},
    {"bypass": True},
    {"own": True, "bypass": True},
    {"own": True, "bypass": "after the meter"},
]


def fitted(log, **reading):
    return cnojax.fit(cnojax.read_trends(log, **reading))


def power_at(chiller, tons):
    return chiller.draw(np.array(tons, float), np.full(len(tons), 6.7), np.full(len(tons), 26.0)).compressor


def cooling(loads):
    return np.nansum(loads.logged_load, 0)


@pytest.fixture(scope="module")
def metered():
    trends = cnojax.read_trends(FAULTS / "bas.csv")
    model = cnojax.fit(trends).model
    return model, cnojax.logged_loads(trends, model)


@pytest.mark.parametrize(("name", "reading"), [("bas_header", {}), ("bas_noflow", {"design_flow": FLOWS})])
def test_fewer_meters_give_the_curves_and_loads_of_a_meter_on_each_chiller(metered, name, reading):
    model, loads = metered
    trends = cnojax.read_trends(path := FAULTS / f"{name}.csv", **reading)
    found = cnojax.fit(trends).model
    assert (found.names, found.unit) == (model.names, "RT")
    for own, reference in zip(found.chillers, model.chillers, strict=True):
        assert power_at(own, [300, 400]) == pytest.approx(power_at(reference, [300, 400]), rel=0.025)
    for read in (cnojax.logged_loads(trends, found), cnojax.read_loads(path, found, **reading)):
        assert np.nansum(read.demand) == pytest.approx(np.nansum(loads.demand), rel=0.003)
        assert cooling(read) == pytest.approx(cooling(loads), rel=0.015)


@pytest.mark.parametrize("name", ["standby", "building_load"])
def test_warm_idle_water_and_a_buildings_load_give_the_curve(name):
    model = fitted(FAULTS / f"{name}.csv").model
    for chiller in model.chillers:
        # 40 + 0.25 q + 0.0005 q²
        assert power_at(chiller, [250, 400]) == pytest.approx([133.75, 220], rel=0.002)


def test_a_load_file_may_have_warm_idle_water_but_not_warm_running_water():
    model = fitted(FAULTS / "standby.csv").model
    assert cnojax.read_loads(FAULTS / "standby.csv", model, weather=True).chilled_water.max() < 9
    log = pd.read_csv(FAULTS / "standby.csv")
    log["CH2 CHWS (°C)"] = 32 + 1.8 * log["CH2 CHWS (°C)"]
    with pytest.raises(ValueError, match="Fahrenheit"):
        cnojax.read_trends(log)


@pytest.mark.parametrize("seed", range(12))
def test_seeded_header_logs_give_the_true_curves(seed):
    plant = LoggedPlant(seed, rotates=seed % 3 > 0, days=14)
    log = plant.log(seed % 5, seed % 2 == 0, STATES[seed % 4], **LAYOUTS[seed // 2])
    found = fitted(by_point(log) if seed % 5 == 1 else log)
    assert plant.error(found.model) < 0.03
    assert any("taken to be in parallel" in note for note in found.notes)


@pytest.mark.parametrize("seed", range(5))
def test_seeded_logs_with_no_meter_give_the_true_curves_and_loads(seed):
    plant = LoggedPlant(seed, days=14)
    log = plant.log(seed, seed % 2 == 0, STATES[seed % 4], own=seed < 4, header=seed > 2, meter=False)
    log = by_point(log) if seed == 1 else log
    with pytest.raises(ValueError, match="`design_flow`"):
        cnojax.read_trends(log)
    flows = dict(zip(plant.names, plant.flow, strict=True))
    model = fitted(log, design_flow=flows).model
    assert plant.error(model) < 0.02
    loads = cnojax.read_loads(log, model, design_flow=flows)
    assert cooling(loads) * model.kw_per_unit == pytest.approx(plant.load.sum(0), rel=0.01)


def test_chillers_that_always_run_together_need_their_sizes():
    plant = LoggedPlant(1, together=True, days=7)
    trends = cnojax.read_trends(log := plant.log())
    with pytest.raises(ValueError, match=r"cannot tell.*`capacity`"):
        cnojax.fit(trends)
    sizes = dict(zip(plant.names, plant.flow * 4.19 * 5.6 / RT, strict=True))
    assert plant.error(cnojax.fit(trends, capacity=sizes).model) < 0.02
    flows = {name: f"{flow / GPM:.0f}gpm" for name, flow in zip(plant.names, plant.flow, strict=True)}
    assert plant.error(fitted(log, design_flow=flows).model) < 0.02


@pytest.mark.parametrize("layout", ["months", "chillers", "stacked", "load", "one metered", "bypass flow"])
def test_other_layouts_of_a_header_log(layout, tmp_path):
    plant = LoggedPlant(1, days=14)
    log = plant.log(ip=False, bypass=layout == "bypass flow")
    flow, header = "Plant CHW Flow (m3/h)", log.filter(regex="^(?!CH-)")
    own = {
        name: log.filter(regex=f"{name}|Time").rename(columns=lambda h: h.split(" ", 1)[-1])
        for name in plant.names
    }
    if layout == "months":
        log = [log[:300], log[300:]]
    elif layout == "chillers":
        for name, frame in (own | {"header": header}).items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
        log = sorted(tmp_path.iterdir())
    elif layout == "stacked":
        log = pd.concat(
            [header.merge(frame).assign(Chiller=name) for name, frame in own.items()], ignore_index=True
        )
    elif layout == "load":
        log = log.drop(columns=flow).assign(**{"Campus Cooling (tons)": plant.load.sum(1) / RT})
    elif layout == "one metered":
        log["CH-2 Load (kW)"] = plant.load[:, 1]
    else:
        through_chillers = 3.6 * plant.on @ plant.flow
        log = log.assign(**{"Bypass Flow (m3/h)": through_chillers - log[flow], flow: through_chillers})
    assert plant.error(fitted(log).model) < 0.02


@pytest.mark.parametrize("other", ["Kitchen", "AHU-1", "Building", "Plant Total", "MCC-2"])
def test_other_powers_get_none_of_the_headers_cooling(other):
    plant = LoggedPlant(1, days=7)
    log = plant.log().rename(columns=lambda header: header.replace("Power", "Compressor Power"))
    trends = cnojax.read_trends(log.assign(**{f"{other} (kW)": 150}))
    assert cnojax.fit(trends, capacity=dict(zip(plant.names, plant.size / RT, strict=True))).model.names == (
        "CH-1",
        "CH-2",
        "CH-3",
    )


def test_a_lone_chillers_compressor_is_no_chiller():
    tons = np.linspace(100, 400, 30)
    log = pd.DataFrame({"Load (RT)": tons, "Power (kW)": 30 + tons / 2, "Compressor 1 (kW)": tons / 4})
    assert fitted(log).model.power([200]) == pytest.approx(130)


@pytest.mark.parametrize("fault", ["no column", "dead", "blank"])
def test_the_cooling_of_a_chiller_whose_power_is_lost_goes_to_no_other(fault):
    plant = LoggedPlant(1, days=21)
    log = plant.log(states=None if fault == "blank" else STATES[1])
    if fault == "no column":
        log = log.drop(columns="CH-3 Power (kW)")
    else:
        log.loc[: 300 if fault == "blank" else None, "CH-3 Power (kW)"] = np.nan if fault == "blank" else 0
    model = fitted(log, design_flow=dict(zip(plant.names[:2], plant.flow, strict=False))).model
    for i, chiller in enumerate(model.chillers[:2]):
        true = plant.curves(0.6 * plant.size, 26)[i]
        assert power_at(chiller, [0.6 * plant.size[i] / RT]) == pytest.approx(true, rel=0.03)
    assert cnojax.read_loads(log, model).demand.sum() == pytest.approx(plant.load.sum() / RT, rel=0.01)


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        (FLOWS | {"CH-9": "900gpm"}, 'names "CH-9"'),
        ({"CH-1": "1600gpm"}, "no load or flow of CH-2"),
        (1600, "COP of CH-1 would be"),
        ("much", "Write it like"),
    ],
)
def test_a_design_flow_that_cannot_be_is_refused(flows, message):
    with pytest.raises(ValueError, match=message):
        cnojax.read_trends(pd.read_csv(FAULTS / "bas_noflow.csv")[:200], design_flow=flows, date_order="mdy")


@pytest.mark.parametrize(
    "moisture", [{"OA Humidity (%)": 50}, {"RH": 0.5}, {"OA-H": 50}, {"Outside Dew Point (°F)": 65.2}]
)
def test_outdoor_humidity_gives_the_wet_bulb(metered, moisture):
    log = pd.read_csv(FAULTS / "bas.csv")[:40].drop(columns="OA Wet Bulb (°F)")
    log = log.assign(**{"OA Temp (°F)": 86, "Zone Humidity (%)": 30}, **moisture)
    model = metered[0]
    for loads in (
        cnojax.logged_loads(cnojax.read_trends(log), model),
        cnojax.read_loads(log, model, weather=True),
    ):
        # On the psychrometric chart, air at 30 °C and 50 % has a wet bulb of 22.0 °C.
        assert loads.wet_bulb == pytest.approx(22.0, abs=0.06)
