"""A program that follows a release's README and written pages keeps working, after the changelog's steps."""

import inspect
import pkgutil
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from page_inputs import lay_out, write_logs
from support import ROOT, needs_shared

import cnojax

RELEASE = Path(__file__).parent / "854f3a9"
NAMES = tomllib.loads((RELEASE / "names.toml").read_text("utf-8"))
COMMANDS = tomllib.loads((RELEASE / "commands.toml").read_text("utf-8"))
TESTED_ELSEWHERE = {"control", "engine", "guide", "plant-model", "systems", "variants", "whole-plant"}


def blocks_of(text):
    return re.findall(r"```python\n(.*?)```", text, re.S)


def is_run_elsewhere(title, blocks):
    """Other tests run some of today's pages. A stored example runs here once its page no longer has it."""
    page = ROOT / "docs" / f"{title}.md"
    if title not in TESTED_ELSEWHERE or not page.exists():
        return False
    examples = {block for block in blocks if not block.startswith(("# Given", "# Check"))}
    return examples <= set(blocks_of(page.read_text("utf-8")))


SECTIONS = re.split(r"(?m)^## ", (RELEASE / "examples.md").read_text("utf-8"))[1:]
EXAMPLES = {section.partition("\n")[0]: blocks_of(section) for section in SECTIONS}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "title",
    [title for title, blocks in EXAMPLES.items() if not is_run_elsewhere(title, blocks)],
)
def test_an_example_gives_what_its_page_says(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out("samples")

    def approx(expected, rel=1e-5, **options):
        return pytest.approx(np.asarray(expected, float), rel=rel, **options)

    names = {"cnojax": cnojax, "np": np, "pd": pd, "shutil": shutil}
    names |= {"approx": approx, "write_logs": write_logs}
    for block in EXAMPLES[title]:
        exec(block, names)


def value_at(document, path):
    """A path such as `baselines/sequential/kwh` or `cases/0/power_kw`."""
    for key in filter(None, path.split("/")):
        document = document[int(key) if isinstance(document, list) else key]
    return document


def run_as_released(cli, command, numbers):
    status, document, errors = cli("", *shlex.split(command["line"])[1:], "--json")
    assert status == command.get("status", 0), errors
    found = {path: value_at(document, path) for path in numbers}
    assert found == pytest.approx(numbers, rel=command.get("within", 1e-6))
    for path, keys in command.get("keys", {}).items():
        assert set(keys.split()) <= value_at(document, path).keys(), path
    for file, columns in command.get("columns", {}).items():
        assert set(columns.split()) <= set(pd.read_csv(file)), file


@pytest.mark.parametrize(
    "title", [pytest.param(title, marks=[needs_shared] * (title == "energyplus")) for title in COMMANDS]
)
def test_a_command_gives_the_releases_numbers(title, cli):
    lay_out(title)
    for command in COMMANDS[title]:
        run_as_released(cli, command, command["numbers"])


def test_the_commands_give_the_releases_numbers_for_the_whole_year(cli, tmp_path, monkeypatch):
    for title, commands in COMMANDS.items():
        if for_year := [command for command in commands if "year" in command]:
            (tmp_path / title).mkdir()
            monkeypatch.chdir(tmp_path / title)
            lay_out(title, is_cut_short=False)
            for command in for_year:
                run_as_released(cli, command, command["year"])


@pytest.mark.parametrize("owner", NAMES["attributes"])
def test_the_names_that_the_pages_show_exist(owner):
    value = pkgutil.resolve_name(owner)
    present = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
    assert set(NAMES["attributes"][owner].split()) <= present


@pytest.mark.parametrize("function", NAMES["arguments"])
def test_the_arguments_that_the_pages_show_keep_their_names_and_places(function):
    in_order, by_name = (part.split() for part in NAMES["arguments"][function].split("*"))
    parameters = inspect.signature(pkgutil.resolve_name(function)).parameters
    positional = [name for name, each in parameters.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert positional[: len(in_order)] == in_order
    if function == "cnojax.read_loads":  # it passes these on to the class that declares them
        cnojax.read_loads(pd.Series([500.0]), "kW", **dict.fromkeys(set(by_name) - parameters.keys()))
    else:
        assert set(by_name) <= parameters.keys()


@pytest.mark.parametrize("command", NAMES["flags"])
def test_the_flags_and_choices_that_the_pages_show_are_in_the_help(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    assert set(NAMES["flags"][command].split()) <= set(re.findall(r"[\w-]+", cli(command, "--help")[1]))
