"""`cnojax check`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cnojax import settings
from cnojax.cli import options
from cnojax.cli.ratings_view import efficiency_cell, efficiency_unit, print_ratings
from cnojax.cli.terminal import DONE, print_json, print_table, say, tell_all

if TYPE_CHECKING:
    from cnojax.diagnostics.checkup import ChillerCheck, Reach
    from cnojax.operation.display import Units

GAPS_SHOWN = 8


def check(
    plant: str,
    /,
    *,
    json: bool = False,
    units: settings.Units = None,
    chillers: settings.PlantSettings = settings.PlantSettings(),
    files: settings.FileSettings = settings.FileSettings(),
) -> int:
    """Show what each chiller can do, which demands cannot be met, and what is doubtful in the curves.

    Given a library of EnergyPlus chillers and no --chiller, it checks each by itself.

    Args:
        plant: A CSV, xlsx, IDF or epJSON file of chillers, or an example: four, six, eight or twenty.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.diagnostics import checkup
    from cnojax.files import opening
    from cnojax.files.energyplus.objects import is_energyplus, read_model
    from cnojax.files.energyplus.plant import is_library
    from cnojax.operation.display import units_for

    given = options.settings_of(chillers, files)
    path, weather = Path(plant).expanduser(), opening.temperatures(given)
    if chillers.condenser and "condenser" not in weather:
        raise ValueError("cnojax check takes no tower, so give `condenser` a temperature.")
    if (
        not chillers.chiller
        and path.is_file()
        and is_energyplus(path)
        and is_library(library := read_model(path, chillers.sizes))
    ):
        return check_library(path, library, given, weather, json, units)
    model = opening.open_model(plant, given)
    checked, shown = checkup.check(model, **weather), units_for(model.unit, units)
    tell_all(checked.notes, [], shown.restate)
    if json:
        print_json(dataclasses.asdict(checked))
        return DONE
    print_chillers(checked.chillers, shown, units)
    print_ratings(checked.chillers, units)
    print()
    say(f"The plant {describe(checked.reach, shown)}")
    say(
        f"Without {checked.largest}, its largest chiller, it {describe(checked.reach_without_largest, shown)}"
    )
    print_findings(checked.chillers, shown)
    return DONE


def check_library(
    path: Path, library: Any, options: settings.Settings, weather: dict, json: bool, units: str | None
) -> int:
    from cnojax.diagnostics.checkup import check_chillers
    from cnojax.files.energyplus.plant import plant_of
    from cnojax.files.opening import capacities
    from cnojax.files.plants import adjusted
    from cnojax.operation.display import units_for

    checked, refused, capacity = [], {}, capacities(options)
    for item in library.all("chiller:"):
        try:
            model = plant_of(
                path, library, [item.name], capacity if item.is_autosized("reference_capacity") else None
            )
            checked += check_chillers(
                adjusted(model, None, options.max_plr), *map(weather.get, ("chilled_water", "condenser"))
            )
        except ValueError as error:
            refused[item.name] = str(error).removeprefix(f"{path}: {item.name}: ")
    tell_all(["This is a library. Where no temperature is given, each chiller is at its own reference."], [])
    if json:
        print_json({"unit": "kW", "chillers": [dataclasses.asdict(c) for c in checked], "refused": refused})
        return DONE
    print_chillers(checked, shown := units_for("kW", units), units)
    print_findings(checked, shown)
    for name, cause in refused.items():
        say(f"Refused: {name}: {cause}")
    return DONE


def print_chillers(chillers: "Sequence[ChillerCheck]", shown: "Units", units: str | None) -> None:
    unit, efficiency = shown.cooling_unit, efficiency_unit(units)
    headers = [
        "Chiller",
        f"Capacity ({unit})",
        f"Trusted range ({unit})",
        f"Best load ({unit})",
        f"{efficiency} there",
        f"{efficiency} at full load",
    ]
    rows = (
        [
            c.name,
            f"{shown.cooling(c.capacity):,.0f}",
            "{:,.0f} to {:,.0f}".format(*map(shown.cooling, c.load_range)),
            f"{shown.cooling(c.best_load):,.0f}",
            efficiency_cell(c.best_kw_per_ton, units),
            efficiency_cell(c.full_kw_per_ton, units),
        ]
        for c in chillers
    )
    print_table(headers, rows, numeric=range(1, 6))


def print_findings(chillers: "Sequence[ChillerCheck]", shown: "Units") -> None:
    print()
    for chiller in chillers:
        for finding in chiller.findings:
            say(f"{chiller.name}: {shown.restate(finding)}")
        if chiller.cubic_error:
            say(
                f"{chiller.name}: a cubic misses its model by up to "
                f"{100 * chiller.cubic_error:.2g} % of full power."
            )
    if not any(chiller.findings for chiller in chillers):
        say("No curve is negative, falling or off its reference point.")


def describe(reach: "Reach", shown: "Units") -> str:
    gaps = [
        f"from {shown.cooling(low):,.6g} to {shown.cooling(high):,.6g}"
        for low, high in reach.gaps[:GAPS_SHOWN]
    ]
    more = f", or in {len(reach.gaps) - GAPS_SHOWN:,} more gaps" if len(reach.gaps) > GAPS_SHOWN else ""
    steadily = f", nor steadily {', '.join(gaps)}{more}" if gaps else ""
    return f"cannot meet demands above {shown.cooling(reach.greatest):,.6g} {shown.cooling_unit}{steadily}."
