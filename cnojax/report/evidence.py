"""What a study rests on: its inputs and rates, the equipment, the calibration and the rows left out."""

from collections.abc import Callable, Iterator

import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Chiller
from cnojax.equipment.findings import profile
from cnojax.equipment.physics import exposed, nameplate
from cnojax.equipment.storage import describe
from cnojax.fitting.calibration import CV_RMSE_LIMIT, NMBE_LIMIT
from cnojax.operation.batches import sample_of
from cnojax.report.view import MEANINGS, Table, View, percent, whole
from cnojax.series.loads import at_temperatures
from cnojax.studies.results import Study
from cnojax.studies.set_points import todays_condenser
from cnojax.studies.strategies import staging_of
from cnojax.text import counted, hours_text
from cnojax.units import describe_hours

TEMPERATURES = {
    "chilled_water": "Leaving chilled water",
    "condenser": "Entering condenser",
    "dry_bulb": "Outdoor dry bulb",
    "wet_bulb": "Outdoor wet bulb",
}
STATUSES = {
    "OPTIMAL": "Compared",
    "FEASIBLE": "Compared; the optimum is not proven",
    "CYCLING": "No steady dispatch fits the load: the same on both sides",
    "UNMET": "Beyond the plant's capacity: the same on both sides",
    "INVALID": "Dropped: no usable load, temperature or curve",
    "INFEASIBLE": "Dropped: its limits contradict each other",
    "NOT_FOUND": "Dropped: no dispatch within the solver's budget",
}


def spread(values: np.ndarray, text: Callable[[float], str]) -> str:
    """One value, or the range and the mean of a column."""
    values = values[np.isfinite(values)]
    low, high, mean = text(values.min()), text(values.max()), text(values.mean())
    return low if low == high else f"{low} to {high}, with a mean of {mean}"


def load_facts(view: View) -> Iterator[tuple[str, str]]:
    study, loads, units = view.study, view.study.loads, view.units
    used = np.isfinite(study.optimum.power)
    period = f"{counted(view.totals['rows'], 'row')} of {describe_hours(loads.timeline.step)}"
    if loads.clock is not None:
        first, last = (np.datetime64(int(end(loads.clock[used])), "s") for end in (np.min, np.max))
        period = f"{first.astype('datetime64[D]')} to {last.astype('datetime64[D]')}, in {period}"
    yield "Period", period
    yield "Load", spread(loads.demand[used], units.cooling_text)
    yield "Cooling", f"{whole(units.cooling_energy(view.totals['cooling']))} {units.cooling_energy_unit}"
    for name, title in TEMPERATURES.items():
        if (values := getattr(loads, name)) is not None and np.isfinite(values[used]).any():
            yield title, spread(values[used], units.temperature_text)


def rate_facts(view: View) -> Iterator[tuple[str, str]]:
    study, loads, used = view.study, view.study.loads, np.isfinite(view.study.optimum.power)
    if loads.tariff is not None:
        yield "Tariff", loads.tariff.name
    elif loads.price is not None:
        yield "Price of a kWh", spread(loads.price[used], lambda price: view.money(price, ".4g"))
    if study.settings.demand_charge is not None:
        yield (
            "Demand charge",
            f"{view.money(study.settings.demand_charge, ',.6g')} for each kW of each month's peak",
        )
    if study.tank:
        yield "Tank", view.units.restate(describe(study.settings.storage, study.model.unit))
    if study.optimum.cost is None:
        yield "Rates", "None given, so no money is counted"
    if loads.co2 is not None:
        yield "CO₂ for a kWh", spread(loads.co2[used], lambda kg: f"{kg:.3g} kg")


def operation_facts(view: View) -> Iterator[tuple[str, str]]:
    study, staging, names = view.study, staging_of(view.study.settings), view.study.model.names
    yield "Today's operation", f"{view.baseline}: {MEANINGS[view.baseline]}"
    yield "Order under the rules", ", ".join(names[i] for i in staging.turns(names))
    yield (
        "Chillers that may run",
        f"{staging.min_on} to {len(names) if staging.max_on is None else staging.max_on}",
    )
    for title, flags in {
        "Outages": study.loads.available,
        "Chillers that must run": study.loads.must_run,
    }.items():
        if flags is not None:
            yield title, "As the loads have them"
    if loop := study.model.condenser_loop:
        yield "Condenser set point today", view.units.restate(todays_condenser(study))
    if loop and not view.is_project:
        yield "Condenser set point studied", view.units.restate(loop.describe())


FACTS = (load_facts, rate_facts, operation_facts)


def inputs_table(view: View) -> Iterator[Table]:
    facts = [*view.sources.items(), *(fact for source in FACTS for fact in source(view))]
    yield Table("", ["Input", "Value"], [list(fact) for fact in facts], text_columns=(0, 1))


def in_middling_weather(study: Study) -> Iterator[tuple[AbstractChiller, tuple[float, ...]]]:
    """Each chiller, with the median of the temperatures that it feels under the optimum."""
    sample = sample_of(
        at_temperatures(
            study.loads,
            study.best.operation.controls,
        )
    )
    for chiller, seen in exposed(study.model, sample.temperatures):
        yield chiller, tuple(float(np.median(values)) for values in seen)


def weather_text(view: View) -> str:
    """Empty unless the curves feel temperatures."""
    weathers = {weather for _, weather in in_middling_weather(view.study)}
    if not view.study.model.temperature_dependent:
        return ""
    if len(weathers) > 1:
        return " at the loads' median temperatures"
    return " at {} chilled water and {} condenser".format(*map(view.units.temperature_text, weathers.pop()))


def equipment_table(view: View) -> Iterator[Table]:
    model, units = view.study.model, view.units

    def row(chiller: AbstractChiller, weather: tuple[float, ...]) -> list[str]:
        load, _, power = profile(chiller, *weather)
        efficiencies = (units.efficiency(power[i], load[i]) for i in (-1, np.argmin(power / load)))
        fitted = chiller.origin.logged_hours if isinstance(chiller, Chiller) else None
        kind = [
            chiller.type,
            f"cooled by {chiller.cooled_by}",
            f"fitted to {hours_text(fitted)}" if fitted else None,
        ]
        return [
            chiller.name,
            ", ".join(filter(None, kind)),
            whole(units.cooling(chiller.capacity)),
            " to ".join(whole(units.cooling(end)) for end in (load[0], load[-1])),
            *(f"{value:.{3 if units.in_tons else 2}f}" for value in efficiencies),
            f"{chiller.auxiliary:,.4g}",
        ]

    headers = ["Chiller", "Kind", f"Capacity ({units.cooling_unit})", f"Range ({units.cooling_unit})"]
    headers += [f"Full-load {units.efficiency_unit}", f"Best {units.efficiency_unit}", "Pumps (kW)"]
    remark = (
        f"Ranges and efficiencies are from the curves{weather_text(view)}, with the pumps. "
        f"The plant has {units.cooling_text(nameplate(model, 'capacity').sum())}, and a firm capacity of "
        f"{units.cooling_text(view.study.firm_capacity)} without its largest chiller."
    )
    yield Table("", headers, [row(*each) for each in in_middling_weather(view.study)], remark, (0, 1))


def calibration_table(view: View) -> Iterator[Table]:
    if not view.study.calibration:
        return
    rows = [
        [
            name,
            *map(percent, check.errors),
            "within" if check.errors.within_limits else "outside",
            *map(whole, (check.metered_kwh, check.modelled_kwh, check.rows)),
            *map(whole, (sum(spell.rows for spell in check.spells), check.unread)),
        ]
        for name, check in view.study.calibration.items()
    ]
    headers = ["Meter", "NMBE", "CV(RMSE)", "Guideline 14", "Metered kWh", "Modelled kWh", "Running rows"]
    remark = (
        f"ASHRAE Guideline 14 allows ±{100 * NMBE_LIMIT:g} % and {100 * CV_RMSE_LIMIT:g} % on hourly data. "
        "Every running row with a reading counts, even one that a fit dropped. NMBE is positive where the "
        "meter reads more than the curve."
    )
    yield Table("The curves against the meters", [*headers, "Suspect rows", "No reading"], rows, remark)


def rows_table(view: View) -> Iterator[Table]:
    totals = view.totals
    rows = [[STATUSES[name], whole(count)] for name, count in totals["statuses"].items()]
    used, every = hours_text(totals["dispatched_hours"]), hours_text(totals["hours"])
    remark = f"The study covers {used} of the loads' {every}."
    yield Table("Rows used and dropped", ["Rows", "Count"], rows, remark)
