"""A spreadsheet's formula that is worked out as it is built, so its text and its value cannot differ."""

import functools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

# How tightly each operator binds, and what it does.
OPERATORS = {
    ">": (0, operator.gt),
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, np.divide),
    "^": (3, operator.pow),
}
TIGHTEST = 4


def among(values: Any, *criteria: Any) -> np.ndarray:
    """The values in the rows where each range of the `criteria` equals the key that follows it."""
    pairs = zip(criteria[::2], criteria[1::2], strict=True)
    return values[np.all([column == key for column, key in pairs], axis=0)]


def annuity(rate: float, years: int, payment: float) -> float:
    return -payment * np.sum((1 + rate) ** -np.arange(1.0, years + 1))


# MIN and MAX go row by row. Those that take a whole column come after them.
FUNCTIONS: dict[str, Callable] = {
    "ABS": abs,
    "IF": np.where,
    "MIN": lambda *values: functools.reduce(np.minimum, values),
    "MAX": lambda *values: functools.reduce(np.maximum, values),
    "PV": annuity,
    "SUMPRODUCT": lambda *columns: np.prod(columns, axis=0).sum(),
    "SUMIFS": lambda *ranges: among(*ranges).sum(),
    "_xlfn.MAXIFS": lambda *ranges: among(*ranges).max(),
}


def joining(sign: str) -> Callable[[Any, Any], "Formula"]:
    rank, operate = OPERATORS[sign]

    def join(left: Any, right: Any) -> "Formula":
        left, right = formula_of(left), formula_of(right)
        first = left.text if left.rank >= rank else f"({left.text})"
        second = right.text if right.rank > rank else f"({right.text})"
        # Both branches of an IF are worked out, and the one that is not taken may divide by zero.
        with np.errstate(all="ignore"):
            return Formula(first + sign + second, operate(left.value, right.value), rank)

    return join


@dataclass(frozen=True, eq=False)
class Formula:
    """Its `value` is one number, or one for each row of a sheet of hours."""

    text: str
    value: Any
    rank: int = TIGHTEST

    __add__ = joining("+")
    __sub__ = joining("-")
    __mul__ = joining("*")
    __truediv__ = joining("/")
    __pow__ = joining("^")
    __gt__ = joining(">")


def formula_of(given: Any) -> Formula:
    if isinstance(given, Formula):
        return given
    return Formula(f"{float(given):.15g}", given, TIGHTEST if given >= 0 else 0)


def call(name: str, *arguments: Any) -> Formula:
    given = list(map(formula_of, arguments))
    text = f"{name}({','.join(each.text for each in given)})"
    return Formula(text, FUNCTIONS[name](*(each.value for each in given)))


def total(parts: Iterable[Formula]) -> Formula:
    return functools.reduce(operator.add, list(parts) or [formula_of(0)])


def total_of_cells(cells: list[Formula]) -> Formula:
    """The sum of cells that adjoin each other."""
    last = cells[-1].text.rpartition("!")[2]
    return Formula(f"SUM({cells[0].text}:{last})", sum(cell.value for cell in cells))
