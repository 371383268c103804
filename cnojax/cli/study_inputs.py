"""From the flags of a study to its loads, and to the arguments of `cnojax.study`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cnojax.cli import inputs, quantities
from cnojax.cli.loops import parse_chilled_water
from cnojax.cli.money import tank_of, tariff_of
from cnojax.cli.study_options import StudyOptions
from cnojax.cli.towers import parse_set_point
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.files.charts import read_chart
from cnojax.files.tables.writing import check_output, check_writable
from cnojax.files.typical_weather import typical_weather
from cnojax.fitting.typical_year import typical_year
from cnojax.series.loads import Loads


def open_model(plant: str, given: StudyOptions) -> PlantModel:
    return inputs.open_model(plant, given.chillers, given.files, given.towers)


def open_loads(path: str, model: PlantModel, others: Sequence[PlantModel], given: StudyOptions) -> Loads:
    extras = {"rates": True, "other_plants": others, "price": given.price, "co2": given.co2}
    extras |= {"all_weather": True} if given.annualise else {}
    loads = inputs.open_loads(Path(path), model, given.chillers, given.files, given.towers, **extras)
    if given.annualise is None:
        return loads
    try:
        return typical_year(
            loads, typical_weather(given.annualise.expanduser(), loads), nameplate(model, "capacity")
        )
    except ValueError as error:
        raise ValueError(f"{path}, with --annualise: {error}") from None


def files_of(given: StudyOptions) -> dict[str, Any]:
    """The inputs that flags name, by their role."""
    files = {"Weather": given.towers.weather, "Typical year": given.annualise, "Staging chart": given.chart}
    files |= {"Sizes": given.chillers.sizes, "Tariff": given.money.tariff}
    return {role: path for role, path in files.items() if path}


def check_outputs(given: StudyOptions, sources: list[Path], rows: int) -> None:
    if given.out is not None:
        check_output(given.out.expanduser(), sources, rows)
    if given.report is not None:
        check_writable(report := given.report.expanduser(), sources, "--report")
        if report.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{report}: a report is a web page. Give --report a name that ends in .html.")


def own_arguments(model: PlantModel, given: StudyOptions) -> dict[str, Any]:
    """Those that only the first plant's study takes."""

    def share(text: str | None, flag: str) -> float | None:
        return None if text is None else quantities.share(text, flag)

    return {
        "baselines": [name.strip() for text in given.baseline for name in text.split(",")] or None,
        "order": inputs.turn_order(given.staging.order, model),
        "threshold": share(given.staging.threshold, "--threshold"),
        "plans": not given.hourly_only,
        "chart": given.chart and read_chart(given.chart.expanduser(), model),
        "stages": given.design.stages,
        "dead_band": share(given.design.dead_band, "--dead-band"),
        "add_only": given.design.add_only,
        "max_load": share(given.design.max_load, "--max-load"),
        "min_up": quantities.hours(given.min_up, "--min-up"),
        "min_down": quantities.hours(given.min_down, "--min-down"),
        "start_cost": given.start_cost,
        "storage": tank_of(given.money, model),
    }


def shared_arguments(model: PlantModel, given: StudyOptions) -> dict[str, Any]:
    unit, (tariff, window) = given.files.temperature_unit, tariff_of(given.money)
    return inputs.counts(given.limits, model) | {
        "price": given.price,
        "demand_charge": given.demand_charge,
        "co2": given.co2,
        "tariff": tariff,
        "demand_window": window,
        "baseline_condenser": parse_set_point(given.baseline_condenser, unit, "--baseline-condenser"),
        "baseline_chilled_water": parse_chilled_water(
            given.baseline_chilled_water, unit, "--baseline-chilled-water"
        ),
    }
