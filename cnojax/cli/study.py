"""`cnojax study`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cnojax import settings
from cnojax.cli.options import Inputs, settings_of
from cnojax.cli.terminal import DONE, NOT_MET, print_json, say, tasks, tell, tell_all

if TYPE_CHECKING:
    from cnojax.studies.proposal import Proposal


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class StudyFlags:
    own: settings.StudySettings = settings.StudySettings()
    design: settings.DesignSettings = settings.DesignSettings()
    staging: settings.RuleSettings = settings.RuleSettings()
    inputs: Inputs = Inputs()
    money: settings.MoneySettings = settings.MoneySettings()


def study(
    plant: str,
    /,
    *others_and_loads: Annotated[str, Parameter(name="loads")],
    flags: StudyFlags = StudyFlags(),
) -> int:
    """Say how much better operation would save over what a plant does today.

    Try `cnojax study project.toml --report report.html` for a proposal with measures and paybacks, or
    `cnojax study plant.csv loads.csv --price 0.12`. To compare plants, put more plant files before the loads.

    Args:
        plant: A project file, whose keys are these flags; or a CSV, xlsx, IDF or epJSON file of chillers; or
            an example: four, six, eight or twenty.
        others_and_loads: Any other plants to compare, and then one CSV or xlsx file of loads.
    """
    from cnojax.cli.device import start_jax
    from cnojax.files.projects import Project, read_project
    from cnojax.files.tables.writing import check_output, check_writable
    from cnojax.projects.running import OpenProject
    from cnojax.workbook.audit import check_workbook

    if plant.lower().endswith(".toml"):
        if others_and_loads:
            raise ValueError(f"{plant} names its own plant and loads. Give it alone, with any flags.")
        project = read_project(plant, settings.Settings.of(flags))
    elif others_and_loads:
        project = Project("", settings_of(flags) | {"plant": plant, "loads": others_and_loads[-1]}, [], [])
    else:
        raise ValueError(
            "Give a project file, or a plant and a file of loads: cnojax study plant.csv loads.csv"
        )
    start_jax(project.keys.device or None)
    opened = OpenProject(project, others_and_loads[:-1])
    given, rows = opened.keys, len(opened.site.loads.demand)
    if given.out:
        check_output(Path(given.out).expanduser(), opened.sources, rows)
    if given.report:
        check_writable(report := Path(given.report).expanduser(), opened.sources, "--report")
        if report.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{report}: a report is a web page. Give --report a name that ends in .html.")
    if given.workbook:
        workbook = Path(given.workbook).expanduser()
        check_workbook(workbook, opened.sources, rows, len(opened.site.scenario(given).model.chillers))
        if given.out and workbook.resolve() == Path(given.out).expanduser().resolve():
            raise ValueError(f"{workbook} is named by both --workbook and --out. Give each its own file.")
    with tasks(rows) as on_progress:
        proposal = opened.propose(on_progress)
    return show(proposal, given)


def show(proposal: "Proposal", given: settings.Settings) -> int:
    from cnojax.cli import study_view
    from cnojax.files.tables.writing import write_table
    from cnojax.notes import Severity, idle_flags, severity_of
    from cnojax.operation.display import units_for
    from cnojax.report.page import write_report
    from cnojax.report.view import View
    from cnojax.text import counted
    from cnojax.workbook.audit import write_workbook

    view = View(proposal, units_for(proposal.study.model.unit, given.units), given.currency)
    if given.out:
        write_table(Path(given.out).expanduser(), study_view.row_frame(view))
    if given.report:
        write_report(Path(given.report).expanduser(), proposal)
    if given.workbook:
        write_workbook(given.workbook, proposal)
    is_idle = given.title and not given.report and not proposal.settings["project"]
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
        for path in filter(None, (given.out, given.report, given.workbook)):
            say(f"Wrote {path}")
    return NOT_MET if view.totals["not_met"] else DONE
