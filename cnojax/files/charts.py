"""Chart files: as `stage` writes them, or as someone has edited or typed them."""

import itertools
import math
import re

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import on_host
from cnojax.equipment.physics import plant_at, usual_temperatures
from cnojax.files.tables.headings import split_heading
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.table import Source, Table, as_table
from cnojax.files.tables.temperatures import read_celsius
from cnojax.series.conditions import Conditions
from cnojax.settings import DecimalMark, TableSettings
from cnojax.staging.chart import Stage, StageTable
from cnojax.staging.replay import StagingChart
from cnojax.text import excerpt, listed, plain, quoted, squashed
from cnojax.units import find_unit, is_plausible, scale_in

MOST_ROWS = 1000
COLUMNS = {
    "stage": r"stage(_(no|number))?",
    "stage_down": r"(stage_?)?down(_below)?",
    "stage_up": r"(stage_?)?up(_above)?",
    "chillers": r"chillers?(_on|_running)?",
    "condenser_from": r"condenser_?from",
    "condenser_below": r"condenser_?below",
}
FLAG_COLUMN = re.compile(r"(?i)on[_ ](.+)")
FLAGS = dict.fromkeys(("1", "true", "yes", "y", "on", "x"), True)
FLAGS |= dict.fromkeys(("0", "false", "no", "n", "off", "-", "", "nan"), False)
NO_NUMBER = ("", "nan", "-", "–", "—", "n/a", "inf", "-inf")  # the last two are a DataFrame's open ends
BETWEEN_NAMES = r"\s*(?:[,;+&/]|\band\b)\s*"
ROUNDING = 1.0011  # thresholds have four digits, so with no dead band two may pass each other by the last


def read_chart(source: Source, model: PlantModel, *, decimal: DecimalMark = None) -> StagingChart:
    """A staging chart for `model`, in the model's unit, from a CSV or xlsx file or a `DataFrame`.

    Its `warnings` have what was assumed or left out, and any stage that is asked for more than it can carry.

    Args:
        decimal: "point" or "comma", for a file whose numbers could be read either way.
    """
    model = on_host(model)
    table = as_table(
        source, lambda header: role_of(header) is not None, TableSettings(decimal=decimal), "stage"
    )
    if len(table.frame) > MOST_ROWS:
        raise table.error(None, f"has {len(table.frame):,} rows, but a chart has at most {MOST_ROWS:,}.")
    columns = find_columns(table)
    running = read_running(table, columns.get("chillers"), model.names)
    down, up = (read_thresholds(table, columns[role], model) for role in ("stage_down", "stage_up"))
    numbers = (
        filled(table, columns["stage"], read_numbers(table, columns["stage"]))
        if "stage" in columns
        else np.arange(len(up))
    )
    tables = []
    for band, rows in read_bands(table, columns).items():
        rows = in_stage_order(table, rows, numbers)
        least, most = stage_ranges(model, band, running[rows])
        lows, highs = down[rows], up[rows]
        lows[0] = np.nan_to_num(lows[0])
        highs[-1] = np.nan_to_num(highs[-1], nan=np.nanmax([most[-1], *highs[:-1] * ROUNDING]))
        names = [tuple(itertools.compress(model.names, on)) for on in running[rows]]
        stages = tuple(map(Stage, names, lows.tolist(), highs.tolist(), least.tolist()))
        places = [f"{table.source}, row {row}" for row in table.frame.index[rows]]
        check_stages(stages, places, model.unit)
        table.notes.extend(
            f"{place}: the stage goes up at {each.up:,.5g} {model.unit}, but can carry only {top:,.5g}. "
            "Above that, the next stage is taken to run."
            for place, each, top in zip(places, stages[:-1], most, strict=False)
            if each.up > top * ROUNDING and not model.temperature_dependent
        )
        tables.append(StageTable(band, stages))
    return StagingChart(model.unit, tuple(tables), None, model.names, warnings=tuple(table.notes))


def role_of(header: str) -> str | None:
    if FLAG_COLUMN.fullmatch(header):
        return "on"
    name = split_heading(header).name
    return next((role for role, pattern in COLUMNS.items() if re.fullmatch(pattern, name)), None)


def find_columns(table: Table) -> dict[str, int]:
    roles, columns = [role_of(header) for header in table.headers], {}
    for i, role in enumerate(roles):
        if role is None:
            table.note(i, "is no column of a chart, and is left out.")
        elif role != "on" and columns.setdefault(role, i) != i:
            raise table.error(None, f"has both {table.listed([columns[role], i])}. Keep one.")
    missing = [role for role in ("stage_down", "stage_up") if role not in columns]
    if "chillers" not in roles and "on" not in roles:
        missing.append("chillers")
    if missing:
        raise table.error(
            None,
            f"has no column {quoted(missing[0])}. A chart has chillers, stage_down_rt and stage_up_rt "
            f"(or _kw), and this has {table.listed()}.",
        )
    return columns


def filled(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    """The values of a column, with NaN where a cell is empty. Any other that is no number is an error."""
    is_empty = table.text(column).str.lower().isin(NO_NUMBER).to_numpy()
    table.refuse(column, ~np.isfinite(values) & ~is_empty, "is not a number.")
    return np.where(is_empty, np.nan, values)


def read_thresholds(table: Table, column: int, model: PlantModel) -> np.ndarray:
    heading = table.headings[column]
    if heading.other_unit or (heading.unit and heading.unit.is_energy):
        raise table.error(column, f"is in {heading.symbol}, but a threshold is a load, such as RT or kW.")
    values = filled(
        table, column, read_numbers(table, column, lambda suffix: find_unit(suffix) == heading.unit or None)
    )
    if heading.unit is None:
        table.note(column, f"names no unit, so it is read in the plant's, {model.unit}.")
    if heading.unit is None or heading.unit.symbol == model.unit:
        return values
    return values * heading.unit.size / model.kw_per_unit


def chiller_named(name: str, names: tuple[str, ...], place: str) -> int:
    for form in (plain, squashed):
        if len(found := [i for i, own in enumerate(names) if form(own) == form(name)]) == 1:
            return found[0]
    raise ValueError(f"{place}: the plant has no chiller {excerpt(name)}. It has {listed(names)}.")


def read_running(table: Table, listing: int | None, names: tuple[str, ...]) -> np.ndarray:
    """Which chillers run in each row, by its list of names or its on_ columns. The two must agree."""
    by_list, by_flag = np.zeros((2, len(table.frame), len(names)), bool)
    flagged = np.zeros(len(names), bool)
    for column, header in enumerate(table.headers):
        if match := FLAG_COLUMN.fullmatch(header):
            chiller = chiller_named(match[1], names, table.about(column))
            if flagged[chiller]:
                raise table.error(column, f"is a second column for {quoted(names[chiller])}. Keep one.")
            flags = table.text(column).str.lower().str.replace(r"[.,]0+$", "", regex=True).map(FLAGS)
            table.refuse(column, flags.isna(), "is neither 1 nor 0.")
            by_flag[:, chiller], flagged[chiller] = flags, True
    if listing is not None:
        for row, cell in enumerate(table.cells(listing)):
            text = f"{cell:g}".replace("nan", "") if isinstance(cell, float) else plain(str(cell))
            for name in split_names(text, names):
                by_list[row, chiller_named(name, names, table.place(row, listing))] = True
        if (differs := (by_list != by_flag) & flagged).any():
            row, chiller = np.argwhere(differs)[0]
            raise ValueError(
                f"{table.quote(row, listing)} disagrees with the on_ "
                f"column of {quoted(names[chiller])}. Change both, or delete the one or the other."
            )
    return by_list | by_flag


def split_names(text: str, names: tuple[str, ...]) -> list[str]:
    """A name may itself hold a comma, and the quote that keeps a spreadsheet from running it is dropped."""
    whole = "|".join(re.escape(plain(name)) for name in sorted(names, key=len, reverse=True))
    found = re.findall(rf"(?i)'?({whole}|.*?)(?:{BETWEEN_NAMES}|$)", text)
    return [name for name in found if name]


def read_bands(table: Table, columns: dict[str, int]) -> dict[tuple[float, float], np.ndarray]:
    """The rows of each condenser band, from the coldest."""

    def edges(role: str, open_end: float) -> list[float]:
        if (column := columns.get(role)) is None:
            return [open_end] * len(table.frame)
        if (scale := scale_in(table.headings[column].other_unit)) is None:
            raise table.error(column, "names no unit of temperature. End its header with _c or _f.")
        values = filled(table, column, read_celsius(table, column, scale)).round(6)
        if (odd := np.isfinite(values) & ~is_plausible(values, "condenser")).any():
            row = odd.argmax()
            raise ValueError(f"{table.place(row, column)}: {values[row]:.3g} °C cannot be a condenser's.")
        return np.where(np.isnan(values), open_end, values).tolist()

    own = list(zip(edges("condenser_from", -math.inf), edges("condenser_below", math.inf), strict=True))
    bands = {band: np.flatnonzero([each == band for each in own]) for band in sorted(set(own))}
    first_row = {band: table.frame.index[rows[0]] for band, rows in bands.items()}
    for band in bands:
        if band[0] >= band[1]:
            raise ValueError(
                f"{table.source}, row {first_row[band]}: the condenser band ends before it begins."
            )
    for colder, warmer in itertools.pairwise(bands):
        if colder[1] != warmer[0]:
            raise ValueError(
                f"{table.source}, rows {first_row[colder]} and {first_row[warmer]}: the condenser bands "
                f"{'overlap' if colder[1] > warmer[0] else 'leave a gap'}. Each begins where the one before "
                "ends, and every row names its band."
            )
    return bands


def in_stage_order(table: Table, rows: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """By their numbers, since a sheet may have been sorted; as they stand, if one has none."""
    if np.isnan(numbers[rows]).any():
        return rows
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    for first, second in itertools.pairwise(rows):
        if numbers[first] == numbers[second]:
            both = f"{table.source}, rows {table.frame.index[first]} and {table.frame.index[second]}"
            raise ValueError(f"{both} overlap: both are stage {numbers[first]:g}. Renumber or delete one.")
    return rows


def stage_ranges(
    model: PlantModel, band: tuple[float, float], running: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each stage's least and most load, at the band's temperature that is nearest to the usual one."""
    plant = plant_at(model, Conditions(condenser=np.clip(usual_temperatures(model)[1], *band)))
    size = running @ plant.capacity
    return size * (running * plant.plr_min).max(1), size * np.where(running, plant.plr_max, 1e9).min(1)


def check_stages(stages: tuple[Stage, ...], places: list[str], unit: str) -> None:
    def load(value: float) -> str:
        return f"{value:,.6g} {unit}"

    for each, place in zip(stages, places, strict=True):
        if not each.chillers:
            raise ValueError(f"{place}: the stage runs no chiller. Name one, or delete the row.")
        if math.isnan(each.down + each.up):
            raise ValueError(
                f"{place}: a threshold is empty. Only the first stage may lack its stage-down threshold, "
                "and the last its stage-up threshold."
            )
        if not 0 <= each.down < each.up:
            raise ValueError(
                f"{place}: the stage goes down below {load(each.down)} and up above {load(each.up)}, "
                "which are out of order. The first must be less than the second, and not negative."
            )
    for i, (lower, upper) in enumerate(itertools.pairwise(stages)):
        if upper.down <= lower.down or upper.up <= lower.up:
            raise ValueError(
                f"{places[i + 1]}: the stage, from {load(upper.down)} to {load(upper.up)}, overlaps the one "
                f"before, from {load(lower.down)} to {load(lower.up)}, or is out of order. Both thresholds "
                "must rise from stage to stage."
            )
        if upper.down > lower.up * ROUNDING:
            raise ValueError(
                f"{places[i + 1]}: the stage goes down below {load(upper.down)}, but the one before goes up "
                f"above {load(lower.up)}. In that gap the plant would hunt between them."
            )
        if i and upper.down < stages[i - 1].up:
            raise ValueError(
                f"{places[i + 1]}: the stage goes down only below {load(upper.down)}, so it overlaps the "
                f"stage two before, which reaches {load(stages[i - 1].up)}. Only neighbours may overlap, "
                "by their dead band."
            )
