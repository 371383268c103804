"""A plant's chilled-water and condenser loops: their set points, and all on them that is not modelled."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from cnojax.equipment.set_points import Manager
from cnojax.files.energyplus.objects import EXCHANGER, HEAT_SINKS, LOOPS, PUMPS, Item, Model, keys, keys_of
from cnojax.files.energyplus.towers import heat_sinks_of
from cnojax.files.energyplus.unmodelled import unmodelled
from cnojax.notes import Note
from cnojax.text import quoted
from cnojax.units import is_plausible

COMPONENT = r"(?i)\w+:\w|(district|plantcomponent|temperingvalve|fluidcooler|duct|swimming)\w*$"
# These only join, size or report what is on a loop, or else they are read elsewhere.
HARMLESS = ("pipe:adiabatic", "branch", "connector", "nodelist", "plantloop", "condenserloop", "sizing:")
HARMLESS += ("output", "meter:", "componentcost", "plantequipment", "condenserequipmentlist")
HARMLESS += ("curve:", "table:")
HARMLESS += ("schedule", "energymanagementsystem:sensor", "energymanagementsystem:internalvariable")
HARMLESS += ("chiller:", "coolingtower:", "availabilitymanagerassignmentlist", "outdoorair:")
# On the chilled-water loop, these make the load.
USERS = ("coil:", "coilsystem:", "zonehvac:", "airterminal:", "loadprofile:", "controller:")


def members_of(model: Model, loops: Iterable[Item]) -> list[tuple[str, ...]]:
    """The kind, name, inlet and outlet of each component, on either side."""
    return [
        (*branch.values[i : i + 4], "", "")[:4]
        for loop in loops
        for branch in model.branches(*loop.values)
        for i, kind in enumerate(branch.values[:-1])
        if re.match(COMPONENT, kind) and kind.count(" ") == 0
    ]


def names_on(model: Model, loops: Iterable[Item]) -> set[str]:
    return keys(member[1] for member in members_of(model, loops))


def nodes_in(model: Model, item: Item) -> set[str]:
    """All that it names, with each list of nodes opened."""
    return keys([*item.values, *model.listed_in("nodelist", *item.values)])


def nodes_of_loops(loops: Iterable[Item], fields: str) -> set[str]:
    """What stands in the fields whose names hold this pattern."""
    return keys(loop.text(field) for loop in loops for field in loop.fields if re.search(fields, field))


def constant(item: Item, set_point: float) -> Manager:
    return Manager(item.name, None, (0, 1), (set_point, set_point))


def scheduled(model: Model, item: Item) -> Manager:
    if len(values := set(model.scheduled_values(item.text("schedule_name")))) != 1:
        raise ValueError("its schedule is no constant.")
    return constant(item, values.pop())


def outdoor_air_reset(model: Model, item: Item) -> Manager:
    if item.text("schedule_name"):
        raise ValueError("it switches between two rules.")
    low, high = (item.number(f"outdoor_{end}_temperature") for end in ("low", "high"))
    first, last = (item.number(f"setpoint_at_outdoor_{end}_temperature") for end in ("low", "high"))
    if low >= high:  # EnergyPlus then holds their mean
        return constant(item, (first + last) / 2)
    return Manager(item.name, "dry_bulb", (low, high), (first, last))


def following(model: Model, item: Item) -> Manager:
    is_dry = item.choice("reference_temperature_type") == "outdoorairdrybulb"
    offset = item.number("offset_temperature_difference", 0)
    low, high = (item.number(f"{end}_setpoint_temperature") for end in ("minimum", "maximum"))
    if low > high:
        raise ValueError("its minimum is above its maximum.")
    return Manager(
        item.name, "dry_bulb" if is_dry else "wet_bulb", (low - offset, high - offset), (low, high)
    )


MANAGERS = {
    "setpointmanager:scheduled": scheduled,
    "setpointmanager:outdoorairreset": outdoor_air_reset,
    "setpointmanager:followoutdoorairtemperature": following,
}


def is_ideal(exchanger: Item) -> bool:
    return exchanger.choice("heat_exchange_model_type") in ("", "ideal")


class Loops:
    """The loops that these chillers are on. `notes` names all on them that is not used.

    Attributes:
        exchanger: The economiser, which lies on both the `chilled` and the `condenser` loop.
        bridges, secondary: The exchangers through which they cool other loops, and those loops.
        has_direct_users: Whether any load is on the chilled loop itself.
    """

    def __init__(self, model: Model, chillers: Sequence[Item], chilled: Item | None) -> None:
        self.model, self.chillers, self.notes = model, chillers, []
        names = keys_of(chillers)
        self.sinks = heat_sinks_of(model, names)
        self.chilled = [chilled] if chilled else []
        self.condenser = [
            loop
            for loop in model.all(LOOPS)
            if loop != chilled
            and names & names_on(model, [loop])
            and self.holds(loop, "condenser_inlet")
            and not self.holds(loop, "chilled_water_outlet")
        ]
        exchangers = [item for item in model.all(EXCHANGER) if item.key in names_on(model, self.chilled)]
        self.exchanger = next((x for x in exchangers if x.key in names_on(model, self.condenser)), None)
        behind = [
            (item, loop)
            for item in exchangers
            for loop in model.all("plantloop")
            if loop not in (chilled, *self.condenser)
            and any(item.key in keys(branch.values) for branch in model.supply_side(loop))
        ]
        self.bridges = list(dict.fromkeys(item for item, _ in behind))
        self.secondary = list(dict.fromkeys(loop for _, loop in behind))
        self.has_direct_users = any(
            kind.lower().startswith(USERS) for kind, *_ in members_of(model, self.chilled)
        )
        self.accounted = {*chillers, *(x for x in self.bridges if is_ideal(x))}

    def nodes_of_chillers(self, node: str) -> set[str]:
        return keys(item.text(f"{node}_node_name") for item in self.chillers)

    def holds(self, loop: Item, node: str) -> bool:
        ends = keys(end for member in members_of(self.model, [loop]) for end in member[2:])
        return bool(ends & self.nodes_of_chillers(node))

    def managers(self, water_cooled: bool) -> tuple[tuple[str, Manager], ...]:
        towers = keys(name for sink in self.sinks for name in sink.values[1:2])
        roles = {"chilled_water": (self.chilled, self.nodes_of_chillers("chilled_water_outlet"))}
        if water_cooled:
            roles["condenser"] = self.condenser, towers | self.nodes_of_chillers("condenser_inlet")
        found = ((role, self.manager(role, *places)) for role, places in roles.items())
        return tuple((role, manager) for role, manager in found if manager)

    def manager(self, role: str, loops: list[Item], equipment: set[str]) -> Manager | None:
        """That of the loop's own set point, or else of its equipment's. Any that differs gets a note."""
        own = nodes_of_loops(loops, "setpoint_node|(plant|condenser)_side_outlet")
        every = self.model.all("setpointmanager:")
        items = dict.fromkeys(
            i for nodes in (own, equipment) for i in every if nodes & nodes_in(self.model, i)
        )
        first = None
        for place, item in enumerate(items):
            self.accounted.add(item)
            try:
                read = MANAGERS.get(item.type)
                if read is None or item.choice("control_variable") not in ("", "temperature"):
                    raise ValueError("that kind of control is not modelled.")
                manager = read(self.model, item)
                if not is_plausible(min(manager.set_points), role):
                    raise ValueError("no plant has that set point.")
                if place and (first is None or manager[1:] != first[1:]):
                    raise ValueError(f"{quoted(next(iter(items)).name)} sets that loop's temperature.")
                first = first or manager
            except ValueError as cause:
                mend = f"`{role}`, or a column {role}_c, gives the temperature."
                self.notes.append(
                    Note(f"{quoted(item.name)}, a {item.kind}, is not used: {cause}", mend=mend)
                )
        return first

    def note_the_rest(self, told: Iterable[str]) -> list[str]:
        """Returns the pumps, which it leaves out. `told` names the components that have a note already."""
        model, loops = self.model, [*self.chilled, *self.secondary, *self.condenser]
        cold = members_of(model, [*self.chilled, *self.secondary])
        members = [member for member in cold if not member[0].lower().startswith(USERS)]
        # An exchanger that is not controlled passes the chillers' water on, whatever is asked of it.
        if all(item.choice("control_type") in ("", "uncontrolledon") for item in self.bridges):
            nodes = nodes_of_loops(self.secondary, "node_name")
            self.accounted |= {
                item for item in model.all("setpointmanager:") if nodes & nodes_in(model, item)
            }
        members += members_of(model, self.condenser)
        sinks = self.sinks if self.condenser or not self.chilled else []
        equipment = keys_of([*self.chillers, *sinks, *filter(is_ideal, self.bridges)])
        left = {
            (kind, name)
            for kind, name, *_ in members
            if name.casefold() not in equipment and not kind.lower().startswith("pipe:adiabatic")
        }
        # Whatever names a loop, its equipment or its nodes acts on them: a fault, a script or a manager.
        places = equipment | keys_of(loops) | keys(v for member in members for v in member[1:])
        places |= nodes_of_loops(loops, "node_name")
        places |= keys(node for sink in sinks for node in sink.values[:2])
        for item in model.items:
            if item.type.startswith(HARMLESS + USERS + HEAT_SINKS) or item in self.accounted:
                continue
            if places & nodes_in(model, item):
                left.add((item.kind, item.name))
        for loop in loops:
            left |= set(self.controls_of(loop))
        kinds = "plantequipmentoperationschemes", "condenserequipmentoperationschemes"
        schemes = model.named(kinds, *(name for loop in loops for name in loop.values))
        for item in (*loops, *schemes, *self.bridges):
            self.notes += unmodelled(model, item)
        told, listed = keys(told), {}
        for kind, name in sorted(left):
            if name.casefold() not in told:
                listed.setdefault((kind.lower(), name.casefold()), f"{quoted(name)} ({kind})")
        if others := [text for (kind, _), text in listed.items() if not kind.startswith(PUMPS)]:
            self.notes.append(f"these act on the chillers' loops, and are not modelled: {', '.join(others)}.")
        return [text for (kind, _), text in listed.items() if kind.startswith(PUMPS)]

    def controls_of(self, loop: Item) -> Iterator[tuple[str, str]]:
        """Its glycol, what switches it off, and what runs its towers by anything but their load."""
        if (fluid := loop.text("fluid_type")).lower() not in ("", "water"):
            yield "a fluid other than water", loop.text("user_defined_fluid_type") or fluid
        lists = ("availabilitymanagerassignmentlist", "condenserequipmentoperationschemes")
        lists += ("plantequipmentoperationschemes",) * (loop in self.condenser)
        for item in self.model.named(lists, *loop.values):
            for kind, name in itertools.pairwise(item.values):
                is_plain = kind.lower().endswith((":coolingload", ":uncontrolled"))
                if re.match("(?i)availabilitymanager:|plantequipmentoperation:", kind) and not is_plain:
                    yield kind, name
