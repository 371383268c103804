"""A plant's state between two plans, as a small JSON file that an operator can correct."""

import json
import os
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import msgspec
import pandas as pd

from cnojax.files.tables.grid import decode, read_bytes
from cnojax.files.tables.writing import replacing
from cnojax.scheduling.state import ChillerState, PlantState
from cnojax.text import excerpt, plain, quoted

KIND, VERSION = "cnojax state", 1
DATE = r"(19|2[01])\d\d-\d\d-\d\d"  # pandas cannot reckon with years that are much further off

Amount = Annotated[float, msgspec.Meta(ge=0, le=1e300)]


class Section(msgspec.Struct, forbid_unknown_fields=True):
    pass


class ChillerSection(Section):
    capacity: Amount
    running: bool
    for_hours: Amount | None


class TankSection(Section):
    level: Amount
    reserve: Amount


class StateFile(Section):
    """The entries of a dict are checked one by one, since msgspec would not say which of them is wrong."""

    kind: str
    format_version: float
    time: str
    unit: str
    chillers: dict[str, Any]
    tank: TankSection | None
    tariff: str
    peaks_kw: dict[str, Any]
    month_kwh: Amount
    past_peaks_kw: dict[str, Any]


def write_state(path: str | os.PathLike[str], state: PlantState) -> None:
    """Write a plan's `state_at` as JSON, for `read_state`."""
    document = {
        "kind": KIND,
        "format_version": VERSION,
        "time": state.time.isoformat(" "),
        "unit": state.unit,
        "chillers": {name: each._asdict() for name, each in state.chillers.items()},
        "tank": None if state.level is None else {"level": state.level, "reserve": state.reserve},
        "tariff": state.tariff,
        "peaks_kw": dict(state.peaks),
        "month_kwh": state.month_kwh,
        "past_peaks_kw": dict(state.past_peaks),
    }
    with replacing(Path(path).expanduser()) as file:
        file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def read_state(path: str | os.PathLike[str]) -> PlantState:
    """Read what `write_state` or the command line wrote.

    Raises:
        ValueError: It is no state, is of a later version, or has a key or a value that cannot be.
    """
    path = Path(path).expanduser()
    text = decode(path, read_bytes(path))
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
        raise ValueError(f'it lacks "kind": "{KIND}", so it is not one that cnojax wrote.')
    version = document.get("format_version")
    if version != VERSION:
        raise ValueError(f"its format_version is {excerpt(version)}, and this cnojax reads {VERSION}.")
    file = converted(document, StateFile)
    time = pd.to_datetime(file.time, errors="coerce")
    if not re.match(DATE, file.time) or pd.isna(time):
        raise ValueError(f"its time is {excerpt(file.time)}. Write it like 2025-07-02 00:00.")
    peaks = amounts(file.peaks_kw, "peaks_kw", r"monthly|\d+", '"monthly" or the number of a period')
    past = amounts(file.past_peaks_kw, "past_peaks_kw", r"\d{4}-(0[1-9]|1[0-2])", "a month such as 2025-06")
    if past and max(past) >= f"{time:%Y-%m}":
        raise ValueError(
            f"past_peaks_kw has {max(past)}, which is not before its time. This month's are peaks_kw."
        )
    chillers = {
        name: ChillerState(**msgspec.to_builtins(converted(each, ChillerSection, f"chillers.{name}")))
        for name, each in file.chillers.items()
    }
    return PlantState(
        time,
        file.unit,
        chillers,
        **msgspec.to_builtins(file.tank or {}),
        tariff=file.tariff,
        peaks={int(name) if name.isdigit() else name: kw for name, kw in peaks.items()},
        month_kwh=file.month_kwh,
        past_peaks=past,
    )


def converted(value: Any, kind: Any, key: str = "") -> Any:
    """`key` says where the value is in the file."""
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        # Backticks would mark a setting.
        cause, _, inner = str(error).replace("`", "").partition(" - at $")
        place = (key + inner).strip(".") or "its top level"
        raise ValueError(plain(f"{place} is wrong. {cause}.")) from None


def amounts(entries: dict[str, Any], key: str, pattern: str, described: str) -> dict[str, float]:
    for name in entries:
        if not re.fullmatch(pattern, name):
            raise ValueError(f"{key} has {quoted(name)}, but each must be {described}.")
    return {name: converted(kw, Amount, f"{key}.{name}") for name, kw in entries.items()}
