"""A fit against its meter, and what `fit` takes besides a chiller's load and power."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FAULTS

import cnojax
from cnojax.fitting.calibration import calibration, suspect_spells

BAD_DAYS = FAULTS / "study" / "bad_days.csv"
HOURS = np.arange(24 * 40)
CLOCK = pd.Timestamp("2024-06-01").timestamp() + 3600.0 * HOURS


def test_nmbe_and_cv_rmse_count_the_running_rows_that_were_read():
    # Errors of 10, 10 and −5 kW on a mean of 100: the mean error is 5, and the RMS √75.
    found = calibration(np.array([110, 100, 90, 0, np.nan]), np.array([100, 90, 95, 0, 50.0]))
    assert found == pytest.approx((0.05, 75**0.5 / 100))


def test_bad_days_count_against_the_fit_and_are_named(cli):
    status, found, err = cli("fit --json", BAD_DAYS)
    first, second = found["chillers"]
    # A ninth of the rows are 19 % high: a bias of 0.19 / 9.19, and an RMS of about 0.19 / 3 beside the noise.
    assert status == 0 and (first["nmbe"], first["cv_rmse"]) == pytest.approx((0.0207, 0.063), abs=0.003)
    assert abs(second["nmbe"]) < 0.002 and len(found["warnings"]) == 1
    assert "CH1 drew 19 % more" in err and "2017-06-04, 2017-06-13, 2017-06-22, 2017-07-01, 2017-07-10" in err


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_noise_and_spikes_to_both_sides_are_no_spell_but_a_day_and_one_sided_spikes_are(noise):
    rng, model = np.random.default_rng(0), 150 + 50 * np.sin(HOURS / 4)
    meter, spikes = model * rng.normal(1, noise, len(model)), rng.random(len(model)) < 0.04
    assert not suspect_spells(meter * np.where(spikes, rng.choice([0.5, 1.5], len(model)), 1), model, CLOCK)
    (spell,) = suspect_spells(meter * np.where(HOURS // 48 == 2, 0.85, 1), model, CLOCK)
    assert spell[:3] == ("2024-06-05", "2024-06-06", 48)
    spells = suspect_spells(meter * np.where(spikes, 1.6, 1), model, CLOCK)
    assert sum(spell.rows for spell in spells) == spikes.sum()


def test_a_nameplate_changes_the_ratios_but_neither_the_power_nor_the_range(cli):
    cli("fit --out plain.csv", BAD_DAYS)
    status, _, err = cli("fit --out named.csv --capacity CH-2=500RT", BAD_DAYS)
    plain, named = map(cnojax.read_plant, ("plain.csv", "named.csv"))
    assert status == 0 and "CH2 has no data above 83 %" in err
    assert named.at().capacity[1] == pytest.approx(500 * 3.516853)
    assert named.at().capacity * named.at().plr_max == pytest.approx(plain.at().capacity)
    assert named.power([[700, 900]], 7, 19) == pytest.approx(plain.power([[700, 900]], 7, 19))
    assert 'no chiller "CH3"' in cli("fit --capacity CH3=500RT", BAD_DAYS)[2]


@pytest.mark.parametrize("layout", ["columns", "files"])
def test_pumps_count_for_the_chiller_that_starts_them_and_not_for_the_load(cli, layout):
    log = pd.read_csv(BAD_DAYS, index_col=0)
    second = log["ch2_load_kw"] > 0
    # CH1 has 7 kW of its own and 11 of the shared pumps; CH2 has 15. The fan follows the load alone.
    pumps = {
        "CH1 CHW Pump (kW)": 7.0,
        "CWP-1 kW": 11.0 + 15 * second,
        "Tower Fan Power (kW)": 30 * ((log["ch1_load_kw"] + log["ch2_load_kw"]) / 2500) ** 3,
        "Tower Fan Speed (%)": 60.0,
    }
    if layout == "columns":
        log.assign(**pumps).to_csv("log.csv")
    else:
        log.to_csv("log.csv"), pd.DataFrame(pumps).to_csv("pumps.csv")
    status, found, _ = cli("fit --out plant.csv --loads-out loads.csv --json", *sorted(Path().glob("*.csv")))
    assert status == 0 and [c["auxiliary"] for c in found["chillers"]] == pytest.approx([18, 15], abs=1e-3)
    assert cnojax.read_plant("plant.csv").at().auxiliary == pytest.approx([18, 15], abs=1e-3)
    # A study adds the pumps to the logged power, so that is the chillers' alone.
    meter = log["ch1_power_kw"] + log["ch2_power_kw"]
    assert pd.read_csv("loads.csv")["power_kw"].to_numpy() == pytest.approx(meter.to_numpy(), abs=1e-3)
