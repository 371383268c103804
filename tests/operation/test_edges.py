"""Where a series ends or has a hole, and flags that a run has no use for."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import READERS

import cnojax
from cnojax.scheduling import commitment

TONS = READERS / "tons_plant.csv"


@pytest.mark.parametrize(
    ("loads", "tank"),
    [
        ("ends_midnight.csv", "1000RTh --storage-rate 100RT/1000RT --initial-level 100%"),
        ("ends_morning.csv", "4000RTh"),
    ],
)
def test_the_plain_rule_ends_with_what_it_began_with(cli, loads, tank):
    found = cli(f"study --json --hourly-only --price 0.1 --storage {tank}", TONS, READERS / loads)[1]
    assert found["tank"]["rule"]["kwh"] == pytest.approx(found["optimum"]["kwh"])


def test_the_plain_rule_makes_no_cooling_wherever_the_loads_start_and_end():
    from cnojax.series.limits import Limits
    from cnojax.studies.tank import plain_rule

    rng, model = np.random.default_rng(0), cnojax.read_plant(TONS)
    for _ in range(25):
        times = pd.date_range(f"2025-07-14 {rng.integers(24)}:00", periods=rng.integers(2, 70), freq="h")
        loads = cnojax.read_loads(pd.Series(rng.uniform(200, 1500, len(times)), times, name="load_rt"), model)
        tank = cnojax.Storage(
            4000, *rng.uniform(100, 900, 2), rng.choice([0, 0.005]), rng.choice([0, 1500, 4000])
        )
        assert plain_rule(model, loads, Limits(), tank, None)[1][-1] == pytest.approx(tank.initial, abs=1e-6)


def test_a_tank_that_serves_more_says_so(cli):
    words = "study --json --hourly-only --price 0.1 --storage 4000RTh"
    found = cli(words, TONS, READERS / "over_capacity.csv")[1]
    assert any("serves 400 ton-h more" in warning for warning in found["warnings"])
    assert not any("the same cooling" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("loads", "flags", "cause"),
    [
        ("one_gap.csv", "--storage 1000RTh", "no gaps, and row 4"),
        ("empty_price.csv", "", '"price": the cell is empty'),
    ],
)
def test_a_schedule_names_the_hole(cli, loads, flags, cause):
    status, _, errors = cli(f"schedule {flags}", TONS, READERS / loads)
    assert status == 2 and cause in " ".join(errors.split())


def test_too_many_rows_for_a_tank_are_refused_before_any_work():
    loads, done = pd.Series(500.0, pd.date_range("2020", periods=40_001, freq="15min"), name="load_rt"), []
    with pytest.raises(ValueError, match="at most 40,000"):
        cnojax.study(
            cnojax.read_plant(TONS),
            loads,
            storage=cnojax.Storage(9, 1, 1),
            on_progress=lambda *task: done.append(task),
        )
    assert not done


def test_prices_go_by_their_index():
    index, model = pd.date_range("2025-07-14", periods=3, freq="h"), cnojax.read_plant(TONS)
    demands, prices = pd.Series([500.0, 1000, 1500], index, name="load_rt"), pd.Series([0.1, 0.2, 0.4], index)
    assert cnojax.schedule(model.at(), demands, price=prices[::-1]).cost == pytest.approx(510)
    assert cnojax.study(model, demands, price=prices[::-1], plans=False).optimum.cost == pytest.approx(510)
    with pytest.raises(ValueError, match="price has no value for 2025-07-14 00:00"):
        cnojax.schedule(model.at(), demands, price=prices.shift(freq="h"))


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        ("study {} {} --hourly-only", "--min-up 3h|--stages 2|--dead-band 4%|--start-cost 5|--title T"),
        ("solve {} {} --rule sequential", "--threshold 80%|--sheet One|--year 2020|--price-column load"),
        ("solve {} 900", "--negate|--load-column x|--timezone UTC"),
        ("stage {}", "--step 15min"),
    ],
)
def test_a_flag_that_does_nothing_says_so(cli, words, idle):
    for name in ("plant.csv", "two_hours.csv"):
        pd.read_csv(READERS / name).to_csv(name, index=False)
    errors = cli(f"{words.format('plant.csv', 'two_hours.csv')} {idle.replace('|', ' ')}")[2]
    notes = [" ".join(note.split()) for note in errors.split("note:") if "not used" in " ".join(note.split())]
    for flag in idle.split("|"):
        assert any(flag.split()[0].replace("--sheet", "sheet") in note for note in notes), flag


@pytest.mark.parametrize("failing", [1, 2])
def test_a_schedule_does_without_a_programme_that_runs_out_of_time(monkeypatch, failing):
    calls, linprog = [], optimize.linprog

    def timed(*arguments, options, **keywords):
        calls.append(options["time_limit"])
        return linprog(*arguments, options={"time_limit": 0 if len(calls) == failing else 60}, **keywords)

    monkeypatch.setattr(optimize, "linprog", timed)
    size = np.linspace(400, 700, 14)
    plant = cnojax.Plant(capacity=size, plr_min=0.3, linear=0.5 * size, constant=size[::-1] / 10)
    plan = cnojax.schedule(plant, [2000, 5000, 3000, 6000], min_up=2, start_cost=20)
    assert calls[0] == commitment.MOST_SECONDS and len(calls) >= failing
    assert 0 < plan.lower_bound <= plan.cost
