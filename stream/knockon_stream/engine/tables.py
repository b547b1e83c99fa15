"""Record arrays that grow, and whose rows are reused.

Compiled loops cannot follow Python objects, so runs, events and what is learnt are rows of arrays, and point at each
other by row number. A pool hands out the rows. What is not used for a while is forgotten, which bounds the memory:

>>> pool = KeyedPool(np.zeros(0, [("key", "i8"), ("day", "i4")]))
>>> pool.find([key_of("Alder"), key_of("Birch")], day=1).tolist()
[0, 1]
>>> pool.find([key_of("Birch")], day=9).tolist()
[1]
>>> pool.forget_before(day=5)
>>> pool.find([key_of("Cedar")], day=9).tolist()
[0]
"""

import hashlib
import heapq
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import Records, Rows

Keys = NDArray[np.int64]


class Pool:
    """Rows to take and give back. A free row is all zeros, and a row in use has a non-zero first field.

    The lowest free row is always taken first, so a pool rebuilt from `used()` carries on exactly as the original.
    """

    def __init__(self, rows: Records) -> None:
        self.rows = rows
        self._marker = next(iter(rows.dtype.names or ()))
        self._free: list[int] = np.flatnonzero(rows[self._marker] == 0).tolist()

    def take(self, count: int) -> Rows:
        if count > len(self._free):
            size = len(self.rows)
            self.rows = grown(self.rows, size + max(size // 2, count, 64))
            self._free.extend(range(size, len(self.rows)))
        return np.array([heapq.heappop(self._free) for _ in range(count)], np.int32)

    def release(self, rows: Rows) -> None:
        clear(self.rows, rows)
        for row in rows.tolist():
            heapq.heappush(self._free, row)

    def used(self) -> Records:
        """The rows up to the last one in use."""
        in_use = np.flatnonzero(self.rows[self._marker])
        return self.rows[: in_use[-1] + 1 if len(in_use) else 0]


class KeyedPool(Pool):
    """A pool whose rows are found by a 64-bit `key`, and forgotten when they have not been used since some `day`."""

    def __init__(self, rows: Records) -> None:
        super().__init__(rows)
        in_use = np.flatnonzero(rows["key"])
        self._row_of: dict[int, int] = dict(zip(rows["key"][in_use].tolist(), in_use.tolist(), strict=True))

    def get(self, key: int) -> int | None:
        return self._row_of.get(key)

    def find(self, keys: list[int], day: int) -> Rows:
        """The row of each key, new if need be."""
        found = list(map(self._row_of.get, keys))
        if None in found:
            new = [key for key in dict.fromkeys(keys) if key not in self._row_of]
            taken = self.take(len(new))
            self.rows["key"][taken] = new
            self._row_of.update(zip(new, taken.tolist(), strict=True))
            found = list(map(self._row_of.get, keys))
        rows = np.array(found, np.int32)
        self.rows["day"][rows] = day
        return rows

    def forget_before(self, day: int) -> None:
        unused = np.flatnonzero((self.rows["key"] != 0) & (self.rows["day"] < day)).astype(np.int32)
        for key in self.rows["key"][unused].tolist():
            del self._row_of[key]
        self.release(unused)


def grown(table: Records, size: int) -> Records:
    """With rows of zeros added, if it is shorter."""
    return (
        table
        if len(table) >= size
        else np.concatenate([table, np.zeros(size - len(table), table.dtype)], dtype=table.dtype)
    )


def copied(table: Records) -> Records:
    return table.view(np.uint8).copy().view(table.dtype)  # numpy takes ten times as long over records


def clear(table: Records, rows: Rows) -> None:
    as_bytes = np.dtype((np.void, table.itemsize))  # numpy takes ten times as long over records
    table.view(as_bytes)[rows] = np.zeros(1, as_bytes)


@lru_cache(maxsize=1 << 16)
def key_of(*names: str) -> int:
    """A key that is the same in every process, as `hash` is not."""
    digest = hashlib.blake2b("\0".join(names).encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) | 1


@compiled
def combined(key: int, more: int) -> int:
    """A key for the pair. It overflows on purpose, which the compiler allows only of unsigned numbers."""
    mixed = np.int64(np.uint64(key ^ (key >> 29)) * np.uint64(0x5851F42D4C957F2D) + np.uint64(more))
    return int(np.int64(np.uint64(mixed ^ (mixed >> 31)) * np.uint64(0x2545F4914F6CDD1D))) | 1
