"""Each symbol's last records, in order of time."""

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.blocks import (
    Blocks,
    memory_of,
    number_of,
    pack,
    repacked,
    start_of,
    unpack,
)
from zerocast.stream.bars.records import as_bytes
from zerocast.stream.market.selection import SymbolSelection, joined_rows, under

_TAIL = 128
_LONGEST_BLOCK = 1024
_KEYS = ("fields", "sizes", "dropped", "newest", "blocks")


class Rings:
    """Each symbol's last rows, at most `capacity` of them. Its oldest has the index 0.

    New rows lie as they are in the symbol's *tail*. When that is full, they are packed into a
    block, so that a symbol takes memory in proportion to what happens in its bars. A row's *number*
    is its index plus the count of the rows that were dropped.

    Args:
        dtype: Of a row. Its field `start` rises from row to row, and the others are floats.
        capacity: The most rows that a symbol keeps.

    Attributes:
        sizes: How many rows each symbol has.
        newest: The start of each symbol's last row, or `NOTHING` if it has none.
    """

    NOTHING = np.iinfo(np.int64).min

    def __init__(self, dtype: np.dtype[np.void], capacity: int) -> None:
        self.dtype = dtype
        self.capacity = capacity
        self.sizes = np.empty(0, np.int64)
        self.newest = np.empty(0, np.int64)
        self._dropped = np.empty(0, np.int64)
        self._blocks: list[list[bytes]] = []
        self._block_memory = 0
        self._tails = as_bytes(np.empty((0, _TAIL), dtype))
        self._tail_sizes = np.empty(0, np.int64)
        self._last_unpacked = (b"", np.empty(0, dtype))

    @property
    def memory(self) -> int:
        """In bytes."""
        return self._block_memory + len(self.sizes) * _TAIL * self.dtype.itemsize

    def add_symbols(self, count: int) -> None:
        known, zeros = len(self.sizes), np.zeros(count, np.int64)
        self.sizes = np.append(self.sizes, zeros)
        self.newest = np.append(self.newest, np.full(count, self.NOTHING))
        self._dropped = np.append(self._dropped, zeros)
        self._tail_sizes = np.append(self._tail_sizes, zeros)
        self._blocks += [[] for _ in range(count)]
        if known + count > len(self._tails):
            tails = np.empty((known + count + known // 4, _TAIL), self._tails.dtype)
            tails[:known] = self._tails[:known]
            self._tails = tails

    def append(self, rows: Records, is_kept: Mask) -> None:
        """Add the chosen rows to all rings. Both arguments are indexed by slot and bar."""
        counts = is_kept.sum(axis=1)
        fills_tail = counts >= self._room(np.arange(len(counts)))
        for slot in np.flatnonzero(fills_tail).tolist():
            self._extend(slot, as_bytes(rows)[slot, is_kept[slot]].view(self.dtype))
        counts[fills_tail] = 0

        slots, bars = np.nonzero(is_kept & ~fills_tail[:, None])
        firsts = counts.cumsum() - counts
        places = self._tail_sizes[slots] + np.arange(len(slots)) - firsts[slots]
        self._tails[slots, places] = as_bytes(rows)[slots, bars]
        np.maximum.at(self.newest, slots, rows["start"][slots, bars])
        self._tail_sizes += counts
        self.sizes += counts
        self._drop_beyond_capacity(slice(None))

    def read(self, slot: int, first: int = 0, stop: int | None = None) -> Records:
        """A copy of one symbol's rows between two indexes."""
        dropped, tail_from = int(self._dropped[slot]), self._tail_from(slot)
        first += dropped
        stop = dropped + (int(self.sizes[slot]) if stop is None else stop)
        pieces = []
        if first < min(stop, tail_from):
            blocks = self._blocks[slot]
            for block in blocks[self._block_with(slot, first) :]:
                if (number := number_of(block)) >= stop:
                    break
                rows = as_bytes(self._unpacked(block))
                pieces.append(rows[max(first - number, 0) : stop - number])
        pieces.append(self._tails[slot, max(first - tail_from, 0) : max(stop - tail_from, 0)])
        return np.concatenate(pieces).view(self.dtype)

    def replace(self, slot: int, first: int, rows: Records) -> None:
        """Put these rows in place of all of a symbol's from an index on."""
        dropped, blocks = int(self._dropped[slot]), self._blocks[slot]
        # What stays of the tail, or of the block that is cut, is laid down anew with them.
        anew_from, whole = self._tail_from(slot), len(blocks)
        if dropped + first <= anew_from and blocks:
            whole = self._block_with(slot, max(dropped + first - 1, dropped))
            anew_from = number_of(blocks[whole])
        kept = max(anew_from - dropped, 0)
        pieces = [as_bytes(self.read(slot, kept, first)), as_bytes(rows)]
        self._free(slot, slice(whole if kept else 0, None))
        self._tail_sizes[slot] = 0
        self.sizes[slot] = kept
        self.newest[slot] = self.NOTHING
        self._extend(slot, np.concatenate(pieces).view(self.dtype))

    def index(self, slot: int, stamp: int) -> int:
        """How many of a symbol's rows start before a time."""
        if stamp > self.newest[slot]:
            return int(self.sizes[slot])
        number, starts = self._tail_from(slot), self._tail(slot)["start"]
        if not len(starts) or stamp < starts[0]:
            blocks = self._blocks[slot]
            if not (before := bisect.bisect_left(blocks, stamp, key=start_of)):
                return 0
            block = blocks[before - 1]
            number, starts = number_of(block), self._unpacked(block)["start"]
        return max(number + int(starts.searchsorted(stamp)) - int(self._dropped[slot]), 0)

    def has_dropped(self, slot: int) -> bool:
        """Whether any of the symbol's rows has made room for a newer one."""
        return bool(self._dropped[slot])

    def resize(self, capacity: int) -> None:
        """Keep so many rows from now on."""
        self.capacity = capacity
        self._drop_beyond_capacity(slice(None))
        for slot in range(len(self.sizes)):
            self._free_dropped_blocks(slot)

    def _room(self, slots: Ints | int) -> Ints:
        """The rows until a tail is packed. Symbols take turns, so that no bar waits for all."""
        turn = np.asarray(self._dropped[slots] + self.sizes[slots] + slots, np.int64)
        return _TAIL - turn % _TAIL

    def _tail(self, slot: int) -> Records:
        return self._tails[slot, : self._tail_sizes[slot]].view(self.dtype)

    def _tail_from(self, slot: int) -> int:
        """The number of the tail's first row."""
        return int(self._dropped[slot] + self.sizes[slot] - self._tail_sizes[slot])

    def _block_with(self, slot: int, number: int) -> int:
        return max(bisect.bisect_right(self._blocks[slot], number, key=number_of) - 1, 0)

    def _unpacked(self, block: bytes) -> Records:
        """A search and the read that follows it mostly want the same block."""
        if block is not self._last_unpacked[0]:
            self._last_unpacked = (block, unpack(block, self.dtype))
        return self._last_unpacked[1]

    def _extend(self, slot: int, new: Records) -> None:
        if not len(new):
            return
        number = self._tail_from(slot)
        rows = np.concatenate([as_bytes(self._tail(slot)), as_bytes(new)])
        self.sizes[slot] += len(new)
        self.newest[slot] = new["start"][-1]
        packed = max(len(rows) - (_TAIL - int(self._room(slot))), 0)
        blocks = [
            pack(rows[first : min(first + _LONGEST_BLOCK, packed)].view(self.dtype), number + first)
            for first in range(0, packed, _LONGEST_BLOCK)
        ]
        self._blocks[slot] += blocks
        self._block_memory += memory_of(blocks)
        self._tail_sizes[slot] = len(rows) - packed
        self._tails[slot, : len(rows) - packed] = rows[packed:]
        self._drop_beyond_capacity(slot)
        self._free_dropped_blocks(slot)

    def _drop_beyond_capacity(self, slots: slice | int) -> None:
        overflow = np.maximum(self.sizes[slots] - self.capacity, 0)
        self.sizes[slots] -= overflow
        self._dropped[slots] += overflow

    def _free_dropped_blocks(self, slot: int) -> None:
        self._free(slot, slice(self._block_with(slot, int(self._dropped[slot]))))

    def _free(self, slot: int, blocks: slice) -> None:
        self._block_memory -= memory_of(self._blocks[slot][blocks])
        del self._blocks[slot][blocks]

    def snapshot(self) -> dict[str, Any]:
        def blocks_of(slot: int) -> Blocks:
            tail = self._tail(slot)
            last = [pack(tail, self._tail_from(slot))] if len(tail) else []
            return Blocks((*self._blocks[slot], *last))

        return {
            "fields": {name: self.dtype[name].str for name in self.dtype.names or ()},
            "sizes": self.sizes.copy(),
            "dropped": self._dropped.copy(),
            "newest": self.newest.copy(),
            "blocks": [blocks_of(slot) for slot in range(len(self.sizes))],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The saved rings may have had another capacity, and other fields."""
        require_keys("ring of bars", saved, _KEYS)
        self.sizes[:] = saved["sizes"]
        self.newest[:] = saved["newest"]
        self._dropped[:] = saved["dropped"]
        self._tail_sizes[:] = 0
        dtype = _type_of(saved["fields"])
        self._blocks = [list(repacked(own.each, dtype, self.dtype)) for own in saved["blocks"]]
        self._block_memory = sum(map(memory_of, self._blocks))
        self.resize(self.capacity)

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        fields = {name: kind for each in selections for name, kind in each.saved["fields"].items()}
        dtype = _type_of(fields)
        blocks = []
        for each in selections:
            own_type = _type_of(each.saved["fields"])
            chosen = [each.saved["blocks"][slot].each for slot in each.new_slots]
            blocks += [Blocks(tuple(repacked(own, own_type, dtype))) for own in chosen]
        rows = {key: joined_rows(under(selections, key)) for key in ("sizes", "dropped", "newest")}
        return {"fields": fields, "blocks": blocks, **rows}


def _type_of(fields: dict[str, str]) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()))
