"""The least lift: a chiller's condenser water must be this much warmer than its chilled water."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Values
from cnojax.equipment.component import AbstractComponent, Control, Response, Temperatures, Work
from cnojax.equipment.parameters import changed
from cnojax.notes import Note, Quantity
from cnojax.plant import is_at_hand, library_of
from cnojax.series.conditions import Conditions

LEAST_LIFT, MOST = 5.0, 30.0  # K
NOTICED = 0.01  # K


class MinLift(AbstractComponent):
    """While a water-cooled chiller runs, it raises the tower's set point, or else caps the chilled water's.

    Attributes:
        is_kept: False where set points are replayed as they are. A breach is then only counted.
    """

    name: ClassVar[str] = "min_lift"
    title: ClassVar[str] = ""
    couples: ClassVar[bool] = False
    place: ClassVar[int] = 4

    kelvins: Any
    is_water_cooled: tuple[bool, ...] = eqx.field(static=True, default=())
    is_kept: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        if is_at_hand(self.kelvins) and not -MOST <= self.kelvins <= MOST:
            raise ValueError(f"`min_lift` is {self.kelvins:.4g} K, but must be from {-MOST:g} to {MOST:g} K.")

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence[AbstractComponent]
    ) -> "MinLift":
        return changed(self, is_water_cooled=tuple(chiller.cooled_by == "water" for chiller in chillers))

    def unsteered(self) -> "MinLift":
        return changed(self, is_kept=False)

    def runs(self, work: Work) -> Values:
        return ((work.duty > 0) & np.array(self.is_water_cooled)).any(-1)

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        if not self.is_kept or "condenser" not in set_points:
            return Response(0.0)
        asked, least = set_points["condenser"], conditions.chilled_water + self.kelvins
        xp = library_of(asked, least, work.duty)
        return Response(
            0.0, set_points={"condenser": xp.where(self.runs(work) & (asked < least), least, asked)}
        )

    def notes_on(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        if self.is_kept:
            text = (
                "The optimum runs a chiller only with condenser water at least {} above its chilled water, "
                "and raises the tower's set point for that."
            )
            yield Note(text, Quantity(self.kelvins, "K", ".3g"), mend="`min_lift` gives the maker's figure.")
        else:
            yield "A rule keeps the set points that are given, so `min_lift` only counts the hours below it."

    def row_warnings(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        lift, least = conditions.condenser - conditions.chilled_water, Quantity(self.kelvins, "K", ".3g")
        cause = Note("the set points that are given run a chiller below the least lift of {}", least)
        return {cause: self.runs(work) & (lift < self.kelvins - NOTICED)}
