"""What stays as it is today when a measure changes the chillers, and which changes to pumps can be priced."""

import dataclasses
from typing import Any

from cnojax.equipment.condenser import CondenserLoop, TowerDesign
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.hydronics import Hydronics
from cnojax.equipment.inventory import component_of, stored
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed, number
from cnojax.equipment.pumps import ChilledWaterPumps, CondenserPumps
from cnojax.settings import Settings

LOOPS = {"chilled": ChilledWaterPumps, "condenser": CondenserPumps}


def as_today_has_it(chillers: PlantModel, todays: PlantModel) -> PlantModel:
    """New chillers keep the tower, the pumps and the economiser of today's file, unless theirs has any."""
    own, old = chillers.source, todays.source
    hydronics = old.hydronics
    if len(chillers.names) != len(todays.names):
        hydronics = hydronics._replace(
            chilled_pumps=hydronics.chilled_pumps._replace(dedicated=()),
            condenser_pumps=hydronics.condenser_pumps._replace(dedicated=()),
        )
    tower = old.tower if own.tower == TowerDesign() else own.tower
    hydronics = hydronics if own.hydronics == Hydronics() else own.hydronics
    return changed(chillers, source=dataclasses.replace(own, tower=tower, hydronics=hydronics))


def with_todays_sizes(model: PlantModel, today: PlantModel) -> PlantModel:
    """A size that was left to its default is the one for today's chillers."""
    parts: list = []
    if (loop := model.condenser_loop) and (old := component_of(today, CondenserLoop)):
        sizes = {
            name: number(vars(loop.tower)[name], vars(old.tower)[name]) for name in ("flow", "fan_power")
        }
        parts.append(changed(loop, tower=changed(loop.tower, **sizes)))
    if (part := stored(model, FreeCooling)) and "water" in today.cooled_by:
        parts.append(changed(part, economiser=part.sized(today.chillers, today.kw_per_unit, ()).economiser))
    for kind in LOOPS.values():
        if (pumps := stored(model, kind)) and (old := component_of(today, kind)):
            parts.append(changed(pumps, shared=tuple(pump.sized(old.flow.sum()) for pump in pumps.shared)))
    return with_component(model, *parts)


def restated_speeds(today: PlantModel, todays: Settings, keys: Settings) -> list[str]:
    """Keys that give pumps the speed that they have. Left in, they would put a bank in the pumps' place."""
    restated = []
    for loop, kind in LOOPS.items():
        key, pumps = f"pumps_{loop}_speed", stored(today, kind)
        each = list(filter(None, pumps.shared[-1:] or pumps.own)) if pumps else []
        speed = "variable" if any(pump.variable for pump in each) else "constant"
        restated += [key] * (key not in todays and keys.get(key) == speed)
    return restated


def pump_keys(today: PlantModel, todays: Settings, keys: Settings) -> dict[str, Any]:
    """What every case needs, so that these keys change pumps that today has too.

    Raises:
        ValueError: The change cannot be priced.
    """
    keys = keys.without(*restated_speeds(today, todays, keys))
    for key in ("pumps_condenser_speed", "pumps_condenser_flow", "pumps_condenser_min_flow"):
        if keys.get(key) != todays.get(key):
            raise ValueError(
                f"It changes `{key}`, but a condenser flow that varies is not modelled, so that cannot be "
                "priced. A measure may change the pumps' power and their count."
            )
    needed = {}
    for loop, kind in LOOPS.items():
        prefix, design = f"pumps_{loop}_", getattr(today.source.hydronics, f"{loop}_pumps")
        if not (keys.under(prefix) or todays.under(prefix)) or design.shared or not stored(today, kind):
            continue
        is_held = loop == "condenser" and any(chiller.has_auxiliary for chiller in today.chillers)
        if not todays.under(prefix) and (design.dedicated or is_held):
            raise ValueError(
                f"Today's {loop} pumps are each chiller's own, so there is no bank of them to change. Give "
                f"today's `{prefix}power` and `{prefix}flow` above the first measure, or change `auxiliary`."
            )
        needed[f"{prefix}count"] = 1 if loop == "chilled" else min(today.cooled_by.count("water"), 100)
    return needed
