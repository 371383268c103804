"""A project file in TOML: today's plant, named measures and alternatives. Its keys are a study's flags."""

import difflib
import math
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cnojax.files.tables.grid import decode, read_bytes
from cnojax.plant import EXAMPLES
from cnojax.text import plain, quoted

MOST_CHANGES = 30
INPUTS, OUTPUTS = ("plant", "loads", "weather", "annualise", "sizes", "tariff", "chart"), ("report", "out")
SPELLINGS = {
    "annualize": "annualise",
    "economizer": "economiser",
    "measures": "measure",
    "alternatives": "alternative",
}
# Each number, with its usual value and its range.
TERMS = {"discount_rate": (0.06, 0, 0.5), "years": (15, 1, 100)}
COSTS = {"capital": (0, -math.inf, math.inf), "upkeep": (0, -math.inf, math.inf)}
WHOLE_PROJECT = (
    "title",
    "currency",
    "units",
    "json",
    "device",
    "all_notes",
    "hourly_only",
    "baseline",
    *OUTPUTS,
    *TERMS,
)


class Change(NamedTuple):
    """A measure or an alternative: the flags that it changes, and its money, with `upkeep` for each year."""

    name: str
    keys: dict[str, Any]
    strategy: str | None
    capital: float
    upkeep: float


class Project(NamedTuple):
    """Paths among the `keys` have been made relative to where the command runs."""

    path: Path
    keys: dict[str, Any]
    measures: list[Change]
    alternatives: list[Change]
    discount_rate: float
    years: int
    notes: list[str]


def read_project(path: Path, flags: Collection[str], strategies: Collection[str]) -> Project:
    """Raises for a key that is not among the `flags`, and for a file that is missing."""
    try:
        top = normalised(tomllib.loads(decode(path, read_bytes(path))), str(path))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from None
    check_keys(top, {*flags, *INPUTS, *TERMS, "measure", "alternative"}, str(path))
    for key in ("plant", "loads"):
        if key not in top:
            raise ValueError(f'{path} needs a line such as {key} = "{key}.csv", above its first measure.')
    changes = [
        changes_in(path, kind, top.pop(kind, []), flags, strategies) for kind in ("measure", "alternative")
    ]
    names = [change.name.casefold() for each in changes for change in each]
    if len(names) > MOST_CHANGES:
        raise ValueError(
            f"{path} has {len(names)} measures and alternatives, and a project at most {MOST_CHANGES}."
        )
    for change in (change for each in changes for change in each if names.count(change.name.casefold()) > 1):
        raise ValueError(f"{path}: two measures or alternatives are called {quoted(change.name)}.")
    notes = [
        f"{path} has no {key}, so it is taken as {TERMS[key][0]:g}."
        for key in TERMS
        if key not in top and names
    ]
    rate, years = (number(top, key, TERMS, str(path)) for key in TERMS)
    if years % 1:
        raise ValueError(f"{path}: years is {years:g}, but must be whole.")
    return Project(path, with_paths(top, path, str(path)), changes[0], changes[1], rate, int(years), notes)


def changes_in(
    path: Path, kind: str, tables: Any, flags: Collection[str], strategies: Collection[str]
) -> list[Change]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ValueError(f"{path}: each {kind} needs a heading in double brackets, [[{kind}]].")
    changes = []
    for place, table in enumerate(tables, 1):
        keys = normalised(table, f"{path}, {kind} {place}")
        if not isinstance(name := keys.pop("name", None), str) or not plain(name):
            raise ValueError(f'{path}: {kind} {place} needs a line such as name = "Replace CH-2".')
        where = f"{path}, the {kind} {quoted(name)}"
        for key in (key for key in keys if key in WHOLE_PROJECT):
            mend = "give it a strategy" if key == "baseline" else "move it above the first measure"
            raise ValueError(f"{where}: {key} is the whole project's, so {mend}.")
        check_keys(keys, {*flags, *INPUTS, *COSTS, "strategy"}, where)
        strategy = str(keys.pop("strategy")).strip().lower() if "strategy" in keys else None
        if strategy not in (None, *strategies):
            raise ValueError(
                f"{where}: there is no strategy {quoted(strategy)}. Choose from {', '.join(strategies)}."
            )
        capital, upkeep = (number(keys, key, COSTS, where) for key in COSTS)
        changes.append(Change(plain(name), with_paths(keys, path, where), strategy, capital, upkeep))
    return changes


def normalised(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """With keys as they are compared: in any letter case, and with hyphens or underscores."""
    keys: dict[str, Any] = {}
    for typed, value in table.items():
        key = typed.strip().lower().replace("-", "_")
        if (key := SPELLINGS.get(key, key)) in keys:
            raise ValueError(f"{where} gives {key} twice.")
        keys[key] = value
    return keys


def check_keys(keys: Collection[str], known: Collection[str], where: str) -> None:
    for key in (key for key in keys if key not in known):
        close = difflib.get_close_matches(key, known, 1)
        mend = (
            f"Did you mean {close[0]}?"
            if close
            else "Keys are the flags of cnojax study --help, with underscores."
        )
        raise ValueError(f"{where}: the key {quoted(key)} is not known. {mend}")


def number(keys: dict[str, Any], key: str, ranges: Mapping[str, tuple], where: str) -> float:
    """Takes it out of the keys."""
    usual, low, high = ranges[key]
    value = keys.pop(key, usual)
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not (low <= value <= high and math.isfinite(value))
    ):
        within = f" from {low:g} to {high:g}, such as {usual:g}" if math.isfinite(low) else ""
        raise ValueError(f"{where}: {key} is {quoted(value)}, but must be a plain number{within}.")
    return value


def with_paths(keys: dict[str, Any], project: Path, where: str) -> dict[str, Any]:
    for key in (key for key in (*INPUTS, *OUTPUTS) if key in keys):
        if (name := keys[key]) is False and key not in ("plant", "loads"):
            continue
        if not isinstance(name, str):
            raise ValueError(f"{where}: {key} must be a file's name in quotes, and is {quoted(name)}.")
        path = project.parent / Path(name).expanduser()
        if key in INPUTS and not path.is_file() and not (key == "plant" and name in EXAMPLES):
            raise ValueError(f"{where}: {key} is {quoted(name)}, but there is no file {path}.")
        keys[key] = str(path) if key in OUTPUTS or path.is_file() else name
    return keys
