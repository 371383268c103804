"""The examples in docs, run small."""

import re
import runpy
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from support import ROOT, fully_optimised


def example(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py")))


def test_a_policy_trained_briefly_beats_the_plain_rule_on_an_unseen_week():
    control = example("control")
    assert control.WEEKS.max() <= control.MOST
    with fully_optimised():
        bills = control.judge(control.train(steps=500, batch=4), control.UNSEEN[2], control.FORECASTS[2])
    assert bills["Perfect foresight"] < bills["Policy"] < bills["Plain rule"] < bills["No tank"]
    assert (ROOT / "docs" / "examples" / "control.py").read_text().count("\n") < 100


def test_unequal_chillers_beat_equal_ones(tmp_path):
    sizing = example("sizing")
    path, values = sizing.optimise(steps=15, every=23)
    assert values[-1] < 0.99 * values[0]
    np.testing.assert_allclose(path.sum(1), sizing.TOTAL, rtol=1e-5)
    sizing.draw(path, values, tmp_path / "sizing.png")


def test_a_forecast_trained_on_its_decisions_costs_less_than_least_squares(tmp_path):
    decisions = example("decisions")
    lines, unseen = decisions.learn(hours=60, steps=12), decisions.weather(480, seed=1)
    assert decisions.cost(lines[-1], *unseen) < 0.97 * decisions.cost(lines[0], *unseen)
    assert not jax.grad(decisions.cost)(lines[0], *unseen).any()
    decisions.draw(lines[[0, -1]], unseen, tmp_path / "decisions.png")


def test_the_page_on_the_whole_plant_runs(monkeypatch, tmp_path):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "plant-model.md").read_text(), re.S):
        exec(block, names)
    # A larger tower and a larger tank both lower the bill.
    assert max(names["savings"]) < 0
    assert names["slopes"].chillers[1].quadratic == pytest.approx(0.8**2, rel=0.05)
    assert (
        jax.tree.leaves(names["again"])
        == jax.tree.leaves(names["trained"])
        != jax.tree.leaves(names["model"])
    )
    # Heat is worth more than the power that makes it, so the first chiller takes the whole demand.
    heated = names["heated"]
    power = 80 + 300 * 380 / 900 + 150 * (380 / 900) ** 2
    np.testing.assert_allclose(heated.load, [[0, 380], [380, 0]], atol=1e-3)
    assert heated.end_uses["boiler"][1] == pytest.approx(0.3 * (3000 - 3.517 * 380 - power), rel=1e-5)
    assert names["by_fan"].shape == (3,) and (np.diff(names["by_fan"]) > 0).all()


def test_the_page_on_rolling_plans_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "control.md").read_text(), re.S)[0], names := {})
    assert str(names["state"].time) == "2025-07-09 00:00:00"


def test_a_plant_is_calibrated_from_its_metered_power():
    calibration = example("calibration")
    with fully_optimised():
        found = calibration.calibrate(*calibration.meter(hours=2000), steps=50)
    np.testing.assert_allclose(found, calibration.TRUTH, rtol=0.05)
    text = (ROOT / "docs" / "examples" / "calibration.py").read_text()
    assert text.count("\n") < 60 and "tree_at" not in text
