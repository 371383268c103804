"""The examples in docs, run small."""

import re
import runpy
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from support import ROOT

import cnojax


def example(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py")))


def test_the_store_ends_within_half_a_percent_of_a_dynamic_programme(tmp_path):
    storage = example("storage")
    levels = np.arange(0, storage.STORE + 1, 10).astype(int)
    table = np.nan_to_num(cnojax.solve_batch(storage.PLANT, np.arange(0, 7000, 10)).power, nan=np.inf)
    least = np.where(levels == 0, 0, np.inf)
    for load, price in zip(storage.LOAD.astype(int), storage.PRICE, strict=True):
        made = load + levels - levels[:, None]
        least = (least[:, None] + np.where(made >= 0, price * table[made // 10], np.inf)).min(0)

    level = storage.optimise(starts=2, steps=400)
    assert level.min() >= 0 and level.max() <= 1
    cost = storage.PRICE @ cnojax.solve_batch(storage.PLANT, storage.chiller_load(level)).power
    assert float(cost) == pytest.approx(least[0], rel=0.005)
    assert least[0] < 0.9 * storage.PRICE @ table[storage.LOAD.astype(int) // 10]
    storage.draw(level, tmp_path / "storage.png")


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


def test_the_page_on_the_whole_plant_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "plant-model.md").read_text(), re.S):
        exec(block, names)
    # A larger tower and a larger tank both lower the bill.
    assert max(names["slopes"]) < 0 and names["by_model"].chillers[0].terms[2] == pytest.approx(0.64)
