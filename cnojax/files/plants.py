"""A plant from any file that describes one: a table of chillers, or an EnergyPlus model."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.equipment.model import PlantModel, adjusted, assumptions
from cnojax.equipment.parameters import changed
from cnojax.files.energyplus.objects import is_energyplus, read_model
from cnojax.files.energyplus.plant import Capacities, find_name, plant_of
from cnojax.files.plant_table import read_plant_table
from cnojax.files.tables.table import Source
from cnojax.plant import EXAMPLES, MAX_CHILLERS, example_plant
from cnojax.settings import DecimalMark, TableSettings
from cnojax.units import RT


def read_plant(
    path: Source,
    *,
    chillers: Sequence[str] = (),
    capacity: float | Mapping[str, float] | None = None,
    sizes: str | os.PathLike[str] | None = None,
    auxiliary: float | None = None,
    max_plr: float | None = None,
    decimal: DecimalMark = None,
    sheet: str | None = None,
) -> PlantModel:
    """Read a CSV, xlsx, IDF or epJSON file, or a `DataFrame`, into a model, whose `.at()` gives the `Plant`.

    The name of one of the paper's plants, such as "twenty", serves as a path too. What is assumed or left
    out, such as a column that is not known, raises a warning.

    Args:
        chillers: The names of those to take. Name an EnergyPlus chiller twice for two of it.
        capacity: In kW, for the autosized chillers of an EnergyPlus model; or for each, by name.
        sizes: The eplusout.eio of its run, which has every autosized value.
        auxiliary: Pump power in kW for each running chiller, in place of the file's.
        max_plr: A cap on every part-load ratio.
        decimal: "point" or "comma", for a number such as 1,234.
        sheet: The sheet of a workbook.

    Raises:
        ValueError: A column is missing or misspelt, a value cannot be read, or a chiller is unsound.
    """
    model = adjusted(
        open_plant(path, chillers, capacity, sizes, TableSettings(sheet=sheet, decimal=decimal)),
        auxiliary,
        max_plr,
    )
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    return model


def open_plant(
    source: Source, chillers: Sequence[str], capacity: Capacities, sizes: Any, options: TableSettings
) -> PlantModel:
    """The plant in a table or a model, or else the example of that name."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    path, chillers = (
        Path(name or "The DataFrame").expanduser(),
        [chillers] if isinstance(chillers, str) else chillers,
    )
    if len(chillers) > MAX_CHILLERS:
        raise ValueError(f"A plant has at most {MAX_CHILLERS} chillers, and {len(chillers):,} are named.")
    for size in capacity.values() if isinstance(capacity, Mapping) else [capacity]:
        if size is not None and not 0 < size < np.inf:
            raise ValueError(f"A capacity of {size:g} kW was given, but it must be positive.")
    if name is None:
        model = read_plant_table(source, options)
    elif name.lower() in EXAMPLES and not path.is_file():
        model = PlantModel(example_plant(name.lower()), RT.symbol)
    elif not path.exists():
        raise FileNotFoundError(
            f"{name}: there is no such plant file. The examples are {', '.join(EXAMPLES)}."
        )
    elif is_energyplus(path):
        return plant_of(path, read_model(path, sizes), chillers, capacity)
    else:
        model = read_plant_table(path, options)
    if capacity or sizes:
        raise ValueError(
            f"{path} gives its own capacities. `capacity` and `sizes` are for EnergyPlus models."
        )
    picked = dict.fromkeys(model.chillers[find_name(path, model.names, wanted)] for wanted in chillers)
    if len(picked) < len(chillers):
        raise ValueError(f"{path}: a chiller is named twice. For copies, give the file a count column.")
    kept = tuple(picked) or model.chillers
    return changed(model, chillers=kept).with_notes(*assumptions(kept))
