"""Heat between two streams in counterflow. NumPy or JAX."""

from typing import Any

from cnojax.equipment.chiller import Values
from cnojax.equipment.iteration import repeated
from cnojax.plant import library_of

NEAR_ZERO, NEWTON_STEPS = 1e-2, 4


def log_mean(log_ratio: Values, xp: Any) -> tuple[Values, Values]:
    """ln((eʸ − 1) / y) and its slope. That is the log-mean of the differences 1 and eʸ."""
    is_near = abs(log_ratio) < NEAR_ZERO
    size = xp.where(is_near, 1, abs(log_ratio))
    share = -xp.expm1(-size)
    value = xp.where(
        is_near, log_ratio / 2 + log_ratio**2 / 24, xp.maximum(log_ratio, 0) + xp.log(share / size)
    )
    return value, 0.5 + xp.where(is_near, log_ratio / 12, xp.sign(log_ratio) * (1 / share - 0.5 - 1 / size))


def conductance(ua: Values, first: Values, second: Values) -> Values:
    """ε · Cmin: the kW for each K between the inlets, from UA and the streams' capacity rates, all in kW/K.

    With r = Cmin / Cmax and E = exp(−(1 − r) · UA / Cmin), ε = (1 − E) / (1 − r · E). As written here, it
    also holds at equal flows.
    """
    xp = library_of(ua, first, second)
    exponent = -ua * abs(1 / first - 1 / second)
    return 1 / (1 / xp.minimum(first, second) + xp.exp(exponent - log_mean(exponent, xp)[0]) / ua)


def other_difference(known: Values, mean: Values) -> Values:
    """The difference at one end, from that at the other and their log-mean, by Newton's method."""
    xp = library_of(known, mean)
    wanted = xp.log(ratio := mean / known)

    def step(_: int, log_ratio: Values) -> Values:
        value, slope = log_mean(log_ratio, xp)
        return log_ratio - (value - wanted) / xp.maximum(slope, 1e-12)

    return known * xp.exp(
        repeated(NEWTON_STEPS, step, xp.where(ratio < 1, ratio - 1 / ratio, 2 * wanted), xp)
    )
