"""`cnojax fit`."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cnojax.cli.ratings_view import print_ratings
from cnojax.cli.terminal import DONE, print_json, print_table, say, tell_all
from cnojax.settings import LogSettings, Texts, Units

if TYPE_CHECKING:
    from cnojax.fitting.plant import ChillerFit
    from cnojax.operation.display import Units as DisplayUnits


def fit(
    *trends: Path,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    loads_out: Path | None = None,
    ratings: Path | None = None,
    capacity: Texts = (),
    type: Texts = (),
    column: Texts = (),
    json: bool = False,
    units: Units = None,
    reading: LogSettings = LogSettings(),
) -> int:
    """Fit each chiller's curve to its trend log or its maker's part-load points, and write a plant file.

    Args:
        trends: CSV or xlsx files: one with every chiller, or one for each chiller or point, named after it.
        out: The plant file to write, .csv or .xlsx.
        loads_out: Also write the plant's loads, temperatures and log, as one file for `study`.
        ratings: A plant file of the makers' ratings, which decide where the logs have no data.
        capacity: The nameplate capacity, such as 500RT or 1750kW; or NAME=SIZE for each chiller.
        type: Such as centrifugal, "variable-speed centrifugal" or "air-cooled screw"; or NAME=TYPE for each.
        column: ROLE=HEADER, or CHILLER:ROLE=HEADER, for a column that cannot be told. The roles are load,
            power, flow, chilled_water, return, condenser, status, auxiliary (pumps and fans), time and
            chiller; and point, value and unit in a log with a row for each point. A part of the header
            will do, and one that numbered points share names them all.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.files.plant_table import write_plant
    from cnojax.files.quantities import by_chiller, kilowatts
    from cnojax.files.tables.writing import check_output, write_table
    from cnojax.files.trends.logs import read_trends
    from cnojax.fitting import plant
    from cnojax.fitting.logged_loads import log_frame, logged_loads
    from cnojax.operation.display import units_for

    paths = [path.expanduser() for path in trends]
    inputs = [*paths, *([ratings := ratings.expanduser()] if ratings else [])]
    if out is not None:
        check_output(out := out.expanduser(), inputs)
    if loads_out is not None:
        check_output(loads_out := loads_out.expanduser(), inputs, setting="`loads_out`")
        if out is not None and out.resolve() == loads_out.resolve():
            raise ValueError(f"`out` and `loads_out` are both {out}. Give them different names.")
    if wrong := [text for text in column if "=" not in text]:
        raise ValueError(f'--column is "{wrong[0]}". Write it like --column "load=Evaporator Tons".')
    columns = {role.strip(): header.strip() for role, _, header in (text.partition("=") for text in column)}
    logs = read_trends(paths, columns=columns, ratings=ratings, **vars(reading))

    def size(text: str) -> float:
        """In the logs' unit of cooling, which is also that of a size that names none."""
        named = text if text.strip()[-1:].isalpha() else f"{text} {logs.unit}"
        return kilowatts(named, "capacity") / logs._kw_per_unit

    fitted = plant.fit(logs, capacity=by_chiller(capacity, "capacity", size), type=by_chiller(type, "type"))
    shown = units_for(logs.unit, units)
    notes = list(fitted.notes)
    if loads_out is not None:
        if not logs._logs:
            raise ValueError("A maker's points are no log of the plant's loads. Leave out `loads_out`.")
        loads = logged_loads(logs, fitted.model)
        check_output(loads_out, paths, len(loads.demand), "`loads_out`")
        write_table(loads_out, log_frame(loads, fitted.model.names))
        notes += loads.notes
    if out is not None:
        write_plant(out, fitted.model)
    tell_all(notes, fitted.warnings, shown.restate)
    if json:
        chillers = [dataclasses.asdict(chiller) for chiller in fitted.chillers]
        print_json({"unit": logs.unit, "chillers": chillers, "notes": notes, "warnings": fitted.warnings})
        return DONE
    print_fits(fitted.chillers, shown)
    print_ratings(fitted.chillers, units)
    say(f"Wrote {out}" if out else "Add --out plant.csv to keep the curves.")
    if loads_out is not None:
        say(f"Wrote {loads_out}")
    return DONE


def print_fits(chillers: "tuple[ChillerFit, ...]", shown: "DisplayUnits") -> None:
    from cnojax.fitting.calibration import CV_RMSE_LIMIT, NMBE_LIMIT, Calibration

    def percent(share: float) -> str:
        return "" if math.isnan(share) else f"{round(100 * share, 1) + 0:.1f} %"

    columns = {
        "Chiller": lambda c: c.name,
        "Rows used": lambda c: f"{c.rows_used:,}",
        f"Range ({shown.cooling_unit})": lambda c: "{:,.0f} to {:,.0f}".format(
            *map(shown.cooling, c.load_range)
        ),
        "Held-out error": lambda c: percent(c.held_out_error),
        "NMBE": lambda c: percent(c.nmbe),
        "CV(RMSE)": lambda c: percent(c.cv_rmse),
        "Guideline 14": lambda c: (
            "" if not c.hours else "met" if Calibration(c.nmbe, c.cv_rmse).within_limits else "NOT met"
        ),
        "Depends on": lambda c: "load and lift" if any("lift" in term for term in c.terms) else "load",
        "Rows dropped": lambda c: (
            ", ".join(f"{count:,} {cause}" for cause, count in c.dropped.items()) or "none"
        ),
    }
    if any(chiller.auxiliary for chiller in chillers):
        columns["Pumps and fans"] = lambda c: f"{c.auxiliary:,.1f} kW"
    if not (is_logged := any(chiller.hours for chiller in chillers)):
        del columns["Held-out error"], columns["Guideline 14"], columns["Rows dropped"]
    rows = ([cell(chiller) for cell in columns.values()] for chiller in chillers)
    print_table(list(columns), rows, numeric=range(1, 5 + is_logged))
    if is_logged:
        say(
            "NMBE and CV(RMSE) count every running row, outliers too. ASHRAE Guideline 14's hourly limits "
            f"are ±{100 * NMBE_LIMIT:g} % and {100 * CV_RMSE_LIMIT:g} %."
        )
