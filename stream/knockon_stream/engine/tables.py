"""Record arrays that grow, and whose rows are reused."""

import hashlib
import heapq
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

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
            grown = np.zeros(size + max(size // 2, count, 64), self.rows.dtype)
            grown[:size] = self.rows
            self.rows = grown
            self._free.extend(range(size, len(grown)))
        return np.array([heapq.heappop(self._free) for _ in range(count)], np.int32)

    def put(self, rows: Rows, records: Records) -> None:
        """Copied as bytes, since numpy takes ten times as long over records."""
        whole = np.dtype((np.void, self.rows.itemsize))
        self.rows.view(whole)[rows] = records.view(whole)

    def release(self, rows: Rows) -> None:
        self.put(rows, np.zeros(1, self.rows.dtype))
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

    def find(self, keys: Keys, day: int) -> Rows:
        """The row of each key, new if need be."""
        wanted = keys.tolist()
        if new := [key for key in dict.fromkeys(wanted) if key not in self._row_of]:
            taken = self.take(len(new))
            self.rows["key"][taken] = new
            self._row_of.update(zip(new, taken.tolist(), strict=True))
        rows = np.array([self._row_of[key] for key in wanted], np.int32)
        self.rows["day"][rows] = day
        return rows

    def forget_before(self, day: int) -> None:
        unused = np.flatnonzero((self.rows["key"] != 0) & (self.rows["day"] < day)).astype(np.int32)
        for key in self.rows["key"][unused].tolist():
            del self._row_of[key]
        self.release(unused)


@lru_cache(maxsize=1 << 16)
def key_of(*names: str) -> int:
    """A key that is the same in every process, as `hash` is not."""
    digest = hashlib.blake2b("\0".join(names).encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) | 1


def combined(keys: Keys, more: Keys) -> Keys:
    """A key for each pair. The arithmetic is meant to overflow."""
    mixed = (keys ^ (keys >> 29)) * 0x5851F42D4C957F2D + more
    return (mixed ^ (mixed >> 31)) * 0x2545F4914F6CDD1D | 1
