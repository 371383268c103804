"""ASHRAE Guideline 36's staging ratios, by the type of chiller, as LBNL's Buildings library has them."""

import numpy as np
from jaxtyping import Float, Int

from cnojax.equipment.chiller import RATING
from cnojax.equipment.lift import LEAST_LIFT
from cnojax.equipment.model import PlantModel, types_of
from cnojax.equipment.physics import temperatures_of
from cnojax.series.loads import Loads

THRESHOLD = 0.9  # for constant-speed centrifugal chillers, and for those of no known type
POSITIVE_DISPLACEMENT, POSITIVE_DISPLACEMENT_RATIO = ("screw", "scroll", "reciprocating"), 0.8
VARIABLE_SPEED, VARIABLE_SPEED_RATIOS = "variable-speed centrifugal", (0.45, 0.9)
# The guideline leaves this and the least lift to the designer. In K, from chilled to condenser water.
DESIGN_LIFT = RATING[1] - RATING[0]


def staging_ratios(
    model: PlantModel, loads: Loads, turn: Int[np.ndarray, "rows n"]
) -> Float[np.ndarray, "rows n"]:
    """For each chiller in its turn, the share of the capacity of those before it at which it starts."""
    types = types_of(model)

    def any_so_far(*kinds: str | None) -> np.ndarray:
        return np.logical_or.accumulate(np.array([kind in kinds for kind in types])[turn], axis=1)

    water, condenser = temperatures_of(model, loads.chilled_water, loads.condenser)
    lift = np.nan_to_num(np.reshape(condenser - water, (-1, 1)), nan=DESIGN_LIFT)
    slope = 0.9 / (DESIGN_LIFT - LEAST_LIFT)
    by_lift = np.clip(slope * (lift + 0.4 * DESIGN_LIFT - 1.4 * LEAST_LIFT), *VARIABLE_SPEED_RATIOS)
    # A constant-speed centrifugal counts from the stage that it would join; the others, once they run.
    runs_variable_speed = np.roll(any_so_far(VARIABLE_SPEED), 1, axis=1)
    return np.select(
        [any_so_far("centrifugal", None), runs_variable_speed],
        [THRESHOLD, by_lift],
        POSITIVE_DISPLACEMENT_RATIO,
    )


def ratios_note(model: PlantModel) -> str:
    types, usual = set(types_of(model)), f"{100 * THRESHOLD:g} %"
    if types == {None}:
        return f"The threshold rule starts the next chiller at {usual} of the running capacity."
    low, high = (100 * ratio for ratio in VARIABLE_SPEED_RATIOS)
    ratios = {
        ("centrifugal",): f"{usual} with a constant-speed centrifugal in the next stage",
        (None,): f"{usual} with a chiller of no known type",
        (VARIABLE_SPEED,): f"{low:g} to {high:g} % by the lift for variable-speed centrifugals, whose least "
        f"and design lifts are taken as {LEAST_LIFT:g} and {DESIGN_LIFT:.0f} K",
        POSITIVE_DISPLACEMENT: f"{100 * POSITIVE_DISPLACEMENT_RATIO:g} % for positive-displacement chillers",
    }
    used = "; ".join(text for kinds, text in ratios.items() if types.intersection(kinds))
    return (
        "The threshold rule starts the next chiller at ASHRAE Guideline 36's share of the running capacity, "
        f"without its delays: {used}."
    )
