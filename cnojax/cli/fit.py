"""`cnojax fit`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from cnojax.cli.options import Cumulative, Texts
from cnojax.cli.terminal import DONE, print_json, print_table, say, tell_all


def fit(
    *trends: Path,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    loads_out: Path | None = None,
    column: Texts = (),
    load_column: str | None = None,
    time_column: str | None = None,
    load_unit: str | None = None,
    power_unit: str | None = None,
    flow_unit: str | None = None,
    temperature_unit: str | None = None,
    step: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    stamps: Literal["start", "end"] | None = None,
    year: int | None = None,
    negate: bool = False,
    cumulative: Cumulative = None,
    decimal: Literal["point", "comma"] | None = None,
    sheet: str | None = None,
    json: bool = False,
) -> int:
    """Fit each chiller's curve to its trend log, and write a plant file.

    Args:
        trends: CSV or xlsx files: one with every chiller, or one for each chiller or point, named after it.
        out: The plant file to write, .csv or .xlsx.
        loads_out: Also write the plant's loads, temperatures and log, as one file for `study`.
        column: ROLE=HEADER, or CHILLER:ROLE=HEADER, for a column that cannot be told. The roles are load,
            power, flow, chilled_water, return, condenser, time and chiller; and point, value and unit
            in a log with a row for each point. A part of the header will do, and one that numbered
            points share names them all.
        load_column: The same as --column load=HEADER.
        time_column: The same as --column time=HEADER.
        load_unit: RT, kW and so on, for a load that names no unit.
        power_unit: kW, W or kWh, for a power that names no unit.
        flow_unit: gpm, L/s or m3/h, for a flow that names no unit.
        temperature_unit: F or C, for temperatures that name no unit.
        step: The length of every row, such as 5min, in place of what the timestamps say.
        date_order: Settles a date such as 01/02/2024.
        stamps: Whether a timestamp starts its row or ends it.
        year: The first year, for timestamps that name none.
        negate: Cooling is negative in the files.
        cumulative: Whether energies are running totals.
        decimal: The decimal mark, which settles a number such as 1,234.
        sheet: The sheet of a workbook.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.equipment.fitting import curves
    from cnojax.files.plant_table import write_plant
    from cnojax.files.tables.writing import check_output, write_table
    from cnojax.files.trends.logs import read_trends
    from cnojax.operation.logged_loads import log_frame, logged_loads

    paths = [path.expanduser() for path in trends]
    if out is not None:
        check_output(out := out.expanduser(), paths)
    if loads_out is not None:
        check_output(loads_out := loads_out.expanduser(), paths, flag="--loads-out")
        if out is not None and out.resolve() == loads_out.resolve():
            raise ValueError(f"--out and --loads-out are both {out}. Give them different names.")
    if wrong := [text for text in column if "=" not in text]:
        raise ValueError(f'--column is "{wrong[0]}". Write it like --column "load=Evaporator Tons".')
    columns = {role: header for role, header in (("load", load_column), ("time", time_column)) if header}
    columns |= {text.partition("=")[0].strip(): text.partition("=")[2].strip() for text in column}
    logs = read_trends(
        paths,
        columns=columns,
        load_unit=load_unit,
        power_unit=power_unit,
        flow_unit=flow_unit,
        temperature_unit=temperature_unit,
        step=step,
        date_order=date_order,
        stamps=stamps,
        year=year,
        negate=negate,
        cumulative=cumulative,
        decimal=decimal,
        sheet=sheet,
    )
    fitted = curves.fit(logs)
    notes = list(fitted.notes)
    if loads_out is not None:
        loads = logged_loads(logs, fitted.model)
        check_output(loads_out, paths, len(loads.demand), "--loads-out")
        write_table(loads_out, log_frame(loads, fitted.model.names))
        notes += loads.notes
    if out is not None:
        write_plant(out, fitted.model)
    tell_all(notes, [])
    if json:
        chillers = [dataclasses.asdict(chiller) for chiller in fitted.chillers]
        print_json({"unit": logs.unit, "chillers": chillers, "notes": notes})
        return DONE
    rows = (
        [
            chiller.name,
            f"{chiller.rows_used:,}",
            "{:,.0f} to {:,.0f}".format(*chiller.load_range),
            f"{100 * chiller.held_out_error:.1f} %",
            "load and lift" if any("lift" in term for term in chiller.terms) else "load",
            ", ".join(f"{count:,} {cause}" for cause, count in chiller.dropped.items()) or "none",
        ]
        for chiller in fitted.chillers
    )
    headers = ["Chiller", "Rows used", f"Range ({logs.unit})", "Held-out error", "Depends on", "Rows dropped"]
    print_table(headers, rows, numeric=(1, 2, 3))
    say(f"Wrote {out}" if out else "Add --out plant.csv to keep the curves.")
    if loads_out is not None:
        say(f"Wrote {loads_out}")
    return DONE
