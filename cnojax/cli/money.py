"""The flags for a tariff and for a tank."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

if TYPE_CHECKING:
    from cnojax.billing.tariff import Tariff
    from cnojax.equipment.model import PlantModel
    from cnojax.equipment.storage import Storage

HOURS_TO_FILL = 8
MOST_LOSS = 0.08  # in an hour; more is surely a percentage


@Parameter(name="*", group="Tariff and tank")
@dataclass(frozen=True, kw_only=True)
class MoneyOptions:
    tariff: Path | None = None
    """A rate in the JSON of the Utility Rate Database, in place of prices and --demand-charge."""
    demand_window: str | None = None
    """The time over which --demand-charge averages the power, such as 15min."""
    storage: str | None = None
    """A chilled-water tank's capacity, such as 8000RTh or 28MWh."""
    storage_rate: str | None = None
    """How fast it charges and discharges: 1000RT, or the two as 800RT/1200RT. By default it fills in 8 h."""
    storage_loss: str | None = None
    """The share of its level that goes in an hour, such as 0.1%."""
    initial_level: str | None = None
    """What it holds at first, and at least at the end, such as 40% or 3000RTh. By default nothing."""


NO_MONEY = MoneyOptions()


def tariff_of(options: MoneyOptions) -> tuple["Tariff | None", float | None]:
    """The tariff, and the demand window in hours."""
    from cnojax.cli.quantities import hours
    from cnojax.files.tariffs import read_tariff

    tariff = None if options.tariff is None else read_tariff(options.tariff)
    return tariff, None if options.demand_window is None else hours(options.demand_window, "--demand-window")


def tank_of(options: MoneyOptions, model: "PlantModel") -> "Storage | None":
    """The tank in the plant's unit and in hours."""
    from cnojax.cli.quantities import cooling, share
    from cnojax.equipment.storage import Storage

    if options.storage is None:
        for name in ("storage_rate", "storage_loss", "initial_level"):
            if getattr(options, name) is not None:
                raise ValueError(
                    f"--{name.replace('_', '-')} needs a tank. Give its capacity with --storage."
                )
        return None
    capacity = cooling(options.storage, "--storage", model.unit, is_energy=True)
    rates = [capacity / HOURS_TO_FILL]
    if (given := options.storage_rate) is not None:
        # A unit such as kBtu/h has a stroke too, but no digit follows it.
        rates = [
            cooling(part, "--storage-rate", model.unit)
            for part in re.split(r"/(?=\s*[\d.])", given, maxsplit=1)
        ]
    level, loss = options.initial_level or "0", share(options.storage_loss or "0", "--storage-loss")
    if level.endswith("%"):
        initial = capacity * share(level, "--initial-level")
    else:
        initial = cooling(level, "--initial-level", model.unit, is_energy=True)
        if 0 < initial <= 1 < capacity and not any(map(str.isalpha, level)):
            raise ValueError(
                f"--initial-level is {level}. Write a share like 40%, or an amount like 3000RTh."
            )
    if loss > MOST_LOSS:
        raise ValueError(f"--storage-loss would be {100 * loss:g} % in each hour. For 0.1 %, write 0.1%.")
    return Storage(capacity, rates[0], rates[-1], loss, initial)


def peaks_of(texts: tuple[str, ...]) -> float | dict[str | int, float] | None:
    """In kW: one for every demand charge, or each by its name."""
    from cnojax.cli.quantities import kilowatts

    pairs = [text.rpartition("=") for text in texts]
    names = [name.strip().lower().removeprefix("period").strip() for name, _, _ in pairs]
    peaks = {
        int(n) if n.isdigit() else n: kilowatts(pair[2], "--peak-so-far")
        for n, pair in zip(names, pairs, strict=True)
    }
    if len(peaks) < len(pairs) or ("" in peaks and len(pairs) > 1):
        raise ValueError(
            "Give one --peak-so-far for all demand charges, or one such as monthly=2400kW for each."
        )
    return peaks.get("", peaks or None)
