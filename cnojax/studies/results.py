"""What a study finds."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from cnojax.dispatch import check_choice
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.notes import Severity, severity_of
from cnojax.operation.programming import Programme
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads
from cnojax.settings import Settings
from cnojax.studies.guideline import SavingsUncertainty
from cnojax.studies.meters import MeterCheck
from cnojax.studies.proposal import Proposal, Step
from cnojax.studies.reference import Run
from cnojax.units import header_suffix

OPTIMUM, STAGING_CHART = "optimum", "staging-chart"


class TankSteps(NamedTuple):
    """What a tank adds to the optimum: under the plain `rule`, and under a `plan` with foresight."""

    rule: Step
    plan: Step


@dataclass(eq=False)
class Study:
    """What a plant uses under each way of running it. The first baseline is today's operation.

    Attributes:
        settings: What it was asked with.
        proposal: The built-in measures, from today to the staging chart or else to the optimum.
        plans: The "staging-chart", the best "proportional" set and the "schedule", unless left out.
        error_bars: A 90 % range on the optimum's saving over each baseline, if anything is in doubt.
        never_stop: The baselines that keep the same chillers running at every load.
        levers: After "staging", the best set at one ratio; "loading", free loads too; and then each of
            "set-point", "chilled-water" and "economiser" that the optimum changes.
        measures, ruled: The `reset` and the other `rules` to program, and the best loading under each.
        calibration, guideline_14: With meters, each against its curve, and that guideline's uncertainty.
        advice: What else is worth doing, such as a new lead order.
        note_groups: Every assumption and every reason for doubt, by subject.
    """

    settings: Settings = field(repr=False)
    proposal: Proposal = field(repr=False)
    baselines: dict[str, Usage]
    plans: dict[str, Usage]
    error_bars: dict[str, tuple[float, float]]
    never_stop: tuple[str, ...]
    levers: dict[str, Step] = field(default_factory=dict)
    measures: Programme | None = None
    ruled: dict[str, Step] = field(default_factory=dict)
    tank: TankSteps | None = field(default=None, repr=False)
    calibration: dict[str, MeterCheck] = field(default_factory=dict)
    guideline_14: SavingsUncertainty | None = None
    advice: tuple[str, ...] = ()
    note_groups: dict[str, list[str]] = field(default_factory=dict, repr=False)

    @property
    def today(self) -> Run:
        """The first baseline."""
        return self.proposal.today

    @property
    def best(self) -> Run:
        """The hourly optimum."""
        return self.proposal.ceiling.after

    @property
    def optimum(self) -> Usage:
        return self.best.usage

    @property
    def model(self) -> PlantModel:
        return self.best.scenario.model

    @property
    def loads(self) -> Loads:
        return self.best.scenario.loads

    @property
    def months(self) -> list[str]:
        return self.best.reference.ledger.months

    @property
    def notes(self) -> list[str]:
        return [
            note for own in self.note_groups.values() for note in own if severity_of(note) < Severity.WARNING
        ]

    @property
    def warnings(self) -> list[str]:
        """Those that matter most come first."""
        return [
            note for own in self.note_groups.values() for note in own if severity_of(note) == Severity.WARNING
        ]

    @property
    def firm_capacity(self) -> float:
        """The nameplates' sum without the largest chiller, in the plant's unit."""
        sizes = nameplate(self.model, "capacity")
        return float(sizes.sum() - sizes.max())

    def kept(self, lever: str) -> float | None:
        """The share of what a lever saves that its rule keeps; None if there is nothing to keep."""
        possible = self.levers[lever].saving.kwh if lever in self.levers else 0
        return self.ruled[lever].saving.kwh / possible if possible > 1e-6 * self.optimum.kwh else None

    def saving_kwh(self, baseline: str) -> float:
        return self.baselines[baseline].kwh - self.optimum.kwh

    def to_frame(self, by: Literal["row", "month", "way"] = "row") -> pd.DataFrame:
        """Each way of running the plant: its kW in each "row", its kWh in each "month", or its totals."""
        check_choice("by", by, ("row", "month", "way"))
        ways = {OPTIMUM: self.optimum} | self.baselines | self.plans
        ways |= {
            "reset" if name == "set-point" else f"{name}-rule": each.usage
            for name, each in self.ruled.items()
        }
        if self.tank:
            ways |= {"tank-rule": self.tank.rule.usage, "tank-plan": self.tank.plan.usage}
        if by == "row":
            columns: dict = {f"{name}_kw": way.power for name, way in ways.items()}
            if self.model.condenser_loop:
                water = self.best.operation.controls["condenser"]
                columns |= {"wet_bulb_c": self.loads.wet_bulb, "condenser_c": water}
            if self.tank:
                columns[f"tank-plan_level_{header_suffix(self.model.unit)}h"] = self.tank.plan.after.level
            return self.loads.to_frame().iloc[:, :2].assign(**columns)
        if by == "month":
            return pd.DataFrame(
                {f"{name}_kwh": way.monthly_kwh for name, way in ways.items()},
                pd.Index(self.months, name="month"),
            )
        totals = pd.DataFrame(map(vars, ways.values()), pd.Index(ways, name="way"))
        return (
            totals[["kwh", "peak_kw", "cost", "demand_cost", "co2_kg"]]
            .astype(float)
            .assign(starts=totals["starts"].dropna().map(sum))
        )
