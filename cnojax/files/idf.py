"""The objects of an EnergyPlus model, from IDF or epJSON. idfkit splits the text and names the fields."""

import json
import math
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cnojax.files.rows import decode, is_workbook, read_bytes
from cnojax.files.text import plain, quoted

SCHEMA_VERSION = (25, 2, 0)  # later versions only add fields to the end of the objects that are read
KINDS = ("chiller", "curve:", "table:", "plantloop", "plantequipmentlist", "branch", "sizing:plant")
CURVE_TYPE = "electric_input_to_cooling_output_ratio_function_of_part_load_ratio_curve_type"


@dataclass(frozen=True)
class Item:
    """One object. `values` are its fields after the name, in order, as text, and `fields` their names."""

    kind: str
    name: str
    values: tuple[str, ...]
    fields: tuple[str, ...]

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
        found = f"{quoted(text)}, which is not a number" if text else "empty"
        raise ValueError(f"the {field.replace('_', ' ')} of {quoted(self.name)} is {found}.")

    def is_autosized(self, field: str) -> bool:
        return self.text(field).lower() in ("autosize", "autocalculate")


class Model:
    def __init__(self, items: list[Item]) -> None:
        self.items, self.by_name = items, defaultdict(list)
        for item in items:
            self.by_name[item.name.casefold()].append(item)

    def all(self, kinds: str | tuple[str, ...]) -> list[Item]:
        return [item for item in self.items if item.kind.lower().startswith(kinds)]

    def named(self, kinds: str | tuple[str, ...], name: str) -> list[Item]:
        return [item for item in self.by_name[name.casefold()] if item.kind.lower().startswith(kinds)]


def is_energyplus(path: Path) -> bool:
    if path.suffix.lower() in (".idf", ".epjson", ".imf", ".expidf"):
        return True
    data = b"" if path.suffix.lower() == ".csv" else read_bytes(path)
    return not is_workbook(data) and bool(re.search(rb'(?im)(^\s*|")Chiller:Electric:\w+\s*[,"]', data))


def read_model(path: Path) -> Model:
    import idfkit

    schema, text = idfkit.get_schema(SCHEMA_VERSION), decode(path, read_bytes(path))

    def layout_of(kind: str) -> dict[str, Any]:
        return (schema.get_object_schema(schema.resolve_type_name(kind) or kind) or {}).get("legacy_idd", {})

    if text.lstrip().startswith("{"):
        objects = json_objects(path, text, layout_of)
    else:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "model.idf"
            copy.write_text(text, encoding="utf-8")
            objects = list(idfkit.idf_parser.iter_idf_objects(copy, "utf-8"))
    items = []
    for kind, name, values in objects:
        if kind.lower().startswith(KINDS):
            fields = tuple(layout_of(kind).get("fields", ["name"])[1:])
            if CURVE_TYPE in fields and (values[8:9] or [""])[0].lower() not in (
                "",
                "lift",
                "leavingcondenserwatertemperature",
            ):
                fields = tuple(field for field in fields if field != CURVE_TYPE)  # as before version 8.3
            items.append(Item(kind, plain(name), tuple(map(plain, values)), fields))
    return Model(items)


def json_objects(path: Path, text: str, layout_of: Any) -> list[tuple[str, str, list[str]]]:
    """As an IDF would list them."""
    objects = []
    try:
        for kind, named in json.loads(text).items():
            layout = layout_of(kind)
            for name, fields in named.items() if kind.lower().startswith(KINDS) else ():
                values = [fields.get(field, "") for field in layout.get("fields", [])[1:]]
                for group in fields.get(layout.get("extension"), []):
                    values += [group.get(field, "") for field in layout["extensibles"]]
                objects.append((kind, name, ["" if value is None else str(value) for value in values]))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}.") from None
    except (AttributeError, TypeError, RecursionError):
        raise ValueError(f"{path} is JSON, but not laid out as an epJSON model.") from None
    return objects
