"""`compare`: measures stacked from today to the end, alternatives to them, and what each is worth."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnojax.operation.usage import Usage
from cnojax.studies.reference import Run, error_bar
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.strategies import Optimum, Schedule, is_planned

YEAR, NEARLY = 8760, 0.02  # hours; the share within which loads count as just one year
SAME_LENGTH = 1e-3  # of the hours, by which two series of loads may differ


class Measure(NamedTuple):
    """A named change to a scenario, with its money: `capital` once, and `upkeep` in each year."""

    name: str
    change: Callable[[Scenario], Scenario]
    capital: float = 0.0
    upkeep: float = 0.0


class Terms(NamedTuple):
    """Savings come at each year's end."""

    discount_rate: float
    years: int


@dataclass(frozen=True)
class Saving:
    """One way of running a plant less another. Money and carbon are None where no rate was given."""

    kwh: float
    percent: float
    peak_kw: float
    cost: float | None
    co2_kg: float | None


def less(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else before - after


def saving_of(before: Usage, after: Usage, whole_kwh: float | None = None) -> Saving:
    """Its percentage is of `whole_kwh`, or else of the energy before."""
    kwh, whole_kwh = before.kwh - after.kwh, whole_kwh or before.kwh
    return Saving(
        kwh=kwh,
        percent=100 * kwh / whole_kwh if whole_kwh else 0.0,
        peak_kw=before.peak_kw - after.peak_kw,
        cost=less(before.cost, after.cost),
        co2_kg=less(before.co2_kg, after.co2_kg),
    )


def years_in(run: Run) -> float | None:
    """The length of its loads; None if that is under a year."""
    years = float(run.reference.loads.hours.sum()) / YEAR
    return None if years < 1 - NEARLY else 1 if years < 1 + NEARLY else years


@dataclass(frozen=True, eq=False)
class Step:
    """A measure: the plant `before` and `after` it, and what it saves.

    Attributes:
        alone: What it saves if it is the only one, where that was asked.
    """

    name: str
    before: Run = field(repr=False)
    after: Run = field(repr=False)
    saving: Saving
    alone: Saving | None = None
    capital: float = 0.0
    upkeep: float = 0.0
    terms: Terms | None = None

    @property
    def usage(self) -> Usage:
        return self.after.usage

    @functools.cached_property
    def range_kwh(self) -> tuple[float, float] | None:
        """For 90 % confidence, if the curves or the year are in doubt."""
        before, after = (is_planned(run.scenario.strategy) for run in (self.before, self.after))
        return error_bar(self.before, self.after, after and not before)

    @property
    def range_cost(self) -> tuple[float, float] | None:
        """The kWh in doubt count at the mean price. Any other saving, such as a tank's, follows the year."""
        usage, year, kwh = self.usage, self.after.reference.loads._year, self.range_kwh
        if kwh is None or self.saving.cost is None or usage.cost is None:
            return None
        price = usage.cost / (usage.kwh or 1)
        rest = self.saving.cost - price * self.saving.kwh
        low, high = sorted(rest * factor for factor in (year[:2] if year else (1, 1)))
        return price * kwh[0] + low, price * kwh[1] + high

    @property
    def cash_flows(self) -> np.ndarray | None:
        """Each year's saving less its upkeep. A ratchet makes the later years differ from the first."""
        length, later = years_in(self.before), less(self.before.usage.later_cost, self.usage.later_cost)
        if self.terms is None or length is None or self.saving.cost is None or later is None:
            return None
        return np.r_[self.saving.cost, np.full(self.terms.years - 1, later)] / length - self.upkeep

    @property
    def payback_years(self) -> float | None:
        """Simple, and None if it never comes."""
        if (flows := self.cash_flows) is None:
            return None
        first, later, capital = flows[0], flows[-1], max(self.capital, 0)
        if first > 0 and capital <= first:
            return float(capital / first)
        return float(1 + (capital - first) / later) if later > 0 else None

    @property
    def npv(self) -> float | None:
        """The net present value."""
        if (flows := self.cash_flows) is None or self.terms is None:
            return None
        return float(flows @ (1 + self.terms.discount_rate) ** -np.arange(1.0, len(flows) + 1) - self.capital)

    def to_dict(self) -> dict[str, Any]:
        """Its figures, by their keys in the JSON."""
        figures = {f"saving_{name}": value for name, value in vars(self.saving).items()}
        figures |= {f"alone_saving_{name}": getattr(self.alone, name, None) for name in vars(self.saving)}
        figures |= {"saving_range_kwh": self.range_kwh, "saving_range_cost": self.range_cost}
        figures |= {name: getattr(self, name) for name in ("capital", "upkeep", "payback_years", "npv")}
        return {
            "name": self.name,
            **figures,
            "unmet_cooling": self.after.unmet_cooling,
            **self.usage.to_dict(),
        }


@dataclass(frozen=True, eq=False)
class Proposal:
    """Measures that are stacked on today's plant, and alternatives that are each set against it.

    Attributes:
        total, ceiling: All of the measures; and the most that each figure could be with perfect knowledge.
        study: From `study_project`, the `Study` of today's plant.
        settings, notes, plants: Likewise the project's keys, what was assumed, and other plants' studies.
    """

    today: Run = field(repr=False)
    measures: list[Step]
    alternatives: list[Step]
    total: Step
    ceiling: Step
    study: Any = field(default=None, repr=False)
    settings: Any = field(default=None, repr=False)
    notes: Sequence[str] = ()
    plants: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each measure, and then for each alternative, by name. The columns are the JSON's keys."""
        rows = [step.to_dict() for step in (*self.measures, *self.alternatives)]
        return pd.DataFrame(rows, columns=list(self.total.to_dict())).set_index("name")


def compare(
    runner: Runner,
    today: Scenario,
    measures: Sequence[Measure],
    alternatives: Sequence[Measure] = (),
    terms: Terms | None = None,
) -> Proposal:
    """With `terms`, each measure also has its worth, and what it saves alone."""
    stack = [("Today", today)]
    for measure in measures:
        stack.append((measure.name, measure.change(stack[-1][1])))
    last = stack[-1][1]
    best = last.having(strategy=Optimum() if last.tank is None else Schedule())
    singles = [(each.name, each.change(today)) for each in (*alternatives, *(measures[1:] if terms else ()))]
    base, *runs = on_the_same_rows(runner, [*stack, ("The ceiling", best), *singles])
    stacked, (ceiling, *others) = [base, *runs[: len(measures)]], runs[len(measures) :]
    by_itself = [*stacked[1:2], *others[len(alternatives) :]] if terms else [None] * len(measures)

    def step(measure: Measure, before: Run, after: Run, alone: Run | None) -> Step:
        saving = saving_of(before.usage, after.usage, base.usage.kwh)
        own = None if alone is None else saving_of(base.usage, alone.usage)
        return Step(measure.name, before, after, saving, own, measure.capital, measure.upkeep, terms)

    costs = sum(each.capital for each in measures), sum(each.upkeep for each in measures)
    total = step(Measure("All measures", Scenario.having, *costs), base, stacked[-1], stacked[-1])
    top = step(Measure("The ceiling", Scenario.having, *costs), base, ceiling, ceiling)
    # The least bill and the least energy are different plans, and either bounds only its own figure.
    pairs = zip(dataclasses.astuple(top.saving), dataclasses.astuple(total.saving), strict=True)
    most: list = [None if None in pair else max(pair) for pair in pairs]
    return Proposal(
        base,
        list(map(step, measures, stacked, stacked[1:], by_itself)),
        [step(each, base, run, run) for each, run in zip(alternatives, others, strict=False)],
        total,
        dataclasses.replace(top, saving=Saving(*most), alone=Saving(*most)),
    )


def on_the_same_rows(runner: Runner, scenarios: Sequence[tuple[str, Scenario]]) -> list[Run]:
    """A row that one scenario cannot price is left out of all, or its energy would pass for a saving."""

    def run(name: str, scenario: Scenario) -> Run:
        try:
            return runner.run(scenario)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    runs = [run(*each) for each in scenarios]
    valid = [each.reference.ledger.valid for each in runs]
    if len(set(map(len, valid))) == 1 and np.any(np.not_equal(valid, common := np.all(valid, 0))):
        masked = functools.cache(
            lambda loads: dataclasses.replace(loads, demand=np.where(common, loads.demand, np.nan))
        )
        return [run(name, scenario.having(loads=masked(scenario.loads))) for name, scenario in scenarios]
    for (name, _), each in zip(scenarios, runs, strict=True):
        check_length(
            name, each.reference.totals["dispatched_hours"], runs[0].reference.totals["dispatched_hours"]
        )
    return runs


def check_length(name: str, hours: float, todays: float) -> None:
    if abs(hours - todays) > SAME_LENGTH * todays:
        raise ValueError(
            f"{name}: its loads cover {hours:,.6g} h and today's {todays:,.6g} h, so the difference would "
            "pass for a saving. Give loads of the same period."
        )
