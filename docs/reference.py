"""A MkDocs hook. It adds the README as the first page, and a page for each public name from its docstring."""

import dataclasses
import enum
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import cnojax
import cnojax.neurodynamics
from cnojax.billing.meter import Meter
from cnojax.billing.tariff import Bill, Tariff
from cnojax.diagnostics.checkup import ChillerCheck, Reach
from cnojax.equipment.model import Operation
from cnojax.fitting.plant import ChillerFit, Trends
from cnojax.fitting.typical_year import TypicalYear
from cnojax.operation.usage import Usage
from cnojax.scheduling.rolling import Plan
from cnojax.scheduling.state import PlantState
from cnojax.solution import Stats
from cnojax.staging.chart import Stage, StageTable
from cnojax.staging.replay import Replay
from cnojax.studies.proposal import Step
from cnojax.tabulation.table import DispatchTable

NAMES = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (cnojax, cnojax.neurodynamics)
    for name in sorted(module.__all__, key=str.casefold)
}
# Public calls return these, but nobody constructs them.
RETURNED = {
    kind.__name__: kind
    for kind in (
        Bill,
        ChillerCheck,
        ChillerFit,
        DispatchTable,
        Meter,
        Operation,
        Plan,
        PlantState,
        Reach,
        Replay,
        Step,
        Stage,
        StageTable,
        Stats,
        Tariff,
        Trends,
        TypicalYear,
        Usage,
    )
}
SECTION = re.compile(r"(?m)^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)")


def file_of(name: str) -> str:
    """`Check` and `check` must not share a file where letter case is ignored."""
    return f"reference/{name}{'-class' if inspect.isclass((NAMES | RETURNED)[name]) else ''}.md"


def as_markdown(docstring: str) -> str:
    def section(match: re.Match) -> str:
        entries = [" ".join(entry.split()) for entry in re.split(r"\n(?=    \S)", match[2].rstrip())]
        if match[1] == "Returns":
            return f"**Returns:** {' '.join(entries)}\n"
        items = (re.sub(r"^(.+?): ", r"- `\1`: ", entry) for entry in entries)
        return f"**{match[1].replace('Args', 'Arguments')}**\n\n" + "\n".join(items) + "\n"

    return SECTION.sub(section, docstring)


def signature_of(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    shown = [each for each in signature.parameters.values() if each.name != "self" and each.name[0] != "_"]
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in shown])
    return f"```python\n{name}{plain}\n```"


def members_of(kind: type) -> Iterator[str]:
    if issubclass(kind, enum.Enum):
        for name, meaning in re.findall(r'(?m)^    (\w+) = .*\n    """(.*)"""', inspect.getsource(kind)):
            yield f"- `{name}`: {meaning}"
        return
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name, member in vars(kind).items():
        if name in fields or (name[0] == "_" and name != "__call__"):
            continue
        if isinstance(member, property):
            yield f"## {name}\n\n{as_markdown(inspect.getdoc(member) or '')}"
        elif callable(method := getattr(kind, name)):
            yield from (f"## `{name}`", signature_of(name, method), as_markdown(inspect.getdoc(method) or ""))


def page_of(name: str, value: Any) -> str:
    docstring = inspect.getdoc(value) or ""
    if not docstring or docstring.startswith(f"{value.__name__}("):
        raise PluginError(f"{name} has no docstring.")
    is_called = name in NAMES and not (inspect.isclass(value) and issubclass(value, enum.Enum))
    parts = [f"# {name}", signature_of(name, value) if is_called else "", as_markdown(docstring)]
    return "\n\n".join([*parts, *(members_of(value) if inspect.isclass(value) else ())]) + "\n"


def on_config(config: Any) -> None:
    config.nav.append({"Reference": [{name: file_of(name)} for name in NAMES | RETURNED]})


def on_files(files: Files, config: Any) -> None:
    readme = (Path(config.docs_dir).parent / "README.md").read_text(encoding="utf-8")
    pages = {"index.md": re.sub(r"\[([^]]*)\]\(LICENSE\)", r"\1", readme.replace("](docs/", "]("))}
    pages |= {file_of(name): page_of(name, value) for name, value in (NAMES | RETURNED).items()}
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))
