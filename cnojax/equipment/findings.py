"""What is doubtful about a chiller's curves. An optimiser exploits bad curves, so these are always shown."""

from collections.abc import Iterator

import numpy as np

from cnojax.equipment.chiller import RATINGS, AbstractChiller, Values, cubic_of
from cnojax.equipment.eir import EIRChiller
from cnojax.equipment.ratings import TOLERANCE, compare_ratings
from cnojax.notes import Note, celsius

POINTS = 201
OFF_REFERENCE = 0.05
USUAL_POWER_PER_COOLING = (0.05, 0.5)


def profile(
    chiller: AbstractChiller, *temperatures: Values, points: int = POINTS
) -> tuple[Values, Values, Values]:
    """Loads across the trusted range, on the first axis; the cubic's power there; and the model's own."""
    fields = chiller.fields(*temperatures)
    way = np.linspace(0, 1, points).reshape(-1, *[1] * np.ndim(temperatures[0]))
    plr = fields["plr_min"] + way * (fields["plr_max"] - fields["plr_min"])
    cubic = cubic_of(fields)(plr) + fields["auxiliary"]
    load = np.maximum(plr, 1e-9) * fields["capacity"]
    return load, cubic, chiller.power(load, *temperatures)


def cubic_error(chiller: AbstractChiller, *temperatures: Values) -> float:
    """The most by which the cubic that is optimised misses the model, as a share of full power."""
    if not isinstance(chiller, EIRChiller) or chiller.is_cubic:
        return 0.0
    _, cubic, own = profile(chiller, *temperatures, points=41)
    return float(np.nanmax(abs(cubic - own) / np.maximum(own.max(0), 1e-9), initial=0))


def negative_stretch(chiller: EIRChiller, *temperatures: float) -> str | None:
    plr = np.linspace(*chiller.trusted, POINTS)
    negative = plr[chiller.at_ratio(plr, *temperatures).power < 0]
    return f"from a part-load ratio of {negative[0]:.2f} to {negative[-1]:.2f}" if len(negative) else None


def findings(chiller: AbstractChiller, kw_per_unit: float, *temperatures: float) -> Iterator[str]:
    """Each is a sentence that follows the chiller's name."""
    load, _, power = profile(chiller, *temperatures)
    plr = load / chiller.fields(*temperatures)["capacity"]
    falling = np.flatnonzero(np.diff(power) < -1e-9 * power.max())
    if len(falling):
        yield (
            f"its power falls as load rises, from a part-load ratio of {plr[falling[0]]:.2f} to "
            f"{plr[falling[-1] + 1]:.2f}."
        )
    ratio = power[-1] / (load[-1] * kw_per_unit)
    if not USUAL_POWER_PER_COOLING[0] <= ratio <= USUAL_POWER_PER_COOLING[1]:
        yield f"its COP at full load is {1 / max(ratio, 1e-9):.3g}. Check the units of its cooling and power."
    elif (ratios := power / (load * kw_per_unit)).min() < USUAL_POWER_PER_COOLING[0] and power.min() > 0:
        yield (
            f"its COP reaches {1 / ratios.min():.3g} at a part-load ratio of {plr[ratios.argmin()]:.2f}, "
            "which is hard to believe."
        )
    if np.any(chiller.clamped(load[-1], *temperatures)):
        beyond = "{} and {} are beyond its curves' limits, which stand in for them."
        yield Note(beyond, *(celsius(value, ".1f") for value in temperatures))
    for rated in compare_ratings(chiller, kw_per_unit):
        if abs(rated.miss) > TOLERANCE:
            stated = f"{rated.stated:.3f} is stated ({rated.rating})"
            yield f"its curve gives {rated.achieved:.3f} kW/ton where {stated}."
    if isinstance(chiller, EIRChiller):
        yield from eir_findings(chiller, *temperatures)


def eir_findings(chiller: EIRChiller, *temperatures: float) -> Iterator[str]:
    assert chiller.reference is not None
    low, high = chiller.trusted
    if stretch := negative_stretch(chiller, *temperatures):
        yield f"its power is negative {stretch}."
    if high < chiller.plr_max:
        yield (
            f"its part-load curve stops at {high:g}, "
            f"so it is not loaded to its maximum of {chiller.plr_max:g}."
        )
    if high > 1:
        yield f"it may be loaded to {high:g} of its capacity. `max_plr=1` caps that."
    if low > max(chiller.plr_min, chiller.plr_unload):
        yield f"its part-load curve starts at {low:g}, so it is not run steadily below that."
    seen = (
        chiller.reference[0],
        chiller.reference[1] if chiller.water_rate is None else float(chiller.leaving_reference),
    )
    values = {
        "CAPFT": chiller.capft(*seen),
        "EIRFT": chiller.eirft(*seen),
        "EIRFPLR": chiller.eirfplr(*chiller.part_load_inputs(1.0, *seen)),
    }
    for name, value in values.items():
        if abs(value - 1) > OFF_REFERENCE:
            yield (
                f"its {name} is {value:.2f} at its reference point, where it should be 1. It is not rescaled."
            )
    rating = RATINGS[chiller.cooled_by]
    if not np.allclose(rating, temperatures, atol=0.1) and np.any(chiller.clamped(chiller.capacity, *rating)):
        yield Note("its curves' limits leave out the rating point, {} and {}.", *map(celsius, rating))


def check_chiller(chiller: EIRChiller, *reference: float) -> None:
    """Refuses one that cannot be solved for. The message follows its name."""
    low, high = chiller.trusted
    if not 0 <= low <= high or high <= 0:
        raise ValueError(f"its part-load ratios and its curve's limits leave no range: {low:g} to {high:g}.")
    full = chiller.at_ratio(high, *reference)
    if full.available < 1e-6 * chiller.capacity or full.power <= 0:
        raise ValueError("its curves give no capacity or no power at its reference temperatures.")
    if stretch := negative_stretch(chiller, *reference):
        raise ValueError(f"its power is negative {stretch}. Raise its minimum unloading ratio above that.")
    if profile(chiller, *reference)[1].min() < 0:
        raise ValueError(
            "its power is so near zero that a cubic through it is negative. "
            "Raise its minimum unloading ratio."
        )
