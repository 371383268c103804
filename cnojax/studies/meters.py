"""The curves against the plant's own meters, at the loads that were logged."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cnojax.equipment.chiller import IDLE
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import exposed, nameplate
from cnojax.fitting.calibration import (
    CV_RMSE_LIMIT,
    NMBE_LIMIT,
    Calibration,
    Spell,
    calibration,
    describe_spells,
    suspect_spells,
)
from cnojax.operation.balance import as_given, follow
from cnojax.series.loads import Loads, Rows, at_temperatures

WHOLE_PLANT = "The plant"
LIKE_PUMPS = 0.25  # a meter whose excess over the curve is this near to the pumps' power may include them


@dataclass(frozen=True, eq=False)
class MeterCheck:
    """One meter, over all the running rows that have a reading.

    Attributes:
        rows, unread: How many running rows have a reading, and how many have none.
        spells: When the meter departs from the curve for too long, or too much to one side, to be noise.
        metered, modelled: The kW in each row of the loads; NaN in those that do not count.
    """

    errors: Calibration
    rows: int
    unread: int
    metered_kwh: float
    modelled_kwh: float
    spells: tuple[Spell, ...]
    metered: Rows = field(repr=False)
    modelled: Rows = field(repr=False)
    _sees_pumps: bool = field(default=False, repr=False)


def check_meters(model: PlantModel, loads: Loads) -> dict[str, MeterCheck]:
    """Each chiller's meter, or else the plant's one. As in the baseline "logged", no meter sees a pump."""
    if loads.logged_load is None or loads.logged_power is None:
        return {}
    load, seen = loads.logged_load, loads
    if model.components and loads.condenser is None:
        seen = at_temperatures(loads, follow(model, loads, as_given, np.nan_to_num(load)).controls)
    modelled = np.empty(load.shape)
    for i, (chiller, temperatures) in enumerate(exposed(model, seen.temperatures)):
        compressor, duty = chiller.draw(load[:, i], *temperatures)
        modelled[:, i] = compressor + duty * (chiller.fixed_power - chiller.auxiliary)
    running = load > IDLE * nameplate(model, "capacity")
    pumps = running * nameplate(model, "auxiliary")
    if loads.logged_chiller_power is None:
        checks = {
            WHOLE_PLANT: check_meter(
                loads, loads.logged_power, modelled.sum(1), np.asarray(running.any(1)), pumps.sum(1)
            )
        }
    else:
        checks = {
            name: check_meter(
                loads, loads.logged_chiller_power[:, i], modelled[:, i], running[:, i], pumps[:, i]
            )
            for i, name in enumerate(model.names)
        }
    return {name: check for name, check in checks.items() if check.rows}


def check_meter(loads: Loads, metered: Rows, modelled: Rows, running: np.ndarray, pumps: Rows) -> MeterCheck:
    counts = running & (metered >= 0) & np.isfinite(metered + modelled)
    metered, modelled = np.where(counts, metered, np.nan), np.where(counts, modelled, np.nan)
    excess, pumped = (np.nansum(kw * loads.hours) for kw in (metered - modelled, counts * pumps))
    return MeterCheck(
        errors=calibration(metered, modelled, loads.hours),
        rows=int(counts.sum()),
        unread=int((running & ~counts).sum()),
        metered_kwh=float(np.nansum(metered * loads.hours)),
        modelled_kwh=float(np.nansum(modelled * loads.hours)),
        spells=suspect_spells(metered, modelled, loads.clock),
        metered=metered,
        modelled=modelled,
        _sees_pumps=bool(abs(excess - pumped) < LIKE_PUMPS * pumped),
    )


def meter_warnings(checks: dict[str, MeterCheck]) -> Iterator[str]:
    for name, check in checks.items():
        if check._sees_pumps:
            yield (
                f"{name}: its meter exceeds its curve by about its auxiliary power. If it includes pumps, "
                "the baseline logged counts them twice: log the chiller alone, or fit again with `loads_out`."
            )
        if not check.metered_kwh:
            yield f"{name}: its meter reads zero whenever it runs, so its curve cannot be checked."
        elif not check.errors.within_limits:
            yield (
                f"{name} is not calibrated: its NMBE is {100 * check.errors.nmbe:.1f} % and its CV(RMSE) "
                f"{100 * check.errors.cv_rmse:.1f} %, where ASHRAE Guideline 14 allows "
                f"±{100 * NMBE_LIMIT:g} % and {100 * CV_RMSE_LIMIT:g} %. Check its curve and its meters."
            )
    yield from (describe_spells(name, check.spells) for name, check in checks.items() if check.spells)
