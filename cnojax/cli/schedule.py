"""`cnojax schedule`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from cnojax.cli import options
from cnojax.cli.money import NO_MONEY, MoneyOptions, tank_of, tariff_of
from cnojax.cli.terminal import DONE, NOT_MET, print_json, progress, say, tell, tell_all


def schedule(
    plant: str,
    loads: Path,
    /,
    *,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    min_up: str = "0",
    min_down: str = "0",
    start_cost: float = 0,
    price: float | None = None,
    demand_charge: float | None = None,
    peak_so_far: str | None = None,
    initially_on: options.Texts = (),
    initially_for: str | None = None,
    split: Literal["free", "proportional"] = "free",
    infeasible: Literal["flag", "serve"] = "flag",
    json: bool = False,
    units: options.Units = None,
    device: options.Device = None,
    limits: options.LimitOptions = options.LIMITS,
    chillers: options.PlantOptions = options.PLANT,
    towers: options.TowerOptions = options.NO_TOWER,
    money: MoneyOptions = NO_MONEY,
    files: options.FileOptions = options.FILES,
) -> int:
    """Plan which chillers run through a file of loads, for least energy or, with prices, least money.

    Try `cnojax schedule plant.csv loads.csv --min-up 2h --min-down 1h --start-cost 50`, or with a tank,
    `cnojax schedule plant.csv tomorrow.csv --tariff rate.json --storage 8000RTh --initial-level 40%`.

    Args:
        plant: A CSV, xlsx, IDF or epJSON file of chillers, or an example: four, six, eight or twenty.
        loads: A CSV or xlsx file of loads.
        out: Write a row for each load to this .csv or .xlsx file.
        min_up: The shortest run, such as 2h or 30min.
        min_down: The shortest rest.
        start_cost: What a start is worth, in kWh.
        price: Money for a kWh, in place of a price column.
        demand_charge: Money for each kW of each month's peak.
        peak_so_far: The meter's peak so far this month, which is paid for already, such as 2400kW.
        initially_on: The chillers that run before the first row, such as CH-1,CH-3.
        initially_for: How long that state has lasted. By default, long enough to change at once.
        split: Set each chiller's load freely, or give all that run the same part-load ratio.
        infeasible: Stop at the first row that cannot be met, or serve it as nearly as the plant can.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.billing.account import money_notes, with_rates
    from cnojax.cli import dispatch_view, inputs, quantities
    from cnojax.cli.device import start_jax
    from cnojax.cli.schedule_view import ScheduleView
    from cnojax.diagnostics.cautions import input_notes, run_cautions
    from cnojax.equipment.storage import describe
    from cnojax.files.energyplus.plant import find_name
    from cnojax.files.tables.writing import check_output
    from cnojax.operation.display import units_for
    from cnojax.operation.loading import operation_of
    from cnojax.scheduling.timed import Timing, schedule_loads, schedule_notes
    from cnojax.series.limits import Limits
    from cnojax.text import counted

    start_jax(device)
    model = inputs.open_model(plant, chillers, files, towers)
    series = inputs.open_loads(loads, model, chillers, files, towers, rates=True, price=price, co2=0)
    series, tank = with_rates(series, *tariff_of(money), price, demand_charge), tank_of(money, model)
    if peak_so_far is not None and demand_charge is None and series.tariff is None:
        raise ValueError("--peak-so-far needs a charge on the peak. Give --tariff or --demand-charge.")
    if out is not None:
        check_output(
            out := out.expanduser(),
            inputs.paths_of(plant, loads, chillers.sizes, towers.weather, money.tariff),
            len(series.demand),
        )
    running = [find_name(Path(plant), model.names, name) for name in inputs.turn_order(initially_on, model)]
    was_on = [i in running for i in range(len(model.names))]
    least_times = quantities.hours(min_up, "--min-up"), quantities.hours(min_down, "--min-down")
    lasted = None if initially_for is None else quantities.hours(initially_for, "--initially-for")
    with progress(len(series.demand)):
        found, solution = schedule_loads(
            model,
            series,
            Timing(*least_times, start_cost, was_on, lasted),
            Limits(**inputs.counts(limits, model), split=split),
            serve=infeasible == "serve",
            tank=tank,
            demand_charge=demand_charge,
            peak_so_far=quantities.kilowatts(peak_so_far or "0", "--peak-so-far"),
        )
    notes = [*input_notes(model, series), *schedule_notes(series), *money_notes(series, demand_charge)]
    notes += [describe(tank, model.unit)] if tank else []
    warnings = run_cautions(model, series, operation_of(solution))
    shown_in, is_money = units_for(model, units), series.price is not None or series.tariff is not None
    tell_all(notes, warnings, shown_in.restate)
    shown = dispatch_view.Shown(model, series, solution, True, out, shown_in)
    view = ScheduleView(shown, found, was_on, tank is not None)
    shown.write(**view.tank_columns())
    if json:
        figures = {
            "starts": found.starts.tolist(),
            "cost": found.cost,
            "cost_unit": "money" if is_money else "kWh",
            "lower_bound": found.lower_bound,
            "gap": found.gap,
        }
        print_json(view.document() | figures | {"notes": notes, "warnings": warnings})
    else:
        shown.print()
        view.print()
        measure = "at these prices" if is_money else "kWh"
        measure += ", above the peak so far" if peak_so_far is not None else ""
        proof = f" None costs less than {found.lower_bound:,.2f}: a gap of {100 * found.gap:.3f} %."
        say(
            f"With its {counted(int(found.starts.sum()), 'start')}, the schedule costs {found.cost:,.2f} "
            f"{measure}.{'' if model.components else proof}"
        )
    for advice in shown.advice():
        tell(advice)
    return NOT_MET if shown.totals.not_met else DONE
