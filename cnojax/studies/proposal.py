"""A proposal: measures stacked from today to the end, alternatives to them, and what each is worth."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cnojax.notes import Note, severity_of
from cnojax.operation.usage import Usage
from cnojax.studies.cases import OPTIMAL, Case, Run, run_case
from cnojax.studies.results import Saving, saving_of

YEAR, NEARLY = 8760, 0.02  # hours; the share within which loads count as just one year


class Option(NamedTuple):
    """A measure's case on top of those before it, and `alone`. An alternative's are the same."""

    name: str
    case: Case
    alone: Case
    capital: float
    upkeep: float


class Terms(NamedTuple):
    """Savings come at each year's end. `covered` is the loads' length in years; None if under one."""

    discount_rate: float
    years: int
    covered: float | None

    def worth(self, saving: float | None, capital: float, upkeep: float) -> tuple[float | None, float | None]:
        """The simple payback in years, if there is one, and the net present value."""
        if saving is None or self.covered is None:
            return None, None
        net, annuity = (
            saving / self.covered - upkeep,
            ((1 + self.discount_rate) ** -np.arange(1.0, self.years + 1)).sum(),
        )
        return max(capital, 0) / net if net > 0 else None, float(net * annuity - capital)


class Step(NamedTuple):
    """What the plant uses after it, and what it saves over the step before.

    Attributes:
        alone: What it saves if it is the only one.
        range_kwh, range_cost: For 90 % confidence, if the curves or the year are in doubt.
    """

    name: str
    usage: Usage
    saving: Saving
    alone: Saving
    capital: float
    upkeep: float
    payback_years: float | None
    npv: float | None
    range_kwh: tuple[float, float] | None
    range_cost: tuple[float, float] | None
    unmet_cooling: float


class Proposal(NamedTuple):
    """`ceiling` is the plant after all measures, at its optimum. `final` is that plant as it would be run."""

    today: Usage
    measures: list[Step]
    total: Step
    ceiling: Step
    alternatives: list[Step]
    terms: Terms
    final: Run
    notes: list[str]
    warnings: list[str]
    unmet_today: float


def propose(
    today: Case,
    measures: Sequence[Option],
    alternatives: Sequence[Option],
    discount_rate: float,
    years: int,
    on_progress: Callable[[str, int], None],
) -> Proposal:
    """`on_progress` hears what is priced next, and how many of `count_runs` are done."""
    hours, done = float(today.loads.hours.sum()), iter(range(count_runs(measures, alternatives)))
    terms = Terms(
        discount_rate,
        years,
        None if hours < (1 - NEARLY) * YEAR else 1 if hours < (1 + NEARLY) * YEAR else hours / YEAR,
    )

    def run(name: str, case: Case) -> Run:
        on_progress(name, next(done))
        try:
            return run_case(case)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    def step(name: str, before: Run, after: Run, alone: Run, capital: float = 0, upkeep: float = 0) -> Step:
        saving = saving_of(before.result.usage, after.result.usage, base.result.usage.kwh)
        bar = after.comparison.error_bar(
            before.result, after.result, after.case.is_planned and not before.case.is_planned
        )
        found = (
            name,
            after.result.usage,
            saving,
            saving_of(base.result.usage, alone.result.usage),
            capital,
            upkeep,
        )
        worth = terms.worth(saving.cost, capital, upkeep)
        return Step(*found, *worth, bar, money_range(saving, bar, after), after.result.unmet_cooling)

    last = base = run("Today", today)
    steps, others, notes, warnings = [], [], list(base.notes), list(base.warnings)
    told = len(notes), len(warnings)
    for name, case, alone, *costs in measures:
        before, last = last, run(name, case)
        steps.append(
            step(name, before, last, last if before is base else run(f"{name}, alone", alone), *costs)
        )
        notes += news(name, last.notes, notes)
    warnings += news("After all measures", last.warnings, warnings)
    costs = sum(each.capital for each in measures), sum(each.upkeep for each in measures)
    best = run("The ceiling", last.case._replace(strategy=OPTIMAL))
    total, ceiling = (
        step("All measures", base, last, last, *costs),
        step("The ceiling", base, best, best, *costs),
    )
    for name, case, _, *costs in alternatives:
        others.append(step(name, base, other := run(name, case), other, *costs))
        notes, warnings = (
            notes + news(name, other.notes, notes),
            warnings + news(name, other.warnings, warnings),
        )
    warnings = [*term_warnings(terms, base.result.usage), *warnings[told[1] :]]
    usage, unmet = base.result.usage, base.result.unmet_cooling
    return Proposal(usage, steps, total, ceiling, others, terms, last, notes[told[0] :], warnings, unmet)


def count_runs(measures: Sequence[Option], alternatives: Sequence[Option]) -> int:
    return 2 + max(2 * len(measures) - 1, 0) + len(alternatives)


def news(name: str, notes: Sequence[str], told: Sequence[str]) -> list[str]:
    """Those that have not been told yet, under this name."""
    fresh = (note for note in notes if not any(old.endswith(note) for old in told))
    return [Note("{}: {}", name, note, severity=severity_of(note)) for note in fresh]


def money_range(saving: Saving, kwh: tuple[float, float] | None, after: Run) -> tuple[float, float] | None:
    """The kWh in doubt count at the mean price. Any other saving, such as a tank's, follows the year."""
    usage, year = after.result.usage, after.case.loads._year
    if kwh is None or saving.cost is None or usage.cost is None:
        return None
    price = usage.cost / (usage.kwh or 1)
    besides = sorted((saving.cost - price * saving.kwh) * factor for factor in (year[:2] if year else (1, 1)))
    return price * kwh[0] + besides[0], price * kwh[1] + besides[1]


def term_warnings(terms: Terms, today: Usage) -> Iterator[str]:
    if today.cost is None:
        yield "There is no price or tariff, so there is no payback or present value."
    elif terms.covered is None:
        yield "The loads are less than a year, so there is no payback or present value. Give --annualise."
