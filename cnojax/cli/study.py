"""`cnojax study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cnojax.cli.study_options import USUAL, StudyOptions
from cnojax.cli.terminal import DONE, NOT_MET, print_json, say, tasks, tell, tell_all

if TYPE_CHECKING:
    from cnojax.equipment.model import PlantModel
    from cnojax.report.view import View
    from cnojax.series.loads import Loads
    from cnojax.studies.results import Study


def study(
    plant: str, /, *others_and_loads: Annotated[str, Parameter(name="loads")], given: StudyOptions = USUAL
) -> int:
    """Say how much better operation would save over what a plant does today.

    Try `cnojax study project.toml --report report.html` for a proposal with measures and paybacks, or
    `cnojax study plant.csv loads.csv --price 0.12`. To compare plants, put more plant files before the loads.

    Args:
        plant: A project file, whose keys are these flags; or a CSV, xlsx, IDF or epJSON file of chillers; or
            an example: four, six, eight or twenty.
        others_and_loads: Any other plants to compare, and then one CSV or xlsx file of loads.
    """
    from cnojax.cli import inputs, study_inputs
    from cnojax.cli.device import start_jax

    if plant.lower().endswith(".toml"):
        if others_and_loads:
            raise ValueError(f"{plant} names its own plant and loads. Give it alone, with any flags.")
        return study_project(Path(plant).expanduser(), given)
    if not others_and_loads:
        raise ValueError(
            "Give a project file, or a plant and a file of loads: cnojax study plant.csv loads.csv"
        )
    start_jax(given.device)
    *others, load_file = others_and_loads
    models = {name: study_inputs.open_model(name, given) for name in (plant, *others)}
    loads = study_inputs.open_loads(load_file, models[plant], [models[name] for name in others], given)
    sources = inputs.paths_of(*models, load_file, *study_inputs.files_of(given).values())
    study_inputs.check_outputs(given, sources, len(loads.demand))
    studies = study_plants(models, loads, given)
    return show(view_of(studies, given, {"Plant": plant, "Loads": load_file}), given, [])


def study_project(path: Path, flags: StudyOptions) -> int:
    from dataclasses import replace

    from cnojax.cli import study_inputs
    from cnojax.cli.device import start_jax
    from cnojax.cli.project import OpenProject
    from cnojax.studies.proposal import count_runs, propose

    project = OpenProject(path, flags)
    given, keys = project.options, project.base.keys
    start_jax(given.device)
    study_inputs.check_outputs(given, project.sources, len(project.loads.demand))
    studies = study_plants({keys["plant"]: project.model}, project.loads, given)
    view = view_of(studies, given, {"Project": path, "Plant": keys["plant"], "Loads": keys["loads"]})
    if project.today is not None:
        options, terms = (
            (project.measures, project.alternatives),
            (project.file.discount_rate, project.file.years),
        )
        with tasks(count_runs(*options), unit="cases") as on_progress:
            view = replace(view, proposal=propose(project.today, *options, *terms, on_progress))
    return show(view, given, project.notes)


def study_plants(models: "dict[str, PlantModel]", loads: "Loads", given: StudyOptions) -> "dict[str, Study]":
    """The first in full, and any others under one rule and at their optima."""
    from cnojax.cli.study_inputs import own_arguments, shared_arguments
    from cnojax.operation.rules import RULES, USUAL_RULE
    from cnojax.studies import savings

    (first, model), *others = models.items()
    own, shared = (
        own_arguments(model, given),
        {name: shared_arguments(each, given) for name, each in models.items()},
    )
    if others and own["baselines"] and not RULES.keys() & own["baselines"]:
        own["baselines"].append(model.rule or USUAL_RULE)  # a log or a chart fits only its own plant
    with tasks(len(loads.demand)) as on_progress:
        studies = {first: savings.study(model, loads, **own, **shared[first], on_progress=on_progress)}
        rule = next((name for name in studies[first].baselines if name in RULES), USUAL_RULE)
        for name, other in others:
            studies[name] = savings.study(
                other,
                savings.loads_for(loads, model, other),
                baselines=[rule],
                plans=False,
                order=[chiller for chiller in own["order"] if chiller in other.names],
                threshold=own["threshold"],
                on_progress=lambda task, rows, name=name: on_progress(f"{name}: {task}", rows),
                **shared[name],
            )
    return studies


def view_of(studies: "dict[str, Study]", given: StudyOptions, files: dict) -> "View":
    from cnojax.cli.study_inputs import files_of
    from cnojax.operation.display import units_for
    from cnojax.report.view import View

    found, names = (
        next(iter(studies.values())),
        {role: Path(v).name for role, v in (files | files_of(given)).items()},
    )
    return View(
        found,
        units_for(found.model.unit, given.units),
        given.currency,
        studies if len(studies) > 1 else {},
        names,
    )


def show(view: "View", given: StudyOptions, notes: list[str]) -> int:
    from dataclasses import replace

    from cnojax.cli import study_view
    from cnojax.files.tables.writing import write_table
    from cnojax.notes import Severity, idle_flags, severity_of
    from cnojax.report.page import report_units, write_page
    from cnojax.text import counted

    view = replace(view, more_notes=notes)
    if given.out is not None:
        write_table(given.out.expanduser(), study_view.row_frame(view))
    if given.report is not None:
        title = given.title or f"{view.sources['Plant']} with {view.sources['Loads']}"
        write_page(
            given.report.expanduser(), replace(view, units=report_units(view.study.model, given.units)), title
        )
    is_idle = given.title and given.report is None and "Project" not in view.sources
    notes = [*idle_flags(["title"] if is_idle else [], "there is no --report"), *view.notes]
    shown = [note for note in notes if given.all_notes or severity_of(note) > Severity.ROUTINE]
    tell_all(shown, view.warnings, view.units.restate)
    if hidden := len(notes) - len(shown):
        tell(
            f"--all-notes shows {counted(hidden, 'more note')}, on the method and on usual values that are "
            "assumed."
        )
    if given.json:
        print_json(study_view.whole_document(view))
    else:
        study_view.print_study(view)
        for path in filter(None, (given.out, given.report)):
            say(f"Wrote {path}")
    return NOT_MET if view.study.totals.not_met else DONE
