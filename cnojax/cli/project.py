"""From a project file to the cases of its proposal. Every file is read before anything is solved."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cnojax.billing.account import with_rates
from cnojax.cli import inputs, study_inputs
from cnojax.cli.study_options import USUAL, StudyOptions, flags_given, flags_in, with_keys
from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import usual_temperatures
from cnojax.equipment.pumps import LoopPumps
from cnojax.files.projects import Change, read_project
from cnojax.notes import Note, Quantity
from cnojax.operation.batches import suited_to
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.scheduling.timed import Timing
from cnojax.series.loads import Loads
from cnojax.staging.chart import ChartSettings
from cnojax.studies.baselines import CHART, baseline_names
from cnojax.studies.cases import STRATEGIES, Case
from cnojax.studies.proposal import Option
from cnojax.studies.savings import loads_for
from cnojax.studies.set_points import run_today
from cnojax.text import quoted

# The keys that pick the chillers, and those that a new rate puts aside.
CHILLERS = "plant", "chiller", "capacity", "sizes", "plant_sheet"
FLAT_RATES = "price", "demand_charge", "demand_window"
# Those that fit only the plant that they were given with.
OF_ONE_PLANT = "chart", "order", "chiller", "capacity", "sizes", "plant_sheet"


class Scene(NamedTuple):
    """Today's keys after some changes. `named` are those that the changes give."""

    where: str
    keys: dict[str, Any]
    named: frozenset[str] = frozenset()
    strategy: str | None = None

    def after(self, change: Change, where: str) -> "Scene":
        gone = (FLAT_RATES if change.keys.get("tariff") else ()) + (
            ("tariff",) if change.keys.get("price") else ()
        )
        gone += OF_ONE_PLANT if change.keys.get("plant", self.keys["plant"]) != self.keys["plant"] else ()
        gone += tuple(
            key
            for key in self.keys
            if change.keys.get("storage") is False and key.startswith(("storage", "initial_level"))
        )
        keys = {key: value for key, value in self.keys.items() if key not in gone} | change.keys
        return Scene(where, keys, self.named | set(change.keys), change.strategy or self.strategy)

    @property
    def options(self) -> StudyOptions:
        return with_keys(USUAL, self.keys, self.where)


class OpenProject:
    """`model`, `loads` and `options` come from its top-level keys. `today` is None with no changes."""

    def __init__(self, path: Path, flags: StudyOptions) -> None:
        self.file = file = read_project(path, dict(flags_in(USUAL)), STRATEGIES)
        self.notes, self.metered = list(file.notes), {}
        self.open_model, self.read_loads = (
            functools.cache(study_inputs.open_model),
            functools.cache(self.read_loads),
        )
        self.base = last = Scene(str(path), file.keys | flags_given(flags))
        pairs = []
        for kind, changes in (("measure", file.measures), ("alternative", file.alternatives)):
            for change in changes:
                alone = self.base.after(change, where := f"{path}, the {kind} {quoted(change.name)}")
                last = last.after(change, where) if kind == "measure" else last
                pairs.append((change, last if kind == "measure" else alone, alone))
        scenes = [self.base, *(scene for _, *own in pairs for scene in own)]
        self.options = [scene.options for scene in scenes][0]  # noqa: RUF015, since all are to be checked
        self.sources = [path, *(v for scene in scenes for v in self.files_of(scene))]

        self.meter_alike([self.checked(scene, self.model_of) for scene in scenes])
        self.model, self.loads = self.model_of(self.base), self.checked(self.base, self.loads_of)
        chart = study_inputs.own_arguments(self.model, self.options)
        self.baseline = baseline_names(self.model, self.loads, chart["baselines"], chart["chart"])[0]
        self.today = self.checked(self.base, self.case_of) if pairs else None
        options = [
            Option(
                change.name,
                *(self.checked(scene, self.case_of) for scene in own),
                change.capital,
                change.upkeep,
            )
            for change, *own in pairs
        ]
        self.measures, self.alternatives = options[: len(file.measures)], options[len(file.measures) :]
        if self.today:
            stack = [self.today, *(measure.case for measure in self.measures)]
            befores = [*stack[:-1], *[self.today] * len(self.alternatives)]
            self.notes += filter(None, map(tower_note, options, befores))

    @staticmethod
    def files_of(scene: Scene) -> list[Path]:
        return inputs.paths_of(
            scene.keys["plant"], scene.keys["loads"], *study_inputs.files_of(scene.options).values()
        )

    @staticmethod
    def checked(scene: Scene, make: Any) -> Any:
        try:
            return make(scene)
        except ValueError as error:
            raise ValueError(f"{scene.where}: {error}") from None

    def meter_alike(self, models: Sequence[PlantModel]) -> None:
        """A tower or pumps that one case counts are there in all, or their power would pass for a loss."""
        counted = {
            "tower": [model.condenser_loop is not None for model in models if "water" in model.cooled_by],
            "pumps": [component_of(model, LoopPumps) is not None for model in models],
            "coil": [
                bool((water := component_of(model, ChilledWater)) and water.has_coil) for model in models
            ],
        }
        self.metered = {part: True for part, each in counted.items() if any(each) and not all(each)}
        if parts := [part for part in self.metered if part != "coil"]:
            self.notes.append(
                f"A measure needs the {' and '.join(parts)}, so every case counts them, and today's too."
            )

    def model_of(self, scene: Scene) -> PlantModel:
        plant, given = scene.keys["plant"], scene.options
        is_wet = "water" in self.open_model(plant, given).cooled_by
        model = self.open_model(
            plant, with_keys(given, self.metered | ({} if is_wet else {"tower": False}), scene.where)
        )
        water = component_of(model, ChilledWater)
        return (
            with_component(model, changed(water, has_coil=True))
            if water and "coil" in self.metered
            else model
        )

    def read_loads(
        self, path: str, reader: PlantModel, others: tuple[PlantModel, ...], given: StudyOptions
    ) -> Loads:
        return study_inputs.open_loads(path, reader, others, given)

    def loads_of(self, scene: Scene) -> Loads:
        """The file's columns name today's chillers, so it is read for those."""
        model, keys = self.model_of(scene), {k: v for k, v in scene.keys.items() if k not in CHILLERS}
        todays = scene._replace(keys=keys | {k: v for k, v in self.base.keys.items() if k in CHILLERS})
        reader = model if todays.keys == scene.keys else self.model_of(todays)
        loads = self.read_loads(
            scene.keys["loads"], reader, () if reader is model else (model,), scene.options
        )
        if reader is not model:
            # Or each plant would be priced at its own rating.
            usual = dict(zip(("chilled_water", "condenser"), usual_temperatures(reader), strict=True))
            alike = usual if set(reader.cooled_by) == set(model.cooled_by) else ["chilled_water"]
            assumed: dict = {
                k: np.full(len(loads.demand), usual[k]) for k in alike if getattr(loads, k) is None
            }
            loads = dataclasses.replace(loads, **assumed)
        return (
            loads
            if (reader.names, reader.unit) == (model.names, model.unit)
            else loads_for(loads, reader, model)
        )

    def case_of(self, scene: Scene) -> Case:
        model, loads, given = self.model_of(scene), self.loads_of(scene), scene.options
        own, shared = study_inputs.own_arguments(model, given), study_inputs.shared_arguments(model, given)
        rates = (shared[name] for name in ("tariff", "demand_window", "price", "demand_charge", "co2"))
        loads, counts = with_rates(suited_to(model, loads), *rates), (shared["max_on"], shared["min_on"])
        staging = Staging(USUAL_RULE, own["order"], own["threshold"], *counts)
        staging.turns(model.names)
        shape = own["add_only"], own["max_load"], own["start_cost"] or None, own["order"]
        is_todays_chart = self.baseline == CHART and scene.strategy == CHART and "chart" not in scene.named
        return Case(
            as_changed(model, loads, shared, scene.named),
            loads,
            scene.strategy or (CHART if "chart" in scene.named and own["chart"] else self.baseline),
            staging,
            ChartSettings(own["stages"], own["dead_band"], None, *counts, *shape),
            Timing(own["min_up"], own["min_down"], own["start_cost"]),
            shared["demand_charge"],
            own["storage"],
            None if is_todays_chart else own["chart"],
        )


def tower_note(option: Option, before: Case) -> Note | None:
    """A tower that is sized for the chillers grows with them, and that would pass for their saving."""
    old, new = (component_of(case.model, CondenserLoop) for case in (before, option.case))
    if not (old and new) or np.isclose(old.tower.flow, new.tower.flow, rtol=0.01):
        return None
    return Note(
        "{}: Its figures include another tower, for {} in place of {}. tower_flow and tower_fan fix one.",
        option.name,
        *(Quantity(float(loop.tower.flow), "L/s", ",.0f") for loop in (new, old)),
    )


def as_changed(model: PlantModel, loads: Loads, shared: dict[str, Any], named: frozenset[str]) -> PlantModel:
    """The plant as it is run today, except for the set points and the economiser that have been `named`."""
    condenser = shared["baseline_condenser"] if model.condenser_loop else None
    today = run_today(model, loads, condenser, shared["baseline_chilled_water"])
    if "condenser" in named:
        today = with_component(today, *filter(None, [model.condenser_loop]))
    kinds = {
        ChilledWater: "chilled_water" in named,
        FreeCooling: any(key.startswith("economiser") for key in named),
    }
    parts = (component_of(model, kind) for kind, is_changed in kinds.items() if is_changed)
    parts = [part for part in parts if part is not None]
    if "condenser" in named and (own := component_of(model, FreeCooling)) and own.is_own:
        parts.append(own)
    return with_component(today, *parts)
