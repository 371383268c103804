"""Schedules, against an exact mixed-integer model and a checker that counts runs."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import lil_array
from support import CURVE, T, needs_shared, plant_t_file, read_rows, stanford_year

import cnojax
from benchmarks.experiments.storage import different_chillers
from cnojax import Status
from cnojax.operation.batches import solve_exactly
from cnojax.scheduling import parts, plan

IMPOSSIBLE = {0, 7, 8, 10, 14, 15, 28, 30}  # seeds for which HiGHS finds that no schedule exists


def assert_keeps_minimum_times(on, min_up, min_down, initially_on=False, initial_steps=1000, **_):
    n = on.shape[1]
    for i, (up, down, first, lasted) in enumerate(
        np.broadcast(min_up, min_down, np.broadcast_to(initially_on, n), initial_steps)
    ):
        runs = [
            (state, len(list(run))) for state, run in itertools.groupby([first] * lasted + on[:, i].tolist())
        ]
        assert all(length >= (up if state else down) for state, length in runs[:-1])


def random_horizon(seed):
    rng, pool = np.random.default_rng(seed), cnojax.example_plant(["six", "eight"][seed % 2])
    n, steps = int(rng.integers(3, 7)), int(rng.integers(24, 49))
    chosen, weather = rng.choice(6, n), 1 + 0.1 * (seed % 3 == 0) * rng.random((steps, 1))
    plant = cnojax.Plant(**{k: getattr(pool, k)[chosen] * (weather if k in CURVE[1:5] else 1) for k in CURVE})
    shape = 0.45 + 0.25 * np.sin(np.arange(steps) / 3 + rng.random() * 6) + rng.normal(0, 0.05, steps)
    available = np.ones((steps, n), bool)
    available[10:14, 0] = rng.random() < 0.6
    options = {
        "min_up": rng.integers(1, 5, n) if seed % 2 else 3,
        "min_down": int(rng.integers(1, 4)),
        "start_cost": rng.uniform(0, 120),
        "price": rng.uniform(0.5, 1.5, steps),
        "initially_on": rng.random(n) < 0.5,
        "initial_steps": rng.integers(1, 5, n),
        "available": available,
    }
    return plant, np.clip(shape, 0.2, 0.75) * pool.capacity[chosen].sum(), options


def exact_cost(plant, demands, min_up, min_down, start_cost, price, initially_on, initial_steps, available):
    """HiGHS picks one set for each step, from every set's proven power. None if no schedule exists."""
    steps, n = available.shape
    sets = np.array(list(itertools.product([False, True], repeat=n)))
    masks = np.broadcast_to(sets, (steps, *sets.shape))
    solved = solve_exactly(
        plant,
        np.repeat(demands[:, None], len(sets), 1),
        available=masks,
        must_run=masks,
        solver=cnojax.BranchAndBound(),
        infeasible="serve",
    )
    step, chosen = np.nonzero((solved.status == Status.OPTIMAL) & (masks <= available[:, None]).all(2))
    on, start, stop = len(step) + np.arange(3 * steps * n).reshape(3, steps, n)
    rows, limits = lil_array((steps * (1 + 4 * n), stop.max() + 1)), []

    def require(low, high, *terms):
        for columns, factor in terms:
            rows[len(limits), np.atleast_1d(columns)] = factor
        limits.append((low, high))

    for t in range(steps):
        require(1, 1, (np.flatnonzero(step == t), 1))
        for i, up in enumerate(np.broadcast_to(min_up, n)):
            was, age = int(initially_on[i]), t + initial_steps[i]
            require(0, 0, (np.flatnonzero((step == t) & sets[chosen, i]), 1), (on[t, i], -1))
            before = [(on[t - 1, i], -1)] if t else []
            require(
                was * (t == 0), was * (t == 0), (on[t, i], 1), (start[t, i], -1), (stop[t, i], 1), *before
            )
            require(-9, -int(was and age < up), (start[max(t - up + 1, 0) : t + 1, i], 1), (on[t, i], -1))
            require(
                -9,
                1 - int(not was and age < min_down),
                (stop[max(t - min_down + 1, 0) : t + 1, i], 1),
                (on[t, i], 1),
            )
    cost = np.r_[price[step] * solved.power[step, chosen], np.repeat([0, start_cost, 0], steps * n)]
    found = milp(
        cost,
        constraints=LinearConstraint(rows, *np.transpose(limits)),
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 1e-7},
    )
    return found.fun


@pytest.mark.parametrize("seed", range(40))
def test_random_horizons_meet_an_exact_model(seed):
    plant, demands, options = random_horizon(seed)
    optimum = exact_cost(plant, demands, **options)
    if optimum is None:
        with pytest.raises(ValueError, match="fails at step") as caught:
            cnojax.schedule(plant, demands, **options)
        assert seed in IMPOSSIBLE
        served = cnojax.schedule(plant, demands, **options, infeasible="serve")
        assert (served.solution.status[: caught.value.step + 1] != Status.OPTIMAL).any() and served.gap < 0.05
        assert_keeps_minimum_times(served.on, **options)
        return
    found = cnojax.schedule(plant, demands, **options)
    assert optimum * (1 - 2e-6) <= found.cost <= optimum * 1.001
    assert found.lower_bound <= optimum * (1 + 1e-9)
    assert_keeps_minimum_times(found.on, **options)
    np.testing.assert_allclose((found.solution.plr * plant.capacity).sum(1), demands, rtol=1e-9)
    assert not (found.on & ~options["available"]).any()


def test_a_plant_of_too_many_sets_is_scheduled_part_by_part(monkeypatch):
    plant, demands, options = random_horizon(1)
    whole = cnojax.schedule(plant, demands, **options)
    monkeypatch.setattr(plan, "MOST_SETS", 4)
    monkeypatch.setattr(parts, "SETS_IN_A_PART", 16)
    found = cnojax.schedule(plant, demands, **options)
    assert found.lower_bound <= whole.cost <= found.cost * (1 + 1e-6) <= whole.cost * 1.01
    assert_keeps_minimum_times(found.on, **options)


def test_twelve_different_chillers_get_a_valid_schedule_with_a_close_bound():
    case = different_chillers(12)
    found, plant = cnojax.schedule(**case), case["plant"]
    assert_keeps_minimum_times(found.on, **case)
    np.testing.assert_allclose(found.solution.plr @ plant.capacity, case["demands"], rtol=1e-9)
    assert ((found.solution.plr >= 0.3 * found.on) & (found.solution.plr <= found.on)).all()
    power = (
        np.polyval([plant.cubic, plant.quadratic, plant.linear, plant.constant], found.solution.plr)
        * found.on
    )
    starts = (np.diff(found.on.astype(int), axis=0, prepend=0) > 0).sum()
    assert found.cost == pytest.approx(power.sum() + 50 * starts, rel=1e-9)
    # Release 31f3ca1 found a schedule of 118,857.37, so no true bound is above that.
    assert 0.995 * found.cost < found.lower_bound < found.cost <= 118_857.37


def test_with_no_minimum_times_and_no_start_cost_it_is_the_hourly_optimum():
    found = cnojax.schedule(cnojax.Plant(**T), [500, 800, 0, 1600])
    np.testing.assert_allclose(found.solution.power, [85, 136, 0, 296])
    assert (found.cost, found.starts.tolist(), found.gap) == (
        pytest.approx(517),
        [2, 2],
        pytest.approx(0, abs=1e-6),
    )


def test_a_start_is_made_only_if_it_pays():
    # A second chiller at 800 saves 148 − 136 in each of two steps.
    for start_cost, starts in ((23, 2), (25, 1)):
        assert (
            cnojax.schedule(cnojax.Plant(**T), [500, 800, 800], start_cost=start_cost).starts.sum() == starts
        )


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ([500, 2100], "step 1.*more than the 2000"),
        ([500, 500, np.nan], "step 2.*not valid"),
        ([500, 1600, 400, 400, 9999], "step 2.*minimum up.*CH-1, CH-2 must stay on"),
    ],
)
def test_the_first_step_that_fails_is_named(demands, message):
    with pytest.raises(ValueError, match=message):
        cnojax.schedule(cnojax.Plant(**T), demands, min_up=3)


def test_serving_carries_on():
    found = cnojax.schedule(cnojax.Plant(**T), [1600, 400, np.nan, 2100], min_up=3, infeasible="serve")
    assert found.solution.status.tolist() == [Status.OPTIMAL, Status.CYCLING, Status.INVALID, Status.UNMET]
    # Both chillers are held on, so at 400 they cycle at their 600, where they draw 106.
    assert (found.cost, found.gap) == (pytest.approx(296 + 106 * 2 / 3 + 400), pytest.approx(0, abs=0.01))


@needs_shared
@pytest.mark.parametrize(("name", "gap"), [("eight", 0.002), ("twenty", 0.005)])
def test_the_stanford_year(name, gap):
    plant = cnojax.example_plant(name)
    options = {"min_up": 3, "min_down": 2, "start_cost": 50, "infeasible": "serve"}
    found, hourly = (
        cnojax.schedule(plant, stanford_year(plant), **o) for o in (options, {"infeasible": "serve"})
    )
    assert found.gap <= gap and hourly.cost < found.lower_bound and found.starts.sum() < hourly.starts.sum()
    assert (found.solution.status == hourly.solution.status).all()
    assert_keeps_minimum_times(found.on, **options)


def test_the_command_converts_hours_and_kwh(cli):
    plant_t_file()
    rows = [f"2024-06-01 00:{15 * i:02},{load},0.2" for i, load in enumerate([500, 800, 800, 500])]
    Path("loads.csv").write_text("\n".join(["timestamp,load_kw,price", *rows[::-1]]))
    # Over two quarters of an hour, a second chiller saves 6 kWh.
    found = cli(
        "schedule plant.csv loads.csv --min-up 30min --start-cost 5 --initially-on A --out plan.csv --json"
    )[1]
    assert (sum(found["starts"]), found["cost"]) == (1, pytest.approx(0.2 * (110.5 + 5)))
    assert [row["chillers_on"] for row in read_rows("plan.csv")] == ["1", "2", "2", "1"]
    assert cli("schedule plant.csv loads.csv --start-cost 7 --initially-on A --json")[1]["starts"] == [0, 0]
    assert "2024-06-01 00:15        800.00       136.00" in cli("schedule plant.csv loads.csv")[1]
    status, _, err = cli("schedule plant.csv loads.csv --min-up 1h --initially-on A,B --initially-for 15min")
    assert status == 2 and "fails at row 5 (2024-06-01 00:00)" in err


def test_a_negative_price_counts_as_nothing(cli):
    plant_t_file()
    Path("loads.csv").write_text("load_kw,price\n500,0.2\n800,-0.05\n800,0.1\n")
    status, found, err = cli("schedule plant.csv loads.csv --min-up 2h --json")
    assert (status, found["cost"]) == (0, pytest.approx(0.2 * 85 + 0.1 * 136))
    assert "negative for 1 h, from row 3" in err
