"""A plant from any file that describes one: a table of chillers, or an EnergyPlus model."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cnojax.curves.model import PlantModel, chillers_of, model_of
from cnojax.files.idf import is_energyplus, read_model
from cnojax.files.idf_plant import Capacities, find_name, plant_of
from cnojax.files.numbers import DecimalMark
from cnojax.files.plant_table import read_plant_table
from cnojax.files.units import RT
from cnojax.plant import EXAMPLES, MAX_CHILLERS, example_plant


def read_plant(
    path: str | os.PathLike[str],
    *,
    chillers: Sequence[str] = (),
    capacity: float | Mapping[str, float] | None = None,
    auxiliary: float | None = None,
    max_plr: float | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> PlantModel:
    """Read a CSV, xlsx, IDF or epJSON file into a model, whose `.at()` gives the `Plant`.

    The name of one of the paper's plants, such as "twenty", serves as a path too. What is assumed or left
    out, such as a column that is not known, raises a warning.

    Args:
        chillers: The names of those to take. Name an EnergyPlus chiller twice for two of it.
        capacity: In kW, for the autosized chillers of an EnergyPlus model; or for each, by name.
        auxiliary: Pump power in kW for each running chiller, in place of the file's.
        max_plr: A cap on every part-load ratio.
        decimal: Settles a number such as 1,234.
        sheet: The sheet of a workbook.

    Raises:
        ValueError: A column is missing or misspelt, a value cannot be read, or a chiller is unsound.
    """
    model = adjusted(open_plant(os.fspath(path), chillers, capacity, decimal, sheet), auxiliary, max_plr)
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    return model


def open_plant(
    name: str,
    chillers: Sequence[str] = (),
    capacity: Capacities = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> PlantModel:
    """The plant in the file `name`, or else the example of that name."""
    path, chillers = Path(name).expanduser(), [chillers] if isinstance(chillers, str) else chillers
    if len(chillers) > MAX_CHILLERS:
        raise ValueError(f"A plant has at most {MAX_CHILLERS} chillers, and {len(chillers):,} are named.")
    for size in capacity.values() if isinstance(capacity, Mapping) else [capacity]:
        if size is not None and not 0 < size < np.inf:
            raise ValueError(f"A capacity of {size:g} kW was given, but it must be positive.")
    if name.lower() in EXAMPLES and not path.is_file():
        model = model_of(example_plant(name.lower()), RT.symbol, RT.size)
    elif not path.exists():
        raise FileNotFoundError(
            f"{name}: there is no such plant file. The examples are {', '.join(EXAMPLES)}."
        )
    elif is_energyplus(path):
        return plant_of(path, read_model(path), chillers, capacity)
    else:
        model = read_plant_table(path, decimal, sheet)
    if capacity:
        raise ValueError(f"{name} gives its own capacities. --capacity is for EnergyPlus models.")
    picked = dict.fromkeys(chillers_of(model)[find_name(path, model.names, wanted)] for wanted in chillers)
    if len(picked) < len(chillers):
        raise ValueError(f"{name}: a chiller is named twice. For copies, give the file a count column.")
    return dataclasses.replace(model, _chillers=tuple(picked)) if picked else model


def adjusted(model: PlantModel, auxiliary: float | np.ndarray | None, max_plr: float | None) -> PlantModel:
    """The model with other pump power, for all chillers or for each, and a cap on part-load ratios."""
    chillers = list(chillers_of(model))
    if auxiliary is not None:
        pumps = np.broadcast_to(auxiliary, len(chillers)).tolist()
        if not all(0 <= pump < np.inf for pump in pumps):
            raise ValueError(f"Auxiliary power is {min(pumps):g} kW, but must be a number, not negative.")
        chillers = [dataclasses.replace(c, auxiliary=pump) for c, pump in zip(chillers, pumps, strict=True)]
    if max_plr is not None:
        if not max(chiller.plr_min for chiller in chillers) <= max_plr <= 2 or max_plr <= 0:
            raise ValueError(
                f"The cap on part-load ratios is {max_plr:g}. It must be a ratio such as 1, "
                "above every minimum."
            )
        chillers = [dataclasses.replace(c, plr_max=min(c.plr_max, max_plr)) for c in chillers]
    return dataclasses.replace(model, _chillers=tuple(chillers))
