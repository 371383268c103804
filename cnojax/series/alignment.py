"""pandas' values are paired by their index."""

from typing import Any

import pandas as pd


def aligned(name: str, values: Any, index: pd.Index) -> Any:
    """A `Series` or a `DataFrame` in the order of `index`. Anything else is in that order already."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
        return values
    is_count = [each.equals(pd.RangeIndex(len(each))) or each.name == "row" for each in (values.index, index)]
    if any(is_count) and len(values) == len(index) and set(values.index) != set(index):
        return values  # rows that are only numbered go by their place
    if values.index.has_duplicates:
        raise ValueError(f"{name} has more than one value for {values.index[values.index.duplicated()][0]}.")
    if len(lacking := index[~index.isin(values.index)]):
        raise ValueError(
            f"{name} has no value for {lacking[0]}. It is matched by its index; an array is not."
        )
    return values.reindex(index)
