"""The temperatures that a plant's own model gives, where neither a setting nor a column does."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import OUTDOOR, outdoor_needs
from cnojax.equipment.set_points import Manager
from cnojax.notes import Note, warning
from cnojax.series.loads import Loads
from cnojax.text import quoted


def managers_in_force(models: Sequence[PlantModel], known: Collection[str]) -> dict[str, Manager]:
    """The first model's, by the temperature that each sets. An optimal set point leaves today's standing."""
    loop = models[0].condenser_loop if models else None
    overridden = {
        *known,
        *(["condenser"] if loop is not None and loop.set_point.constant is not None else []),
    }
    return {
        role: manager
        for model in models[:1]
        for role, manager in model.source.managers
        if role not in overridden
    }


def outdoor_wanted(models: Sequence[PlantModel], known: Collection[str]) -> list[str]:
    """Which of "dry_bulb" and "wet_bulb" can be used, beside the `known` temperatures."""
    followed = {manager.follows for manager in managers_in_force(models, known).values() if manager.follows}
    return sorted(followed.union(*(outdoor_needs(model, "condenser" in known) for model in models)))


def with_model_temperatures(loads: Loads, models: Sequence[PlantModel]) -> Loads:
    for role, manager in managers_in_force(models, loads.temperatures.known).items():
        loads = with_manager(loads, role, manager)
    # Where all chillers reject their heat to the same outdoor air, that is the condenser temperature.
    kinds = {kind for model in models for kind in model.cooled_by}
    if loads.condenser is None and len(kinds) == 1 and kinds <= OUTDOOR.keys():
        return dataclasses.replace(loads, condenser=getattr(loads, OUTDOOR[kinds.pop()]))
    return loads


def with_manager(loads: Loads, role: str, manager: Manager) -> Loads:
    outdoor = getattr(loads, manager.follows) if manager.follows else np.zeros(len(loads.demand))
    if outdoor is None:
        lacking = f"follows the {str(manager.follows).replace('_', ' ')}"
        text = f"The model's set point {quoted(manager.name)} is not used, since it {lacking}."
        return loads.with_notes(warning(text, mend="Give `weather`."))
    note = Note("Today's {} set point is {}.", role.replace("_", "-"), manager.describe())
    changed: dict = {role: np.interp(outdoor, manager.outdoor, manager.set_points)}
    changed |= {"_condenser_source": manager.describe()} if role == "condenser" else {}
    return loads.with_notes(note, **changed)
