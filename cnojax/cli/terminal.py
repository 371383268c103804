"""What every command shares: exit statuses, messages, tables, JSON and progress."""

import contextlib
import json
import math
import re
import sys
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

from cnojax.cli.application import is_flag
from cnojax.notes import by_severity
from cnojax.text import plain

DONE, NOT_MET, BAD_INPUT = 0, 1, 2
MESSAGES = ("flags", "notes", "warnings", "findings", "refused")  # the keys in JSON that hold them
# A keyword that takes a collection is a flag that is repeated.
SINGULAR = {"chillers": "chiller", "columns": "column"}
MARK = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`]+))?`")


def with_flags(message: str) -> str:
    """Spells the settings that a message marks as flags: `max_plr=1` becomes --max-plr 1."""

    def spelled(mark: re.Match) -> str:
        name, value = mark.groups()
        flag = ("--no-" if value == "False" else "--") + SINGULAR.get(name, name).replace("_", "-")
        if not is_flag(flag):
            return mark[0]
        if value in (None, "True", "False"):
            return flag
        value = value.strip("{[]}").replace('": "', "=")
        return flag + " " + (value if " " in value else value.strip('"'))

    return MARK.sub(spelled, message)


def tell(message: str) -> None:
    print(plain(with_flags(message)), file=sys.stderr)


def tell_all(notes: Iterable[str], warnings: Iterable[str], restate: Callable[[str], str] = str) -> None:
    for kind, messages in zip(("Note", "Warning"), by_severity(notes, warnings), strict=True):
        for message in messages:
            tell(f"{kind}: {restate(message)}")


def say(text: str) -> None:
    """A line of the result, which may hold users' names."""
    print(plain(with_flags(text)))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()) -> None:
    """Cells go in as `Text`, so that a name such as [red] is not taken for markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    right = set(numeric)
    for i, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if i in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def print_json(document: dict[str, Any]) -> None:
    if "notes" in document:
        notes, warnings = by_severity(document["notes"], document.get("warnings", ()))
        document = document | {"notes": notes, "warnings": warnings}
    print(json.dumps(for_json(document), allow_nan=False))


def for_json(value: Any, is_message: bool = False) -> Any:
    """With null for NaN, and with flags in its messages."""
    if isinstance(value, dict):
        return {key: for_json(item, is_message or key in MESSAGES) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item, is_message) for item in value]
    if is_message and isinstance(value, str):
        return with_flags(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextlib.contextmanager
def tasks(total: int, always: bool = True, unit: str = "rows") -> Generator[Callable[[str, int], None]]:
    """Takes a task and the rows that it has done. A bar on a terminal; in a log, a line for each tenth.

    Args:
        always: Whether a log hears even of a task that is done in one part.
    """
    if not sys.stderr.isatty():
        shown: dict[str, int] = {}

        def log(task: str, done: int) -> None:
            if 10 * done // total > shown.get(task, 0) and (always or shown or done < total):
                shown[task] = 10 * done // total
                tell(f"{task}: {done:,} of {total:,} {unit}")

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("Compiling and solving", total=total)
        yield lambda task, done: bar.update(line, completed=done, description=plain(task))


@contextlib.contextmanager
def progress(total: int) -> Generator[Callable[[int], None]]:
    """The same for one task."""
    with tasks(total, always=False) as report:
        yield lambda done: report("Solving", done)
