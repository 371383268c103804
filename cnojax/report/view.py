"""A study as someone asks to see it: in their units and currency, and beside any other plants."""

import calendar
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cnojax.equipment.model import PlantModel
from cnojax.notes import Note, Severity, severity_of
from cnojax.operation.display import Units
from cnojax.operation.usage import Usage
from cnojax.studies.proposal import Proposal, Step
from cnojax.studies.results import OPTIMUM, STAGING_CHART, Study

CURRENCY = "$"
PROPOSED = "As proposed"
PERIODS = "power", "monthly_kwh"  # a measure may bring loads of its own, in other rows and months
ROLES = {
    "project": "Project",
    "plant": "Plant",
    "loads": "Loads",
    "weather": "Weather",
    "monthly": "Monthly totals",
}
ROLES |= {"annualise": "Typical year", "chart": "Staging chart", "sizes": "Sizes", "tariff": "Tariff"}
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
    """`text_columns` are aligned to the left and may wrap. The others hold numbers.

    `asides` has sentences to stand under some of the rows, by their first cells.
    """

    title: str
    headers: list[str]
    rows: list[list[str]]
    remark: str = ""
    text_columns: tuple[int, ...] = (0,)
    asides: Mapping[str, str] = {}


class Items(NamedTuple):
    title: str
    texts: list[str]
    numbered: bool = False


@dataclass(frozen=True)
class View:
    """A proposal that has its study."""

    proposal: Proposal
    units: Units
    currency: str = CURRENCY
    more_sources: Mapping[str, str] = field(default_factory=dict)

    @property
    def study(self) -> Study:
        return self.proposal.study

    @property
    def plants(self) -> Mapping[str, Study]:
        """Studies by name, with this one first."""
        return self.proposal.plants

    @property
    def is_project(self) -> bool:
        """Whether its measures are the user's own."""
        return self.proposal.total.terms is not None

    @property
    def choice(self) -> Step | None:
        """The recommended package, or an alternative that is worth more. None if nothing is worth doing."""
        proposal = self.proposal
        steps = (proposal.recommended if self.is_project else proposal.total, *proposal.alternatives)
        sound = (step for step in steps if step.worth > 0 and step.cools_as_well_as(proposal.today))
        return max(sound, key=lambda step: step.worth, default=None)

    @property
    def subject(self) -> Step | None:
        """What the headline's figures are of. A study with no project shows its plan even if that loses."""
        return self.choice if self.is_project else self.proposal.total

    @property
    def other_choices(self) -> list[Step]:
        """The measures and alternatives that the headline is not about."""
        own = {step.name for step in self.subject.parts or [self.subject]} if self.subject else set()
        return [
            step for step in (*self.proposal.measures, *self.proposal.alternatives) if step.name not in own
        ]

    @property
    def sources(self) -> dict[str, str]:
        """The input files' names, by their role."""
        given = self.proposal.settings or {}
        files = {role: given.get(key) for key, role in ROLES.items()}
        return {
            role: Path(name).name for role, name in files.items() if isinstance(name, str) and name
        } | dict(self.more_sources)

    @property
    def totals(self) -> dict:
        return self.study.best.reference.totals

    @property
    def month_names(self) -> list[str]:
        """A typical year's months belong to no one year."""
        months = self.study.months
        return (
            [calendar.month_name[int(month[-2:])] for month in months] if self.study.loads._year else months
        )

    @property
    def baseline(self) -> str:
        return next(iter(self.study.baselines))

    @property
    def today(self) -> Usage:
        return self.study.today.usage

    @property
    def steps(self) -> dict[str, Usage]:
        """The plans, and then the optimum, by the keys of `STEPS`."""
        return self.study.plans | {OPTIMUM: self.study.optimum}

    @property
    def leading_ways(self) -> dict[str, Usage]:
        """By their titles: today, and then a project's choice, or else any staging chart and the optimum."""
        if self.is_project:
            today = self.proposal.today.usage
            after = self.choice.usage if self.choice else None
            is_alike = after and all(len(getattr(after, by)) == len(getattr(today, by)) for by in PERIODS)
            return {"Today": today} | ({PROPOSED: after} if after and is_alike else {})
        keys = (key for key in (STAGING_CHART, OPTIMUM) if key in self.steps)
        return {"Today": self.today} | {STEPS[key]: self.steps[key] for key in keys}

    def model_of(self, way: str) -> PlantModel:
        """The plant that one of the `leading_ways` runs."""
        return self.choice.after.scenario.model if self.choice and way == PROPOSED else self.study.model

    @property
    def warnings(self) -> list[str]:
        """The study's own, the measures', and then those that only another plant has."""
        own = self.study.warnings
        measures = (note for note in self.proposal.notes if severity_of(note) == Severity.WARNING)
        theirs = (
            Note("{}: {}", name, note)
            for name, other in self.plants.items()
            for note in other.warnings
            if note not in own
        )
        return [*own, *measures, *theirs]

    @property
    def note_groups(self) -> dict[str, list[str]]:
        groups = self.study.note_groups | {"The project": self.proposal.notes}
        groups = {
            title: [note for note in own if severity_of(note) < Severity.WARNING]
            for title, own in groups.items()
        }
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


def without_mend(note: str) -> str:
    """A report's reader has no use for the names of settings."""
    return note.text if isinstance(note, Note) else note


def whole(value: float | None) -> str:
    return "-" if value is None else f"{round(value) + 0:,}"


def percent(part: float, of: float = 1) -> str:
    return f"{round(100 * part / of, 1) + 0:.1f} %" if of and math.isfinite(part) else "-"


def starts_of(usage: Usage) -> str:
    return whole(None if usage.starts is None else sum(usage.starts))
