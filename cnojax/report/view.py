"""A study as someone asks to see it: in their units and currency, and beside any other plants."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cnojax.notes import Note
from cnojax.operation.display import Units
from cnojax.operation.usage import Usage
from cnojax.staging.replay import StagingChart
from cnojax.studies.proposal import Proposal
from cnojax.studies.results import OPTIMUM, Study

CURRENCY = "$"
MEANINGS = {
    "logged-loads": "the chillers' logged loads, priced by the curves",
    "logged": "the plant's own meters",
    "chart": "the staging chart that was given",
    "sequential": "each chiller fills before the next starts",
    "energyplus-optimal": "each chiller fills to its best ratio, and the rest is shared evenly",
    "uniform-load": "every chiller runs, with an equal load",
    "uniform-plr": "as many chillers as the load allows, at equal ratios",
    "sequential-uniform-plr": "as few chillers as the load allows, in order, at equal ratios",
    "threshold": "the next chiller starts at a share of the running capacity",
}
STEPS = {
    "staging-chart": "Staging chart",
    "proportional": "Best set, proportional split",
    "schedule": "Schedule",
    OPTIMUM: "Hourly optimum",
}


class Table(NamedTuple):
    """`text_columns` are aligned to the left and may wrap. The others hold numbers."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    remark: str = ""
    text_columns: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class View:
    """`plants` are studies by name, with this one first. `sources` names the input files by their role."""

    study: Study
    units: Units
    currency: str = CURRENCY
    plants: Mapping[str, Study] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    proposal: Proposal | None = None
    more_notes: Sequence[str] = ()

    @property
    def chart(self) -> StagingChart | None:
        """The one to program."""
        return self.proposal.final.chart if self.proposal else self.study.chart

    @property
    def baseline(self) -> str:
        return self.study.headline.baseline

    @property
    def today(self) -> Usage:
        return self.study.baselines[self.baseline]

    @property
    def steps(self) -> dict[str, Usage]:
        """The plans, and then the optimum, by the keys of `STEPS`."""
        return self.study.plans | {OPTIMUM: self.study.optimum}

    @property
    def plan(self) -> Usage:
        return self.steps[self.study.headline.plan]

    @property
    def leading_ways(self) -> dict[str, Usage]:
        """Today, the headline's plan and the optimum, by their titles."""
        keys = self.study.headline.plan, OPTIMUM
        return {"Today": self.today} | {STEPS[key]: self.steps[key] for key in keys}

    @property
    def warnings(self) -> list[str]:
        """The study's own, and then those that only another plant has."""
        own = self.study.warnings
        theirs = (
            Note("{}: {}", name, t)
            for name, other in self.plants.items()
            for t in other.warnings
            if t not in own
        )
        return [
            self.units.restate(text)
            for text in (*own, *(self.proposal.warnings if self.proposal else ()), *theirs)
        ]

    @property
    def note_groups(self) -> dict[str, list[str]]:
        groups = self.study.note_groups or {"Notes": self.study.notes}
        groups = groups | {"The project": [*self.more_notes, *(self.proposal.notes if self.proposal else ())]}
        return {title: notes for title, notes in groups.items() if notes}

    @property
    def notes(self) -> list[str]:
        return [note for group in self.note_groups.values() for note in group]

    def money(self, amount: float | None, spec: str = ",.0f") -> str:
        """A symbol leads its number, and a code such as EUR follows it."""
        if amount is None:
            return "-"
        number = format(abs(amount), spec)
        sign = "-" if amount < 0 and number != "0" else ""
        is_code = self.currency[-1:].isalpha()
        return f"{sign}{number} {self.currency}" if is_code else f"{sign}{self.currency}{number}"


def whole(value: float | None) -> str:
    return "-" if value is None else f"{round(value) + 0:,}"


def percent(part: float, of: float = 1) -> str:
    return f"{round(100 * part / of, 1) + 0:.1f} %" if of and math.isfinite(part) else "-"


def starts_of(usage: Usage) -> str:
    return whole(None if usage.starts is None else sum(usage.starts))
