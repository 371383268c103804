"""A project: today's plant, named measures and alternatives. Its keys are a study's settings."""

import difflib
import os
import tomllib
import typing
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import pandas as pd

from cnojax.billing.tariff import Tariff
from cnojax.files.quantities import with_values
from cnojax.files.tables.grid import decode, read_bytes
from cnojax.plant import EXAMPLES
from cnojax.settings import FIELDS, Settings
from cnojax.studies.strategies import STRATEGIES
from cnojax.text import excerpt, plain, quoted

MOST_CHANGES = 30
INPUTS = "plant", "loads", "weather", "annualise", "monthly", "sizes", "tariff", "chart"
OUTPUTS = "report", "workbook", "out"
SPELLINGS = {
    "annualize": "annualise",
    "economizer": "economiser",
    "measures": "measure",
    "alternatives": "alternative",
}
Money = Annotated[float, msgspec.Meta(gt=-1e300, lt=1e300)]
Years = Annotated[int, msgspec.Meta(ge=1, le=100)]
# The type of each key that the whole project has, or that a measure has, beside the settings.
OF_THE_PROJECT = {
    "discount_rate": Annotated[float, msgspec.Meta(ge=0, le=0.5)],
    "years": Years,
    "escalation": Annotated[float, msgspec.Meta(ge=-0.2, le=0.2)],
    "author": str,
    "client": str,
    "measure": list[dict],
    "alternative": list[dict],
}
OF_A_MEASURE = {
    "name": str,
    "description": str,
    "capital": Money,
    "upkeep": Money,
    "rebate": Annotated[float, msgspec.Meta(ge=0, lt=1e300)],
    "life": Years,
    "strategy": Literal[STRATEGIES],  # ty: ignore
}
SETTINGS = {"plant": str, "loads": str} | {key: field.type for key, field in FIELDS.items()}
# By the key, or else by its type.
MENDS: dict[Any, str] = {
    "strategy": f"Choose from {', '.join(STRATEGIES)}.",
    "discount_rate": "It takes a share from 0 to 0.5, such as 0.06.",
    "escalation": "It takes a share a year from -0.2 to 0.2, such as 0.02.",
    "rebate": "It takes the money that is paid back, as a plain number that is not negative.",
    Years: "It takes a whole number of years, from 1 to 100.",
    list[dict]: "Each needs a heading in double brackets, such as [[measure]].",
    Money: "It takes a plain number.",
    bool: "It takes true or false.",
}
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
)


class Project(NamedTuple):
    """The keys of the top level, and of each measure and alternative. False takes a key away."""

    where: str
    keys: Settings
    measures: list[Settings]
    alternatives: list[Settings]


def read_project(source: str | os.PathLike[str] | Mapping[str, Any], flags: Settings) -> Project:
    """From a TOML file, whose paths are relative to it, or from its keys. The `flags` override those."""
    if isinstance(source, Mapping):
        where, folder, table = "The project", Path(), source
    else:
        path = Path(source).expanduser()
        where, folder = str(path), path.parent
        try:
            table = tomllib.loads(decode(path, read_bytes(path)))
        except tomllib.TOMLDecodeError as error:
            raise ValueError(
                f"{path} is not valid TOML: {error}. In a Windows path, write / for each backslash."
            ) from None
    top = validated(table, SETTINGS | OF_THE_PROJECT, folder, where) | flags
    for key in {"plant", "loads"} - top.keys():
        raise ValueError(f'{where} needs a line such as {key} = "{key}.csv", above its first measure.')

    def change(kind: str, place: int, table: dict) -> Settings:
        name = next((value for key, value in table.items() if spelled(key) == "name"), None)
        if not isinstance(name, str) or not plain(name):
            raise ValueError(f'{where}: {kind} {place} needs a line such as name = "Replace CH-2".')
        own = f"{where}, the {kind} {quoted(name)}"
        for key in {*map(spelled, table)} & {*WHOLE_PROJECT, *OF_THE_PROJECT}:
            mend = "give it a strategy" if key == "baseline" else "move it above the first measure"
            raise ValueError(f"{own}: {key} is the whole project's, so {mend}.")
        keys = validated(table, SETTINGS | OF_A_MEASURE, folder, own) | {"name": plain(name), "where": own}
        return read_values(keys, own, top.temperature_unit)

    measures, alternatives = (
        [change(kind, *each) for each in enumerate(top.pop(kind, None) or [], 1)]
        for kind in ("measure", "alternative")
    )
    names = [each["name"].casefold() for each in (*measures, *alternatives)]
    if len(names) > MOST_CHANGES:
        raise ValueError(
            f"{where} has {len(names)} measures and alternatives, and a project at most {MOST_CHANGES}."
        )
    for each in (each for each in (*measures, *alternatives) if names.count(each["name"].casefold()) > 1):
        raise ValueError(f"{where}: two measures or alternatives are called {quoted(each['name'])}.")
    return Project(where, read_values(top, where, None), measures, alternatives)


def read_values(keys: Settings, where: str, usual_scale: str | None) -> Settings:
    try:
        return with_values(keys, keys.temperature_unit or usual_scale)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def spelled(typed: str) -> str:
    """A key may be in any letter case, and have hyphens or underscores."""
    key = typed.strip().lower().replace("-", "_")
    return SPELLINGS.get(key, key)


def validated(table: Mapping[str, Any], types: Mapping[str, Any], folder: Path, where: str) -> Settings:
    keys = Settings()
    for typed, value in table.items():
        if (key := spelled(typed)) in keys:
            raise ValueError(f"{where} gives {key} twice.")
        if key not in types:
            raise ValueError(f"{where}: the key {quoted(key)} is not known. {mend_for(key, types)}")
        is_table = key in INPUTS and isinstance(value, pd.DataFrame | pd.Series | Tariff)
        if is_table or (value is False and (key in FIELDS or key == "strategy")):
            keys[key] = value
            continue
        try:
            keys[key] = msgspec.convert(as_typed(value, types[key]), types[key], strict=False)
        except msgspec.ValidationError as error:
            mend = MENDS.get(key) or MENDS.get(types[key]) or f"{str(error).replace('`', '')}."
            raise ValueError(f"{where}: {key} cannot be {excerpt(value)}. {mend}") from None
        if key in (*INPUTS, *OUTPUTS):
            keys[key] = path_of(key, keys[key], folder, where)
    return keys


def as_typed(value: Any, hint: Any) -> Any:
    """As after a flag: a number is text, a table is NAME=VALUE, and a choice has any letter case."""
    while typing.get_origin(hint) is Annotated:
        hint = typing.get_args(hint)[0]
    kinds = (hint, *typing.get_args(hint))
    if typing.get_origin(hint) is tuple:
        values = [f"{name}={each}" for name, each in value.items()] if isinstance(value, dict) else value
        return [as_typed(each, str) for each in (values if isinstance(values, list | tuple) else [values])]
    if isinstance(value, str) and Literal in map(typing.get_origin, kinds):
        return value.strip().lower()
    is_word = isinstance(value, int | float | os.PathLike) and not isinstance(value, bool)
    return str(value) if is_word and str in kinds else value


def mend_for(key: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(key, known, 1)
    return f"Did you mean {close[0]}?" if close else "Keys are the flags of cnojax study, with underscores."


def path_of(key: str, name: str, folder: Path, where: str) -> str:
    path = folder / Path(name).expanduser()
    if key in OUTPUTS or path.is_file():
        return str(path)
    if key == "plant" and name in EXAMPLES:
        return name
    raise ValueError(f"{where}: {key} is {quoted(name)}, but there is no file {path}.")
