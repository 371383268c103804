"""A plant's chilled-water and condenser loops: their set points, and all on them that is not modelled."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from cnojax.equipment.set_points import Manager
from cnojax.files.energyplus.objects import HEAT_SINKS, PUMPS, Item, Model
from cnojax.files.energyplus.towers import heat_sinks_of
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


def keys(names: Iterable[str]) -> set[str]:
    return {name.casefold() for name in names if name}


def branches_of(model: Model, loop: Item) -> list[Item]:
    lists = [item for name in loop.values for item in model.named("branchlist", name)]
    found = (item for names in lists for name in names.values for item in model.named("branch", name))
    return [item for item in found if item.kind.lower() == "branch"]


def members_of(model: Model, loops: Iterable[Item]) -> list[tuple[str, ...]]:
    """The kind, name, inlet and outlet of each component, on either side."""
    return [
        (*branch.values[i : i + 4], "", "")[:4]
        for loop in loops
        for branch in branches_of(model, loop)
        for i, kind in enumerate(branch.values[:-1])
        if re.match(COMPONENT, kind) and kind.count(" ") == 0
    ]


def nodes_in(model: Model, item: Item) -> set[str]:
    """All that it names, with each list of nodes opened."""
    lists = (each for name in item.values for each in model.named("nodelist", name))
    return keys(itertools.chain(item.values, *(each.values for each in lists)))


def scheduled_values(model: Model, name: str, depth: int = 0) -> Iterator[float]:
    for item in model.named("schedule:", name) if depth < 3 else ():
        kind = item.kind.lower()
        if kind.startswith(("schedule:year", "schedule:week")):
            yield from (v for part in set(item.values) for v in scheduled_values(model, part, depth + 1))
        elif kind != "schedule:file":
            for text in item.values[3 if kind == "schedule:day:list" else 1 :]:
                with contextlib.suppress(ValueError):
                    yield float(text)


def scheduled(model: Model, item: Item) -> Manager:
    if len(values := set(scheduled_values(model, item.text("schedule_name")))) != 1:
        raise ValueError("its schedule is no constant.")
    return Manager(item.name, None, (0, 1), (min(values), min(values)))


def outdoor_air_reset(model: Model, item: Item) -> Manager:
    if item.text("schedule_name"):
        raise ValueError("it switches between two rules.")
    low, high = (item.number(f"outdoor_{end}_temperature") for end in ("low", "high"))
    first, last = (item.number(f"setpoint_at_outdoor_{end}_temperature") for end in ("low", "high"))
    if low >= high:  # EnergyPlus then holds their mean
        return Manager(item.name, None, (0, 1), ((first + last) / 2, (first + last) / 2))
    return Manager(item.name, "dry_bulb", (low, high), (first, last))


def following(model: Model, item: Item) -> Manager:
    is_dry = item.text("reference_temperature_type").lower() == "outdoorairdrybulb"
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


class Loops:
    """The loops that these chillers are on. `notes` names all on them that is not used."""

    def __init__(self, model: Model, chillers: Sequence[Item], chilled: Item | None) -> None:
        self.model, self.chillers, self.notes = model, chillers, []
        self.sinks = heat_sinks_of(model, [item.name for item in chillers])
        names = keys(item.name for item in chillers)
        loops = model.all(("plantloop", "condenserloop"))
        own = [loop for loop in loops if names & keys(member[1] for member in members_of(model, [loop]))]
        self.chilled = [chilled] if chilled else []
        self.condenser = [
            loop for loop in own if loop != chilled and not self.holds(loop, "chilled_water_outlet")
        ]
        self.condenser = [loop for loop in self.condenser if self.holds(loop, "condenser_inlet")]
        self.accounted = set(chillers)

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
        fields = ((loop, field) for loop in loops for field in loop.fields)
        own = keys(
            loop.text(f) for loop, f in fields if re.search("setpoint_node|(plant|condenser)_side_outlet", f)
        )
        every = self.model.all("setpointmanager:")
        items = dict.fromkeys(
            i for nodes in (own, equipment) for i in every if nodes & nodes_in(self.model, i)
        )
        first = None
        for place, item in enumerate(items):
            self.accounted.add(item)
            try:
                read = MANAGERS.get(item.kind.lower())
                if read is None or item.text("control_variable").lower() not in ("", "temperature"):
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
        model, loops = self.model, [*self.chilled, *self.condenser]
        chilled, condenser = members_of(model, self.chilled), members_of(model, self.condenser)
        members = [member for member in chilled if not member[0].lower().startswith(USERS)] + condenser
        sinks = self.sinks if self.condenser or not self.chilled else []
        equipment = keys(item.name for item in (*self.chillers, *sinks))
        left = {(kind, name) for kind, name, *_ in members if name.casefold() not in equipment}
        left = {each for each in left if not each[0].lower().startswith("pipe:adiabatic")}
        # Whatever names a loop, its equipment or its nodes acts on them: a fault, a script or a manager.
        places = (
            equipment | keys(loop.name for loop in loops) | keys(v for member in members for v in member[1:])
        )
        places |= keys(loop.text(field) for loop in loops for field in loop.fields if "node_name" in field)
        places |= keys(node for sink in sinks for node in sink.values[:2])
        for item in model.items:
            if not item.kind.lower().startswith(HARMLESS + USERS + HEAT_SINKS) and item not in self.accounted:
                left |= {(item.kind, item.name)} if places & nodes_in(model, item) else set()
        for loop in loops:
            left |= set(self.controls_of(loop))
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
        for item in (item for name in loop.values for item in self.model.named(lists, name)):
            for kind, name in itertools.pairwise(item.values):
                is_plain = kind.lower().endswith((":coolingload", ":uncontrolled"))
                if re.match("(?i)availabilitymanager:|plantequipmentoperation:", kind) and not is_plain:
                    yield kind, name
