"""The two LDPC base graphs of TS 38.212, section 5.3.2, lifted."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from starnet.base.types import Indices

# Each lifting size, with the number of its set (table 5.3.2-1).
LIFTINGS = {a << j: index for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8) if a << j <= 384}
MESSAGE_COLUMNS = {1: 22, 2: 10}
ROWS = {1: 46, 2: 42}
CORE_ROWS = 4


class Graph(NamedTuple):
    """A parity-check matrix of `lifting` × `lifting` blocks, listed as edges in the order of rows and then columns.

    Check `z` of a row holds bit `(z + shift) % lifting` of each of its edges' columns.
    """

    lifting: int
    message_columns: int
    starts: Indices  # (rows + 1,) each row's first edge
    columns: Indices  # (edges,)
    shifts: Indices  # (edges,)

    @property
    def length(self) -> int:
        """The bits of a codeword, before any is punctured."""
        return (self.message_columns + len(self.starts) - 1) * self.lifting


def lifted(base_graph: int, lifting: int, rows: int | None = None) -> Graph:
    """Base graph 1 or 2 at a lifting size. Its first `rows` rows, 4 or more, make a code of higher rate."""
    rows, table = rows or ROWS[base_graph], _table()
    edges = table[(table[:, 0] == base_graph) & (table[:, 1] < rows)]
    starts, shifts = np.searchsorted(edges[:, 1], np.arange(rows + 1)), edges[:, 3 + LIFTINGS[lifting]] % lifting
    return Graph(lifting, MESSAGE_COLUMNS[base_graph], starts, edges[:, 2].copy(), shifts)


@cache
def _table() -> Indices:
    """Graph, row, column and the shift for each set."""
    lines = (files("starnet.coding") / "tables" / "base_graphs.csv").read_text().splitlines()
    return np.loadtxt(lines[1:], np.int64, delimiter=",")
