"""What a study finds."""

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from cnojax.dispatch import check_choice
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.operation.balance import Shares
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.operation.totals import Totals
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads
from cnojax.staging.replay import StagingChart
from cnojax.studies.guideline import SavingsUncertainty
from cnojax.studies.ladder import STAGING_CHART
from cnojax.studies.meters import MeterCheck
from cnojax.studies.set_points import SetPointStudy
from cnojax.studies.tank import TankStudy
from cnojax.units import header_suffix

OPTIMUM = "optimum"


@dataclass(frozen=True)
class Saving:
    """One way of running a plant less another. Money and carbon are None where no rate was given."""

    kwh: float
    percent: float
    peak_kw: float
    cost: float | None
    co2_kg: float | None


def saving_of(before: Usage, after: Usage, whole_kwh: float | None = None) -> Saving:
    """Its percentage is of `whole_kwh`, or else of the energy before."""

    def less(a: float | None, b: float | None) -> float | None:
        return None if a is None or b is None else a - b

    kwh, whole_kwh = before.kwh - after.kwh, whole_kwh or before.kwh
    return Saving(
        kwh=kwh,
        percent=100 * kwh / whole_kwh if whole_kwh else 0.0,
        peak_kw=before.peak_kw - after.peak_kw,
        cost=less(before.cost, after.cost),
        co2_kg=less(before.co2_kg, after.co2_kg),
    )


@dataclass(frozen=True)
class Headline:
    """What the plan saves over the first baseline, with both priced by the same curves.

    Attributes:
        plan: The "staging-chart" or, in a study that has none, the "optimum".
        ceiling: What the hourly optimum saves.
        error_bar: A 90 % range on the plan's saving, in kWh, if the curves or the year are in doubt.
    """

    baseline: str
    plan: str
    saving: Saving
    ceiling: Saving
    error_bar: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Study:
    """What a plant uses under each way of running it. The first baseline is the one that a report leads with.

    Attributes:
        plans: The "staging-chart", the best "proportional" set and the "schedule", unless left out.
        totals: The optimum's rows, statuses and cooling.
        error_bars: The same for the optimum's saving over each baseline, as for the `headline`.
        notes, warnings: Every assumption, and every reason for doubt, with those that matter most first.
        load: The optimum's load on each chiller in each row.
        measures: With set points to change, the saving of each measure apart, and the rules to program.
        chart: The one that `plans["staging-chart"]` replays.
        calibration: With a log, each chiller's curve against its meter.
        never_stop: The baselines that keep the same chillers running at every load.
        note_groups: `notes` by their subject.
        staging, demand_charge: How the rules were applied, and the money for a kW of a month's peak.
        guideline_14: With meters, that guideline's uncertainty of the headline's saving.
        advice: What else is worth doing, such as a new lead order.
        tank: With `storage`, what it does under a plain rule and under a plan.
    """

    model: PlantModel = field(repr=False)
    loads: Loads = field(repr=False)
    months: list[str]
    optimum: Usage
    baselines: dict[str, Usage]
    plans: dict[str, Usage]
    totals: Totals
    error_bars: dict[str, tuple[float, float]]
    notes: list[str]
    warnings: list[str]
    load: Shares = field(repr=False)
    measures: SetPointStudy | None = None
    chart: StagingChart | None = None
    calibration: dict[str, MeterCheck] = field(default_factory=dict)
    never_stop: tuple[str, ...] = ()
    note_groups: dict[str, list[str]] = field(default_factory=dict, repr=False)
    staging: Staging = Staging(USUAL_RULE)
    demand_charge: float | None = None
    tank: TankStudy | None = field(default=None, repr=False)
    _chart_error_bar: tuple[float, float] | None = field(default=None, repr=False)
    _delivered: Any = field(default=None, repr=False)  # the optimum's cooling in each row
    guideline_14: SavingsUncertainty | None = None
    advice: tuple[str, ...] = ()

    @property
    def firm_capacity(self) -> float:
        """The nameplates' sum without the largest chiller, in the plant's unit."""
        sizes = nameplate(self.model, "capacity")
        return float(sizes.sum() - sizes.max())

    @property
    def headline(self) -> Headline:
        name, today = next(iter(self.baselines.items()))
        ceiling = saving_of(today, self.optimum)
        if STAGING_CHART not in self.plans:
            return Headline(name, OPTIMUM, ceiling, ceiling, self.error_bars.get(name))
        saving = saving_of(today, self.plans[STAGING_CHART])
        return Headline(name, STAGING_CHART, saving, ceiling, self._chart_error_bar)

    def saving_kwh(self, baseline: str) -> float:
        return self.baselines[baseline].kwh - self.optimum.kwh

    def to_frame(self, by: Literal["row", "month", "way"] = "row") -> pd.DataFrame:
        """Each way of running the plant: its kW in each "row", its kWh in each "month", or its totals."""
        check_choice("by", by, ("row", "month", "way"))
        ways = {OPTIMUM: self.optimum} | self.baselines | self.plans
        if self.measures and self.measures.with_reset:
            ways["reset"] = self.measures.with_reset
        if self.measures:
            ways |= {f"{name}-rule": each.usage for name, each in self.measures.rules.items()}
        if self.tank:
            ways |= {"tank-rule": self.tank.rule.usage, "tank-plan": self.tank.plan.usage}
        if by == "row":
            columns: dict = {f"{name}_kw": way.power for name, way in ways.items()}
            if self.measures and self.measures.condenser is not None:
                columns |= {"wet_bulb_c": self.loads.wet_bulb, "condenser_c": self.measures.condenser}
            if self.tank:
                columns[f"tank-plan_level_{header_suffix(self.model.unit)}h"] = self.tank.plan.level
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
