"""The set point behind a logged temperature: a constant, or a reset between limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cnojax.equipment.chilled_water import RESET_RANGE
from cnojax.equipment.chiller import UNLIMITED
from cnojax.equipment.condenser import LIMITS
from cnojax.equipment.parameters import changed
from cnojax.equipment.set_points import SetPoint
from cnojax.notes import Note, celsius
from cnojax.operation.reset import fit_line
from cnojax.series.loads import Loads, Rows

# What each may follow, the plainest first. Air, or water with no logged wet bulb, follows the dry bulb.
FOLLOWS = {
    "condenser": (("wet_bulb",), ("dry_bulb",), ("wet_bulb", "load"), ("dry_bulb", "load")),
    "chilled_water": (("dry_bulb",), ("wet_bulb",)),
}
BETTER, RESOLUTION = (
    0.85,
    0.03,
)  # of the error, which a less plain rule must be under; and the K that it must gain
NEAR, LEAST_SWING = 0.4, 0.5  # K from a limit that count as at it; K by which a reset moves
FEWEST_HELD = 6  # rows at a limit that show it
MOSTLY = 0.7  # the share of the rows at a floor from which it is the set point, and no part of a reset
COLDER = 5.0  # K by which a floor may be below logs that are under the usual one
ENDS = 0.002, 0.998  # the centiles that count as the least and the greatest


@dataclass(frozen=True, eq=False)
class LoggedSetPoint:
    """The `line` of the "condenser" or the "chilled_water"."""

    role: str
    line: SetPoint
    is_mostly_level: bool = False

    def __call__(self, loads: Loads) -> Rows:
        asked = self.line(loads.wet_bulb, loads.demand, loads.dry_bulb) + np.zeros(len(loads.demand))
        return np.clip(asked, *self.line.limits(UNLIMITED))

    def describe(self) -> str:
        """In words, with the settings that restate it."""
        line, (low, high) = self.line, self.line.limits(UNLIMITED)
        subject = f"The logs' {self.role.replace('_', ' ')} temperature"
        typed = changed(line, low=None, high=None) if self.role == "condenser" else line
        if not line.slopes or self.is_mostly_level:
            level = float(low if line.slopes else line.constant)
            floats = ", and floats above that in humid hours" * self.is_mostly_level
            text, settings = (
                Note("{} is held at {}{}.", subject, celsius(level, ".3g"), floats),
                [f"{level:.3g}"],
            )
        else:
            ends = [
                Note(", at {} {}", word, celsius(end, ".3g"))
                for word, end in (("least", low), ("most", high))
                if np.isfinite(end)
            ]
            text = Note(
                "{} is reset to {} (in °C)" + "{}" * len(ends) + ".",
                subject,
                str(changed(line, low=None, high=None)),
                *ends,
            )
            settings = [str(typed)]
            if self.role == "condenser" and np.isfinite(low):
                settings.append(f"{low:.3g}")
        key = f"baseline_{self.role}"
        if (
            line.slopes.keys() & {"dry_bulb" if self.role == "condenser" else "wet_bulb"}
            and not self.is_mostly_level
        ):
            return Note(text, mend=f"`{key}` gives another.")
        marks = (f"`{name}={value}`" for name, value in zip((key, f"{key}_min"), settings, strict=False))
        return Note(text, mend=f"To correct it, start from {' '.join(marks)}.")


def identify_set_point(
    role: str, logs: Loads, year: Loads
) -> tuple[LoggedSetPoint, list[LoggedSetPoint], list[str]]:
    """The plainest that explains the log; others that it allows too; and what it cannot tell."""
    inputs = {
        name: getattr(logs, name) for name in ("wet_bulb", "dry_bulb") if getattr(year, name) is not None
    }
    inputs = {name: values for name, values in inputs.items() if values is not None} | {"load": logs.demand}
    logged = getattr(logs, role)
    rows = (logs.demand > 0) & np.isfinite(logged + sum(inputs.values()))
    if not rows.any():
        raise ValueError(f"The logs have no {role.replace('_', ' ')} temperature while the plant runs.")
    logged, inputs = logged[rows], {name: values[rows] for name, values in inputs.items()}

    def error(line: SetPoint) -> float:
        """A root mean square, in which a sensor's wild readings count for little."""
        missed = abs(np.clip(line(**inputs), *line.limits(UNLIMITED)) - logged)
        return float(np.sqrt(np.mean(np.minimum(missed, max(np.quantile(missed, 0.97), NEAR)) ** 2)))

    best = SetPoint(round(float(np.median(logged)), 2))
    for names in filter(set(inputs).issuperset, FOLLOWS[role]):
        lines = list(resets({name: inputs[name] for name in names}, logged))
        # A limit that few rows reach gains little on the whole log, but decides much of the year.
        lines = [line for line in lines if error(line) <= min(map(error, lines)) + RESOLUTION]
        if lines and error(lines[-1]) < min(BETTER * error(best), error(best) - RESOLUTION):
            best = lines[-1]
    if not best.slopes:
        return LoggedSetPoint(role, best), [], []

    asked = best(**inputs)
    least, most = (
        round(float(end), 1) for end in np.clip(np.quantile(asked, ENDS), *np.quantile(logged, ENDS))
    )
    is_mostly_level = role == "condenser" and best.low is not None and np.mean(asked < best.low) > MOSTLY
    others, doubts = [], []
    if role == "chilled_water":
        # A reset that never levelled off goes on as far as the usual one, or stops where the log does.
        low = least if best.low is None else best.low
        if best.high is None:
            others, doubts = [best.within(low, most)], ["how far the chilled water is reset in cool weather"]
        best = best.within(low, max(most, low + RESET_RANGE) if best.high is None else None)
    elif best.low is None and not (best.dry_bulb is not None and abs(best.dry_bulb - 1) < 0.1):
        others = [best.within(least if least > LIMITS[0] else least - COLDER, None)]
        doubts = ["the least temperature to which the condenser water is reset"]
        best = best.within(min(least, LIMITS[0]), None)
    readings = [LoggedSetPoint(role, line) for line in others]
    return LoggedSetPoint(role, best, bool(is_mostly_level)), readings, doubts


def resets(inputs: dict[str, Rows], logged: Rows) -> Iterator[SetPoint]:
    """A line with no limit, with a floor, with a cap, and with both, where the log shows those."""
    for has_limit in ((False, False), (True, False), (False, True), (True, True)):
        limits, weights = (
            np.where(has_limit, np.quantile(logged, [0.02, 0.98]), UNLIMITED),
            np.ones(len(logged)),
        )
        for _ in range(4):
            line = fit_line(inputs, logged, weights, limits, NEAR)
            asked = line(**inputs) + 0 * logged
            held = [asked < limits[0], asked > limits[1]]
            limits = np.array(
                [
                    np.median(logged[rows]) if rows.any() else end
                    for rows, end in zip(held, limits, strict=True)
                ]
            )
            missed = abs(np.clip(asked, *limits) - logged)
            weights = 1.0 * (missed <= max(6 * np.median(missed), 3 * NEAR, np.quantile(missed, 0.97)))
        beyond = np.array([asked < limits[0] - NEAR, asked > limits[1] + NEAR])[list(has_limit)]
        is_shown = all(
            rows.sum() >= FEWEST_HELD and 2 * missed[rows].mean() < abs(asked - logged)[rows].mean()
            for rows in beyond
        )
        if is_shown and np.ptp(np.clip(asked, *limits)) > LEAST_SWING:
            slopes = {name: slope for name, slope in line.slopes.items() if slope}
            ends = (round(float(end), 2) if np.isfinite(end) else None for end in limits)
            yield SetPoint(line.constant, **slopes).within(*ends)
