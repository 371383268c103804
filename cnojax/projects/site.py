"""Today is resolved once, with all the equipment that any case counts, and every scenario is built on that.

A scenario depends only on its keys. So to restate a key saves nothing, and a measure and its reverse cancel.
"""

import contextlib
import dataclasses
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cnojax.billing.account import with_rates
from cnojax.billing.tariff import Tariff
from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import stored
from cnojax.equipment.lift import MinLift
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import usual_temperatures
from cnojax.equipment.set_points import as_set_point
from cnojax.files import opening
from cnojax.files.charts import read_chart
from cnojax.files.monthly import read_monthly
from cnojax.files.outfitting import equipment_in, idle_settings
from cnojax.files.tariffs import read_tariff
from cnojax.files.typical_weather import typical_weather
from cnojax.fitting.typical_year import typical_year
from cnojax.notes import Note, Severity
from cnojax.operation.batches import suited_to
from cnojax.operation.rules import USUAL_RULE
from cnojax.projects.equipment import as_today_has_it, pump_keys, restated_speeds, with_todays_sizes
from cnojax.projects.keys import PICKS, contents_of
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, without_log
from cnojax.settings import FileSettings, Settings
from cnojax.studies.baselines import at_todays_chilled_water, at_todays_condenser, baseline_names
from cnojax.studies.proposal import NEARLY, YEAR, check_length
from cnojax.studies.scenario import Scenario
from cnojax.studies.strategies import LOGGED_LOADS, staging_of, strategy_of
from cnojax.studies.tank import check_tank_rows

OVERLAID = "chilled_water", "condenser", "price", "co2"  # one value for every row, in place of a column
FLAT_RATES = "price", "demand_charge", "demand_window"
OF_WET_PLANTS = "tower", "condenser", "baseline_condenser", "economiser", "pumps_condenser", "min_lift"
COLDEST = 0.05  # the share of the rows whose chilled water is colder than the coils' design


@contextlib.contextmanager
def blaming(where: str) -> Generator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}" if where else error) from None


class Site:
    """Reads each file once, and makes the scenario of any keys.

    Args:
        cases: The keys of today, and then of every other case, each with a name for errors.
    """

    def __init__(self, cases: Sequence[tuple[str, Settings]]) -> None:
        self.read: dict[tuple, Any] = {}
        self.notes: list[str] = []
        where, self.keys = cases[0]
        self.counted, self.usual = Settings(), Settings()
        self.today: PlantModel | None = None
        self.has_coil = False
        with blaming(where):
            self.chillers = self.file_of(self.keys)
        models, used = [], set()
        for name, keys in cases:
            with blaming(name):
                used |= keys.keys() - idle_settings(self.chillers_of(keys), keys)
                models.append(self.equipped(keys))
        for name, keys in cases:
            for key, reason in idle_settings(self.chillers_of(keys), keys).items():
                if key not in used:
                    raise ValueError(f"{name}: {reason}" if name else reason)
        self.names = {name.casefold() for model in models for name in model.names}
        self.count_alike(cases, models)
        with blaming(where):
            self.reader, self.others = self.equipped(self.keys), models[1:]
            self.loads = self.loads_read_for(self.keys)
            self.usual |= self.coil_design()
            self.today = self.equipped(self.keys)
            given = self.resolved(self.keys, self.today)
            self.baseline = baseline_names(self.today, self.loads, given.baseline, given.chart)[0]

    def once(self, key: tuple, read: Any) -> Any:
        if key not in self.read:
            self.read[key] = read()
        return self.read[key]

    def chillers_of(self, keys: Settings) -> PlantModel:
        return as_today_has_it(self.file_of(keys), self.chillers)

    def file_of(self, keys: Settings) -> PlantModel:
        key = contents_of(keys["plant"]), *map(keys.get, (*PICKS, "decimal"))
        return self.once(key, lambda: opening.open_chillers(keys["plant"], keys))

    def count_alike(self, cases: Sequence[tuple[str, Settings]], models: Sequence[PlantModel]) -> None:
        """What one case counts is there in all, or its power would pass for a loss."""
        parts = [equipment_in(self.chillers_of(keys), keys) for _, keys in cases]
        self.counted = Settings(
            {part: True for part in ("tower", "pumps") if any(part in own for own in parts)}
        )
        if lacking := sorted(self.counted.keys() - parts[0]):
            self.notes.append(
                f"A measure needs the {' and '.join(lacking)}, so every case counts them, and today's too."
            )
        self.has_coil = any((water := stored(model, ChilledWater)) and water.has_coil for model in models)
        for lift in filter(None, (stored(model, MinLift) for model in reversed(models))):
            self.usual["min_lift"] = lift.kelvins
        if "pumps" in self.counted:
            today = opening.as_given(self.chillers, self.in_force(self.keys))
            for name, keys in cases[1:]:
                with blaming(name):
                    self.usual |= pump_keys(today, self.keys, keys)

    def coil_design(self) -> dict[str, float]:
        """The coils work at today's supply temperature, unless the plant's own model gives their design."""
        supply = self.keys.get("baseline_chilled_water", self.keys.chilled_water)
        if not isinstance(supply, float) and self.loads.chilled_water is not None:
            supply = np.nanquantile(self.loads.chilled_water, COLDEST)
        is_known = isinstance(supply, float) and np.isfinite(supply)
        return (
            {"chilled_water_design": supply} if is_known and not self.chillers.source.hydronics.supply else {}
        )

    def in_force(self, keys: Settings) -> Settings:
        """With today's defaults written out, and without what has nothing to act on in this case."""
        chillers, given = self.chillers_of(keys), self.usual | keys | self.counted
        if "water" not in chillers.cooled_by and "water" in self.chillers.cooled_by:
            given = given.without(*(key for key in given if key.startswith(OF_WET_PLANTS)))
            given |= {"tower": False, "economiser": False}
        elif "water" not in chillers.cooled_by and "tower" not in equipment_in(chillers, keys):
            given |= {"tower": False}
        return given.without(*idle_settings(chillers, given))

    def equipped(self, keys: Settings) -> PlantModel:
        given = self.in_force(keys)
        if self.today is not None:
            given = given.without(*restated_speeds(self.today, self.keys, keys))
        model = opening.as_given(self.chillers_of(keys), given)
        if self.today is not None:
            model = with_todays_sizes(model, self.today)
        water = stored(model, ChilledWater)
        return with_component(model, changed(water, has_coil=True)) if water and self.has_coil else model

    def loads_read_for(self, keys: Settings) -> Loads:
        """The file's columns name today's chillers, so it is read for those, and as today's are."""
        given = Settings(keys.without("plant_sheet").among(FileSettings))
        given |= {key: keys[key] for key in ("weather", "wet_bulb", "dry_bulb") if key in keys}
        given |= {key: self.keys[key] for key in OVERLAID if key in keys and key in self.keys}

        def read() -> Loads:
            kinds = {kind for model in self.others for kind in model.cooled_by} - set(self.reader.cooled_by)
            extras = {
                "price": given.price,
                "co2": given.co2,
                "all_weather": bool("annualise" in keys or kinds),
            }
            loads = opening.open_loads(
                keys["loads"], self.reader, given, rates=True, other_plants=self.others, **extras
            )
            if "annualise" not in keys:
                return loads
            with blaming("With `annualise`"):
                weather = typical_weather(keys.annualise, loads)
                monthly = read_monthly(keys.monthly, loads.unit) if "monthly" in keys else None
                return typical_year(loads, weather, self.reader, monthly)

        files = (contents_of(keys.get(key)) for key in ("loads", "annualise", "weather", "monthly"))
        return self.once((*files, *sorted(given.without("weather").items())), read)

    def loads_of(self, keys: Settings, model: PlantModel) -> Loads:
        loads, today = self.loads_read_for(keys), self.reader
        check_period(loads, self.loads)
        typed = {
            key: keys[key]
            for key in OVERLAID[:2]
            if isinstance(keys.get(key), float) and keys[key] != self.keys.get(key)
        }
        is_alike = set(model.cooled_by) == set(today.cooled_by)
        is_rated = today.temperature_dependent or today.components
        if is_rated and usual_temperatures(model) != usual_temperatures(today):
            # Or each plant would be priced at its own rating.
            usual = zip(OVERLAID[: 1 + is_alike], usual_temperatures(today), strict=False)
            typed = {key: value for key, value in usual if getattr(loads, key) is None} | typed
        fields: dict = {key: np.full(len(loads.demand), value) for key, value in typed.items()}
        if ("water" in model.cooled_by) != ("water" in today.cooled_by):
            fields.setdefault("condenser", None)  # water is no stand-in for outdoor air, nor air for water
        loads = dataclasses.replace(loads, **fields)
        return (
            loads
            if (today.names, today.unit) == (model.names, model.unit)
            else loads_for(loads, today, model)
        )

    def resolved(self, keys: Settings, model: PlantModel) -> Settings:
        """With the chart, the tank, the tariff and the chillers' order read for this plant."""
        given = self.in_force(keys)
        order, own = opening.turn_order(given.order, model), {name.casefold() for name in model.names}
        given |= {"order": tuple(name for name in order if name.casefold() not in self.names - own)}
        given |= opening.counts(given, model) | {"storage": opening.tank_of(given, model)}
        if "baseline_condenser_min" in given:
            if "baseline_condenser" not in given:
                raise ValueError("`baseline_condenser_min` is a reset's floor. Give `baseline_condenser`.")
            reset = as_set_point(given.baseline_condenser, "condenser")
            given |= {"baseline_condenser": reset.within(given.baseline_condenser_min, None)}
        if "tariff" in given and given.get("rate"):
            given = given.without(
                *(("tariff",) if given["rate"] == "price" and "price" in given else FLAT_RATES)
            )
        if "tariff" in given and not isinstance(given.tariff, Tariff):
            given |= {"tariff": self.once((contents_of(given.tariff),), lambda: read_tariff(given.tariff))}
        is_todays = contents_of(given.chart) == contents_of(self.keys.chart)
        if "chart" not in given or (is_todays and set(model.names) != set(self.chillers.names)):
            return given.without("chart")
        return given | {"chart": read_chart(given.chart, model)}

    def goal(self, keys: Settings) -> tuple[Scenario, Settings]:
        """The scenario of these keys as they stand, and their values."""
        model = self.equipped(keys)
        given, loads = self.resolved(keys, model), suited_to(model, self.loads_of(keys, model))
        loads = with_rates(
            loads, given.tariff, given.demand_window, given.price, given.demand_charge, given.co2
        )
        staging_of(given).turns(model.names)
        if given.storage is not None:
            check_tank_rows(given.storage, loads)
        strategy = given.get("strategy", self.baseline)
        if strategy == LOGGED_LOADS and loads.logged_load is None:
            strategy = self.chillers.rule or USUAL_RULE
            text = f"The log is of other chillers, so this plant runs by the rule {strategy}."
            model = model.with_notes(Note(text, severity=Severity.WARNING, mend="Give it a strategy."))
        limits = Limits(given.max_on, given.min_on)
        return Scenario(
            model, loads, strategy_of(strategy, given), limits, given.demand_charge, given.storage, keys
        ), given

    def scenario(self, keys: Settings) -> Scenario:
        """As it is run: at the baseline's set points, until a measure names others."""
        scenario, given = self.goal(keys)
        model = scenario.model
        if "baseline_condenser" in given:
            model = at_todays_condenser(model, scenario.loads, given.baseline_condenser)
        if "baseline_chilled_water" in given:
            model = at_todays_chilled_water(model, given.baseline_chilled_water)
        part = stored(model, FreeCooling)
        if part and part.is_own and part.is_chosen and not part.sets_tower:
            model = with_component(model, part.as_today())
        return scenario.having(model=model)


def check_period(loads: Loads, todays: Loads) -> None:
    check_length("The file", loads.hours.sum(), todays.hours.sum())
    if loads.timeline.is_dated and todays.timeline.is_dated and loads.hours.sum() < (1 - NEARLY) * YEAR:
        own, first = (
            f"{pd.Timestamp(np.nanmin(np.asarray(each.clock)), unit='s'):%d %B}" for each in (loads, todays)
        )
        if own != first:
            raise ValueError(
                f"Its loads start on {own} and today's on {first}. Give loads of the same period."
            )


def loads_for(loads: Loads, model: PlantModel, other: PlantModel) -> Loads:
    """Loads that were read for `model`, for another plant. Chillers of the same name keep their columns."""

    def by_name(flags: np.ndarray | None, default: bool) -> np.ndarray | None:
        if flags is None:
            return None
        columns = dict(zip(model.names, flags.T, strict=True))
        return np.stack([columns.get(name, np.full(len(flags), default)) for name in other.names], axis=1)

    demand = loads.demand * (model.kw_per_unit / other.kw_per_unit)
    available, must_run = by_name(loads.available, True), by_name(loads.must_run, False)
    return dataclasses.replace(
        without_log(loads), demand=demand, unit=other.unit, available=available, must_run=must_run
    )
