"""`cnojax schedule`."""

import datetime
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from cnojax import settings
from cnojax.cli import options
from cnojax.cli.terminal import DONE, NOT_MET, print_json, progress, tell, tell_all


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
    peak_so_far: settings.Texts = (),
    commit: str | None = None,
    save_state: Path | None = None,
    resume: Path | None = None,
    initially_on: settings.Texts = (),
    initially_for: str | None = None,
    split: Literal["free", "proportional"] = "free",
    infeasible: Literal["flag", "serve"] = "flag",
    json: bool = False,
    units: settings.Units = None,
    device: settings.Device = None,
    inputs: options.Inputs = options.Inputs(),
    money: settings.MoneySettings = settings.MoneySettings(),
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
        peak_so_far: The meter's peak so far this month, which is paid for already, such as 2400kW. With
            several demand charges, repeat it as monthly=2400kW, and as 1=1800kW for the rate's period 1.
        commit: How much of the plan is carried out before the next is made, such as 24h. By default, all.
        save_state: Write the plant's state after that to this JSON file, for the next plan.
        resume: Start from such a file: who runs, the tank's level and the peaks so far.
        initially_on: The chillers that run before the first row, such as CH-1,CH-3.
        initially_for: How long that state has lasted. By default, long enough to change at once.
        split: Set each chiller's load freely, or give all that run the same part-load ratio.
        infeasible: Stop at the first row that cannot be met, or serve it as nearly as the plant can.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.cli import dispatch_view
    from cnojax.cli.device import start_jax
    from cnojax.cli.schedule_view import ScheduleView
    from cnojax.diagnostics.notes import input_notes, operation_warnings
    from cnojax.files import opening, quantities
    from cnojax.files.energyplus.plant import find_name
    from cnojax.files.states import read_state, write_state
    from cnojax.files.tables.writing import check_output, check_writable
    from cnojax.files.tariffs import read_tariff
    from cnojax.operation.display import units_for
    from cnojax.operation.loading import operation_of
    from cnojax.scheduling.rolling import rows_before, schedule_loads
    from cnojax.scheduling.state import starts_of
    from cnojax.series.loads import rows_of

    start_jax(device)
    given = options.settings_of(inputs, money)
    model = opening.open_model(plant, given)
    state = None if resume is None else read_state(resume)
    series = opening.open_loads(loads, model, given, rates=True, price=price, co2=0)
    tariff, tank = given.tariff and read_tariff(given.tariff), opening.tank_of(given, model)
    sources = opening.paths_of(plant, loads, given.sizes, given.weather, money.tariff, resume)
    if out is not None:
        check_output(out := out.expanduser(), sources, len(series.demand))
    if state and state.level is not None and money.initial_level is not None:
        raise ValueError(f"{resume} has the tank's level. Correct it there, and leave out --initial-level.")
    if commit is not None and save_state is None:
        raise ValueError(
            "--commit says when the next plan takes over. Give --save-state a file for its state."
        )
    committed = (
        None if commit is None else committed_time(quantities.hours(commit, "commit"), series.hours.sum())
    )
    if save_state is not None:
        check_writable(save_state := save_state.expanduser(), sources, "--save-state")
        if out is not None and out.resolve() == save_state.resolve():
            raise ValueError(f"--out and --save-state are both {out}. Give them different names.")
        rows = rows_of(series, series.timeline.order())
        rows_before(committed, starts_of(rows), rows.hours)
    names = [
        model.names[find_name(Path(plant), model.names, name)]
        for name in opening.turn_order(initially_on, model)
    ]
    with progress(len(series.demand)):
        found = schedule_loads(
            model,
            series,
            tariff,
            tank,
            state,
            min_up=quantities.hours(min_up, "min_up"),
            min_down=quantities.hours(min_down, "min_down"),
            start_cost=start_cost,
            price=price,
            demand_charge=demand_charge,
            demand_window=given.demand_window,
            peak_so_far=peaks_of(peak_so_far),
            initially_on=names,
            initially_for=None if initially_for is None else quantities.hours(initially_for, "initially_for"),
            split=split,
            infeasible=infeasible,
            **opening.counts(given, model),
        )
    series, solution = found.loads, found.solution
    notes = [*input_notes(model, series), *found.notes]
    warnings = operation_warnings(model, series, operation_of(solution))
    shown = dispatch_view.Shown(model, series, solution, True, out, units_for(model.unit, units))
    tell_all(notes, warnings, shown.units.restate)
    view = ScheduleView(shown, found)
    shown.write(**view.tank_columns())
    if save_state is not None:
        following = found.state_at(committed)
        write_state(save_state, following)
        tell(f"Wrote the state at {following.time.isoformat(' ', 'minutes')} to {save_state}")
    if json:
        print_json(view.document() | {"notes": notes, "warnings": warnings})
    else:
        view.print()
    for advice in shown.advice():
        tell(advice)
    return NOT_MET if shown.totals["not_met"] else DONE


def committed_time(hours: float, planned: float) -> datetime.timedelta:
    if hours > planned + 1e-3:
        raise ValueError(
            f"`commit` is {hours:,.6g} h, but the loads cover {planned:,.6g} h. Give that or less."
        )
    return datetime.timedelta(hours=hours)


def peaks_of(texts: tuple[str, ...]) -> float | dict[str | int, float] | None:
    """In kW: one for every demand charge, or each by its name."""
    from cnojax.files.quantities import kilowatts

    pairs = [text.rpartition("=") for text in texts]
    names = [name.strip().lower().removeprefix("period").strip() for name, _, _ in pairs]
    peaks = {
        int(n) if n.isdigit() else n: kilowatts(pair[2], "peak_so_far")
        for n, pair in zip(names, pairs, strict=True)
    }
    if len(peaks) < len(pairs) or ("" in peaks and len(pairs) > 1):
        raise ValueError(
            "Give one --peak-so-far for all demand charges, or one such as monthly=2400kW for each."
        )
    return peaks.get("", peaks or None)
