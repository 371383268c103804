"""The temperatures that a plant's own model gives, where neither a setting nor a column does."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from cnojax.equipment.condenser import TowerDesign
from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import OUTDOOR, nameplate, outdoor_needs
from cnojax.equipment.pump_sizing import of_design
from cnojax.equipment.pumps import CondenserPumps
from cnojax.equipment.set_points import Manager
from cnojax.notes import Note, celsius, warning
from cnojax.operation.balance import as_shared, follow
from cnojax.series.loads import Loads
from cnojax.text import quoted

NOTICED = 0.05  # K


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


def has_uncounted_tower(models: Sequence[PlantModel]) -> bool:
    """Whether the file has a tower that no model holds, so that nothing else would make the water float."""
    return models[0].source.tower != TowerDesign() and not any(model.condenser_loop for model in models)


def outdoor_wanted(models: Sequence[PlantModel], known: Collection[str]) -> list[str]:
    """Which of "dry_bulb" and "wet_bulb" can be used, beside the `known` temperatures."""
    managers = managers_in_force(models, known)
    followed = {manager.follows for manager in managers.values() if manager.follows}
    followed |= {"wet_bulb"} if "condenser" in managers and has_uncounted_tower(models) else set()
    return sorted(followed.union(*(outdoor_needs(model, "condenser" in known) for model in models)))


def with_model_temperatures(loads: Loads, models: Sequence[PlantModel]) -> Loads:
    for role, manager in managers_in_force(models, loads.temperatures.known).items():
        loads = with_manager(loads, role, manager)
        if role == "condenser" and loads.condenser is not None and has_uncounted_tower(models):
            loads = with_towers_water(loads, loads.condenser, models[0])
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
    fields: dict = {role: np.interp(outdoor, manager.outdoor, manager.set_points)}
    fields |= {"_condenser_source": manager.describe()} if role == "condenser" else {}
    return loads.with_notes(note, **fields)


def as_run(model: PlantModel) -> PlantModel:
    """The chillers with their file's tower, and with any pumps that set the flow through it."""
    plant, design = changed(model, components=()).with_tower(), model.source.hydronics.condenser_pumps
    if not design.shared:
        return plant
    return changed(plant, components=(CondenserPumps(tuple(of_design(design).shared), ()), *plant.components))


def with_towers_water(loads: Loads, set_point: np.ndarray, model: PlantModel) -> Loads:
    """With the water that the file's tower gives, in place of its set point."""
    try:
        plant = as_run(model)
    except ValueError as cause:
        text = "That set point is not used, since the tower that must reach it is not known. {}"
        return loads.with_notes(warning(text, cause, mend="`condenser` gives the water."), condenser=None)
    capacity = nameplate(model, "capacity")
    on = loads.demand[:, None] > (capacity.cumsum() - capacity) * (not model.source.run_together)
    design = loop_of(plant).tower.wet_bulb
    wet_bulb = np.full(len(on), design) if loads.wet_bulb is None else loads.wet_bulb
    rows = dataclasses.replace(loads, wet_bulb=wet_bulb)
    water = follow(plant, rows, as_shared, on, np.ones(len(on), bool)).controls["condenser"]
    water = np.fmax(water, set_point)
    if not (hours := loads.hours[water > set_point + NOTICED].sum()):
        return loads
    note = Note(f"For {hours:,.6g} h the model's tower cannot reach that, so the water is what it can give.")
    if loads.wet_bulb is None:
        note = warning(
            "{} That is at its design wet bulb, {}.", note, celsius(design), mend="Give `weather`."
        )
    return loads.with_notes(note, condenser=water)
