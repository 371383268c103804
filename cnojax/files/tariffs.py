"""A rate in the JSON of OpenEI's Utility Rate Database: bare, from its API, or from its bulk download."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.billing.tariff import YEAR, Limit, Periods, Ratchet, Tariff, Tier, Tiers
from cnojax.files.tables.grid import decode, read_bytes
from cnojax.text import excerpt, listed, plain, squashed
from cnojax.units import KW_PER_HP, spelt

MAX_BYTES, MOST_PERIODS, MOST_TIERS = 5_000_000, 600, 50
STRUCTURES = ENERGY, MONTHLY, _ = (
    "energyratestructure",
    "flatdemandstructure",
    "demandratestructure",
)
# The bulk download's spellings, as the API's.
SPELLINGS = {
    "strux$": "structure",
    "sched$": "schedule",
    "units$": "unit",
    "^ratename$": "name",
    ".+tiers$": "tiers",
}
PRICED = re.compile(
    r"(energyrate|flatdemand|demandrate)structure|(energy|demand)week(day|end)schedule|flatdemandmonths"
    r"|(flatdemand|demandrate|demand)unit|demandwindow|lookback(percent|range|months)|demandratchetpercentage"
)
# What names a rate, says who may take it, or only qualifies a key that is not priced.
HARMLESS = re.compile(
    r"name|label|id|uri|eiaid|utility(name)?|country|sector|description|source(parent|reference)?|approved"
    r"|super[sc]edes|isdefault|(start|end|effective)date|latestupdate|revisions|servicetype|phasewiring"
    r"|voltage(category|min|max|minimum|maximum)|(peakkwcapacity|peakkwhusage|demand|energy|service)(min|max|hist(ory)?)"
    r"|(fixed|min)chargeunit|coincident(rate)?(unit|schedule)|(energy|demand)toulabels"
)
UNPRICED = {
    "a fixed charge": r"fixed(monthlycharge|chargefirstmeter|chargeeaaddl)",
    "a minimum charge": r"mincharge|minmonthlycharge|annualmincharge",
    "a charge on coincident demand": r"coincident(rate)?structure",
    "a charge on reactive power": r"demandreact(ivepower|pwr)charge",
    "monthly fuel adjustments": r"fueladjustmentsmonthly",
    "further terms in words": r"\w+(attrs|keyvals|comments)",
    "credit for exports": r"usenetmetering|dgrules|sell",
    "keys that are not known": r".*",
}
KW_IN = {"kw": 1, "kva": 1, "hp": KW_PER_HP}
NO_LIMIT = 1e12  # the database writes 1e38 or the like


def read_tariff(path: str | os.PathLike[str]) -> Tariff:
    """Read one rate. Its `notes` name whatever it holds that is not priced, such as a fixed charge.

    Raises:
        ValueError: The file holds no rate or several, or a part of the rate is missing or malformed.
    """
    path = Path(path).expanduser()
    if len(data := read_bytes(path)) > MAX_BYTES:
        raise ValueError(f"{path} is over {MAX_BYTES // 10**6} MB, which no single rate is.")

    def by_usual_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for given, value in pairs:
            key = squashed(given)
            for spelling, usual in SPELLINGS.items():
                key = re.sub(spelling, usual, key)
            if (
                has_value(value)
                and has_value(found.get(key))
                and str(found[key]).lower() != str(value).lower()
            ):
                raise ValueError(f"{path} gives {excerpt(given)} twice, with different values. Keep one.")
            found[key] = found[key] if has_value(found.get(key)) else value
        return found

    try:
        rate = json.loads(decode(path, data), object_pairs_hook=by_usual_keys)
        if isinstance(rate, str):  # a response's text, saved as JSON once more
            rate = json.loads(rate, object_pairs_hook=by_usual_keys)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is no tariff: it is not JSON ({error}).") from None
    rates = rate.get("items", rate) if isinstance(rate, dict) else rate
    if isinstance(rates, list) and len(rates) != 1:
        raise ValueError(
            f"{path} holds {len(rates)} items, but a tariff is one rate. Ask the database for one label."
        )
    rate = rates[0] if isinstance(rates, list) else rates
    if not isinstance(rate, dict) or not any(rate.get(name) for name in STRUCTURES):
        held = f" It has {listed(list(rate), 12)}." if isinstance(rate, dict) and rate else ""
        raise ValueError(
            f"{path} is no tariff of the Utility Rate Database: it has none of {listed(STRUCTURES)}.{held} "
            "If it is from the database's API, ask for detail=full."
        )
    return Reader(path, rate).tariff()


class Reader:
    def __init__(self, path: Path, rate: dict[str, Any]) -> None:
        self.path, self.rate, self.notes = path, rate, []
        self.unread = {k: v for k, v in rate.items() if not (PRICED.fullmatch(k) or HARMLESS.fullmatch(k))}

    def tariff(self) -> Tariff:
        energy, monthly, time_of_use = map(self.periods, STRUCTURES)
        ratchets, window = self.ratchets(), self.number("demandwindow", self.rate.get("demandwindow") or 0, 0)
        limits = [tier.per_kw.amount for tiers in (energy.tiers if energy else ()) for tier in tiers]
        raised = ["its monthly demand charge"] * bool(monthly)
        raised += ["its tiers for each kW"] * any(map(math.isfinite, limits))
        if ratchets and raised:
            self.notes.append(
                f"has a ratchet on {' and '.join(raised)}. Peaks before the first row count as none."
            )
        elif ratchets:
            self.notes.append(
                "has a ratchet, which is not priced, since it has no monthly demand charge to raise."
            )
        if ratchets and time_of_use and any(tier.rate for tiers in time_of_use.tiers for tier in tiers):
            self.notes.append(
                "has time-of-use demand, which its ratchet is taken not to raise, as in REopt. SAM raises it."
            )
        if energy is None:
            self.notes.append(f"has no {ENERGY}, so a kWh costs nothing.")
        held: dict[str, list[str]] = {}
        for key in (key for key, value in self.unread.items() if has_value(value)):
            meaning = next(meaning for meaning, keys in UNPRICED.items() if re.fullmatch(keys, key))
            held.setdefault(meaning, []).append(key[:60])
        if held:
            found = (f"{meaning} ({', '.join(held[meaning])})" for meaning in UNPRICED if meaning in held)
            self.notes.append(f"holds what is not priced: {'; '.join(found)}.")
        name = plain(str(self.rate.get("name") or self.path.stem))[:200]
        notes = tuple(f"{self.path} {note}" for note in dict.fromkeys(self.notes))
        return Tariff(
            name, notes, energy, monthly, time_of_use, ratchets if raised else (), window / 60 or None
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

    def periods(self, key: str) -> Periods | None:
        if not (structure := self.rate.get(key)):
            return None
        if not isinstance(structure, list) or len(structure) > MOST_PERIODS:
            raise self.error(key, f"must be a list of at most {MOST_PERIODS} periods")
        if key == MONTHLY:
            keys = ["flatdemandmonths"]
            is_whole_year = len(structure) == 1 and keys[0] not in self.rate
            schedule = np.zeros((2, YEAR, 24)) + (0 if is_whole_year else self.array(keys[0], YEAR)[:, None])
        else:
            keys = [key.replace("ratestructure", f"{days}schedule") for days in ("weekday", "weekend")]
            schedule = np.stack([self.array(each, YEAR, 24) for each in keys])
        if len(wrong := np.setdiff1d(schedule, np.arange(len(structure)))):
            cause = f"names period {wrong[0]:g}, but {key} has periods 0 to {len(structure) - 1}"
            raise self.error(" or ".join(keys), cause)
        periods, schedule = [self.entries(key, period) for period in structure], schedule.astype(int)
        if key == ENERGY:
            return Periods(tuple(map(self.energy_tiers, periods)), schedule)
        named = [tier.get("unit") for period in periods for tier in period]
        named = [self.rate.get(key.replace("structure", "unit")), *named, self.rate.get("demandunit"), "kW"]
        unit = spelt(str(given := next(filter(None, named))))
        if (size := self.kw_in(unit.removesuffix(" daily"))) is None:
            self.notes.append(f"has demand charges in {excerpt(given)} ({key}), which are not priced.")
            return None
        if others := [name for name in named[1:-2] if name and spelt(str(name)) != unit]:
            self.notes.append(
                f"has a tier in {excerpt(others[0])} in {key}, which is read in {excerpt(given)}."
            )
        tiers = ([Tier(tier["rate"] / size, Limit(tier["max"] * size)) for tier in own] for own in periods)
        return Periods(tuple(self.checked(key, own) for own in tiers), schedule, unit.endswith("daily"))

    def kw_in(self, unit: str) -> float | None:
        if unit == "kva":
            self.notes.append("goes by demand in kVA, which is taken as kW: a power factor of 1.")
        return KW_IN.get(unit)

    def entries(self, key: str, period: Any) -> list[dict[str, Any]]:
        """Each tier's whole `rate`, its `max` and its `unit`."""
        if isinstance(period, dict):
            self.unread |= {name: value for name, value in period.items() if name != "tiers"}
            period = period.get("tiers")
        if not (
            isinstance(period, list)
            and 0 < len(period) <= MOST_TIERS
            and all(isinstance(t, dict) for t in period)
        ):
            raise self.error(key, f"has a period that is not a list of 1 to {MOST_TIERS} tiers")
        entries = []
        for tier in map(dict, period):
            if tier.get("rate") is None:
                self.notes.append(f"has a tier with no rate in {key}, which counts as 0.")
            rate = sum(self.number(key, tier.pop(part, None) or 0) for part in ("rate", "adj"))
            top = NO_LIMIT if (top := tier.pop("max", None)) is None else self.number(key, top, 0)
            entries.append(
                {"rate": rate, "max": top if top < NO_LIMIT else math.inf, "unit": tier.pop("unit", None)}
            )
            self.unread |= {name: value for name, value in tier.items() if has_value(value)}
        return entries

    def energy_tiers(self, entries: list[dict[str, Any]]) -> Tiers:
        """A tier in kWh/kW that tiers in kWh follow heads a block, which they fill in place of its rate."""
        blocks: list[list[Tier]] = []
        for entry in entries:
            given = entry["unit"] or entries[0]["unit"] or "kWh"
            unit = re.fullmatch(r"kwh(?: (?:per )?(kw|kva|hp))?( daily)?", spelt(str(given)))
            if not unit:
                raise self.error(ENERGY, f"has tiers in {excerpt(given)}, which cannot be priced")
            limit = Limit(entry["max"] / (self.kw_in(unit[1]) or 1), bool(unit[2]))
            if unit[1] or not blocks:
                blocks.append([Tier(entry["rate"], per_kw=limit if unit[1] else Limit())])
            if not unit[1]:
                blocks[-1].append(Tier(entry["rate"], limit, blocks[-1][0].per_kw))
        # A lone last tier takes all that is left, whatever unit it names.
        if len(last := blocks[-1]) == 2 and math.isfinite(last[0].per_kw.amount):
            blocks[-1:] = [last[:1], [last[1]._replace(per_kw=Limit())]]
        if any(len(block) > 1 and math.isfinite(block[0].per_kw.amount) for block in blocks):
            self.notes.append("has tiers in kWh within a block in kWh/kW, whose own rate is not used.")
        return self.checked(ENERGY, [tier for block in blocks for tier in block[1:] or block])

    def checked(self, key: str, tiers: list[Tier]) -> Tiers:
        ends = [(tier.per_kw.amount, tier.top.amount) for tier in tiers]
        if (math.inf, math.inf) in ends[:-1]:
            raise self.error(key, "has a tier with no max before its last")
        kinds = {
            (tier.top.is_daily, tier.per_kw.is_daily, math.isinf(tier.per_kw.amount)) for tier in tiers[:-1]
        }
        if len(kinds) == 1 and ends[:-1] != sorted(ends[:-1]):
            raise self.error(key, "has tiers whose max does not rise")
        if min(ends[-1]) < math.inf:
            self.notes.append(f"has a max on a last tier in {key}, whose rate is taken to hold above it too.")
        return tuple(tiers)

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
            if months and span:
                self.notes.append(
                    "has both lookbackrange and lookbackmonths. Each is taken as a ratchet, and the greater "
                    "counts. SAM counts only those months within the range."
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
