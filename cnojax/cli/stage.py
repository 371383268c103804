"""`cnojax stage`."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cnojax.cli import options
from cnojax.cli.terminal import DONE, print_json, print_table, progress, say, tell_all

if TYPE_CHECKING:
    from cnojax.operation.staging.replay import Replay, StagingChart


def stage(
    plant: str,
    loads: Path | None = None,
    /,
    *,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    condenser_bands: int = 3,
    baseline: str = "sequential-uniform-plr",
    order: options.Texts = (),
    json: bool = False,
    device: options.Device = None,
    chart: options.ChartOptions = options.CHART,
    limits: options.LimitOptions = options.LIMITS,
    chillers: options.PlantOptions = options.PLANT,
    towers: options.TowerOptions = options.NO_TOWER,
    files: options.FileOptions = options.FILES,
) -> int:
    """Make the staging chart that a controls contractor types in.

    Args:
        plant: A CSV, xlsx, IDF or epJSON file of chillers, or an example: four, six, eight or twenty.
        loads: A file of loads to suit the chart to, and to replay it on.
        out: Write a row for each stage to this .csv or .xlsx file.
        condenser_bands: How many tables, where the curves depend on the condenser temperature.
        baseline: The rule that the replay's saving is measured from.
        order: The chillers that lead under that rule, such as CH-2,CH-1.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.cli import inputs, quantities
    from cnojax.cli.device import start_jax
    from cnojax.cli.study_view import print_titled, reset_document, usage_document
    from cnojax.files.tables.writing import check_output, write_table
    from cnojax.operation.diagnostics.cautions import assumed_temperatures, curve_cautions, input_notes
    from cnojax.operation.staging import replay as staging
    from cnojax.report.tables import reset_to_program

    start_jax(device)
    model, weather = inputs.open_model(plant, chillers, files, towers), inputs.temperatures(chillers, files)
    series = inputs.open_loads(loads, model, chillers, files, towers) if loads else None
    if series is None and (model.condenser_loop or towers != options.NO_TOWER):
        raise ValueError("A tower and the weather need a file of loads: cnojax stage PLANT LOADS --tower")
    if out is not None:
        check_output(out := out.expanduser(), inputs.paths_of(plant, loads, chillers.sizes, towers.weather))
    settings: dict = {
        "stages": chart.stages,
        "dead_band": quantities.share(chart.dead_band, "--dead-band"),
        "condenser_bands": condenser_bands,
    }
    with progress(1):
        found = staging.stage(
            model,
            series,
            baseline=baseline,
            order=inputs.turn_order(order, model),
            **settings,
            **inputs.counts(limits, model),
            **weather,
        )
    if out is not None:
        write_table(out, found.to_frame())
    if series:
        notes = input_notes(model, series)
    else:
        notes = [*model.notes, *assumed_temperatures(model, weather["chilled_water"], "in bands")]
    notes += found.replay.notes if found.replay else ["With no file of loads, every load counts alike."]
    notes += cycling_notes(found)
    seen = series or inputs.open_demands(["1"], model, chillers, options.FILES)
    tell_all(notes, [*curve_cautions(model, seen), *found.warnings])
    if json:
        replay = found.replay and {
            name: usage_document(value) if dataclasses.is_dataclass(value) else value
            for name, value in vars(found.replay).items()
        }
        print_json(
            {
                "unit": found.unit,
                "tables": [dataclasses.asdict(table) for table in found.tables],
                "replay": replay,
                "notes": notes,
            }
            | ({"reset": reset_document(found.reset)} if found.reset else {})
        )
        return DONE
    print_chart(found)
    if found.reset and series:
        print_titled(reset_to_program(model, series, found.reset))
        print()
    if found.replay:
        print_replay(found.replay)
    if out is not None:
        say(f"Wrote {out}")
    return DONE


def print_chart(chart: "StagingChart") -> None:
    for table in chart.tables:
        low, high = table.condenser
        limits = [f"from {low:g} °C"] * math.isfinite(low) + [f"below {high:g} °C"] * math.isfinite(high)
        if limits:
            say(f"Condenser {' and '.join(limits)}")
        rows = (
            [
                str(number),
                f"{each.down:,g}" if number > 1 else "",
                f"{each.up:,g}" if number < len(table.stages) else "",
                ", ".join(each.chillers),
            ]
            for number, each in enumerate(table.stages, 1)
        )
        print_table(
            ["Stage", f"Down below ({chart.unit})", f"Up above ({chart.unit})", "Chillers"], rows, (0, 1, 2)
        )
        print()


def print_replay(replay: "Replay") -> None:
    from cnojax.report.tables import starts_of, whole

    ways = {replay.rule: replay.baseline, "This chart": replay.chart, "Best set in each row": replay.optimum}
    print_table(
        ["Replayed", "kWh", "Starts"],
        ([name, whole(u.kwh), starts_of(u)] for name, u in ways.items()),
        (1, 2),
    )
    if replay.kept is None:
        say(f"No choice of chillers saves anything over {replay.rule}.")
    else:
        say(f"The chart keeps {100 * replay.kept:.1f} % of the possible saving over {replay.rule}.")


def cycling_notes(chart: "StagingChart") -> list[str]:
    return [
        f"Stage {number} cycles from {each.down:,g} to {each.least:,.5g} {chart.unit}: the "
        "stages' ranges overlap by less than the dead band."
        for table in chart.tables
        for number, each in enumerate(table.stages[1:], 2)
        if each.down < each.least
    ]
