"""How much runs at once."""

import math
from typing import NamedTuple


class Tiling(NamedTuple):
    """Cases in a chunk, and lanes in a tile of nodes or of networks. Memory follows these, not the batch."""

    chunk: int
    nodes: int
    networks: int


def power_of_two(at_most: float) -> int:
    return 1 << max(int(at_most), 1).bit_length() - 1


def equal_chunks(cases: float, at_most: int) -> int:
    """The size of the fewest equal chunks that hold the cases."""
    return at_most if cases == math.inf else math.ceil(cases / math.ceil(cases / at_most))
