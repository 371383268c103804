"""`cnojax solve`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from cnojax import settings
from cnojax.cli import options
from cnojax.cli.terminal import DONE, NOT_MET, print_json, progress, tell, tell_all


def solve(
    plant: str,
    /,
    *demands: str,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    infeasible: Literal["flag", "serve"] = "flag",
    split: Literal["free", "proportional"] = "free",
    rule: str | None = None,
    json: bool = False,
    units: settings.Units = None,
    device: settings.Device = None,
    inputs: options.Inputs = options.Inputs(),
    staging: settings.RuleSettings = settings.RuleSettings(),
    solving: options.SolverOptions = options.SolverOptions(),
) -> int:
    """Find the dispatch of least power for each demand.

    Try `cnojax solve twenty 5800 --max-on 11`, or `cnojax solve plant.csv loads.csv --out dispatch.csv`.
    The exit status is 0 when every demand is met, 1 when some are not, and 2 for bad input.

    Args:
        plant: A CSV, xlsx, IDF or epJSON file of chillers, or an example: four, six, eight or twenty.
        demands: Values such as 5800 or 20MW, or one CSV or xlsx file of loads.
        out: Write a row for each demand to this .csv or .xlsx file.
        infeasible: Flag a demand that no dispatch meets, or serve it as nearly as the plant can.
        split: Set each chiller's load freely, or give all that run the same part-load ratio.
        rule: Follow a staging rule as EnergyPlus would, and do not optimise: sequential,
            energyplus-optimal, uniform-load, uniform-plr, sequential-uniform-plr or threshold.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.cli import dispatch_view
    from cnojax.cli.demands import load_file_among, open_demands
    from cnojax.cli.device import start_jax
    from cnojax.diagnostics.notes import input_notes, operation_warnings
    from cnojax.equipment.physics import is_coupled, replayed
    from cnojax.files import opening
    from cnojax.files.tables.writing import check_output
    from cnojax.notes import idle_flags
    from cnojax.operation.batches import suited_to
    from cnojax.operation.display import units_for
    from cnojax.operation.loading import operation_of
    from cnojax.operation.optimum import solve_loads
    from cnojax.operation.rules import Staging, solve_rule, threshold_note

    start_jax(device)
    given = options.settings_of(inputs, staging)
    model = opening.open_model(plant, given)
    model = model if rule is None else replayed(model)
    counts, solver = opening.counts(given, model), solving.build()
    if rule is None and given.among(settings.RuleSettings):
        raise ValueError("`order` and `threshold` belong to a rule. Give one with `rule`.")
    if rule is not None and (split != "free" or solving != options.SolverOptions()):
        raise ValueError("`rule` does not optimise, so it takes no `split` and no solver's flags.")
    load_file = load_file_among(demands)
    loads = opening.open_loads(load_file, model, given) if load_file else open_demands(demands, model, given)
    if out is not None:
        check_output(
            out := out.expanduser(),
            opening.paths_of(plant, load_file, given.sizes, given.weather),
            len(loads.demand),
        )
    notes = input_notes(model, seen := suited_to(model, loads))
    if is_coupled(model):
        notes += idle_flags(settings.Settings.of(solving), "this plant has a search of its own")
    elif solving.solver == "search":
        notes += idle_flags(
            settings.Settings.of(solving).without("solver"), '`solver="search"` proves nothing'
        )

    with progress(len(loads.demand)) as on_progress:
        if rule is None:
            keywords = {"infeasible": infeasible, "split": split, "solver": solver, **counts}
            solution = solve_loads(model, loads, on_progress=on_progress, **keywords)
        else:
            order, threshold = opening.turn_order(given.order, model), given.threshold
            solution = solve_rule(
                model, loads, rule, order=order, threshold=threshold, on_progress=on_progress, **counts
            )
            notes.append(f"This is the rule {rule}, by nameplate limits. It is not the optimum.")
            if rule == "threshold":
                notes.append(threshold_note(model, Staging(rule, order, threshold)))
            elif threshold is not None:
                notes += idle_flags(["threshold"], f"the rule is {rule}")
    warnings = operation_warnings(model, seen, operation_of(solution))
    shown_in = units_for(model.unit, units)
    tell_all(notes, warnings, shown_in.restate)
    shown = dispatch_view.Shown(model, loads, solution, load_file is not None, out, shown_in)
    shown.write()
    if json:
        print_json(shown.document() | {"notes": notes, "warnings": warnings})
    else:
        shown.print()
    for advice in shown.advice(optimised=rule is None):
        tell(advice)
    return NOT_MET if shown.totals["not_met"] else DONE
