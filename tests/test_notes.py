"""One kind of note, which names settings and leaves flags to the command line."""

import copy
import pickle

import pytest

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
        ("The column `north_wing` and tower_flow", "The column `north_wing` and tower_flow"),
    ],
)
def test_the_command_line_spells_only_real_flags(message, shown):
    assert with_flags(message) == shown
