"""A trend log as a table of loads, so that a study reads the file that `fit` read."""

from dataclasses import replace

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.files.energyplus.output import variable_of
from cnojax.files.roles import own_columns
from cnojax.files.tables.table import Table
from cnojax.files.trends.columns import CHILLER
from cnojax.files.trends.logs import Log, check_design_flows
from cnojax.files.trends.meters import design_flow_of
from cnojax.fitting.sharing import shared_out
from cnojax.notes import idle_flags
from cnojax.settings import LogSettings, TableSettings
from cnojax.text import key_of


def with_metered_loads(table: Table, model: PlantModel | None) -> Table:
    """The table with a column for each load that its flows, or the header's meter, tell."""
    options = table.options
    if any(map(variable_of, table.headers)):
        return table
    reading = {key: getattr(options, key) for key in TableSettings.__dataclass_fields__}
    named = {"time": options.time_column} if options.time_column else {}
    log = Log(replace(table, options=LogSettings(**reading, power_unit="kW")), "", named)
    restored = {key: getattr(log.table.options, key) for key in reading}
    table = replace(log.table, options=replace(options, **restored))
    of_chillers = [i for i, (role, owner) in log.points.items() if role == "power" and CHILLER.search(owner)]
    words = {word for i, each in enumerate(table.headings) if i not in of_chillers for word in each.words}
    has_load = options.load_column or words & {"load", "loads", "demand"}
    has_load = has_load or any(point.role == "load" for point in log.points.values())
    powers = own_columns(log.points, "power", model.names if model else ())
    lacks_shares = model and len(powers) == len(model.names) and not log.metered() and log.meter("load")
    if "chiller" in log.labels or (has_load and (options.load_column or not lacks_shares)):
        table.notes.extend(idle_flags(["design_flow"] * bool(options.design_flow), "the table has loads"))
        return table
    if not log.whole_chillers():
        if log.unmetered() and any(point.role == "return" for point in log.points.values()):
            log.chillers()  # which says what they lack
        if not log.meter("flow"):
            return table
        return replace(table, frame=table.frame.assign(load_kw=log.header_loads(log.table, None, {})[0][0]))

    try:
        logs = {each.name: each for each in log.chillers()}
    except ValueError as error:
        if not has_load:
            raise
        table.notes.append(f"{error} So the load is not shared among the chillers.")
        return table
    check_design_flows(options, list(logs), table.notes, log.by_design)
    total = np.sum([each.load for each in logs.values()], 0) if log.plant_load is None else log.plant_load
    columns = {} if has_load else {"load_kw": total}
    sizes = {key_of(each.name): float(each.capacity) for each in model.chillers} if model else {}
    if log.on_header:
        flows = [design_flow_of(name, options) for name in log.on_header]
        try:
            shared, notes = shared_out([logs[name] for name in log.on_header], flows, sizes)
        except ValueError as error:  # the plant's load is known all the same
            shared, notes, logs = [], [str(error)], {}
        logs |= {each.name: each for each in shared}
        table.notes.extend(notes)
    columns |= {f"{name} cooling load (kW)": each.load for name, each in logs.items() if name}
    statuses = [log.column("status", owner) for owner in log.whole_chillers()]
    kept = table.frame.iloc[:, [i for i in range(len(table.headers)) if i not in statuses]]
    return replace(table, frame=kept.assign(**columns))
