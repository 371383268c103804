"""`cnojax stage`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cnojax import settings
from cnojax.cli import options
from cnojax.cli.terminal import DONE, print_json, print_table, progress, say, tell_all

if TYPE_CHECKING:
    from cnojax.equipment.model import PlantModel
    from cnojax.operation.display import Units
    from cnojax.series.loads import Loads
    from cnojax.staging.replay import Replay, StagingChart


def stage(
    plant: str,
    loads: Path | None = None,
    /,
    *,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    condenser_bands: int | None = None,
    start_cost: float | None = None,
    baseline: str = "sequential-uniform-plr",
    order: settings.Texts = (),
    json: bool = False,
    units: settings.Units = None,
    device: settings.Device = None,
    chart: settings.DesignSettings = settings.DesignSettings(),
    inputs: options.Inputs = options.Inputs(),
) -> int:
    """Make the staging chart that a controls contractor types in, with its sequence of operation.

    By default it is the recommended chart, which limits starts and leaves headroom.

    Args:
        plant: A CSV, xlsx, IDF or epJSON file of chillers, or an example: four, six, eight or twenty.
        loads: A file of loads to suit the chart to, and to replay it on.
        out: Write a row for each stage to this .csv or .xlsx file.
        condenser_bands: How many tables, where the curves depend on the condenser temperature.
        start_cost: What a start is worth, in kWh. It takes the place of the limit on starts.
        baseline: The rule that the replay's saving is measured from.
        order: The chillers that lead under that rule, such as CH-2,CH-1.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.cli.demands import open_demands
    from cnojax.cli.device import start_jax
    from cnojax.cli.study_view import chart_document, print_titled, programme_document
    from cnojax.diagnostics.notes import assumed_temperatures, curve_warnings, input_notes
    from cnojax.files import opening
    from cnojax.files.tables.writing import check_output, write_table
    from cnojax.notes import idle_flags
    from cnojax.operation.display import readers_units, units_for
    from cnojax.report.programme import reset_to_program, stage_tables
    from cnojax.series.conditions import Conditions
    from cnojax.staging.sequence import lead_lag_order, sequence_of_operation
    from cnojax.studies import staging

    start_jax(device)
    given = options.settings_of(inputs, chart)
    model, weather = (
        opening.open_model(plant, given),
        opening.temperatures(given.without("wet_bulb", "dry_bulb")),
    )
    series = open_with_log(loads, model, given) if loads else None
    if series is None and (model.components or given.among(settings.TowerSettings, settings.LoopSettings)):
        raise ValueError(
            "A tower, pumps and the weather need a file of loads: cnojax stage PLANT LOADS --tower"
        )
    if out is not None:
        check_output(out := out.expanduser(), opening.paths_of(plant, loads, given.sizes, given.weather))
    with progress(1):
        found = staging.stage(
            model,
            series,
            baseline=baseline,
            order=opening.turn_order(order, model),
            start_cost=start_cost,
            condenser_bands=condenser_bands,
            units=units,
            **given.among(settings.DesignSettings),
            **opening.counts(given, model),
            **weather,
        )
    if out is not None:
        write_table(out, found.to_frame())
    if series:
        notes = input_notes(model, series)
    else:
        notes = [*model.notes, *assumed_temperatures(model, {"condenser", *Conditions(**weather).known})]
        idle = given.without("decimal", "temperature_unit", "plant_sheet").among(settings.FileSettings)
        notes += idle_flags(idle, "there is no file of loads")
    notes += found.replay.notes if found.replay else ["With no file of loads, every load counts alike."]
    shown = units_for(model.unit, None if json else units)
    rounded, loop = readers_units(model.unit, units), model.condenser_loop
    loop = loop.with_set_point(found.reset) if loop and found.reset else loop
    notes += cycling_notes(found, rounded)
    seen = series or open_demands(["1"], model, settings.Settings(weather))
    tell_all(notes, [*curve_warnings(model, seen), *found.warnings], shown.restate)
    if json:
        replay = found.replay and {
            name: value.to_dict() if dataclasses.is_dataclass(value) else value
            for name, value in vars(found.replay).items()
        }
        print_json(
            {
                "unit": found.unit,
                "tables": chart_document(found),
                "lead_lag": lead_lag_order(found),
                "sequence": sequence_of_operation(found, loop, rounded),
                "replay": replay,
                "notes": notes,
                "warnings": found.warnings,
            }
            | programme_document(found.reset, found.rules)
        )
        return DONE
    for table in stage_tables(found, rounded):
        print_titled(table)
        print()
    say("Sequence of operation")
    for number, step in enumerate(sequence_of_operation(found, loop, rounded), 1):
        say(f"{number}. {step}")
    print()
    if found.reset and series:
        print_titled(reset_to_program(model, series, found.reset, rounded))
        print()
    if found.replay:
        print_replay(found.replay)
    if out is not None:
        say(f"Wrote {out}")
    return DONE


def open_with_log(path: Path, model: "PlantModel", given: settings.Settings) -> "Loads":
    """With each chiller's logged load and no rates. A log that cannot be read costs only a note."""
    from cnojax.files.opening import open_loads

    loads = open_loads(path, model, given)
    try:
        log = open_loads(path, model, given, rates=True, price=0, co2=0)
    except ValueError as error:
        return dataclasses.replace(loads, notes=(*loads.notes, f"The log's starts are not counted. {error}"))
    return dataclasses.replace(loads, logged_load=log.logged_load)


def print_replay(replay: "Replay") -> None:
    from cnojax.report.tables import starts_of, whole

    ways = {replay.rule: replay.baseline, "This chart": replay.chart, "Best set in each row": replay.optimum}
    print_table(
        ["Replayed", "kWh", "Starts"],
        ([name, whole(u.kwh), starts_of(u)] for name, u in ways.items()),
        (1, 2),
    )
    if replay.logged_starts is not None:
        say(f"The log has {replay.logged_starts:,} starts.")
    if replay.kept is None:
        say(f"No choice of chillers saves anything over {replay.rule}.")
    elif replay.kept < 0:
        more = replay.chart.kwh / replay.baseline.kwh - 1
        say(f"The chart uses {100 * more:.2f} % more energy than {replay.rule}.")
    else:
        say(f"The chart keeps {100 * replay.kept:.1f} % of the possible saving over {replay.rule}.")


def cycling_notes(chart: "StagingChart", units: "Units") -> list[str]:
    from cnojax.staging.sequence import threshold_text

    notes = (
        f"Stage {number} cycles from {threshold_text(each.down, units)} to "
        f"{threshold_text(each.least, units)} {units.cooling_unit}: the stages' ranges overlap by less "
        "than the dead band and any headroom."
        for table in chart.tables
        for number, each in enumerate(table.stages[1:], 2)
        if each.down < each.least
    )
    return list(dict.fromkeys(notes))
