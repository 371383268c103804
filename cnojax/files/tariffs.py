"""A rate in the JSON of OpenEI's Utility Rate Database, bare or as its API wraps it."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.billing.tariff import YEAR, Periods, Ratchet, Tariff, Tiers
from cnojax.files.tables.grid import decode, read_bytes
from cnojax.text import excerpt, listed, plain

MAX_BYTES, MOST_PERIODS, MOST_TIERS = 5_000_000, 600, 50
STRUCTURES = "energyratestructure", "flatdemandstructure", "demandratestructure"
ENERGY_UNITS = "kwh", "kwh daily", "kwh/kw", "kwh/kw daily", "kwh/kva"
KW_PER_HP = 0.7457
UNPRICED = {
    "a fixed charge": ("fixedmonthlycharge", "fixedchargefirstmeter", "fixedchargeeaaddl"),
    "a minimum charge": ("mincharge", "minmonthlycharge", "annualmincharge"),
    "a charge on coincident demand": ("coincidentratestructure",),
    "a charge on reactive power": ("demandreactivepowercharge",),
    "monthly fuel adjustments": ("fueladjustmentsmonthly",),
    "further terms in words": (
        "energyattrs",
        "demandattrs",
        "fixedattrs",
        "energykeyvals",
        "demandkeyvals",
        "fixedkeyvals",
    ),
    "credit for exports": ("usenetmetering", "dgrules"),
}


def read_tariff(path: str | os.PathLike[str]) -> Tariff:
    """Read one rate. Its `notes` name whatever it holds that is not priced, such as a fixed charge.

    Raises:
        ValueError: The file holds no rate or several, or a part of the rate is missing or malformed.
    """
    path = Path(path).expanduser()
    if len(data := read_bytes(path)) > MAX_BYTES:
        raise ValueError(f"{path} is over {MAX_BYTES // 10**6} MB, which no single rate is.")
    try:
        rate = json.loads(decode(path, data))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is no tariff: it is not JSON ({error}).") from None
    rates = rate.get("items", rate) if isinstance(rate, dict) else rate
    if isinstance(rates, list) and len(rates) != 1:
        raise ValueError(
            f"{path} holds {len(rates)} items, but a tariff is one rate. Ask the database for one label."
        )
    rate = rates[0] if isinstance(rates, list) else rates
    rate = {key.casefold(): value for key, value in rate.items()} if isinstance(rate, dict) else {}
    if not any(rate.get(name) for name in STRUCTURES):
        raise ValueError(
            f"{path} is no tariff of the Utility Rate Database: it has none of {listed(STRUCTURES)}. "
            "From the database's API, ask for detail=full."
        )
    return Reader(path, rate).tariff()


class Reader:
    def __init__(self, path: Path, rate: dict[str, Any]) -> None:
        self.path, self.rate, self.notes = path, rate, []

    def tariff(self) -> Tariff:
        energy = self.periods("energyratestructure", "energy", "")
        monthly = self.periods("flatdemandstructure", "", "flatdemandunit")
        time_of_use = self.periods("demandratestructure", "demand", "demandrateunit")
        ratchets, window = self.ratchets(), self.number("demandwindow", self.rate.get("demandwindow") or 0, 0)
        if ratchets and monthly is None:
            self.notes.append(
                "has a ratchet, which is not priced, since it has no monthly demand charge to raise."
            )
        elif ratchets:
            self.notes.append(
                "has a ratchet on its monthly demand charge. Peaks before the first row count as none."
            )
        held = [
            f"{meaning} ({', '.join(found)})"
            for meaning, keys in UNPRICED.items()
            if (found := [key for key in keys if has_value(self.rate.get(key))])
        ]
        if held:
            self.notes.append(f"holds what is not priced: {'; '.join(held)}.")
        name = plain(str(self.rate.get("name") or self.path.stem))[:200]
        notes = tuple(f"{self.path} {note}" for note in dict.fromkeys(self.notes))
        return Tariff(
            name, notes, energy, monthly, time_of_use, ratchets if monthly else (), window / 60 or None
        )

    def error(self, key: str, cause: str) -> ValueError:
        return ValueError(f"{self.path}: {key} {cause}.")

    def number(self, key: str, value: Any, least: float = -math.inf) -> float:
        try:
            if math.isfinite(number := float(value)) and number >= least:
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.error(
            key, f"has {excerpt(value)}, which is not a number{' of at least 0' if least == 0 else ''}"
        )

    def array(self, key: str, *shape: int) -> np.ndarray:
        if key not in self.rate:
            raise self.error(key, "is missing")
        try:
            if (values := np.array(self.rate[key], float)).shape == shape and np.isfinite(values).all():
                return values
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.error(key, f"must have {'24 numbers' if shape[1:] else 'a number'} for each of 12 months")

    def periods(self, key: str, schedule_name: str, unit_key: str) -> Periods | None:
        """One with no `schedule_name` goes by the month alone, and one with no `unit_key` is of energy."""
        if not (structure := self.rate.get(key)):
            return None
        if not isinstance(structure, list) or len(structure) > MOST_PERIODS:
            raise self.error(key, f"must be a list of at most {MOST_PERIODS} periods")
        if schedule_name:
            keys = [f"{schedule_name}{days}schedule" for days in ("weekday", "weekend")]
            schedule = np.stack([self.array(each, YEAR, 24) for each in keys])
        else:
            keys, is_whole_year = (
                ["flatdemandmonths"],
                len(structure) == 1 and "flatdemandmonths" not in self.rate,
            )
            schedule = np.zeros((2, YEAR, 24)) + (0 if is_whole_year else self.array(keys[0], YEAR)[:, None])
        if len(wrong := np.setdiff1d(schedule, np.arange(len(structure)))):
            cause = f"names period {wrong[0]:g}, but {key} has periods 0 to {len(structure) - 1}"
            raise self.error(" or ".join(keys), cause)
        unit = str(
            self.rate.get(unit_key) or (unit_key == "demandrateunit" and self.rate.get("demandunits")) or "kW"
        )
        if unit_key and unit.casefold() not in ("kw", "kva", "hp"):
            self.notes.append(f"has demand charges in {excerpt(unit)} ({key}), which are not priced.")
            return None
        if unit_key and unit.casefold() == "kva":
            self.notes.append("charges demand in kVA, which is taken as kW: a power factor of 1.")
        size = KW_PER_HP if unit_key and unit.casefold() == "hp" else 1
        return Periods(tuple(self.tiers(key, each, size) for each in structure), schedule.astype(int))

    def tiers(self, key: str, period: Any, size: float) -> Tiers:
        if (
            not isinstance(period, list)
            or not 0 < len(period) <= MOST_TIERS
            or not all(isinstance(t, dict) for t in period)
        ):
            raise self.error(key, f"has a period that is not a list of 1 to {MOST_TIERS} tiers")
        rates = [
            sum(self.number(key, tier.get(part) or 0) for part in ("rate", "adj")) / size for tier in period
        ]
        if any(tier.get("rate") is None for tier in period):
            self.notes.append(f"has a tier with no rate in {key}, which counts as 0.")
        if any(tier.get("max") is None for tier in period[:-1]):
            raise self.error(key, "has a tier with no max before its last")
        tops = [size * self.number(key, tier["max"], 0) for tier in period[:-1]]
        units = [str(tier.get("unit") or period[0].get("unit") or "kWh").casefold() for tier in period]
        if key != STRUCTURES[0]:
            units = ["kwh"] * len(units)
        elif tops and (unknown := [unit for unit in units[:-1] if unit not in ENERGY_UNITS]):
            raise self.error(key, f"has tiers in {excerpt(unknown[0])}, which cannot be priced")
        if len(set(units[:-1])) == 1 and tops != sorted(tops):
            raise self.error(key, "has tiers whose max does not rise")
        if "kwh/kva" in units[:-1]:
            self.notes.append("has tiers for each kVA, which is taken as a kW.")
        if any(has_value(tier.get("sell")) for tier in period):
            self.notes.append("has a rate for exports (sell), which is not priced.")
        daily, per_kw = (tuple(word in unit for unit in units) for word in ("daily", "/k"))
        return Tiers(tuple(rates), (*tops, math.inf), daily, per_kw)

    def ratchets(self) -> tuple[Ratchet, ...]:
        def shares(key: str, values: np.ndarray) -> tuple[float, ...]:
            if values.min() < 0 or values.max() > 100:
                raise self.error(key, "must be a share, such as 0.8")
            # The database has both 0.8 and 80.
            return tuple(values / (100 if values.max() > 1.5 else 1))

        found, everything = [], (True,) * YEAR
        span = int(self.number("lookbackrange", self.rate.get("lookbackrange") or 0, 0))
        if has_value(self.rate.get(key := "lookbackpercent")):
            share = shares(key, np.full(YEAR, self.number(key, self.rate[key])))
            months = (
                tuple(self.array("lookbackmonths", YEAR) != 0)
                if has_value(self.rate.get("lookbackmonths"))
                else None
            )
            if months:
                found.append(Ratchet(share, months, YEAR - 1))
            if span or not months:
                found.append(Ratchet(share, everything, span or YEAR - 1))
        if has_value(self.rate.get(key := "demandratchetpercentage")):
            found.append(Ratchet(shares(key, self.array(key, YEAR)), everything, span or YEAR - 1))
        return tuple(found)


def has_value(value: Any) -> bool:
    """The database pads what a rate lacks with zeros and empty lists."""
    parts = value.values() if isinstance(value, dict) else value
    return any(map(has_value, parts)) if isinstance(value, list | dict) else bool(value)
