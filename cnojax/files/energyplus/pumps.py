"""The pumps of an EnergyPlus model, and what holds their flow above the load's."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cnojax.equipment.pump_sizing import PumpDesign
from cnojax.equipment.pumps import ROUNDING, Pump
from cnojax.files.energyplus.chillers import read_curve
from cnojax.files.energyplus.loops import Loops
from cnojax.files.energyplus.objects import PUMPS, Item, Model, keys, keys_of
from cnojax.files.energyplus.output import OWN_SIZES
from cnojax.files.energyplus.unmodelled import unmodelled
from cnojax.notes import Note
from cnojax.text import listed, quoted

FLOW_FIELDS = "design_maximum_flow_rate", "design_flow_rate", "total_design_flow_rate"
HEAD, SHAFT_POWER, POWER_PER_FLOW = 179_352, 1.282051282, 348_701.1  # EnergyPlus's defaults, in Pa and W·s/m³
VISCOSITY = 1.2e-6  # m²/s, of water at 13 °C
CUBE = (0.0, 0.0, 0.0, 1.0)

Fields = dict[str, Any]  # of a `Pump`


class PumpReader:
    """Reads the pumps of the chilled water or of the condenser water, whose design flow is `flow` L/s."""

    def __init__(self, loops: Loops, chillers: Sequence[Item], flow: float) -> None:
        self.model, self.loops, self.chillers, self.flow = loops.model, loops, chillers, flow
        self.notes: list[str] = []

    def design(self, path: Path, own_loops: Sequence[Item]) -> PumpDesign:
        """Nothing is refused here, since a plant is usable without its pumps."""
        try:
            shared, dedicated, held = self.read(own_loops)
            for fields in filter(None, (*shared, *dedicated)):
                Pump(**fields)
        except (ValueError, ArithmeticError) as error:
            return PumpDesign(refusal=f"{path}: its pumps cannot be read: {error}")
        return PumpDesign(
            tuple(tuple(fields.items()) for fields in shared),
            tuple(tuple(fields.items()) if fields else None for fields in dedicated),
            tuple(Note("{}: {}", path, note) for note in dict.fromkeys(self.notes)),
            held=held,
        )

    def read(self, own_loops: Sequence[Item]) -> tuple[list[Fields], list[Fields | None], tuple[float, ...]]:
        """A pump on a chiller's branch is that chiller's. Any others on one side of a loop run as a bank."""
        sides: dict[str, list[tuple[Item, Item]]] = {"secondary": [], "demand": [], "supply": []}
        own: dict[str, tuple[Item, Item]] = {}
        is_chilled = own_loops is self.loops.chilled
        bridged = self.bridged_flow() if is_chilled else 0
        for loop in (*own_loops, *self.loops.secondary * is_chilled):
            supply = self.model.supply_side(loop)
            for branch in self.model.branches(*loop.values):
                beside = keys(branch.values) & keys_of(self.chillers)
                side = "secondary" if loop not in own_loops else "supply" if branch in supply else "demand"
                for pump in dict.fromkeys(self.model.named(PUMPS, *branch.values)):
                    if beside and not (bridged or beside & own.keys() or pump.type.startswith("headered")):
                        own[beside.pop()] = loop, pump
                    else:
                        sides[side].append((loop, pump))
        banks = {side: self.bank_of(pumps) for side, pumps in sides.items() if pumps}
        each = [own.get(item.key) for item in self.chillers] if own else []
        dedicated = [self.fields_of(*pump, self.flow / len(own)) if pump else None for pump in each]
        if not is_chilled:
            self.check_condenser_flow([*banks.values(), *filter(None, dedicated)])
            return list(banks.values()), dedicated, ()

        if self.loops.has_direct_users and (secondary := banks.get("secondary")):
            # It serves only part of the load, and runs at the same share of its design flow as the loop.
            secondary |= {
                "flow": self.flow,
                "min_flow": secondary["min_flow"] * self.flow / secondary["flow"],
            }
        held = tuple(map(self.constant_flow, self.chillers))
        for fields, flow in zip(dedicated, held, strict=False):
            raise_least_flow(fields, flow)
        if primary := banks.get("supply"):
            has_common_pipe = own_loops[0].choice("common_pipe_simulation").endswith("commonpipe")
            if bridged:
                hold_at(primary, bridged, shares_equally=len(sides["supply"]) > 1)
            raise_least_flow(primary, math.inf if has_common_pipe else min(held))
            if len(held) > 1 and sum(held) > Pump(**primary).least:
                return list(banks.values()), dedicated, held
        return list(banks.values()), dedicated, ()

    def bridged_flow(self) -> float:
        """The L/s that exchangers take from the chillers' loop whatever the load."""
        bridges = self.loops.bridges
        fixed = [item for item in bridges if not item.choice("control_type").endswith("modulated")]
        usual = 0 if self.loops.has_direct_users or not bridges else self.flow / len(bridges)
        return sum(item.given("loop_demand_side_design_flow_rate", 1000) or usual for item in fixed)

    def constant_flow(self, chiller: Item) -> float:
        """The L/s that it asks for while it runs. In the other flow modes it takes what the load needs."""
        if "constantflow" not in (
            chiller.choice("chiller_flow_mode"),
            chiller.choice("chiller_flow_mode_type"),
        ):
            return 0.0
        usual = self.flow * chiller.number("sizing_factor", 1)
        return chiller.given("reference_chilled_water_flow_rate", 1000) or usual

    def check_condenser_flow(self, pumps: list[Fields]) -> None:
        if any(fields["variable"] or fields["count"] > 1 for fields in pumps):
            for chiller in self.chillers:
                if chiller.choice("condenser_flow_control").startswith("modulated"):
                    raise ValueError(f"the condenser flow control of {quoted(chiller.name)} is not modelled.")

    def bank_of(self, pumps: list[tuple[Item, Item]]) -> Fields:
        each = [self.fields_of(*pump, self.flow / len(pumps)) for pump in pumps]
        if len(each) > 1:
            self.notes.append(f"{listed([pump.name for _, pump in pumps])} run as one bank of equal pumps.")
        return each[0] | {name: sum(fields[name] for fields in each) for name in ("flow", "power", "count")}

    def fields_of(self, loop: Item, pump: Item, usual_flow: float) -> Fields:
        if pump.text("vfd_control_type"):
            raise ValueError(f"the VFD control type of {quoted(pump.name)} is not modelled.")
        self.notes += unmodelled(self.model, pump)
        stated = next((pump.given(f, 1000) for f in FLOW_FIELDS if f in pump.fields), None)
        watts = pump.given("design_power_consumption")
        flow = usual_flow if stated is None else stated
        efficiency = pump.number("motor_efficiency", 0.9)
        head = pump.number("design_pump_head", HEAD)
        if None in (stated, watts):
            text = f"{quoted(pump.name)} is sized for its loop, as EnergyPlus would."
            self.notes.append(Note(text, mend=OWN_SIZES))
        if pump.choice("design_power_sizing_method") == "powerperflow":
            per_flow = pump.number("design_electric_power_per_unit_flow_rate", POWER_PER_FLOW)
        else:
            shaft = pump.number("design_shaft_power_per_unit_flow_rate_per_unit_head", SHAFT_POWER)
            per_flow = head * shaft / max(efficiency, 1e-9)
        least = pump.given("design_minimum_flow_rate", 1000)
        share = pump.number("design_minimum_flow_rate_fraction", pump.number("minimum_flow_rate_fraction", 0))
        if share and "total_design_flow_rate" in pump.autosized:
            share = 0
            self.notes.append(
                f"the minimum flow rate fraction of {quoted(pump.name)} is not used, since EnergyPlus "
                "ignores it where a bank's flow is autosized."
            )
        fields: Fields = {
            "flow": flow,
            "power": per_flow * flow / 1e6 if watts is None else watts / 1000,
            "count": round(pump.number("number_of_pumps_in_bank", 1)),
            "variable": "variablespeed" in pump.type,
            "min_flow": share * flow if least is None else least,
            "curve": tuple(
                pump.number(f"coefficient_{i}_of_the_part_load_performance_curve", i == 2) + 0.0
                for i in (1, 2, 3, 4)
            ),
            "motor_efficiency": efficiency,
            "loss_to_water": pump.number("fraction_of_motor_inefficiencies_to_fluid_stream", 0),
            "continuous": pump.choice("pump_control_type") != "intermittent",
        }
        if drop := pressure_drop(self.model, loop, flow):
            # The power is then flow · pressure drop / design efficiency, and the drop goes as flow².
            fields |= {"min_flow": Pump(**fields).least, "power": fields["power"] * drop / head}
            fields |= {"count": 1, "variable": True, "curve": CUBE}
            self.notes.append(f"{quoted(pump.name)} works against {drop / 1000:,.4g} kPa at its design flow.")
        return fields


def raise_least_flow(pump: Fields | None, flow: float) -> None:
    if pump and pump["variable"]:
        pump["min_flow"] = min(max(pump["min_flow"], flow), pump["flow"])


def hold_at(bank: Fields, flow: float, shares_equally: bool) -> None:
    """Makes it carry so many L/s whenever it runs."""
    if not bank["variable"]:
        running = min(math.ceil(bank["count"] * flow / bank["flow"] - ROUNDING) / bank["count"], 1)
        bank |= {"flow": running * bank["flow"], "power": running * bank["power"]}
    if shares_equally or not bank["variable"]:
        bank["count"] = 1
    raise_least_flow(bank, flow)


def pressure_drop(model: Model, loop: Item, flow: float) -> float:
    """The Pa around a loop at so many L/s; 0 unless its pumps' power is to follow that."""
    kind = loop.choice("pressure_simulation_type")
    if kind in ("", "none"):
        return 0
    if kind != "pumppowercorrection" or len(model.named(PUMPS, *model.values_on(loop))) > 1:
        raise ValueError(
            f"the pressure simulation type of {quoted(loop.name)} is modelled only as PumpPowerCorrection, "
            "with one pump."
        )
    trunks, supply = model.trunks(("connector:splitter", "connector:mixer")), model.supply_side(loop)
    drop = 0.0
    for side in (supply, [each for each in model.branches(*loop.values) if each not in supply]):
        drop += sum(drop_along(model, each, flow) for each in side if each.key in trunks)
        # A bypass is taken to be shut, and the other parallel branches to share the flow equally.
        parallel = [b for b in side if b.key not in trunks and "pipe:adiabatic" not in keys(b.values)]
        drop += max((drop_along(model, each, flow / len(parallel)) for each in parallel), default=0)
    return drop


def drop_along(model: Model, branch: Item, flow: float) -> float:
    if not (name := branch.text("pressure_drop_curve_name")):
        return 0
    if not (pipes := model.named("curve:functional:pressuredrop", name)):
        return float(read_curve(model, name, "pressure drop", (1,))(flow))
    pipe, diameter = pipes[0], pipes[0].number("diameter")
    speed = flow / 1000 / (math.pi * diameter**2 / 4)
    # Haaland's formula, unless the friction factor is fixed.
    roughness = (abs(pipe.number("roughness", 0) / diameter) / 3.7) ** 1.11
    friction = (-1.8 * math.log10(roughness + 6.9 * VISCOSITY / (speed * diameter))) ** -2
    friction = pipe.number("fixed_friction_factor", 0) or friction
    loss = pipe.number("minor_loss_coefficient", 0) + friction * pipe.number("length", 0) / diameter
    return loss * 1000 * speed**2 / 2
