"""The threshold rule's share, by the type of chiller."""

import dataclasses

import numpy as np
import pytest

import cnojax
from cnojax.operation.rules import Staging, threshold_note

VARIABLE = "variable-speed centrifugal"


def plant_of(*types):
    model = cnojax.read_plant("eight")
    chillers = (dataclasses.replace(c, type=kind) for c, kind in zip(model.chillers, types, strict=False))
    return dataclasses.replace(model, chillers=tuple(chillers))


def running(model, shares, lift=None, **options):
    """How many run at each of these shares of one chiller's 1250 RT."""
    ones = np.ones(len(shares))
    water = {} if lift is None else {"chilled_water": 7 * ones, "condenser": (7 + lift) * ones}
    loads = cnojax.Loads(1250 * np.array(shares), "RT", ones, None, np.arange(len(shares)), (), **water)
    return cnojax.solve_rule(model, loads, "threshold", **options).on.sum(1).tolist()


@pytest.mark.parametrize(
    ("types", "lift", "share"),
    [
        ((None, None), None, 0.9),
        (("screw", "scroll"), None, 0.8),
        (("screw", "centrifugal"), None, 0.9),
        (("screw", VARIABLE), 5, 0.8),
        ((VARIABLE, "centrifugal"), 5, 0.9),
        ((VARIABLE, VARIABLE), None, 0.9),
        ((VARIABLE, VARIABLE), 5, 0.45),
        # A third of the way from 5 to 22.77 K: 0.9 × (0.4 + 1/3).
        ((VARIABLE, VARIABLE), 10.923, 0.66),
    ],
)
def test_the_second_chiller_starts_at_guideline_36s_share(types, lift, share):
    assert running(plant_of(*types), [share - 0.002, share + 0.002], lift) == [1, 2]


def test_each_stage_has_its_own_share_and_a_given_one_holds_for_all():
    model = plant_of("screw", "screw", "centrifugal")
    assert running(model, [0.79, 0.81, 1.79, 1.81]) == [1, 2, 2, 3]
    assert running(model, [0.89, 0.91], threshold=0.9) == [1, 2]
    assert "80 % for positive-displacement" in threshold_note(model, Staging("threshold"))
    assert "Guideline" not in threshold_note(model, Staging("threshold", threshold=0.9))
    assert "Guideline" not in threshold_note(plant_of(None), Staging("threshold"))
