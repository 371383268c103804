"""One chiller of an EnergyPlus model, with its curves."""

import contextlib
import math
import re
from typing import Any

from cnojax.equipment.chiller import RATING
from cnojax.equipment.compressors import type_in
from cnojax.equipment.eir import Curve, EIRChiller
from cnojax.equipment.findings import check_chiller
from cnojax.files.energyplus.objects import CURVE_TYPE, LOOPS, Item, Model
from cnojax.files.energyplus.unmodelled import unmodelled
from cnojax.text import quoted

EIR, REFORMULATED = "chiller:electric:eir", "chiller:electric:reformulatedeir"
WATER = 4190  # kJ to warm a cubic metre by 1 K
WARM_WATER = 4.163  # kW to warm 1 L/s by 1 K, where EnergyPlus sizes a condenser's flow
USUAL_RISE = 5.6  # K through the condenser, at 3 gpm for each ton
CONDENSERS = {"aircooled": "air", "evaporativelycooled": "evaporation"}
# The names in Chillers.idf end with how the compressor unloads, which tells its type.
UNLOADERS = {"vanes": "centrifugal", "vsd": "variable-speed centrifugal", "valve": "screw"}

BIQUADRATIC = ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1))
BICUBIC = (*BIQUADRATIC, (3, 0), (0, 3), (2, 1), (1, 2))
POWERS: dict[str, tuple[tuple[int, ...], ...]] = {
    "curve:linear": ((0,), (1,)),
    "curve:quadratic": ((0,), (1,), (2,)),
    "curve:cubic": ((0,), (1,), (2,), (3,)),
    "curve:biquadratic": BIQUADRATIC,
    "curve:bicubic": BICUBIC,
    "curve:chillerpartloadwithlift": (*((x, y, 0) for x, y in BICUBIC), (2, 2, 0), (0, 3, 1)),
}


def read_curve(model: Model, name: str, label: str, inputs: tuple[int, ...]) -> Curve:
    found = model.named(("curve:", "table:"), name)
    if not found:
        raise ValueError(f"its {label} curve {quoted(name)} is not in the file.")
    if len({item.values for item in found}) > 1:
        raise ValueError(f"{len(found)} different curves are called {quoted(name)}.")
    item, powers = found[0], POWERS.get(found[0].type, ((),))
    if len(powers[0]) not in inputs:
        kinds = [kind.title() for kind, terms in POWERS.items() if len(terms[0]) in inputs]
        raise ValueError(
            f"its {label} curve {quoted(name)} is a {item.kind}. It must be {' or '.join(kinds)}."
        )
    if any(item.values[len(item.fields) :]):
        raise ValueError(f"the curve {quoted(name)} has too many fields. Look for a missing semicolon.")

    def limits(of: str, *defaults: float | None) -> tuple[float, float]:
        low, high = (
            item.number(f"{end}_{of}", d) for end, d in zip(("minimum", "maximum"), defaults, strict=True)
        )
        if low > high:
            raise ValueError(
                f"the curve {quoted(name)} has a minimum of {low:g}, above its maximum of {high:g}."
            )
        return low, high

    return Curve(
        coefficients=tuple(item.number(field, 0) for field in item.fields[: len(powers)]),
        powers=powers,
        bounds=tuple(limits(f"value_of_{axis}", None, None) for axis in "xyz"[: len(powers[0])]),
        output=limits("curve_output", -math.inf, math.inf),
    )


def read_chiller(model: Model, item: Item, capacity: float | None, notes: list[str]) -> EIRChiller:
    """The chiller, at `capacity` kW if that is given. An error's message follows its name."""
    prefix = "electric_input_to_cooling_output_ratio_function_of"
    if item.type not in (EIR, REFORMULATED):
        raise ValueError(f"it is a {item.kind}. Only Chiller:Electric:EIR and ReformulatedEIR can be read.")
    if any(item.values[len(item.fields) + 6 :]) or any(
        value.lower().startswith("curve:") for value in item.values
    ):
        raise ValueError("it runs into the next object. Look for a missing semicolon.")
    own = None if item.is_autosized("reference_capacity") else item.number("reference_capacity") / 1000
    size = capacity or own
    if size is None:
        raise ValueError(
            "its capacity is autosized. Give it with `capacity`, or its run's eplusout.eio with `sizes`."
        )
    cop = item.number("reference_cop")
    if size <= 0 or cop <= 0:
        raise ValueError(f"its capacity is {size:g} kW and its COP {cop:g}, but both must be positive.")
    water = item.number("reference_leaving_chilled_water_temperature", RATING[0])
    rejected = item.number("fraction_of_compressor_electric_consumption_rejected_by_condenser", 1)
    rest: dict[str, Any]
    if item.type == EIR:
        cooled_by = CONDENSERS.get(item.choice("condenser_type"), "water")
        rest = {
            "cooled_by": cooled_by,
            "fan": item.number("condenser_fan_power_ratio", 0) * (cooled_by != "water"),
        }
        with contextlib.suppress(ValueError):  # only a tower needs it, and then assumes what is not given
            flow = 1000 * item.number("reference_condenser_fluid_flow_rate") * size / (own or size)
            rest["condenser_flow"] = flow if flow > 0 else None
        if item.is_autosized("reference_condenser_fluid_flow_rate") and (rise := design_rise(model, item)):
            rest["condenser_flow"] = size * (1 + rejected / cop) / (WARM_WATER * rise)
        entering, inputs = item.number("reference_entering_condenser_fluid_temperature", 29.4), (1,)
    else:
        leaving, heat = item.number("reference_leaving_condenser_water_temperature", 35), 1 + rejected / cop
        rise = condenser_rise(model, item, (own or size) * heat, notes)
        rest = {"water_rate": size * heat / rise, "leaving_reference": leaving}
        rest["condenser_flow"] = 1000 * rest["water_rate"] / WATER
        entering, inputs = leaving - rise, (3,) if item.choice(CURVE_TYPE) == "lift" else (1, 2)
    unloader = re.search(rf"cop/({'|'.join(UNLOADERS)})", item.name.lower())
    chiller = EIRChiller(
        name=item.name,
        type=UNLOADERS[unloader[1]] if unloader else type_in(item.name),
        capacity=size,
        cop=cop,
        rejected=rejected,
        chilled_water=water,
        condenser=entering,
        capft=read_curve(
            model, item.text("cooling_capacity_function_of_temperature_curve_name"), "CAPFT", (2,)
        ),
        eirft=read_curve(model, item.text(f"{prefix}_temperature_curve_name"), "EIRFT", (2,)),
        eirfplr=read_curve(model, item.text(f"{prefix}_part_load_ratio_curve_name"), "EIRFPLR", inputs),
        plr_min=item.number("minimum_part_load_ratio", 0.1),
        plr_max=item.number("maximum_part_load_ratio", 1),
        plr_optimum=item.number("optimum_part_load_ratio", 1),
        plr_unload=item.number("minimum_unloading_ratio", 0.2),
        **rest,
    )
    check_chiller(chiller, water, entering)
    notes += [note[0].upper() + note[1:] for note in unmodelled(model, item)]
    return chiller


def design_rise(model: Model, chiller: Item) -> float | None:
    """That of its condenser loop, or of the only one."""
    sizings = [sizing for sizing in model.all("sizing:plant") if sizing.choice("loop_type") == "condenser"]
    own = [each for each in sizings if chiller.key in model.values_on(*model.named(LOOPS, each.name))]
    return model.design_water(own or sizings * (len(sizings) == 1))[1]


def condenser_rise(model: Model, item: Item, heat: float, notes: list[str]) -> float:
    """How much the condenser water warms at the reference point."""
    if (flow := item.given("reference_condenser_water_flow_rate")) is not None:
        if flow <= 0:
            raise ValueError(f"its condenser flow is {flow:g}, but must be positive.")
        return heat / (WATER * flow)
    rise = design_rise(model, item) or USUAL_RISE
    notes.append(f"{item.name}: its condenser flow is autosized, so it is sized for a rise of {rise:g} K.")
    return rise
