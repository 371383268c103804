"""Ratings and logs in other trades' and countries' terms, and values that no plant could have."""

import pandas as pd
import pytest
from support import READERS

import cnojax
from cnojax.equipment.ratings import compare_ratings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KW_PER_RT = 3.516853


def power_of(model, *point):
    return float(model.power(point[:1], *point[1:])[0])


def test_a_european_eer_is_a_cop():
    model = cnojax.read_plant(READERS / "eer_si.csv")
    assert power_of(model, 1000) == pytest.approx(1000 / 5.2, rel=1e-3) and "kW/kW" in model.notes[1]
    assert model.chillers[0].origin.ratings.iplv == pytest.approx(KW_PER_RT / 7)


def test_an_eer_that_could_be_either_is_asked_about():
    def plant(header):
        return cnojax.read_plant(pd.DataFrame({"capacity_rt": [100], header: [7.5], "cooled_by": ["air"]}))

    with pytest.raises(ValueError, match=r"EER \(Btu/Wh\)"):
        plant("EER")
    assert power_of(plant("EER (Btu/Wh)"), 100) == pytest.approx(160, rel=1e-3)
    assert power_of(plant("EER (kW/kW)"), 100) == pytest.approx(100 * KW_PER_RT / 7.5, rel=1e-3)


def test_design_temperatures_in_fahrenheit(cli):
    found = cli("solve --json --chilled-water 42F --condenser 80F", READERS / "ratings_f.csv", "500RT")[1]
    assert found["cases"][0]["power_kw"] == pytest.approx(300, rel=1e-3)
    with pytest.raises(ValueError, match="no chiller is designed for 42 °C.*chilled_water_f"):
        cnojax.read_plant(READERS / "ratings_misnamed.csv")


def test_a_metric_iplv_is_at_its_own_temperatures(tmp_path):
    model = cnojax.read_plant(READERS / "iplv_si.csv")
    points = zip((1000, 750, 500, 250), (30, 24.5, 19, 19), (0.01, 0.42, 0.45, 0.12), strict=True)
    iplv = sum(weight * load / power_of(model, load, 7, condenser) for load, condenser, weight in points)
    assert iplv == pytest.approx(7.5, rel=1e-3) and power_of(model, 1000, 7, 30) == pytest.approx(
        1000 / 5.8, rel=1e-3
    )
    cnojax.write_plant(tmp_path / "plant.csv", model)
    (again,) = cnojax.read_plant(tmp_path / "plant.csv").chillers
    assert abs(compare_ratings(again, 1)[-1].miss) < 1e-3


def test_a_rating_below_the_least_load_includes_the_loss_of_cycling():
    model = cnojax.read_plant(READERS / "cycling_rating.csv")
    assert power_of(model, 50, 6.67, 18.33) == pytest.approx(25, rel=1e-3)
    achieved = [each.achieved for each in compare_ratings(model.chillers[0], KW_PER_RT)]
    assert achieved[2:4] == pytest.approx([0.5, 0.5325], rel=1e-3)


def test_a_type_that_contradicts_its_cooling_is_refused():
    row = {"capacity_rt": 100, "kw_per_ton": 1.1, "type": "air-cooled screw", "cooled_by": "water"}
    with pytest.raises(ValueError, match="contradicts"):
        cnojax.read_plant(pd.DataFrame([row]))


def test_a_matrix_headed_by_load_factors():
    with pytest.raises(ValueError, match='`power_unit="COP"`'):
        cnojax.read_trends(READERS / "factor_matrix.csv")
    model = cnojax.fit(
        cnojax.read_trends(READERS / "factor_matrix.csv", power_unit="COP"), capacity=1000
    ).model
    assert 750 / power_of(model, 750, None, 24) == pytest.approx(7.9, rel=0.03)


def test_days_of_a_doubled_load_are_left_out_and_named():
    fitted = cnojax.fit(cnojax.read_trends(READERS / "doubled_flow.csv"))
    assert fitted.model.chillers[0].capacity == pytest.approx(600, rel=0.01)
    assert "2023" in fitted.warnings[0]


def test_a_logged_pump_counts_once(cli):
    cli("fit --out plant.csv --loads-out loads.csv", READERS / "pump_log.csv")
    found = cli("study plant.csv loads.csv --hourly-only --json")[1]
    assert found["baselines"]["logged"]["kwh"] == pytest.approx(16_332.48)
    assert not any("twice" in warning or "NMBE" in warning for warning in found["warnings"])
    loads = pd.read_csv("loads.csv")
    loads[loads.filter(like="power_kw").columns] += 40  # a meter that sees the pump
    loads.to_csv("loads.csv", index=False)
    assert any(
        "twice" in warning for warning in cli("study plant.csv loads.csv --hourly-only --json")[1]["warnings"]
    )
