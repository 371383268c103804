"""Sentences that keep their quantities, so that they can be shown in other units."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

from cnojax.text import hours_text


class Quantity(NamedTuple):
    """A temperature in "°C", a difference in "K", a flow in "L/s", or cooling in any of its units."""

    value: float
    unit: str
    spec: str = ",.6g"

    def __str__(self) -> str:
        return f"{self.value:{self.spec}} {self.unit}"


class Note(str):
    """The text of `template.format(*parts)`. A part may be a `Quantity` or another note."""

    template: str
    parts: tuple[object, ...]

    def __new__(cls, template: str, *parts: object) -> Self:
        note = super().__new__(cls, template.format(*parts))
        note.template, note.parts = template, parts
        return note

    def __getnewargs__(self) -> tuple:
        return self.template, *self.parts


class Routine(Note):
    """One that holds for most runs, and that a study's terminal leaves out."""


class Caveat(Note):
    """One that matters, among others that are routine."""


def routine(notes: Iterable[str]) -> list[str]:
    return [note if isinstance(note, Caveat) else Routine("{}", note) for note in notes]


def celsius(value: float, spec: str = ".4g") -> Quantity:
    return Quantity(float(value), "°C", spec)


def longest_first(hours_by_name: Mapping[str, float]) -> tuple[str, str, str]:
    """The name with the most hours, those hours, and a sentence for any others."""
    first, *others = sorted(hours_by_name, key=lambda name: -hours_by_name[name])
    rest = ", ".join(f"{name} for {hours_text(hours_by_name[name])}" for name in others)
    return first, hours_text(hours_by_name[first]), f" Likewise {rest}." if rest else ""


def idle_flags(names: Iterable[str], cause: str) -> list[str]:
    """A note on flags, by their keywords, that were given and do nothing; none if there are none."""
    flags = [f"--{name.replace('_', '-')}" for name in names]
    return [f"{', '.join(flags)} {'are' if flags[1:] else 'is'} not used, since {cause}."] if flags else []
