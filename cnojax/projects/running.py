"""`study_project`: a project's proposal. All files and keys are checked before anything is solved."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cnojax.files.opening import paths_of
from cnojax.files.projects import INPUTS, Project, read_project
from cnojax.operation.rules import RULES, USUAL_RULE
from cnojax.projects.keys import PICKS, after
from cnojax.projects.site import Site, blaming
from cnojax.settings import Settings
from cnojax.studies.baselines import run_today
from cnojax.studies.finance import Costs, Terms
from cnojax.studies.notes import measure_notes
from cnojax.studies.proposal import Measure, Proposal, compare
from cnojax.studies.results import Study
from cnojax.studies.savings import study_of
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.strategies import Optimum

USUAL_TERMS = Terms(discount_rate=0.06, years=15)


def study_project(
    project: str | os.PathLike[str] | Mapping[str, Any],
    *,
    on_progress: Callable[[str, int], None] = lambda task, rows: None,
) -> Proposal:
    """Price a project's measures and alternatives against today's plant.

    Args:
        project: A TOML file, or a dict of the same keys, in which a `DataFrame` may stand for a file. With no
            measure and no alternative, it has the built-in measures of `study`.
        on_progress: Called with a task's name and the rows that it has done.

    Raises:
        ValueError: A key or a file is wrong, or a measure cannot be priced.
    """
    return OpenProject(read_project(project, Settings())).propose(on_progress)


class OpenProject:
    """A project that has been read and checked. `others` are plants to study beside today's."""

    def __init__(self, project: Project, others: Sequence[str] = ()) -> None:
        self.project, self.keys = project, after(Settings(), project.keys)
        picks = {key: self.keys[key] for key in PICKS if key in self.keys}
        self.others = {name: after(self.keys, Settings(picks, plant=name)) for name in others}
        self.site = Site([(project.where, self.keys), *self.cases(""), *self.others.items()])
        for where, keys in [(project.where, self.keys), *self.cases(self.site.baseline)]:
            with blaming(where):
                self.site.scenario(keys)
        every = (project.keys, *project.measures, *project.alternatives)
        self.sources = paths_of(project.where, *others, *(keys.get(key) for keys in every for key in INPUTS))

    def cases(self, baseline: str) -> list[tuple[str, Settings]]:
        """The keys after each measure in turn, and after each measure or alternative alone."""
        found, last = [], self.keys
        for change in self.project.measures:
            last = after(last, change, baseline)
            found.append((change["where"], last))
        alone = (*self.project.measures[1:], *self.project.alternatives)
        return found + [(change["where"], after(self.keys, change, baseline)) for change in alone]

    def measure(self, change: Settings) -> Measure:
        def changed(scenario: Scenario) -> Scenario:
            return self.site.scenario(after(scenario.settings, change, self.site.baseline))

        costs = Costs(**{key: change[key] for key in Costs._fields if key in change})
        return Measure(change["name"], changed, costs, change.get("description", ""))

    def study(self, runner: Runner, keys: Settings, **settings: Any) -> Study:
        """With measures, the top-level keys say how the plant is run today. Without, they are what to try."""
        goal, given = self.site.goal(keys)
        if self.project.measures or self.project.alternatives:
            today = self.site.scenario(keys).model
        else:
            today = run_today(goal.model, goal.loads, given.baseline_condenser, given.baseline_chilled_water)
        return study_of(runner, today, goal.having(strategy=Optimum(), tank=None), given | settings)

    def propose(self, on_progress: Callable[[str, int], None]) -> Proposal:
        project, runner, names = self.project, Runner(on_progress), self.keys.baseline
        if self.others and names and not RULES.keys() & ",".join(names).split(","):
            names = (
                *names,
                self.site.chillers.rule or USUAL_RULE,
            )  # a log or a chart fits only its own plant
        study = self.study(runner, self.keys, baseline=names)
        rule = next((name for name in study.baselines if name in RULES), USUAL_RULE)
        plain = {"baseline": [rule], "hourly_only": True, "chart": None, "storage": None}
        plants = {name: self.study(runner, keys, **plain) for name, keys in self.others.items()}
        proposal, notes = study.proposal, list(self.site.notes) * (not plants)
        if project.measures or project.alternatives:
            terms = USUAL_TERMS._replace(**{key: self.keys[key] for key in Terms._fields if key in self.keys})
            notes += [
                f"{project.where} has no {key}, so it is taken as {usual:g}."
                for key, usual in USUAL_TERMS._asdict().items()
                if key not in self.keys and usual
            ]
            changes = (list(map(self.measure, each)) for each in (project.measures, project.alternatives))
            proposal = compare(runner, self.site.scenario(self.keys), next(changes), next(changes), terms)
            notes += measure_notes(proposal, study)
        plants = plants and {self.keys["plant"]: study} | plants
        settings = self.keys | {"project": project.where}
        return dataclasses.replace(proposal, study=study, settings=settings, notes=notes, plants=plants)
