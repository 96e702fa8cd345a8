"""A ring of records for each symbol, in order of time."""

import bisect
import mmap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.records import as_bytes
from zerocast.stream.market.selection import SymbolSelection, joined_rows, under

_SYMBOLS_IN_A_CHUNK = 64


class Rings:
    """Each symbol's last rows, at most `capacity` of them. Its oldest has the index 0.

    The memory lies in chunks, so that a new symbol copies nothing, and is taken only as rows come.

    Args:
        dtype: Of a row. Its field `start` rises from row to row, and the others are floats.
        capacity: The most rows that a symbol keeps.

    Attributes:
        sizes: How many rows each symbol has.
    """

    def __init__(self, dtype: np.dtype[np.void], capacity: int) -> None:
        self.dtype = dtype
        self.capacity = capacity
        self.sizes = np.empty(0, np.int64)
        self._dropped = np.empty(0, np.int64)
        self._chunks: list[Records] = []

    def add_symbols(self, count: int) -> None:
        self.sizes = np.append(self.sizes, np.zeros(count, np.int64))
        self._dropped = np.append(self._dropped, np.zeros(count, np.int64))
        while len(self._chunks) * _SYMBOLS_IN_A_CHUNK < len(self.sizes):
            self._chunks.append(self._new_chunk())

    def append(self, rows: Records, is_kept: Mask) -> None:
        """Add the chosen rows to all rings. Both arguments are indexed by slot and bar."""
        slots, bars = np.nonzero(is_kept)
        counts = is_kept.sum(axis=1)
        firsts = np.r_[0, counts.cumsum()]
        rank = np.arange(len(slots)) - firsts[slots]
        places = (self._ends[slots] + rank) % self.capacity
        places += slots % _SYMBOLS_IN_A_CHUNK * self.capacity
        kept = as_bytes(rows)[slots, bars]
        edges = np.r_[firsts[:-1:_SYMBOLS_IN_A_CHUNK], len(slots)].tolist()
        for chunk, first, stop in zip(self._chunks, edges, edges[1:], strict=False):
            as_bytes(chunk).ravel()[places[first:stop]] = kept[first:stop]
        overflow = np.maximum(self.sizes + counts - self.capacity, 0)
        self.sizes += counts - overflow
        self._dropped += overflow

    def read(self, slot: int, first: int = 0, stop: int | None = None) -> Records:
        """A copy of one symbol's rows between two indexes."""
        indexes = np.arange(first, self.sizes[slot] if stop is None else stop)
        places = (self._dropped[slot] + indexes) % self.capacity
        return as_bytes(self._ring(slot))[places].view(self.dtype)

    def replace(self, slot: int, first: int, rows: Records) -> None:
        """Put these rows in place of all of a symbol's from an index on."""
        size = first + len(rows)
        places = (self._dropped[slot] + np.arange(first, size)) % self.capacity
        as_bytes(self._ring(slot))[places[-self.capacity :]] = as_bytes(rows)[-self.capacity :]
        self.sizes[slot] = min(size, self.capacity)
        self._dropped[slot] += size - self.sizes[slot]

    def index(self, slot: int, stamp: int) -> int:
        """How many of a symbol's rows start before a time."""
        starts = self._ring(slot)["start"]
        oldest = int(self._dropped[slot])
        indexes = range(self.sizes[slot])
        return bisect.bisect_left(
            indexes, stamp, key=lambda index: starts[(oldest + index) % self.capacity]
        )

    def has_dropped(self, slot: int) -> bool:
        """Whether any of the symbol's rows has made room for a newer one."""
        return bool(self._dropped[slot])

    @property
    def _ends(self) -> Ints:
        return self._dropped + self.sizes

    def _ring(self, slot: int) -> Records:
        return self._chunks[slot // _SYMBOLS_IN_A_CHUNK][slot % _SYMBOLS_IN_A_CHUNK]

    def _new_chunk(self) -> Records:
        """numpy's own would lie in huge pages, and the first bar would wait for all to clear."""
        size = _SYMBOLS_IN_A_CHUNK * self.capacity * self.dtype.itemsize
        memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
        return np.frombuffer(memory, self.dtype).reshape(_SYMBOLS_IN_A_CHUNK, self.capacity)

    def snapshot(self) -> dict[str, Any]:
        """The chunks are not copied, so it must be written before the next bar."""
        used = min(int(self._ends.max(initial=0)), self.capacity)
        firsts = range(0, len(self.sizes), _SYMBOLS_IN_A_CHUNK)
        return {
            "sizes": self.sizes.copy(),
            "dropped": self._dropped.copy(),
            "chunks": [
                chunk[: len(self.sizes) - first, :used]
                for chunk, first in zip(self._chunks, firsts, strict=True)
            ],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The saved rings may have had another capacity, and other fields."""
        require_keys("ring of bars", saved, ("sizes", "dropped", "chunks"))
        self._dropped[:] = saved["dropped"]
        for slot, rows in enumerate(_saved_rows(saved)):
            self.replace(slot, 0, with_fields(rows, self.dtype))

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        def chunks() -> Iterator[Records]:
            for each in selections:
                for slot in each.new_slots:
                    chunk, row = divmod(slot, _SYMBOLS_IN_A_CHUNK)
                    yield each.saved["chunks"][chunk][row : row + 1]

        return {
            "sizes": joined_rows(under(selections, "sizes")),
            "dropped": joined_rows(under(selections, "dropped")),
            "chunks": chunks(),
        }


def with_fields(rows: Records, dtype: np.dtype[np.void]) -> Records:
    """The rows with other fields. A float that they lacked is NaN."""
    if rows.dtype == dtype:
        return rows
    converted = np.zeros(rows.shape, dtype)
    for name in dtype.names or ():
        if name in (rows.dtype.names or ()):
            converted[name] = rows[name]
        elif dtype[name].kind == "f":
            converted[name] = np.nan
    return converted


def _saved_rows(saved: dict[str, Any]) -> Iterator[Records]:
    """Each symbol's, oldest first. Chunks are read one by one, so that few are in memory twice."""
    rings = (ring for chunk in saved["chunks"] for ring in np.asarray(chunk))
    for ring, size, dropped in zip(rings, saved["sizes"], saved["dropped"], strict=True):
        places = np.arange(dropped, dropped + size) % max(len(ring), 1)
        yield as_bytes(ring)[places].view(ring.dtype)
