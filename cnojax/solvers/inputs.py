"""The arguments of a solve, as arrays."""

import dataclasses
from typing import Any

import jax

from cnojax.plant import FIELDS, Plant

# Takes the place of a chiller that never runs, whatever nonsense its own values hold.
STAND_IN = dict.fromkeys(FIELDS, 0.0) | {"capacity": 1.0, "linear": 1.0, "plr_min": 0.5, "plr_max": 1.0}


# Not an Equinox module, whose constructor would be a tenth of a small solve.
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Inputs:
    """Every array of a solve. All have the same number of batch axes, each full or of length 1.

    Attributes:
        key: The two words of a random key.
        reach: As in `Case`.
        cutoff: Only a dispatch that draws less is sought. Where there is none, the bound is about this.
    """

    plant: Plant
    available: Any
    must_run: Any
    demand: Any
    min_on: Any
    max_on: Any
    key: Any
    reach: Any
    cutoff: Any
