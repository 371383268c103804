"""All the flags of `cnojax study`, which are a project file's keys too."""

import dataclasses
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from cyclopts import CycloptsError, Parameter, convert

from cnojax.cli import options
from cnojax.cli.money import NO_MONEY, MoneyOptions


@Parameter(name="*")
@dataclasses.dataclass(frozen=True, kw_only=True)
class StudyOptions:
    baseline: options.Texts = ()
    """A rule, logged-loads, logged or chart; repeat it for more. The first is taken as today's operation. By
    default, all that apply."""
    baseline_condenser: str | None = None
    """With a tower, today's set point or reset. By default the loads' column of condenser temperatures, else
    --condenser or, if that is optimal, the chillers' rating."""
    baseline_chilled_water: str | None = None
    """Today's, beside a new --chilled-water. By default the loads' column, else the model's own or the
    chillers' rating."""
    annualise: Annotated[Path | None, Parameter(alias="--annualize")] = None
    """Take the loads as a few weeks of logs, and study the typical year of this EPW file."""
    chart: Path | None = None
    """Replay this staging chart, as `stage --out` writes it, in place of the recommended one. With --baseline
    chart it is today's, and the recommended one is set against it."""
    report: Path | None = None
    """Write a report to this .html file, which opens offline."""
    title: str | None = None
    """The report's title, in place of the files' names."""
    currency: str = "$"
    """A symbol or a code, such as € or CHF, that labels the money."""
    out: Annotated[Path | None, Parameter(alias="-o")] = None
    """Write each row's power under each way of running the plant to this .csv or .xlsx file."""
    price: float | None = None
    """Money for a kWh, in place of a price column."""
    demand_charge: float | None = None
    """Money for each kW of each month's peak."""
    co2: float | None = None
    """The kg of CO₂ for a kWh, in place of a co2 column."""
    hourly_only: bool = False
    """Leave out the staging chart, the proportional split and the schedule, to save time."""
    min_up: str = "2h"
    """The schedule's shortest run."""
    min_down: str = "1h"
    """The schedule's shortest rest."""
    start_cost: float = 0
    """What a start is worth to the schedule and the chart, in kWh."""
    all_notes: bool = False
    """Print every note, and not only those that matter most."""
    json: bool = False
    """Print one JSON document in place of the tables."""
    units: options.Units = None
    device: options.Device = None
    design: options.ChartOptions = options.CHART
    limits: options.LimitOptions = options.LIMITS
    staging: options.RuleOptions = options.RULES
    chillers: options.PlantOptions = options.PLANT
    towers: options.TowerOptions = options.NO_TOWER
    money: MoneyOptions = NO_MONEY
    files: options.FileOptions = options.FILES


USUAL = StudyOptions()


def flags_in(group: Any) -> Iterator[tuple[str, Any]]:
    """Each flag's keyword and its value, through all the groups."""
    for name, value in vars(group).items():
        yield from flags_in(value) if dataclasses.is_dataclass(value) else [(name, value)]


def flags_given(given: StudyOptions) -> dict[str, Any]:
    usual = dict(flags_in(USUAL))
    return {name: value for name, value in flags_in(given) if value != usual[name]}


def with_keys(group: Any, keys: Mapping[str, Any], where: str) -> Any:
    """The flags after these keys, with values read as on the command line. `false` takes a flag away."""
    hints, changes = typing.get_type_hints(type(group)), {}
    for field in dataclasses.fields(group):
        if dataclasses.is_dataclass(value := getattr(group, field.name)):
            changes[field.name] = with_keys(value, keys, where)
        elif field.name in keys:
            changes[field.name] = converted(field, hints[field.name], keys[field.name], where)
    return dataclasses.replace(group, **changes)


def converted(field: dataclasses.Field, hint: Any, value: Any, where: str) -> Any:
    is_switch, is_list = bool in (hint, *typing.get_args(hint)), typing.get_origin(hint) is tuple
    if isinstance(value, bool) and (is_switch or not value):
        return value if is_switch else field.default
    if is_list and isinstance(value, dict):
        value = [f"{name}={each}" for name, each in value.items()]
    values = list(value) if is_list and isinstance(value, list | tuple) else [value]
    try:
        if not is_switch and all(
            isinstance(each, str | int | float | Path) and each is not True for each in values
        ):
            return tuple(map(str, values)) if is_list else convert(hint, [str(value)])
    except CycloptsError:
        pass
    flag = f"--{field.name.replace('_', '-')}"
    raise ValueError(
        f"{where}: {field.name} cannot be {value!r}. It takes "
        f"{'true or false' if is_switch else f'what {flag} does'}."
    )
