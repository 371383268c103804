"""A plant's state between two plans, as a small JSON file that an operator can correct."""

import json
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from cnojax.files.tables.grid import decode, read_bytes
from cnojax.files.tables.writing import replacing
from cnojax.scheduling.state import ChillerState, PlantState
from cnojax.text import excerpt, quoted

KIND, VERSION = "cnojax state", 1
KEYS = (
    "kind",
    "format_version",
    "time",
    "unit",
    "chillers",
    "tank",
    "tariff",
    "peaks_kw",
    "month_kwh",
    "past_peaks_kw",
)


def write_state(path: str | os.PathLike[str], state: PlantState) -> None:
    """Write a plan's `state_at` as JSON, for `read_state` and `--resume`."""
    values = (
        *(KIND, VERSION, state.time.isoformat(" "), state.unit),
        {name: each._asdict() for name, each in state.chillers.items()},
        None if state.level is None else {"level": state.level, "reserve": state.reserve},
        *(state.tariff, dict(state.peaks), state.month_kwh, dict(state.past_peaks)),
    )
    with replacing(Path(path).expanduser()) as file:
        file.write(
            json.dumps(dict(zip(KEYS, values, strict=True)), indent=2, ensure_ascii=False).encode() + b"\n"
        )


def read_state(path: str | os.PathLike[str]) -> PlantState:
    """Read what `write_state` or `--save-state` wrote.

    Raises:
        ValueError: It is no state, is of a later version, or has a key or a value that cannot be.
    """
    text = decode(path := Path(path).expanduser(), read_bytes(path))
    try:
        return state_of(json.loads(text, object_pairs_hook=without_repeats))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is damaged: line {error.lineno} is not valid JSON. {error.msg}.") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} cannot be used as a state: {error}") from None


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"it has {quoted(key)} twice.")
    return dict(pairs)


def state_of(document: Any) -> PlantState:
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise ValueError("it is not one that --save-state wrote.")
    if (version := document.get("format_version")) != VERSION:
        raise ValueError(f"its format_version is {excerpt(version)}, and this cnojax reads {VERSION}.")
    _, _, time, unit, chillers, tank, tariff, peaks, kwh, past = fields_of(document, KEYS, "it")
    if not (isinstance(time, str) and re.match(r"\d{4}-\d\d-\d\d", time)) or pd.isna(
        when := pd.to_datetime(time, errors="coerce")
    ):
        raise ValueError(f"its time is {excerpt(time)}. Write it like 2025-07-02 00:00.")
    if not isinstance(unit, str) or not isinstance(tariff, str):
        raise ValueError("its unit and its tariff must be text.")
    tank = (
        (None, None)
        if tank is None
        else map(
            amount,
            fields_of(tank, ("level", "reserve"), "its tank"),
            ("the tank's level", "the tank's reserve"),
        )
    )
    peaks = amounts(peaks, "peaks_kw", r"monthly|\d+", '"monthly" or the number of a period')
    past = amounts(past, "past_peaks_kw", r"\d{4}-(0[1-9]|1[0-2])", "a month such as 2025-06")
    for month in (month for month in past if month >= f"{when:%Y-%m}"):
        raise ValueError(
            f"past_peaks_kw has {month}, which is not before its time. This month's are peaks_kw."
        )
    return PlantState(
        when,
        unit,
        {name: chiller_of(name, each) for name, each in mapping(chillers, "chillers").items()},
        *tank,
        tariff=tariff,
        peaks={int(name) if name.isdigit() else name: kw for name, kw in peaks.items()},
        month_kwh=amount(kwh, "month_kwh"),
        past_peaks=past,
    )


def chiller_of(name: str, fields: Any) -> ChillerState:
    capacity, running, hours = fields_of(fields, ChillerState._fields, quoted(name))
    if not isinstance(running, bool):
        raise ValueError(f"running of {quoted(name)} is {excerpt(running)}, but must be true or false.")
    hours = None if hours is None else amount(hours, f"for_hours of {quoted(name)}")
    return ChillerState(amount(capacity, f"the capacity of {quoted(name)}"), running, hours)


def mapping(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be keys and values in curly brackets, and is {excerpt(value)}.")
    return value


def fields_of(value: Any, keys: tuple[str, ...], what: str) -> list[Any]:
    for key in sorted(mapping(value, what).keys() - set(keys)):
        raise ValueError(f"{what} has the key {quoted(key)}, which is none of {', '.join(keys)}.")
    for key in (key for key in keys if key not in value):
        raise ValueError(f"{what} lacks the key {quoted(key)}.")
    return [value[key] for key in keys]


def amount(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300:
        raise ValueError(f"{what} is {excerpt(value)}, but must be a plain number, not negative.")
    return float(value)


def amounts(value: Any, what: str, pattern: str, described: str) -> dict[str, float]:
    for key in (key for key in mapping(value, what) if not re.fullmatch(pattern, key)):
        raise ValueError(f"{what} has {quoted(key)}, but each must be {described}.")
    return {key: amount(kw, f"{key} in {what}") for key, kw in value.items()}
