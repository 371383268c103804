"""The objects of an EnergyPlus model, from IDF or epJSON. idfkit's schema names the fields."""

import contextlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cnojax.equipment.chilled_water import RISES
from cnojax.files.energyplus.output import read_sizes
from cnojax.files.tables.grid import decode, is_workbook, read_bytes
from cnojax.text import excerpt, plain, quoted

SCHEMA_VERSION = (25, 2, 0)  # later versions only add fields to the end of the objects that are read
# The kinds whose fields are read by name. Of any other, only what it refers to counts.
KINDS = ("chiller", "curve:", "table:", "plantloop", "plantequipment", "branch", "sizing:plant")
KINDS += ("connector", "hvactemplate:plant:chiller", "condenserloop", "setpointmanager:")
KINDS += ("condenserequipmentoperationschemes",)
LOOPS = ("plantloop", "condenserloop")
HEAT_SINKS = ("coolingtower:", "fluidcooler:", "evaporativefluidcooler:")
PUMPS, EXCHANGER = ("pump:", "headeredpumps:"), "heatexchanger:fluidtofluid"
KINDS += (*HEAT_SINKS, *PUMPS, EXCHANGER)
CURVE_TYPE = "electric_input_to_cooling_output_ratio_function_of_part_load_ratio_curve_type"
CURVE_TYPES = ("", "lift", "leavingcondenserwatertemperature")
FLUID, AUTOMATIC = "user_defined_fluid_type", ("autosize", "autocalculate")


@dataclass(frozen=True)
class Item:
    """One object. `values` are its fields after the name, in order, as text, and `fields` their names.

    The fields in `autosized` were so in the model, even if a run's sizes have since filled them in.
    """

    kind: str
    name: str
    values: tuple[str, ...]
    fields: tuple[str, ...]
    autosized: frozenset[str] = frozenset()

    @cached_property
    def type(self) -> str:
        """Its kind, as it is compared."""
        return self.kind.lower()

    @cached_property
    def key(self) -> str:
        """Its name, as it is compared."""
        return self.name.casefold()

    def text(self, field: str) -> str:
        place = self.fields.index(field) if field in self.fields else len(self.values)
        return self.values[place] if place < len(self.values) else ""

    def number(self, field: str, default: float | None = None) -> float:
        text = self.text(field)
        if not text and default is not None:
            return default
        try:
            if math.isfinite(value := float(text.lower().replace("d", "e"))):
                return value
        except ValueError:
            pass
        found = f"{excerpt(text)}, which is not a number" if text else "empty"
        raise ValueError(f"the {field.replace('_', ' ')} of {quoted(self.name)} is {found}.")

    def choice(self, field: str) -> str:
        """A word such as "AirCooled", as it is compared."""
        return self.text(field).lower()

    def is_autosized(self, field: str) -> bool:
        return self.choice(field) in AUTOMATIC

    def given(self, field: str, factor: float = 1) -> float | None:
        """Its number times `factor`; None if it is empty or autosized."""
        return None if self.choice(field) in ("", *AUTOMATIC) else factor * self.number(field)


class Model:
    def __init__(self, items: list[Item]) -> None:
        self.items, self.by_name = items, defaultdict(list)
        for item in items:
            self.by_name[item.key].append(item)

    def all(self, kinds: str | tuple[str, ...]) -> list[Item]:
        return [item for item in self.items if item.type.startswith(kinds)]

    def named(self, kinds: str | tuple[str, ...], *names: str) -> list[Item]:
        return [
            item for name in names for item in self.by_name[name.casefold()] if item.type.startswith(kinds)
        ]

    def listed_in(self, kinds: str | tuple[str, ...], *names: str) -> list[str]:
        """The values of those objects, one after another."""
        return [value for item in self.named(kinds, *names) for value in item.values]

    def branches(self, *lists: str) -> list[Item]:
        """Those of these branch lists. Any name that is no such list is passed over."""
        return [
            item
            for item in self.named("branch", *self.listed_in("branchlist", *lists))
            if item.type == "branch"
        ]

    def supply_side(self, loop: Item) -> list[Item]:
        lists = "plant_side_branch_list_name", "condenser_side_branch_list_name"
        return self.branches(*map(loop.text, lists))

    def values_on(self, *loops: Item) -> set[str]:
        """All that their branches name, as it is compared."""
        return keys(value for loop in loops for each in self.branches(*loop.values) for value in each.values)

    def design_water(self, loops: Iterable[Item]) -> tuple[float | None, float | None]:
        """A loop's supply and its rise, as far as they can be read."""
        try:
            sizing = next(item for loop in loops for item in self.named("sizing:plant", loop.name))
            rise = sizing.number("loop_design_temperature_difference")
            supply = sizing.number("design_loop_exit_temperature")
        except (StopIteration, ValueError):
            return None, None
        return supply, rise if RISES[0] <= rise <= RISES[1] else None

    def scheduled_values(self, name: str, depth: int = 0) -> Iterator[float]:
        for item in self.named("schedule:", name) if depth < 3 else ():
            if item.type.startswith(("schedule:year", "schedule:week")):
                yield from (v for part in set(item.values) for v in self.scheduled_values(part, depth + 1))
            elif item.type != "schedule:file":
                for text in item.values[3 if item.type == "schedule:day:list" else 1 :]:
                    with contextlib.suppress(ValueError):
                        yield float(text)

    def trunks(self, connectors: str | tuple[str, ...]) -> set[str]:
        """The branch before a splitter and the one after a mixer carry the whole flow."""
        return keys(name for item in self.all(connectors) for name in item.values[:1])


def keys(names: Iterable[str]) -> set[str]:
    return {name.casefold() for name in names if name}


def keys_of(items: Iterable[Item]) -> set[str]:
    return keys(item.name for item in items)


def is_energyplus(path: Path) -> bool:
    if path.suffix.lower() in (".idf", ".epjson", ".imf", ".expidf"):
        return True
    data = b"" if path.suffix.lower() == ".csv" else read_bytes(path)
    return not is_workbook(data) and bool(re.search(rb'(?im)(^\s*|")Chiller:Electric:\w+\s*[,"]', data))


def read_model(path: Path, sizes: Any = None) -> Model:
    """`sizes` is the path of an .eio file, whose values replace the autosized ones."""
    import idfkit

    schema, text = idfkit.get_schema(SCHEMA_VERSION), decode(path, read_bytes(path))

    def layout_of(kind: str) -> dict[str, Any]:
        return (schema.get_object_schema(schema.resolve_type_name(kind) or kind) or {}).get("legacy_idd", {})

    objects = (
        json_objects(path, text, layout_of) if text.lstrip().startswith("{") else idf_objects(path, text)
    )
    items, sized = [], {} if sizes is None else read_sizes(Path(sizes).expanduser())
    for kind, name, values in objects:
        if not kind.lower().startswith(KINDS):
            items.append(Item(kind, plain(name), tuple(values), ()))
            continue
        fields, name = tuple(layout_of(kind).get("fields", ["name"])[1:]), plain(name)
        # Older versions lack a field: a chiller's before 8.3, and a loop's before 7.0.
        if CURVE_TYPE in fields and "".join(values[8:9]).lower() not in CURVE_TYPES:
            fields = tuple(field for field in fields if field != CURVE_TYPE)
        if FLUID in fields and re.fullmatch(r"[-+\d.eE]+", "".join(values[3:4])):
            fields = tuple(field for field in fields if field != FLUID)
        autosized = {f: i for i, f in enumerate(fields[: len(values)]) if values[i].lower() in AUTOMATIC}
        for field, i in autosized.items():
            values[i] = sized.get((name.casefold(), field), values[i])
        items.append(Item(kind, name, tuple(map(plain, values)), fields, frozenset(autosized)))
    return Model(items)


def idf_objects(path: Path, text: str) -> list[tuple[str, str, list[str]]]:
    """idfkit's own pattern never ends on an object that lacks its semicolon."""
    *texts, rest = re.sub(r"(?m)!.*|^ *##.*", "", text).split(";")
    if "," in rest:
        raise ValueError(
            f"{path}: its last object, {excerpt(rest)}, does not end. Look for a missing semicolon."
        )
    objects = ([field.strip() for field in f"{text},".split(",")] for text in texts)
    return [(kind.split()[-1], name, values[:-1]) for kind, name, *values in objects if kind]


def json_objects(path: Path, text: str, layout_of: Any) -> list[tuple[str, str, list[str]]]:
    """As an IDF would list them."""
    objects = []
    try:
        for kind, named in json.loads(text).items():
            layout = layout_of(kind)
            for name, fields in named.items():
                values = [fields.get(field, "") for field in layout.get("fields", [])[1:]]
                for group in fields.get(layout.get("extension"), []):
                    values += [group.get(field, "") for field in layout["extensibles"]]
                if "name" not in layout.get("fields", []):  # of another version, or of a kind with no name
                    values = list(fields.values())
                objects.append((kind, name, ["" if value is None else str(value) for value in values]))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}.") from None
    except (AttributeError, TypeError, RecursionError):
        raise ValueError(f"{path} is JSON, but not laid out as an epJSON model.") from None
    return objects
