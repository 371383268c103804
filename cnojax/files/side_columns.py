"""A load table's other columns: temperatures, which chillers may and must run, rates, and the plant's log."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cnojax.files.energyplus.output import variable_of
from cnojax.files.roles import LOOP, RATES, Point, own_columns, points_of
from cnojax.files.tables.headings import scale_word
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.rates import read_rate
from cnojax.files.tables.row_times import RowTimes
from cnojax.files.tables.table import Table
from cnojax.files.tables.temperatures import read_temperatures
from cnojax.files.weather import wet_bulbs_at_sea_level
from cnojax.fitting.logged_loads import plant_temperature
from cnojax.notes import idle_flags
from cnojax.series.conditions import Conditions
from cnojax.text import key_of, listed, quoted, squashed
from cnojax.units import KW, Unit, is_plausible, rate_factor, words_of

FLAGS = {"available": re.compile(r"availab(le|ility)|avail"), "must_run": re.compile(r"mustrun")}
TRUTHS = dict.fromkeys(["1", "1.0", "1,0", "true", "yes", "y", "on"], 1.0)
TRUTHS |= dict.fromkeys(["0", "0.0", "0,0", "false", "no", "n", "off"], 0.0)
WEATHER = {
    "wet_bulb": re.compile(r"^(?!.*(globe|depression)).*(wet_?bulb|(^|_)(oa_?|t_?)?wbt?($|_))"),
    "dry_bulb": re.compile(
        r"dry_?bulb|(^|_)(oat|(oa_?|t_?)dbt?|dbt?)($|_)|^(outdoor|outside|ambient|oa)(_air)?(_temp\w*|_t)?$"
    ),
    "humidity": re.compile(r"^(?!.*(ratio|absolute|specific)).*(humid|(^|_)((oa)?rh|oa_?h|hum)($|_))"),
    "dew_point": re.compile(r"dew_?p(oin)?t|(^|_)oa_?dpt?($|_)"),
    "other": re.compile(r"humidity|globe|wbgt|depression"),
}
INDOORS = re.compile(r"zone|room|indoor|inside|space|return|supply|ahu|set_?p|(^|_)(ra|sa|zn)($|_)")
OTHER_NAMES = {"other", "other_power", "other_load", "other_demand"}
MOST_CO2 = 3  # kg for a kWh; lignite gives about 1.2
OUTAGE_WORDS = ["available", "mustrun", "outage", "offline"]
OUTAGES = "An outage is a column available_NAME, with 0 where the chiller is out; a duty is must_run_NAME."
# These make a rate one of something else than a kWh of electricity.
OTHER_GOODS = {"gas", "therm", "therms", "oil", "fuel", "steam", "water", "ccf", "mcf", "mmbtu", "gj", "m3"}
OTHER_GOODS |= {"gal", "kw", "kva", "demand", "ppm", "export", "heat", "heating", "cooling", "ton"}


def weather_columns(table: Table, role: str, among: Sequence[int] | None = None) -> list[int]:
    """Without those of a zone or a node, if one is known to be outdoors."""
    names = {
        i: "_".join(words_of(each.name))
        for i, each in enumerate(table.headings)
        if among is None or i in among
    }
    found = [i for i in names if WEATHER[role].search(names[i])]
    return [i for i in found if re.search(r"outdoor|outside|site|ambient|(^|_)oa", names[i])] or found


def wet_bulb_from_moisture(
    table: Table, dry_bulb: np.ndarray, among: Sequence[int] | None = None
) -> tuple[int, np.ndarray] | None:
    """The column of outdoor humidity or dew point, if there is just one, and the wet bulb that it gives."""
    for role in ("humidity", "dew_point"):
        found = [i for i in weather_columns(table, role, among) if not INDOORS.search(table.headings[i].name)]
        if len(found) != 1 or (role == "humidity" and "kg" in table.headers[found[0]].lower()):
            continue
        if role == "humidity":
            moisture = read_numbers(table, found[0], lambda suffix: 1)
        else:
            moisture = read_temperatures(table, found[0], "wet_bulb")
        table.note(found[0], "and the dry bulb give the wet bulb, at the pressure of sea level.")
        return found[0], wet_bulbs_at_sea_level(dry_bulb, role, moisture)
    return None


def is_loaded(kw: np.ndarray) -> np.ndarray:
    """By more than a meter's noise."""
    return kw > 0.05 * np.quantile(np.nan_to_num(kw), 0.99)


@dataclass
class SideColumns:
    """Reads the `free` columns of one table, and keeps which rows they spoil.

    Attributes:
        kw: The columns of cooling that have been read so far.
        unnamed_unit: That of a chiller's load whose header names none.
    """

    table: Table
    free: list[int]
    timeline: RowTimes
    chillers: Sequence[str]
    kw: dict[int, np.ndarray]
    unnamed_unit: Unit

    def __post_init__(self) -> None:
        points = points_of(self.table).items()
        self.points = {i: point for i, point in points if i in self.free and point.role != "status"}
        self.spoilt, self.read = np.zeros(len(self.table.frame), bool), set()

    def header(self, role: str) -> str | None:
        """The one that the user named."""
        return getattr(self.table.options, f"{role}_column")

    def choose(self, role: str, likely: Sequence[int], what: str) -> int | None:
        return self.table.choose(likely, what, f"`{role}_column`", self.header(role))

    def note_idle(self) -> None:
        """Of the settings that name a column for each role, those whose column has not been read."""
        idle = (
            f"{role}_column"
            for role in (*Conditions._fields, *RATES)
            if (header := self.header(role)) and self.table.find(header) not in self.read
        )
        self.table.notes.extend(
            idle_flags(idle, "this run has no use for it, or another setting takes its place")
        )

    def needed(self, column: int, values: np.ndarray, what: str) -> np.ndarray:
        self.read.add(column)
        self.spoilt |= self.table.note_invalid(column, ~np.isfinite(values), f"is not {what}")
        return values

    def owners(self, role: str) -> dict[int, str]:
        """Whom each column of this role is of, as chillers are compared."""
        return {i: key_of(point.owner) for i, point in self.points.items() if point.role == role}

    def of_chillers(self, role: str) -> dict[str, int]:
        """The column of each chiller that has one."""
        return own_columns(self.points, role, self.chillers)

    def of_plant(self, role: str) -> list[int]:
        return [i for i, point in self.points.items() if point == Point(role, "")]

    def in_every_row(self, value: float) -> np.ndarray:
        return np.full(len(self.table.frame), float(value))

    def temperature(self, role: str, given: float | None) -> np.ndarray | None:
        """The one that is given, or the plant's own column, or else the mean of its chillers'."""
        if given is not None:
            return self.in_every_row(given)
        table = self.table
        owners = self.owners(role)
        loops = [] if self.of_chillers(role) else [i for i in owners if LOOP.search(owners[i])][:1]
        if (column := self.choose(role, self.of_plant(role) or loops, "that temperature")) is not None:
            values = read_temperatures(table, column, role, is_loaded(np.nansum([*self.kw.values()], 0)))
            return self.needed(column, values, "a temperature")
        # The chillers of a log need not be the plant's, which may be copies of one or a library's.
        logged = [i for i in owners if variable_of(table.headers[i]) or re.fullmatch(r"ch\d+", owners[i])]
        if not (own := list(self.of_chillers(role).values()) or logged):
            for i in owners:
                table.note(
                    i, "is not used, since it is of none of the chillers.", f"`{role}_column` takes it."
                )
            return None
        loads = {owner: i for i, owner in self.owners("load").items() if not table.headings[i].other_unit}
        weights = np.zeros((len(table.frame), len(own)))
        if all(owners[i] in loads for i in own):
            weights = np.maximum(np.stack([self.kw_of(loads[owners[i]], "load") for i in own], 1), 0)
        running = is_loaded(weights).T if weights.any() else [None] * len(own)
        each = np.stack(
            [read_temperatures(table, i, role, on) for i, on in zip(own, running, strict=True)], 1
        )
        table.note(None, f"has no temperature of the plant, so it is the mean of {table.listed(own)}.")
        return self.needed(min(own), np.asarray(plant_temperature(each, weights)), "a temperature")

    def weather(self, wanted: Collection[str]) -> dict[str, np.ndarray]:
        """The `wanted` outdoor temperatures that have a column. Any other column of weather gets a note."""
        table, found, used = self.table, {}, set()
        for role in wanted:
            what = f"the {role.replace('_', ' ')}"
            column = self.choose(role, weather_columns(table, role, self.free), what)
            if column is not None:
                values = read_temperatures(table, column, role)
                found[role] = self.needed(
                    column, np.where(is_plausible(values, role), values, np.nan), f"possible for {what}"
                )
                used.add(column)
        has_moisture = any(weather_columns(table, role, self.free) for role in ("humidity", "dew_point"))
        if "wet_bulb" in wanted and "wet_bulb" not in found and has_moisture:
            dry = self.choose("dry_bulb", weather_columns(table, "dry_bulb", self.free), "the dry bulb")
            if dry is not None and (
                wet := wet_bulb_from_moisture(table, read_temperatures(table, dry, "dry_bulb"), self.free)
            ):
                found["wet_bulb"] = self.needed(*wet, "possible with that row's dry bulb")
                self.read.add(dry)
                used |= {dry, wet[0]}
        for column in sorted({i for role in WEATHER for i in weather_columns(table, role, self.free)} - used):
            table.note(
                column,
                "is not used.",
                "A wet bulb serves `tower` and evaporative chillers, and a dry bulb air-cooled ones, unless "
                "`weather` or another setting takes its place.",
            )
        return found

    def rate(self, name: str, given: float | None) -> np.ndarray | None:
        """Money or kg for a kWh. Words in the header, such as MWh or g, scale it."""
        if given is not None:
            return self.in_every_row(given)
        table, found = self.table, []
        for i in self.free:
            words = set(words_of(table.headers[i]))
            if words & RATES[name] and words & (OTHER_GOODS.union(*RATES.values()) - RATES[name]):
                table.note(i, f"is not used, since it is no {name} of a kWh of electricity.")
            elif words & RATES[name]:
                found.append(i)
        if (column := self.choose(name, found, f"the {name}")) is None:
            return None
        if scale := scale_word(table.headers[column], "kWh"):
            raise table.error(column, f"may be scaled by {quoted(scale)}. Give it for a kWh or a MWh.")
        factor = rate_factor(name, table.headers[column])
        values = factor * read_numbers(table, column)
        if name == "co2" and np.mean(values > MOST_CO2) > 0.5:
            raise table.error(
                column, f"would be over {MOST_CO2} kg for a kWh. Name its unit, such as g/kWh, or give `co2`."
            )
        table.note(column, f"is the {name} of a kWh{'' if factor == 1 else f', times {factor:.4g}'}.")
        return self.needed(column, values, "a number")

    def other_power(self) -> np.ndarray | None:
        """The rest of the site's, in kW."""
        found = [i for i in self.free if self.table.headings[i].name in OTHER_NAMES]
        if len(found) > 1:
            raise self.table.error(found[1], "is a second column of the site's other power. Keep one.")
        if not found:
            return None
        heading = self.table.headings[column := found[0]]
        if heading.unit is None or heading.unit.symbol not in ("W", "kW", "MW", "Wh", "kWh", "MWh"):
            self.table.note(column, "is not used. The rest of the site's power is a column other_kw.")
            return None
        self.points.pop(column, None)
        return self.needed(column, self.kw_of(column, "power"), "a number")

    def flags(self) -> dict[str, np.ndarray]:
        """From columns such as available_CH-1. No column, and an empty cell, mean the default."""
        table, found, seen, chillers = self.table, {}, set(), [squashed(name) for name in self.chillers]
        for column in self.free:
            header = squashed(table.headers[column])
            if (name := next((name for name in FLAGS if FLAGS[name].search(header)), None)) is None:
                named = [c for c in chillers if c in (header if len(c) > 2 else table.headings[column].words)]
                self.check_unused(column, [header.replace(chiller, "") for chiller in named])
                continue
            owner, default = FLAGS[name].sub("", header), name == "available"
            if chillers.count(owner) != 1 or (name, owner) in seen:
                cause = f"must be the only such column for one of the chillers {listed(self.chillers)}"
                raise table.error(column, f"{cause}. Call it {name}_NAME, or remove it.")
            seen.add((name, owner))
            cells = table.text(column).str.casefold().map(TRUTHS | {"": default, "nan": default})
            values = found.setdefault(name, np.full((len(cells), len(chillers)), default))
            values[:, chillers.index(owner)] = self.needed(column, cells.to_numpy(float), "1 or 0") == 1
        return found

    def check_unused(self, column: int, beside_name: list[str]) -> None:
        """A column of yes and no that names a chiller may be an outage, which must not go unnoticed."""
        if beside_name and set(self.table.text(column).str.casefold()) <= {*TRUTHS, ""}:
            if any(difflib.get_close_matches(word, OUTAGE_WORDS, cutoff=0.7) for word in beside_name):
                raise self.table.error(column, f"is not known. {OUTAGES}")
            if column not in self.points:
                self.table.note(column, f"is not used. {OUTAGES}")

    def kw_of(self, column: int, role: str) -> np.ndarray:
        if column not in self.kw:
            unit = self.table.headings[column].unit or (self.unnamed_unit if role == "load" else KW)
            self.kw[column] = read_rate(self.table, column, unit, self.timeline, role == "load")
        return self.kw[column]

    def logged(self, role: str) -> np.ndarray | None:
        """Each chiller's load or power in kW, if all have a column."""
        headings, columns = self.table.headings, self.of_chillers(role).values()
        if sum(not headings[i].other_unit for i in columns) < len(self.chillers):
            return None
        return np.stack([self.kw_of(i, role) for i in columns], 1)

    def log(self, unit: Unit) -> dict[str, Any]:
        """Each chiller's logged load, in `unit`, and the plant's logged power."""
        table, load, power = self.table, self.logged("load"), self.logged("power")
        for role in ("load", "power"):
            own = self.of_chillers(role)
            numbered = re.search(r"\d", "".join(self.owners(role).values()))
            if (lacking := [name for name in self.chillers if name not in own]) and (numbered or own):
                cause = f"{listed(lacking)} has no column such as NAME_{role}_kw"
                table.notes.append(f"{table.source}: the logged {role} is not used, since {cause}.")
            for i in (*own.values(), *self.of_plant(role)):
                if table.headings[i].other_unit:
                    table.note(i, f"{table.unknown_unit(i)} of {role}, so it is not used.")
        each, power = power, None if power is None else power.sum(1)
        whole = [i for i in self.of_plant("power") if not table.headings[i].other_unit]
        words = table.headings[whole[0]].words if power is None and len(whole) == 1 else set()
        if words & {"power", "p", "plant", "chiller", "chillers", ""}:
            table.note(whole[0], "is taken as the plant's logged power.")
            power = self.kw_of(whole[0], "power")
        return {
            "logged_load": None if load is None else np.maximum(load, 0) / unit.size,
            "logged_power": power,
            "logged_chiller_power": each,
        }
