"""Cooling from flows and temperatures: by a chiller's own meter, its design flow, or the header's meter."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cnojax.files.quantities import by_chiller, litres_a_second
from cnojax.files.tables.headings import is_scaled_unit
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.rates import NO_READING, read_rate
from cnojax.files.tables.row_times import RowTimes
from cnojax.files.tables.table import Table
from cnojax.files.tables.temperatures import read_temperatures
from cnojax.files.trends.columns import BYPASS, SHARED_ROLES, LogColumns, is_sibling
from cnojax.files.trends.point_rows import (
    columns_mark,
)
from cnojax.fitting.sharing import in_proportion, misfit, running_rows
from cnojax.fitting.sifting import ChillerLog
from cnojax.settings import TableSettings
from cnojax.text import counted, key_of, listed, quoted
from cnojax.units import RT, litres_a_second_in, parse_unit, terms_of

KW_FOR_A_LITRE_AND_KELVIN = 4.19  # each second, of water with no glycol
CLEARLY_BETTER = 0.7  # the misfit of another reading of the header, over that of the plain one
MOST_COP = 20
STATES = {
    1: r"on|run(ning)?|true|yes|active|start(ed)?|enabled?|0*[1-9]\d*([.,]0*)?",
    0: r"off|stop(ped)?|false|no|inactive|idle|standby|disabled?|0+([.,]0*)?",
}


def design_flows(options: TableSettings) -> dict[str, float]:
    """In L/s by the chiller's name, which is empty for all. A bare number is in `flow_unit`, or L/s."""
    given: Any = options.design_flow or ()
    if isinstance(given, Mapping):
        given = [f"{name}={flow}" for name, flow in given.items()]

    def read(text: str) -> float:
        unit = (options.flow_unit or "") * text.strip()[-1:].isdigit()
        return litres_a_second(text.strip() + unit, "design_flow")

    flows = by_chiller(given if isinstance(given, list | tuple) else [str(given)], "design_flow", read)
    return flows if isinstance(flows, dict) else {"": flows} if flows else {}


def design_flow_of(name: str, options: TableSettings) -> float | None:
    flows = {key_of(chiller): flow for chiller, flow in design_flows(options).items()}
    return flows.get(key_of(name), flows.get(""))


def flow_unit_of(table: Table, column: int) -> str:
    units = table.headings[column].other_unit, table.given_unit("flow") or ""
    if (unit := next(filter(litres_a_second_in, units), None)) is None:
        raise table.error(column, f'{table.unknown_unit(column)}. Give `flow_unit="gpm"`, L/s or m3/h.')
    if units[0] and unit != units[0]:
        table.note(column, f"is read in {unit}, and not in {quoted(units[0])}.")
    return unit


def read_flow(table: Table, column: int) -> np.ndarray:
    """In L/s."""
    size = litres_a_second_in(flow_unit_of(table, column)) or np.nan

    def factor_of(suffix: str) -> float | None:
        return None if is_scaled_unit(f"{suffix} gpm") else (litres_a_second_in(suffix) or size) / size

    values = read_numbers(table, column, factor_of)
    values = np.where(np.isin(values, NO_READING) | table.doubted, np.nan, values)
    return values * size


def read_status(table: Table, column: int | None) -> np.ndarray:
    """1 or 0, and NaN where it is not known."""
    if column is None:
        return np.full(len(table.frame), np.nan)
    cells = table.text(column).str.casefold().str.replace(r"\s*\{.*", "", regex=True)
    return np.select([cells.str.fullmatch(words) for words in STATES.values()], list(STATES), np.nan)


class Meters(LogColumns):
    """Reads the chillers' loads and powers, and keeps how each load was found.

    Attributes:
        on_header: The chillers that share the header's meter.
        by_design: Those for which a design flow counts.
        in_tons: Whether each load or flow that was read is in US units.
    """

    def __init__(self, table: Table, stem: str, named: Mapping[str, str]) -> None:
        super().__init__(table, stem, named)
        self.in_tons: list[bool] = []
        self.on_header: list[str] = []
        self.by_design: list[str] = []
        self.plant_load: np.ndarray | None = None  # by the header's meter, in kW

    def rate(self, table: Table, role: str, column: int, timeline: RowTimes) -> np.ndarray:
        heading, given = table.headings[column], table.given_unit(role)
        if heading.quantity not in ("", "heat") and not re.fullmatch(r"\w", heading.symbol):
            raise table.error(column, f"is in {heading.symbol}, so it is no {role}. Name another column.")
        if not (unit := heading.unit or (parse_unit(given) if given else None)):
            raise table.error(column, f"{table.unknown_unit(column)}. Give it with `{role}_unit`.")
        if heading.other_unit:
            table.note(column, f"is read in {unit.symbol}, and not in {quoted(heading.other_unit)}.")
        if role == "load":
            self.in_tons.append(unit.size == RT.size)
        return read_rate(table, column, unit, timeline, role == "load")

    def read(self, table: Table, names: dict[str, str], timeline: RowTimes) -> list[ChillerLog]:
        """The logs of these owners. Those on the header have its load as if their flows were equal."""
        power = np.stack(
            [self.rate(table, "power", self.column("power", o) or 0, timeline) for o in names], 1
        )
        status = np.stack([read_status(table, self.column("status", owner)) for owner in names], 1)
        running = running_rows(power, status)
        is_dead = ~running.any(0) & (status == 0).any(
            0
        )  # a meter that reads nothing while the status changes
        unknown = (np.isnan(power) & np.isnan(status)) | (is_dead & (status == 1))
        loads, rises, temperatures = {}, {}, []
        for i, (owner, name) in enumerate(names.items()):
            supply, condenser = (self.temperature(table, r, owner, running[:, i]) for r in SHARED_ROLES[:2])
            temperatures.append((supply, condenser))
            if condenser is None:
                mend = f"If it has one, name it with {columns_mark('condenser')}."
                table.note(None, "has no condenser temperature, so curves depend on load alone.", mend)
            if (column := self.column("load", owner)) is not None:
                loads[i] = self.rate(table, "load", column, timeline)
                continue
            back = self.temperature(table, "return", owner, running[:, i])
            rise = None if back is None or supply is None else back - supply
            if (column := self.column("flow", owner)) is None and (self.meter("load") or self.meter("flow")):
                rises[i] = rise
            elif rise is None:
                mend = f"It needs one, or the roles flow, chilled_water and return, by {columns_mark('ROLE')}"
                raise table.error(None, f"has no load in a unit of cooling. {mend}.")
            elif column is None:
                loads[i] = self.design_load(table, name, rise, power[:, i], running[:, i])
                loads[i][unknown[:, i]] = np.nan
            else:
                loads[i] = KW_FOR_A_LITRE_AND_KELVIN * self.flow(table, column) * rise
                table.notes.append(
                    f"{table.source}: load is flow times temperature difference, for plain water."
                )
        if rises:
            self.on_header = [name for i, name in enumerate(names.values()) if i in rises]
            self.by_design += self.on_header
            loads |= self.shared_loads(table, timeline, rises, loads, power, running, unknown)
            # A chiller that is said to run, and draws nothing, may have cycled off or lost its meter.
            silent = (status == 1) & ~running
            silent &= is_dead | (silent.sum(0) < (status == 1).sum(0) / 2)  # or else it is a mere command
            if (doubtful := silent[:, list(rises)].any(1) & running.any(1)).any():
                power[doubtful] = np.where(running[doubtful], np.nan, power[doubtful])
                rows = counted(doubtful.sum(), "row")
                table.note(None, f"has {rows} where a chiller is on but draws no power. No curve uses them.")
        return [
            ChillerLog(name, loads[i], power[:, i], timeline.hours, timeline.clock, *temperatures[i])
            for i, name in enumerate(names.values())
        ]

    def temperature(self, table: Table, role: str, owner: str, running: np.ndarray) -> np.ndarray | None:
        column = self.column(role, owner)
        return None if column is None else read_temperatures(table, column, role, running)

    def flow(self, table: Table, column: int) -> np.ndarray:
        self.in_tons.append(terms_of(flow_unit_of(table, column)).startswith("gal"))
        return read_flow(table, column)

    def design_load(
        self, table: Table, name: str, rise: np.ndarray, power: np.ndarray, running: np.ndarray
    ) -> np.ndarray:
        if not (flow := design_flow_of(name, table.options)) and running.any():
            raise table.error(None, f"has no load or flow of {name}. Give its `design_flow` too.")
        self.by_design.append(name)
        self.in_tons.append(
            bool(re.search("(?i)gpm|gal", f"{table.options.design_flow} {table.options.flow_unit}"))
        )
        load = np.where(running, KW_FOR_A_LITRE_AND_KELVIN * (flow or 0) * rise, 0)
        if running.any() and not 1 < (cop := np.nanmedian(load[running] / power[running])) < MOST_COP:
            raise ValueError(
                f"At a `design_flow` of {flow:,.4g} L/s, the COP of {name} would be {cop:.3g}. "
                "Check it, and give its unit, like 1600gpm."
            )
        table.note(
            None,
            "has no flow meter, so a running chiller's load is its design flow times its temperature "
            "difference, for plain water. That holds only if the flow is constant, and if no bypass lies "
            "between the chiller and those sensors.",
        )
        return load

    def header_loads(
        self, table: Table, timeline: RowTimes | None, rises: Mapping[str, np.ndarray], running: Any = None
    ) -> list[tuple[np.ndarray, str]]:
        """Each way to read the header's load in kW, and its words. The plainest is first.

        A bypass may lie between the flow meter and either pair of thermometers.
        """
        if timeline and (column := self.of_header("load", "")) is not None:
            return [(self.rate(table, "load", column, timeline), quoted(table.headers[column]))]
        column = self.of_header("flow", "", "primary", "pri") or 0
        found = (self.of_header(role, self.points[column].owner, "") for role in ("return", "chilled_water"))
        if len(pair := [i for i in found if i is not None]) == 2:
            back, supply = (read_temperatures(table, i, self.points[i].role, running) for i in pair)
            rises = {f"the difference between {table.listed(pair)}": back - supply, **rises}
        if not rises:
            mend = f"Name them with {columns_mark('chilled_water')} and {columns_mark('return')}"
            raise table.error(column, f"gives no load without a supply and a return temperature. {mend}.")
        name = quoted(table.headers[column])
        flows = {name: self.flow(table, column)}
        for i in (i for i, (role, owner) in self.points.items() if role == "flow" and BYPASS.search(owner)):
            for word, sign in (("plus", 1), ("less", -1)):
                flows[f"{name}, {word} {quoted(table.headers[i])},"] = flows[name] + sign * self.flow(
                    table, i
                )
        return [
            (KW_FOR_A_LITRE_AND_KELVIN * flows[flow] * rises[rise], f"{flow} times {rise}, for plain water")
            for flow, rise in itertools.product(flows, rises)
        ]

    def shared_loads(
        self,
        table: Table,
        timeline: RowTimes,
        rises: dict,
        metered: dict,
        power: np.ndarray,
        running: Any,
        unknown: Any,
    ) -> dict[int, np.ndarray]:
        """The header's load, less what is `metered`, among the chillers whose places are in `rises`."""
        on = running[:, list(rises)]
        parts, own = on * 1.0, {}
        if all(rise is not None for rise in rises.values()):
            each = np.where(on, np.stack(list(rises.values()), 1), 0)
            own = {"the running chillers' own temperature difference": each.sum(1) / np.maximum(on.sum(1), 1)}
            parts = np.where((np.isfinite(each) & ((each > 0) | ~on)).all(1, keepdims=True), each, parts)
        ways = self.header_loads(table, timeline, own, running.any(1))
        misfits = [misfit(load, power, running) for load, _ in ways] if ways[1:] else [0]
        total, words = ways[np.argmin([CLEARLY_BETTER * misfits[0], *misfits[1:]])]
        table.note(None, f"has the load of {listed(self.on_header)} from one meter: {words}.")
        if others := [o for o in self.powered() if o not in (*self.metered(), *self.unmetered())]:
            mend = f"If one is a chiller, name every chiller's power with {columns_mark('NAME:power')}."
            table.note(None, f"gives none of it to {listed([self.names[o] for o in others])}.", mend)
        untold = unknown.any(1)
        for i, (role, owner) in self.points.items():
            if role == "status" and owner not in self.powered() and is_sibling(owner, self.powered()):
                untold |= read_status(table, i) != 0
                table.note(i, "is of a chiller with no power, so no curve uses the rows in which it runs.")
        self.plant_load = np.where(running.any(1) | untold, total, 0)
        parts[untold] = np.nan
        total = total - sum(np.where(running[:, i], load, 0) for i, load in metered.items())
        return dict(zip(rises, in_proportion(total, parts).T, strict=True))
