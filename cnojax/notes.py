"""Notes: sentences with a severity, which keep their quantities so that other units can show them.

Notes and errors name a setting by its keyword in backticks, such as `tower_flow` or `max_plr=1`. Only the
command line turns these marks into flags.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple, Self, cast

from cnojax.text import hours_text


class Quantity(NamedTuple):
    """A temperature in "°C", a difference in "K", a flow in "L/s", or cooling in any of its units."""

    value: float
    unit: str
    spec: str = ",.6g"

    def __str__(self) -> str:
        return f"{self.value:{self.spec}} {self.unit}"


class Severity(IntEnum):
    ROUTINE = 0
    """Holds for most runs, so a study's terminal leaves it out."""
    NOTE = 1
    WARNING = 2
    """Bears on the result, as does a default that moves a saving."""


class Note(str):
    """The text of `template.format(*parts)`, followed by its mend.

    A part may be a `Quantity`, or another note, whose mend then joins this note's. A template with no
    parts is taken as it is, so `Note(note, severity=...)` changes a severity.

    Attributes:
        text: A note of the same words without the mend.
        mend: The sentence that names the settings that would replace or cure it, or an empty one.
    """

    template: str
    parts: tuple[object, ...]
    severity: Severity
    mend: str

    def __new__(
        cls, template: str, *parts: object, severity: Severity = Severity.NOTE, mend: str = ""
    ) -> Self:
        if not parts:
            template, parts = "{}", (template,)
        mends = [part.mend for part in parts if isinstance(part, Note)]
        if mend := joined([*mends, mend]):
            texts = (part.text if isinstance(part, Note) else part for part in parts)
            template, parts = "{} {}", (Note(template, *texts, severity=severity), mend)
        note = super().__new__(cls, template.format(*parts))
        note.template, note.parts = template, parts
        note.severity = severity
        note.mend = mend
        return note

    def __getnewargs__(self) -> tuple:
        return self.template, *self.parts

    @property
    def text(self) -> "Note":
        return cast(Note, self.parts[0]) if self.mend else self


class RowNote(Note):
    """Says why a row of a file, by its number there, cannot be used."""

    row: int


def warning(template: str, *parts: object, mend: str = "") -> Note:
    return Note(template, *parts, severity=Severity.WARNING, mend=mend)


def joined(sentences: Iterable[str]) -> str:
    """One after another, with their quantities kept, and without those that are empty or repeated."""
    kept = list(dict.fromkeys(filter(None, sentences)))
    return Note(" ".join(["{}"] * len(kept)), *kept) if kept[1:] else next(iter(kept), "")


def severity_of(text: str) -> Severity:
    return text.severity if isinstance(text, Note) else Severity.NOTE


def routine(notes: Iterable[str]) -> list[str]:
    """The same notes, of which all but the warnings are routine."""
    return [
        note if severity_of(note) == Severity.WARNING else Note(note, severity=Severity.ROUTINE)
        for note in notes
    ]


def by_severity(notes: Iterable[str], warnings: Iterable[str] = ()) -> tuple[list[str], list[str]]:
    """The notes that are no warnings; and `warnings`, followed by the notes that are, each once."""
    lesser, severe = [], []
    for note in notes:
        (severe if severity_of(note) == Severity.WARNING else lesser).append(note)
    return lesser, list(dict.fromkeys([*warnings, *severe]))


def marked(names: Iterable[str]) -> str:
    """Settings as a message names them."""
    return ", ".join(f"`{name}`" for name in names)


def celsius(value: float, spec: str = ".4g") -> Quantity:
    return Quantity(float(value), "°C", spec)


def longest_first(hours_by_name: Mapping[str, float]) -> tuple[str, str, str]:
    """The name with the most hours, those hours, and a sentence for any others."""
    first, *others = sorted(hours_by_name, key=lambda name: -hours_by_name[name])
    rest = ", ".join(f"{name} for {hours_text(hours_by_name[name])}" for name in others)
    return first, hours_text(hours_by_name[first]), f" Likewise {rest}." if rest else ""


def idle_flags(names: Iterable[str], cause: str) -> list[str]:
    """A note on settings that were given and do nothing; none if there are none."""
    names = list(names)
    return [f"{marked(names)} {'are' if names[1:] else 'is'} not used, since {cause}."] if names else []
