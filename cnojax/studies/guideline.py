"""ASHRAE Guideline 14's uncertainty of savings, as a meter and the curves would show them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cnojax.equipment.chiller import Chiller
from cnojax.equipment.model import PlantModel
from cnojax.series.loads import Loads
from cnojax.studies.meters import MeterCheck

MOST = 0.5  # of the saving, at 68 % confidence, for a method to comply
MOST_OUTSIDE = 0.1  # of a typical year's hours, beyond the logged weather, for the logs to stand for it


class SavingsUncertainty(NamedTuple):
    """At 68 % confidence, where t is 1, and with F the saving's share of the energy:

        fraction = 1.26 · CV · √((n / n′) · (1 + 2 / n′) / m) / F
        CV = √(Σ (meter − curves)² / (n − p)) / the meter's mean        n′ = n (1 − ρ) / (1 + ρ)

    Attributes:
        n, p, m: The logged rows, the curves' parameters, and the rows as long that the saving covers.
        autocorrelation: ρ, of each row's residual with the next.
    """

    n: int
    p: int
    m: int
    cv_rmse: float
    autocorrelation: float
    fraction: float
    kwh: float


def savings_uncertainty(
    model: PlantModel,
    meters: Mapping[str, MeterCheck],
    logs: Loads,
    hours: float,
    saving: float,
    energy: float,
) -> SavingsUncertainty | None:
    """`saving` is of the `energy` in so many running `hours`. None without a meter, or with too few rows."""
    if not meters or saving <= 0:
        return None
    metered, modelled = (
        np.nansum([getattr(each, name) for each in meters.values()], 0) for name in ("metered", "modelled")
    )
    rows = logs.timeline.order(metered > 0)
    fitted = [c for c in model.chillers if isinstance(c, Chiller) and c.origin.logged_hours is not None]
    n, p, rest = (
        len(rows),
        max(sum(np.count_nonzero(c.coefficients) for c in fitted), 1),
        (metered - modelled)[rows],
    )
    if n <= p + 2:
        return None
    cv, apart = np.sqrt(rest @ rest / (n - p)) / metered[rows].mean(), rest - rest.mean()
    rho = float(np.clip(apart[1:] @ apart[:-1] / max(apart @ apart, 1e-300), 0, 0.999))
    effective, m = n * (1 - rho) / (1 + rho), max(round(hours / logs.timeline.step), 1)
    kwh = 1.26 * cv * np.sqrt(n / effective * (1 + 2 / effective) / m) * energy
    return SavingsUncertainty(n, int(p), m, float(cv), rho, float(kwh / saving), float(kwh))


def describe_uncertainty(found: SavingsUncertainty | None, loads: Loads) -> Iterator[str]:
    """In kWh, which holds for any measure. The formula knows nothing of weather that the logs lack."""
    if found is None:
        return
    if loads._year and loads._year.outside_hours > MOST_OUTSIDE:
        yield (
            "These logs are too short a baseline to verify a year's saving by ASHRAE Guideline 14, since "
            "much of the year lies outside their weather. Log the other seasons before the work starts."
        )
        return
    kwh = max(float(f"{found.kwh:.2g}"), 1)
    yield (
        f"By ASHRAE Guideline 14, the meters' scatter about the curves leaves a measured saving in doubt by "
        f"±{kwh:,.0f} kWh at 68 % confidence, so one under {kwh / MOST:,.0f} kWh could not be verified. "
        f"That is from a CV(RMSE) of {100 * found.cv_rmse:.2g} % over n − p = {found.n:,} − {found.p}, "
        f"and an autocorrelation of {found.autocorrelation:.2f}. It covers noise alone."
    )
