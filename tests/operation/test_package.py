"""The recommended package against every subset, and the finance against hand calculations."""

import itertools

import numpy as np
import pandas as pd
import pytest

import cnojax
from cnojax.files.projects import read_project
from cnojax.projects.running import OpenProject
from cnojax.settings import Settings
from cnojax.studies.scenario import Runner

DAYS = pd.date_range("2025", periods=365, freq="D", name="time")


def plant(quadratic, linear=80, constant=20):
    columns = {"quadratic": quadratic, "linear": linear, "constant": constant}
    return pd.DataFrame({"name": list("ABC"), "capacity_kw": 1000, "plr_min": 0.1} | columns)


def project(*measures, **keys):
    """Today A alone carries 800 kW, and draws 100 · 0.64 + 80 · 0.8 + 20 = 148 kW."""
    top = {"plant": plant(100), "loads": pd.DataFrame({"load_kw": 800.0}, DAYS), "price": 0.1}
    top |= {"baseline": "sequential", "hourly_only": True, "discount_rate": 0.05, "years": 10}
    return top | keys | {"measure": list(measures)}


def test_a_rebate_a_life_and_an_escalation_enter_the_present_value():
    first = {"name": "Better", "plant": plant(50), "capital": 60000, "rebate": 10000, "life": 3, "upkeep": 32}
    second = {"name": "Cheaper", "price": 0.09, "capital": 1000}
    proposal = cnojax.study_project(project(first, second, escalation=0.02))
    # 32 kW less is 28,032 a year. A cent off the remaining 116 kW is 10,161.60.
    better = sum((28032 * 1.02**year - 32) / 1.05 ** (year + 1) for year in range(3)) - 50000
    cheaper = sum(10161.6 * 1.02**year / 1.05 ** (year + 1) for year in range(10)) - 1000
    assert [step.npv for step in proposal.measures] == pytest.approx([better, cheaper])
    assert proposal.total.npv == pytest.approx(better + cheaper)
    assert proposal.measures[0].payback_years == pytest.approx(50000 / 28000)


def test_the_package_is_priced_without_a_measure_that_does_not_pay():
    dear = {"name": "Dear", "plant": plant(50), "capital": 1e6}
    proposal = cnojax.study_project(project(dear, {"name": "Load well", "strategy": "optimal"}))
    assert [part.name for part in proposal.recommended.parts] == ["Load well"]
    # Two of today's chillers at 0.4 draw 2 · (16 + 32 + 20) = 136 kW.
    assert proposal.recommended.saving.kwh == pytest.approx(12 * 8760)
    assert "does not pay for itself within its life of 10 years" in proposal.left_out["Dear"]


def test_a_measure_that_a_later_one_needs_is_judged_with_it():
    # A new B saves nothing while A leads, and to let B lead saves nothing while it is like A.
    new = {"name": "New B", "plant": plant([100, 50, 100]), "capital": 50000}
    lead = {"name": "B leads", "order": ["B"], "capital": 100}
    proposal = cnojax.study_project(project(new, lead))
    assert [step.alone.kwh for step in proposal.measures] == [0, 0]
    assert len(proposal.recommended.parts) == 2 and not proposal.left_out
    proposal = cnojax.study_project(project(new | {"capital": 1e6}, lead))
    assert (proposal.recommended.parts, proposal.recommended.npv) == ((), 0)
    assert "only after other measures" in proposal.left_out["B leads"]


def test_a_measure_that_leaves_cooling_unmet_is_not_recommended():
    small = plant(10).assign(capacity_kw=200, linear=10)
    proposal = cnojax.study_project(project({"name": "Small", "plant": small}))
    assert proposal.total.npv > 0 and proposal.left_out == {"Small": "It leaves cooling unmet."}


def seeded_project(seed):
    rng = np.random.default_rng(seed)

    def chillers():
        return plant(rng.uniform(30, 150, 3), rng.uniform(40, 100, 3), rng.uniform(5, 50, 3))

    changes = [{"plant": chillers()}, {"plant": chillers()}, {"auxiliary": "2"}, {"price": 0.095}]
    changes += [{"strategy": name} for name in ("optimal", "uniform-plr", "sequential-uniform-plr")]
    changes += [{"order": list(order)} for order in ("BC", "CB")]
    measures = [
        changes[place] | {"name": f"M{place}", "capital": 10 ** rng.uniform(3, 5.5), "life": int(life)}
        for place, life in zip(rng.permutation(len(changes)), rng.integers(5, 20, 6), strict=False)
    ]
    loads = pd.DataFrame({"load_kw": rng.uniform(300, 2600, len(DAYS))}, DAYS)
    return project(*measures, plant=chillers(), loads=loads, auxiliary="10")


def present_values(keys):
    """Of every subset, by running each in turn."""
    opened, runner = OpenProject(read_project(keys, Settings())), Runner()
    runs, values = {(): runner.run(opened.site.scenario(opened.keys))}, {(): 0.0}
    for size in range(1, 7):
        for subset in itertools.combinations(range(6), size):
            measure, before = opened.project.measures[subset[-1]], runs[subset[:-1]]
            runs[subset] = runner.run(opened.measure(measure).change(before.scenario))
            annuity = (1 - 1.05 ** -measure["life"]) / 0.05
            saving = before.usage.cost - runs[subset].usage.cost
            values[subset] = values[subset[:-1]] + annuity * saving - measure["capital"]
    return values


# In these, a measure saves far more in some package than it does alone or in the whole stack.
@pytest.mark.parametrize("seed", [13, 16, 22])
def test_no_subset_has_a_greater_present_value(seed):
    keys = seeded_project(seed)
    assert cnojax.study_project(keys).recommended.npv == pytest.approx(max(present_values(keys).values()))
