"""A step's figures as an owner reads them, with no more digits than its range allows."""

import math
from dataclasses import dataclass

from cnojax.report.view import View, whole
from cnojax.studies.proposal import Saving, Step

Ends = tuple[float, float] | None


def rounded(value: float, doubt: float = 0.0) -> float:
    """To the second digit of its `doubt`, which is a share of it, and always to two or three digits."""
    fineness = abs(value) * min(max(doubt / 10, 0.01), 0.1)
    return round(value, -math.floor(math.log10(fineness))) if fineness else 0.0


def doubt_of(value: float | None, ends: Ends) -> float:
    return abs((ends[1] - ends[0]) / (2 * value)) if ends and value else 0.0


def years_text(years: float | None) -> str:
    return "never" if years is None else f"{years:.1f}" if years < 9.95 else whole(rounded(years, 1))


@dataclass(frozen=True)
class Estimate:
    """Rounds any figure of a step as its own saving is rounded."""

    view: View
    step: Step

    def kwh(self, value: float | None) -> str:
        return whole(value and rounded(value, doubt_of(self.step.saving.kwh, self.step.range_kwh)))

    def money(self, value: float | None) -> str:
        doubt = doubt_of(self.step.saving.cost, self.step.range_cost)
        return self.view.money(value and rounded(value, doubt))

    def percent(self, value: float) -> str:
        points = abs(value) * doubt_of(self.step.saving.kwh, self.step.range_kwh)
        digits = 0 if points >= 1 and abs(value) >= 10 else 1
        return f"{round(value, digits) + 0:.{digits}f} %"

    @property
    def payback(self) -> str:
        return "-" if self.step.npv is None else years_text(self.step.payback_years)

    @property
    def payback_range(self) -> str:
        """Its ends are given once if they are alike."""
        return " to ".join(dict.fromkeys(map(years_text, self.step.payback_range_years or ()))) or "-"

    def outcome(self, saving: Saving) -> str:
        """Such as "saves 1,200 kWh, or 3.0 %, and $144"."""
        sign = -1 if round(saving.kwh) < 0 else 1
        text = f"{'saves' if sign > 0 else 'uses a further'} {self.kwh(sign * saving.kwh)} kWh"
        text += f", or {self.percent(sign * saving.percent)}"
        if saving.cost is None:
            return text
        verb = "" if saving.cost * sign >= 0 else "saves " if saving.cost > 0 else "costs a further "
        return f"{text}, and {verb}{self.money(abs(saving.cost))}"
