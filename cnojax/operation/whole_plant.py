"""A plant with its tower as a system for `solve_system`, in plain JAX."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from cnojax.cubic import Cubic
from cnojax.dispatch import solve_system
from cnojax.equipment.chiller import COEFFICIENTS, Values
from cnojax.equipment.model import PlantModel, chillers_of, plant_at, side_by_side, temperatures_of
from cnojax.plant import FIELDS, Plant, as_floats, library_of
from cnojax.solution import Solution
from cnojax.units import WARMEST

# Within its curves' limits, these fields of an EIR or a fitted chiller are quartics in the condenser
# temperature. As such, chillers of every kind are one small array expression, which the networks can afford.
VARYING = ("capacity", *COEFFICIENTS)
NODES = -np.cos(np.linspace(0, np.pi, 5))
QUARTIC_THROUGH_NODES = np.linalg.inv(np.vander(NODES))
MOST_FLOAT = 25.0  # K above the wet bulb, for the water under a set point that is given


def solve_tower(
    model: PlantModel,
    demands: Any,
    wet_bulb: Any,
    *,
    chilled_water: Any = None,
    dry_bulb: Any = None,
    condenser: Any = None,
    **options: Any,
) -> Solution:
    """Chillers, loads and condenser temperature by `solve_system`, with the tower's fan in the power.

    It works under `jit` and `grad`, for the demands, the temperatures and the tower's fields. `solve_loads`
    is the one for a study: it also checks this search, and serves demands that cannot be met.

    Args:
        model: From `with_tower`, which sets the set point and its limits.
        demands, wet_bulb, chilled_water, dry_bulb: One value, or one for each case.
        condenser: The set point, if the model has none of its own.
        options: `solve_system`'s `max_on`, `min_on`, `available`, `must_run`, `solver` and `key`.

    Returns:
        A solution whose `controls["condenser"]` is the water that enters the chillers, in °C.
    """
    if (loop := model.condenser_loop) is None:
        raise ValueError('The model has no tower. Give it one with model.with_tower(condenser="optimal").')
    demands, wet_bulb = as_floats("demands", demands), as_floats("wet_bulb", wet_bulb)
    water, given = temperatures_of(model, chilled_water, condenser)
    xp = library_of(demands, wet_bulb, water, given)
    demands, wet_bulb, water, given = xp.broadcast_arrays(demands, wet_bulb, water, given)
    # A case with no demand or no weather is INVALID, and must not spoil its bounds.
    demands = xp.where(xp.isfinite(wet_bulb + given), demands, xp.nan)
    wet_bulb, given = xp.nan_to_num(wet_bulb), xp.nan_to_num(given)
    low = loop.target(wet_bulb, xp.nan_to_num(demands), given)
    high = loop.limits[1] if loop.is_optimal else xp.minimum(wet_bulb + MOST_FLOAT, WARMEST["condenser"])
    high = xp.maximum(low, high)
    # As arrays of one type, the tower's fields are data, so another tower needs no new program.
    tower, least_flow = (
        jax.tree.map(lambda v: jnp.asarray(v, float), loop.tower),
        loop.flow[loop.flow > 0].min(),
    )

    def heat_and_flow(plr: Any, on: Any, controls: dict, case: dict) -> tuple[Values, Values]:
        fields = fields_at(case, controls["condenser"])
        compressor = on * Cubic(*(fields[name] for name in Cubic._fields))(plr)
        heat, flow = loop.heat_and_flow(on * plr * fields["capacity"], compressor, on)
        # While it searches, a network may have every chiller nearly off.
        return jnp.maximum(heat, 0), jnp.where(flow > 0, jnp.maximum(flow, least_flow), 0)

    def fan(plr: Any, on: Any, controls: dict, case: dict) -> Values:
        # Under a given set point, warmer water saves no fan, so it floats only as far as it must.
        set_point = controls["condenser"] if loop.is_optimal else case["set_point"]
        return tower.hold(*heat_and_flow(plr, on, controls, case), case["wet_bulb"], set_point).fan_power

    def too_cold(plr: Any, on: Any, controls: dict, case: dict) -> Values:
        heat, flow = heat_and_flow(plr, on, controls, case)
        return jnp.where(flow > 0, tower.outlet(heat, flow, case["wet_bulb"]) - controls["condenser"], -1)

    return solve_system(
        lambda controls, case: Plant(**fields_at(case, controls["condenser"]), names=model.names),
        demands,
        controls={"condenser": (low, high)},
        extra_power=fan,
        constraints=too_cold,
        args=quartics(model, low, high, water, dry_bulb, wet_bulb) | {"wet_bulb": wet_bulb, "set_point": low},
        **options,
    )


def quartics(
    model: PlantModel, low: Values, high: Values, water: Values, *outdoor: Values
) -> dict[str, Values]:
    """Each chiller's fields from `low` to `high`, or over the part of that range in which it changes."""
    xp, columns = library_of(low, high, water, *outdoor), []
    for chiller in chillers_of(model):
        least, most = chiller.condenser_range(water)
        first, last = (xp.clip(end, least, most) for end in (low, high))
        middle, half = (first + last) / 2, xp.maximum((last - first) / 2, 1e-3)
        alone = dataclasses.replace(model, _chillers=(chiller,))
        nodes = middle + half * NODES.reshape(-1, *[1] * low.ndim)
        plant = plant_at(alone, water, nodes, *outdoor)
        at_nodes = {name: xp.broadcast_to(getattr(plant, name)[..., 0], nodes.shape) for name in FIELDS}
        own = {name: values[len(NODES) // 2] for name, values in at_nodes.items()}
        own |= {name: xp.einsum("pk,k...->...p", QUARTIC_THROUGH_NODES, at_nodes[name]) for name in VARYING}
        columns.append(own | {"middle": middle, "half": half})
    return {name: side_by_side([own[name] for own in columns]) for name in columns[0]}


def fields_at(case: dict[str, Values], condenser: Values) -> dict[str, Values]:
    # The margin keeps the whole slope at a bound of the control, where `clip` would give half of it.
    place = jnp.clip((condenser - case["middle"]) / case["half"], -1 - 1e-6, 1 + 1e-6)
    fields = {name: case[name] for name in FIELDS}
    for name in VARYING:
        value, *terms = case[name]
        for term in terms:
            value = value * place + term
        fields[name] = value
    return fields
