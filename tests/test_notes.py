"""One kind of note, which names settings and leaves flags to the command line."""

import ast
import copy
import json
import pickle
import re

import pytest
from support import ROOT

from cnojax.cli import main
from cnojax.cli.terminal import with_flags
from cnojax.notes import Note, Severity, celsius, routine, severity_of
from cnojax.operation.display import units_for

FAN = Note("The fan is rated at {}.", celsius(25), severity=Severity.WARNING, mend="Give `tower_fan`.")


def test_a_note_is_its_text_and_then_its_mend():
    assert FAN == "The fan is rated at 25 °C. Give `tower_fan`."
    assert (FAN.text, FAN.mend) == ("The fan is rated at 25 °C.", "Give `tower_fan`.")


def test_a_note_within_another_keeps_its_mend_apart_and_its_quantities():
    outer = Note("{}: {} It matters.", "{a}", FAN, mend=Note("Or stay below {}.", celsius(10)))
    restate = units_for("RT", "ip").restate
    assert restate(outer.text) == "{a}: The fan is rated at 77 °F. It matters."
    assert restate(outer) == f"{restate(outer.text)} Give `tower_fan`. Or stay below 50 °F."


@pytest.mark.parametrize("again", [copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_copy_of_a_note_is_whole(again):
    note = again(FAN)
    assert (note, note.text, note.mend, note.severity) == (FAN, FAN.text, FAN.mend, Severity.WARNING)


def test_a_warning_is_never_made_routine():
    assert severity_of("Plain {text}.") == Severity.NOTE
    assert [severity_of(note) for note in routine(["Plain {text}.", FAN])] == [
        Severity.ROUTINE,
        Severity.WARNING,
    ]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Give `tower_flow` or `pumps=True`.", "Give --tower-flow or --pumps."),
        ('`max_plr=1` and `condenser="optimal"`', "--max-plr 1 and --condenser optimal"),
        ('`cumulative=False`, `sheet="Loads 2"`', '--no-cumulative, --sheet "Loads 2"'),
        ('`columns={"CH1:load": "HEADER"}`', "--column CH1:load=HEADER"),
        ('`chillers=["Big one"]`', '--chiller "Big one"'),
        ("The column `north_wing` and tower_flow", "The column `north_wing` and tower_flow"),
    ],
)
def test_the_command_line_spells_only_real_flags(message, shown):
    assert with_flags(message) == shown


LIBRARY = [
    path
    for path in sorted((ROOT / "cnojax").rglob("*.py"))
    if not path.relative_to(ROOT / "cnojax").as_posix().startswith(("cli/", "settings.py"))
]


def strings_of(path):
    """Without docstrings, since those of the settings are the command line's help."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
    return [node.value for node in constants if isinstance(node.value, str)]


def test_no_string_of_the_library_spells_a_flag():
    flag = re.compile(r"(?<![\w-])--([a-z]|$)")
    assert len(LIBRARY) > 100
    assert [(path.name, text) for path in LIBRARY for text in strings_of(path) if flag.search(text)] == []


@pytest.mark.parametrize("command", ["check", "solve", "stage"])
def test_an_assumed_temperature_is_a_warning_that_names_its_flag(command, capsys):
    demand = ["900"] if command == "solve" else []
    assert main([command, str(ROOT / "configs" / "sample_lift_plant.csv"), *demand, "--json"]) == 0
    out, err = capsys.readouterr()
    document = json.loads(out)
    [text] = [text for text in document["warnings"] if "Give --chilled-water," in text]
    assert text not in document["notes"]
    assert f"Warning: {text}" in err
