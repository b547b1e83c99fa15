"""The counts of waits, in a hash table that compiled code can search and add to.

Where a row lies, and how much room there is, never changes a result. So only the rows in use are stored.
"""

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import Records

LEAST_ROWS = 1024


def hashed(rows: Records) -> Records:
    """A table of these rows that is at most a quarter full. If several rows have one key, the last is kept."""
    rows = rows[rows["key"] != 0]
    table = np.zeros(max(LEAST_ROWS, 1 << (4 * len(rows)).bit_length()), rows.dtype)
    _insert(table, rows)
    return table


def in_use(table: Records) -> Records:
    rows = table[table["key"] != 0]
    return rows[np.argsort(rows["key"])]


@compiled
def row_for(table: Records, key: int) -> int:
    """The row that has a key, or else the free one, all zeros, where it would go."""
    mask = len(table) - 1
    row = (key >> 20) & mask
    while table[row].key != key and table[row].key != 0:
        row = (row + 1) & mask
    return row


@compiled
def _insert(table: Records, rows: Records) -> None:
    for index in range(len(rows)):
        table[row_for(table, rows[index].key)] = rows[index]
