"""Which chillers may run, how many, and how they share their load."""

from typing import Any, NamedTuple

import numpy as np

from cnojax.dispatch import check_choice
from cnojax.runtime.batching import as_counts, as_flags


class Limits(NamedTuple):
    """`solve_batch`'s arguments of these names."""

    max_on: Any = None
    min_on: Any = 0
    available: Any = True
    must_run: Any = False
    split: Any = "free"

    def by_row(self, rows: int, chillers: int) -> "Limits":
        """Checked, with counts of the shape `[rows]` and flags of `[rows, n]`."""
        check_choice("split", self.split, ("free", "proportional"))
        counts = {"max_on": chillers if self.max_on is None else self.max_on, "min_on": self.min_on}
        flags = {"available": self.available, "must_run": self.must_run}
        return self._replace(
            **{name: shaped(name, as_counts(name, value), rows) for name, value in counts.items()},
            **{name: shaped(name, as_flags(name, v, chillers), rows, chillers) for name, v in flags.items()},
        )

    def of_rows(self, rows: Any) -> "Limits":
        """Some rows of what `by_row` gave."""
        *arrays, split = self
        return Limits(*(values[rows] for values in arrays), split=split)

    def running(self, on: Any) -> "Limits":
        """Exactly these chillers."""
        return Limits(available=on, must_run=on, split=self.split)


def shaped(name: str, values: Any, *shape: int) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(values), shape)
    except ValueError:
        raise ValueError(
            f"{name} has the shape {list(np.shape(values))}. Give one value, or {list(shape)}."
        ) from None
