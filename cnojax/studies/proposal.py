"""`compare`: measures stacked from today to the end, alternatives to them, and what each is worth."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads
from cnojax.studies.finance import Costs, Terms, Yearly, cash_flows, present_value, simple_payback
from cnojax.studies.package import Package, Priced, best_package
from cnojax.studies.reference import Run, error_bar
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.strategies import Optimum, Schedule, is_planned
from cnojax.text import counted

YEAR, NEARLY = 8760, 0.02  # hours; the share within which loads count as just one year
SAME_LENGTH = 1e-3  # of the hours, by which two series of loads may differ
LITTLE = 0.002  # of the cooling, which a choice may leave unmet beyond today's
WORTH_DOING = 0.05  # per cent of the energy; less would be shown as 0.0


class Measure(NamedTuple):
    """A named change to a scenario."""

    name: str
    change: Callable[[Scenario], Scenario]
    costs: Costs = Costs()
    description: str = ""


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
    """A measure or a package: the plant `before` and `after` it, and what it saves.

    Attributes:
        alone: What it saves if it is the only one, where that was asked.
        parts: A package's measures, each on top of those before it. Each one's saving lasts for its own life.
    """

    name: str
    before: Run = field(repr=False)
    after: Run = field(repr=False)
    saving: Saving
    alone: Saving | None = None
    costs: Costs = Costs()
    terms: Terms | None = None
    description: str = ""
    parts: tuple["Step", ...] = field(default=(), repr=False)

    @property
    def capital(self) -> float:
        return self.costs.capital

    @property
    def upkeep(self) -> float:
        return self.costs.upkeep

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
    def yearly_money(self) -> tuple[float, float] | None:
        """The saving on the bill in the first year, and in each later one, which a ratchet makes differ."""
        length, later = years_in(self.before), less(self.before.usage.later_cost, self.usage.later_cost)
        if self.terms is None or length is None or self.saving.cost is None or later is None:
            return None
        return self.saving.cost / length, later / length

    @property
    def cash_flows(self) -> Yearly | None:
        """Each year's saving less its upkeep."""
        if self.terms is None or (money := self.yearly_money) is None:
            return None
        flows = [each for part in self.parts if (each := part.cash_flows) is not None]
        if not flows:
            return cash_flows(*money, self.costs, self.terms)
        return np.array([sum(year) for year in itertools.zip_longest(*flows, fillvalue=0)])

    @property
    def payback_years(self) -> float | None:
        """Simple, after any rebate. It is None if it never comes."""
        money = self.yearly_money
        return money and simple_payback(*money, self.costs)

    @property
    def payback_range_years(self) -> tuple[float | None, ...] | None:
        """The shortest and the longest, from the ends of `range_cost`."""
        money, ends, length = self.yearly_money, self.range_cost, years_in(self.before)
        if money is None or ends is None or length is None:
            return None
        ratchet = money[1] - money[0]
        return tuple(simple_payback(end / length, end / length + ratchet, self.costs) for end in ends[::-1])

    @property
    def npv(self) -> float | None:
        """The net present value."""
        if (flows := self.cash_flows) is None or self.terms is None:
            return None
        return present_value(flows, self.terms) - self.costs.outlay

    @property
    def worth(self) -> float:
        """What choices are ranked by: the present value, or without one the money or the energy saved."""
        if (npv := self.npv) is not None:
            return npv
        return self.saving.percent - WORTH_DOING if self.saving.cost is None else self.saving.cost

    def cools_as_well_as(self, today: Run) -> bool:
        """Cooling less is no way to save."""
        return self.after.unmet_cooling <= today.unmet_cooling + LITTLE * today.reference.totals["cooling"]

    def to_dict(self) -> dict[str, Any]:
        """Its figures, by their keys in the JSON."""
        figures = {f"saving_{name}": value for name, value in vars(self.saving).items()}
        figures |= {f"alone_saving_{name}": getattr(self.alone, name, None) for name in vars(self.saving)}
        figures |= {"saving_range_kwh": self.range_kwh, "saving_range_cost": self.range_cost}
        figures |= self.costs._asdict() | {"description": self.description}
        figures |= {name: getattr(self, name) for name in ("payback_years", "payback_range_years", "npv")}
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
        recommended: The measures that pay, priced together without the others. They are its `parts`.
        left_out: For each other measure, by its name, a sentence that says why.
        study: From `study_project`, the `Study` of today's plant.
        settings, notes, plants: Likewise the project's keys, what was assumed, and other plants' studies.
    """

    today: Run = field(repr=False)
    measures: list[Step]
    alternatives: list[Step]
    total: Step
    ceiling: Step
    recommended: Step
    left_out: dict[str, str]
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
    by_itself = [*stacked[1:2], *others[len(alternatives) :]] if terms else []

    def step(measure: Measure, before: Run, after: Run, alone: Run | None) -> Step:
        saving = saving_of(before.usage, after.usage, base.usage.kwh)
        own = None if alone is None else saving_of(base.usage, alone.usage)
        costs = measure.costs._replace(life=measure.costs.life or (terms and terms.years))
        return Step(measure.name, before, after, saving, own, costs, terms, measure.description)

    def together(name: str, parts: Sequence[Step]) -> Step:
        sums = (sum(getattr(part.costs, key) for part in parts) for key in ("capital", "upkeep", "rebate"))
        costs = Costs(*sums)._replace(life=max((part.costs.life or 0 for part in parts), default=None))
        after = parts[-1].after if parts else base
        return dataclasses.replace(
            step(Measure(name, Scenario.having, costs), base, after, after), parts=tuple(parts)
        )

    steps = list(map(step, measures, stacked, stacked[1:], by_itself or [None] * len(measures)))
    known: dict[Package, Step] = {
        (place,): step(measures[place], base, run, run) for place, run in enumerate(by_itself)
    }
    known |= {tuple(range(place + 1)): each for place, each in enumerate(steps)}

    def priced(package: Package) -> Priced | None:
        if package not in known:
            before, measure = known[package[:-1]].after, measures[package[-1]]
            if (after := beside(runner, measure, before)) is None:
                return None
            known[package] = step(measure, before, after, by_itself[package[-1]])
        found = known[package]
        free = dataclasses.replace(found, costs=Costs(life=found.costs.life))
        return Priced(found.worth, free.worth, found.cools_as_well_as(base))

    chosen = tuple(range(len(measures)))
    if terms:
        chosen = best_package({package: found for package in known if (found := priced(package))}, priced)
    total = together("All measures", steps)
    top = step(Measure("The ceiling", Scenario.having, total.costs), base, ceiling, ceiling)
    # The least bill and the least energy are different plans, and either bounds only its own figure.
    pairs = zip(dataclasses.astuple(top.saving), dataclasses.astuple(total.saving), strict=True)
    most: list = [None if None in pair else max(pair) for pair in pairs]
    return Proposal(
        base,
        steps,
        [step(each, base, run, run) for each, run in zip(alternatives, others, strict=False)],
        total,
        dataclasses.replace(top, saving=Saving(*most), alone=Saving(*most)),
        together("The recommended package", [known[chosen[: end + 1]] for end in range(len(chosen))]),
        {
            each.name: reason_against(each, known[place,], base)
            for place, each in enumerate(steps)
            if place not in chosen
        },
    )


def beside(runner: Runner, measure: Measure, before: Run) -> Run | None:
    """A measure on top of a run, on the same rows. None if it needs another measure, or loses rows."""
    valid = before.reference.ledger.valid
    try:
        scenario = measure.change(before.scenario)
        if not valid.all() and len(valid) == len(scenario.loads.demand):
            scenario = scenario.having(loads=with_rows(scenario.loads, valid))
        after = runner.run(scenario)
        check_length(measure.name, *(run.reference.totals["dispatched_hours"] for run in (after, before)))
    except ValueError:
        return None
    return after


def with_rows(loads: Loads, valid: np.ndarray) -> Loads:
    return dataclasses.replace(loads, demand=np.where(valid, loads.demand, np.nan))


def reason_against(stacked: Step, alone: Step, today: Run) -> str:
    if not alone.cools_as_well_as(today) and not stacked.cools_as_well_as(today):
        return "It leaves cooling unmet."
    if alone.worth > 0 and alone.cools_as_well_as(today):
        return "It is worth doing by itself, but adds too little to the recommended measures."
    if stacked.worth > 0:
        return "It is worth doing only after other measures, and together they are not."
    if alone.npv is None or alone.payback_years is None:
        return "It saves no energy." if alone.saving.cost is None else "It saves no money."
    life = counted(alone.costs.life or 0, "year")
    return f"It does not pay for itself within its life of {life}, once discounted."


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
        masked = functools.cache(lambda loads: with_rows(loads, common))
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
