"""`cnojax solve`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from cnojax.cli.options import FileOptions, SolverOptions
from cnojax.cli.terminal import DONE, NOT_MET, print_json, progress, tell

DEFAULT_FILES, DEFAULT_SOLVER = FileOptions(), SolverOptions()


def solve(
    plant: str,
    /,
    *demands: str,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    max_on: int | None = None,
    min_on: int = 0,
    infeasible: Literal["flag", "serve"] = "flag",
    json: bool = False,
    files: FileOptions = DEFAULT_FILES,
    solving: SolverOptions = DEFAULT_SOLVER,
) -> int:
    """Find the dispatch of least power for each demand.

    Try `cnojax solve twenty 5800 --max-on 11`, or `cnojax solve plant.csv loads.csv --out dispatch.csv`.
    The exit status is 0 when every demand is met, 1 when some are not, and 2 for bad input.

    Args:
        plant: A CSV or xlsx file of chillers, or an example: four, six, eight or twenty.
        demands: Values such as 5800 or 20MW, or one CSV or xlsx file of loads.
        out: Write a row for each demand to this .csv or .xlsx file.
        max_on: The most chillers that may run.
        min_on: The fewest chillers that may run.
        infeasible: Flag a demand that no dispatch meets, or serve it as nearly as the plant can.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.cli import dispatch_view
    from cnojax.cli.cache import keep_programs
    from cnojax.cli.demands import load_file_among, open_loads, typed_loads
    from cnojax.files.dispatch_file import dispatch_columns
    from cnojax.files.output import check_output, write_table
    from cnojax.files.plant_file import open_plant
    from cnojax.operation.series import solve_series
    from cnojax.operation.totals import add_up

    keep_programs()
    model = open_plant(plant, files.decimal, files.plant_sheet)
    chillers = model.at()
    check_counts(min_on, max_on, chillers.shape[-1])
    solver = solving.build()
    load_file = load_file_among(demands)
    loads = open_loads(load_file, model.unit, files) if load_file else typed_loads(demands, model.unit, files)
    if out is not None:
        out = out.expanduser()
        check_output(out, [Path(plant).expanduser(), *([load_file] if load_file else [])], len(loads.demand))
    notes = [*model.notes, *loads.notes]
    for note in notes:
        tell(f"Note: {note}")

    with progress(len(loads.demand)) as on_progress:
        solution = solve_series(
            chillers,
            loads.demand,
            on_progress=on_progress,
            max_on=chillers.shape[-1] if max_on is None else min(max_on, chillers.shape[-1]),
            min_on=min_on,
            infeasible=infeasible,
            solver=solver,
        )
    totals = add_up(solution, loads.hours)
    if out is not None:
        write_table(out, dispatch_columns(loads, solution, chillers.labels))

    if json:
        document = dispatch_view.summary_document(totals, model.unit, chillers.labels, notes)
        if out is None or load_file is None:
            document["cases"] = dispatch_view.case_documents(loads, solution)
        print_json(document)
    else:
        dispatch_view.print_dispatch(loads, solution, totals, chillers.labels, load_file is not None, out)
    for advice in dispatch_view.advise(loads, solution, chillers, from_file=load_file is not None):
        tell(advice)
    return NOT_MET if totals.not_met else DONE


def check_counts(min_on: int, max_on: int | None, chillers: int) -> None:
    for flag, count in (("--min-on", min_on), ("--max-on", max_on)):
        if count is not None and count < 0:
            raise ValueError(f"{flag} is {count}, but a number of chillers cannot be negative.")
    if min_on > chillers:
        raise ValueError(f"--min-on is {min_on}, but the plant has only {chillers} chillers.")
    if max_on is not None and min_on > max_on:
        raise ValueError(f"--min-on is {min_on}, above --max-on of {max_on}, so nothing could run.")
