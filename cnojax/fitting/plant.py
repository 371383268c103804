"""`fit`: a plant from logs or makers' points, and how well each curve agrees with them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cnojax.equipment.chiller import TERMS, Chiller, span
from cnojax.equipment.compressors import parse_type
from cnojax.equipment.model import PlantModel, assumptions
from cnojax.equipment.parameters import changed
from cnojax.equipment.ratings import TOLERANCE, Rated, compare_ratings
from cnojax.fitting.blending import blended
from cnojax.fitting.calibration import (
    Calibration,
    Spell,
    calibration,
    describe_spells,
    suspect_spells,
)
from cnojax.fitting.curves import BARELY_LOGGED_HOURS, fit_log
from cnojax.fitting.sharing import shared_out
from cnojax.fitting.sheets import Sheet, fit_sheet
from cnojax.fitting.sifting import ChillerLog, UnfitError, idle_rows, lift_of, temperatures
from cnojax.notes import Note
from cnojax.text import key_of, listed, quoted, squashed

ENTANGLED = 0.85
CREDIBLE_PEAK = (0.3, 1.5)  # the greatest load, over the nameplate


@dataclass(frozen=True, eq=False)
class Trends:
    """What `read_trends` gives: a log or a maker's points for each chiller, with loads in `unit`."""

    _logs: tuple[ChillerLog, ...]
    unit: str
    notes: tuple[str, ...]
    _kw_per_unit: float
    _sheets: tuple[Sheet, ...] = ()
    _in_utc: bool = False
    _rated: tuple[Chiller, ...] = ()
    _weather: pd.DataFrame | None = None  # outdoors, by the clock
    # The chillers on one meter, by `key_of` their names, with any design flows. See `shared_out`.
    _on_header: Mapping[str, float | None] = field(default_factory=dict)

    def _shared(self, capacities: Mapping[str, float | None]) -> tuple[list[ChillerLog], list[str]]:
        """The logs with the header's load shared out, which waits until the nameplates are known."""
        logs = {key_of(log.name): log for log in self._logs}
        if not self._on_header:
            return list(self._logs), []
        shared, notes = shared_out(
            [logs[key] for key in self._on_header], list(self._on_header.values()), capacities
        )
        return list((logs | dict(zip(self._on_header, shared, strict=True))).values()), notes


@dataclass(frozen=True, kw_only=True)
class ChillerFit:
    """How one chiller's fit went. A maker's points have no `hours`, and none is dropped or held out.

    Attributes:
        dropped: How many rows were left out, by the cause.
        held_out_error: The RMS error on days that the fit did not see, over the mean power.
        load_range: The least and greatest load among the rows used.
        lift_correlation: Of load with lift. Near 1, the log cannot tell their effects apart.
        nmbe, cv_rmse: ASHRAE Guideline 14's measures, as fractions, over all running rows, outliers included.
            `nmbe` is positive where the meter reads more than the curve.
        auxiliary: The mean kW of its pumps and fans while it runs, if they were logged.
        ratings: What its curve gives at AHRI's conditions, beside what its maker states.
        suspect_spells: When its meter departed from its curve by more than noise.
    """

    name: str
    rows_used: int = 0
    hours: float = 0.0
    dropped: dict[str, int] = field(default_factory=dict)
    held_out_error: float = np.nan
    load_range: tuple[float, float]
    terms: tuple[str, ...] = tuple(TERMS)
    lift_correlation: float = 0.0
    nmbe: float = np.nan
    cv_rmse: float = np.nan
    auxiliary: float = 0.0
    ratings: tuple[Rated, ...] = ()
    suspect_spells: tuple[Spell, ...] = ()


@dataclass(frozen=True)
class Fit:
    """What `fit` gives: the plant's `model`, and how the fit of each of its `chillers` went.

    `notes` say what was assumed or left out, and `warnings` where a curve and its data disagree.
    """

    model: PlantModel
    chillers: tuple[ChillerFit, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each chiller."""
        return pd.DataFrame(map(vars, self.chillers)).set_index("name")


def fit(
    trends: Trends,
    *,
    capacity: float | Mapping[str, float] | None = None,
    type: str | Mapping[str, str] | None = None,
) -> Fit:
    """A curve for each chiller, trusted over the loads and temperatures that were logged and no wider.

    Where `trends` has a chiller's ratings or its maker's points too, they decide outside the log, and give
    its range. A chiller with too few good rows and no ratings is left out, with a note.

    Args:
        capacity: The nameplate in `trends.unit`, for all chillers or by name. By default, the greatest load.
        type: Such as "variable-speed centrifugal" or "air-cooled screw", for all chillers or by name.

    Raises:
        ValueError: No chiller can be fitted.
    """
    if not isinstance(trends, Trends):
        raise TypeError(f"fit takes what read_trends gives, not {trends.__class__.__name__}.")
    logs = {key_of(each.name): each for each in trends._logs}
    sheets = {key_of(each.name): each for each in trends._sheets}
    rated = {key_of(each.name): each for each in trends._rated}
    names = {key: each.name for key, each in (logs | rated | sheets | logs).items()}
    sizes, types = (for_each(list(names.values()), given) for given in (capacity, type))
    nameplates = dict(zip(names, sizes, strict=True)) | {key: each.capacity for key, each in rated.items()}
    shared, notes = trends._shared(nameplates)
    logs = dict(zip(logs, shared, strict=True))
    fitted, kw_per_unit = [], trends._kw_per_unit
    for (key, name), size, text in zip(names.items(), sizes, types, strict=True):
        if size is not None and not 0 < size < np.inf:
            raise ValueError(f"{name} is given a capacity of {size:g}, but it must be positive.")
        if key in rated and (size is not None or text):
            notes.append(
                Note(
                    f"{name} takes its capacity and type from its ratings.",
                    mend="`capacity` and `type` are not used for it.",
                )
            )
        found = from_ratings(rated[key], kw_per_unit) if key in rated else None
        nameplate = size, *parse_type(text or "")
        try:
            found = from_sheet(sheets[key], kw_per_unit, *nameplate) if key in sheets else found
            found = from_log(logs[key], kw_per_unit, *nameplate, found and found[0]) if key in logs else found
        except UnfitError as error:
            notes.append(f"{name} cannot be fitted: {error}" + (" Its ratings stand in." if found else ""))
        if found and logs and key not in logs:
            notes.append(f"{name} has no log under that name, so its curve is its maker's alone.")
        if found and (rated or sheets) and key not in rated | sheets:
            notes.append(
                f"{name} has no ratings under that name, so its curve holds only where it was logged."
            )
        fitted += [found] if found else []
    if not fitted:
        raise ValueError(" ".join(notes))
    chillers, fits, warnings = zip(*fitted, strict=True)
    for chiller, found in zip(chillers, fits, strict=True):
        check_nameplate(chiller, trends.unit)
        notes += notes_on(chiller, found)
    model = PlantModel(chillers, trends.unit, notes=assumptions(chillers))
    return Fit(
        model, fits, (*trends.notes, *notes, *model.notes), tuple(text for own in warnings for text in own)
    )


def for_each(names: list[str], given: Any) -> list[Any]:
    if not isinstance(given, Mapping):
        return [given] * len(names)
    for name in given:
        if squashed(name) not in map(squashed, names):
            raise ValueError(f"There is no chiller {quoted(name)}, only {listed(names)}.")
    by_key = {squashed(name): value for name, value in given.items()}
    return [by_key.get(squashed(name)) for name in names]


def check_nameplate(chiller: Chiller, unit: str) -> None:
    if not CREDIBLE_PEAK[0] <= chiller.plr_max <= CREDIBLE_PEAK[1]:
        raise ValueError(
            f"{chiller.name}: its greatest load is {chiller.plr_max * chiller.capacity:,.0f} {unit}, so its "
            f"capacity can hardly be {chiller.capacity:,.0f} {unit}. Give the unit too, like 500RT or 1750kW."
        )


def notes_on(chiller: Chiller, found: ChillerFit) -> Iterator[str]:
    if chiller.plr_max < 0.99:
        yield (
            f"{found.name} has no data above {100 * chiller.plr_max:.0f} % of its capacity, so it is "
            "loaded no further. To trust its curve beyond that, raise plr_max in the plant file."
        )
    if 0 < found.hours < BARELY_LOGGED_HOURS:
        logged = f"{found.rows_used} rows and {found.hours:.0f} h"
        yield f"{found.name} has only {logged}, so its curve is uncertain."
    if found.hours and not chiller.origin.assumed and abs(found.lift_correlation) > ENTANGLED:
        yield (
            f"{found.name}: its load and lift moved together, with a correlation of "
            f"{found.lift_correlation:.2f}. At loads that were not logged in like weather, its curve may "
            "miss by far more than its held-out error."
        )


def lift_correlation(log: ChillerLog, rows: Any) -> float:
    load, lift = log.load[rows], lift_of(log)[rows]
    return float(np.corrcoef(load, lift)[0, 1]) if np.ptp(lift) > 1 and np.ptp(load) else 0.0


def modelled(chiller: Chiller, log: ChillerLog) -> np.ndarray:
    """The compressor's power in each row; NaN where the chiller is off or the row cannot be priced."""
    return np.where(idle_rows(log), np.nan, chiller.draw(log.load, *temperatures(log)).compressor)


def from_log(
    log: ChillerLog,
    kw_per_unit: float,
    nameplate: float | None,
    kind: str | None,
    cooled_by: str | None,
    rated: Chiller | None,
) -> tuple[Chiller, ChillerFit, list[str]]:
    pumps = np.zeros(len(log.load)) if log.auxiliary is None else log.auxiliary
    log = replace(log, power=log.power - pumps)
    chiller, sieve, error, terms = fit_log(log, kw_per_unit, nameplate)
    auxiliary = float(np.average(pumps[sieve.kept], weights=log.hours[sieve.kept]))
    chiller = changed(chiller, type=kind, cooled_by=cooled_by or "water").with_auxiliary(auxiliary)
    if rated is not None:
        if (
            not CREDIBLE_PEAK[0] / 2
            <= (peak := log.load[sieve.kept].max() / rated.capacity)
            <= CREDIBLE_PEAK[1]
        ):
            raise ValueError(
                f"{log.name}: its log peaks at {100 * peak:.0f} % of its rated capacity. Check both units."
            )
        auxiliary, terms = rated.auxiliary if log.auxiliary is None else auxiliary, tuple(TERMS)
        chiller = changed(blended(rated, log, sieve.kept, error), name=log.name).with_auxiliary(auxiliary)
    power = modelled(chiller, log)
    agreement, spells = calibration(log.power, power, log.hours), suspect_spells(log.power, power, log.clock)
    found = ChillerFit(
        name=log.name,
        rows_used=int(sieve.kept.sum()),
        hours=chiller.origin.logged_hours or 0.0,
        dropped=sieve.dropped,
        held_out_error=error,
        load_range=span(log.load[sieve.kept]),
        terms=terms,
        lift_correlation=lift_correlation(log, sieve.kept),
        **agreement._asdict(),
        auxiliary=auxiliary,
        suspect_spells=spells,
    )
    warnings = [describe_spells(log.name, spells)] if spells else []
    if not agreement.within_limits:
        warnings.append(describe_miss(log.name, agreement))
    return chiller, found, warnings


def describe_miss(name: str, agreement: Calibration) -> str:
    return (
        f"{name}: over all its running rows, its curve misses its meter by an NMBE of "
        f"{100 * agreement.nmbe:.1f} % and a CV(RMSE) of {100 * agreement.cv_rmse:.1f} %, which is beyond "
        "ASHRAE Guideline 14's limits."
    )


def from_ratings(chiller: Chiller, kw_per_unit: float) -> tuple[Chiller, ChillerFit, list[str]]:
    loads = chiller.capacity * chiller.plr_min, chiller.capacity * chiller.plr_max
    ratings = compare_ratings(chiller, kw_per_unit)
    found = ChillerFit(name=chiller.name, load_range=loads, auxiliary=chiller.auxiliary, ratings=ratings)
    return chiller, found, []


def from_sheet(
    sheet: Sheet, kw_per_unit: float, nameplate: float | None, kind: str | None, cooled_by: str | None
) -> tuple[Chiller, ChillerFit, list[str]]:
    chiller, points = fit_sheet(sheet, kw_per_unit, nameplate, kind, cooled_by)
    power = chiller.draw(points.load, *temperatures(points)).compressor
    found = ChillerFit(
        name=sheet.name,
        rows_used=len(power),
        load_range=span(points.load),
        lift_correlation=lift_correlation(points, slice(None)),
        **calibration(points.power, power)._asdict(),
        ratings=compare_ratings(chiller, kw_per_unit),
    )
    miss = abs(power / points.power - 1)
    worst = points.load[miss.argmax()]
    note = (
        f"{sheet.name}: its curve misses {(miss > TOLERANCE).sum()} of its {len(miss)} points by over 1 %, "
        f"and the worst by {100 * miss.max():.1f} %, at {100 * worst / chiller.capacity:.0f} % load."
    )
    return chiller, found, [note] if miss.max() > TOLERANCE else []
