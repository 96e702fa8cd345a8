"""The recent bars of all symbols, as the models read them."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask, Records
from zerocast.stream.bars.records import as_bytes
from zerocast.stream.market.times import EARLIEST

_OUTCOMES = {"volume": "f4", "log_return": "f4", "bid_move": "f4", "ask_move": "f4"}
_OUTCOMES |= {"trades": "f2", "quotes": "f2"}
_MARKET = {
    "last_spread": "f4",
    "tick_size": "f4",
    "tick": "f4",
    "off_grid": "f2",
    "above_bid": "f2",
    "bid_size": "f4",
    "ask_size": "f4",
    "differences": "f2",
}
STORED = np.dtype([*(_OUTCOMES | _MARKET).items()])
"""46 bytes a bar. Refits read these; the filters read new bars with all their digits."""
FIELDS = (*_OUTCOMES, *_MARKET)
_LEARNED = slice(0, len(_OUTCOMES))
_LARGEST = np.array([np.finfo(STORED[name]).max for name in FIELDS], np.float64)
_SOURCES = {"volume": "learned_volume", "log_return": "learned_return"}
_SYMBOLS_IN_A_CHUNK = 64


@dataclass(frozen=True)
class Window:
    """Successive bars of some symbols. Its columns run bar by bar, and symbol by symbol in each."""

    values: Floats
    """Indexed by bar, symbol and field. It begins with one or more bars before the first."""
    times: Floats

    def now(self, field: str) -> Floats:
        return self.before(field, 0)

    def before(self, field: str, lag: int = 1) -> Floats:
        if (first := self._lead - lag) < 0:  # Only a model from an earlier configuration asks this.
            return np.full(len(self.times) * self.values.shape[1], np.nan)
        rows = self.values[first : first + len(self.times), :, FIELDS.index(field)]
        return rows.astype(np.float64).ravel()

    def of(self, slots: Ints) -> "Window":
        return Window(self.values[:, slots], self.times)

    def last(self, bars: int) -> "Window":
        first = max(len(self.times) - bars, 0)
        return Window(self.values[first:], self.times[first:])

    def each_bar(self, per_symbol: Any) -> Any:
        return per_symbol if len(self.times) == 1 else np.tile(per_symbol, len(self.times))

    @property
    def time_of_day(self) -> Floats:
        return np.repeat(self.times, self.values.shape[1])

    def forget_from(self, bar: int) -> None:
        self.values[self._lead + max(bar, 0) :, :, _LEARNED] = np.nan

    @property
    def _lead(self) -> int:
        return len(self.values) - len(self.times)


class History:
    """A ring of the last bars. Bars are numbered from the engine's first, for all symbols alike."""

    def __init__(self, bars: int, lead: int) -> None:
        """It can give the last `bars`, and `lead` more before them."""
        self.count = 0
        self._lead, self._capacity = lead, bars + lead
        self._symbols = 0
        # In chunks, so that a new symbol copies nothing. Memory is taken only as bars come.
        self._chunks: list[Records] = []
        self._latest = np.empty((lead, 0, len(FIELDS)))
        self._times, self._starts = np.zeros(self._capacity), np.zeros(self._capacity, np.int64)

    @property
    def oldest(self) -> int:
        """The first bar that can be read, together with those that lead up to it."""
        return max(self.count - self._capacity + self._lead, 0)

    @property
    def starts(self) -> Ints:
        """Of the bars that are kept, the last of which has the number `count` − 1."""
        return self._starts[self._kept()]

    def add_symbols(self, count: int) -> None:
        first, self._symbols = self._symbols, self._symbols + count
        while len(self._chunks) * _SYMBOLS_IN_A_CHUNK < self._symbols:
            self._chunks.append(_new_chunk(self._capacity))
        for slot in range(first, self._symbols):
            self._row(slot)[: self.count] = np.nan
        new = np.full((self._lead, count, len(FIELDS)), np.nan)
        self._latest = np.concatenate([self._latest, new], axis=1)

    def append(self, bars: Records, starts: Ints, time_of_day: Floats) -> Window:
        """Take closed bars, and return them."""
        block = np.stack([bars[_SOURCES.get(f, f)] for f in FIELDS], axis=-1, dtype=np.float64)
        block[bars["missing"] | ~bars["exists"], _LEARNED] = np.nan
        # A locked or crossed book has no place in a model of positive spreads.
        block[~bars["book_was_sound"], FIELDS.index("bid_move") : FIELDS.index("ask_move") + 1] = (
            np.nan
        )
        stored, bounded = np.empty(bars.shape[::-1], STORED), np.clip(block, -_LARGEST, _LARGEST)
        for i, name in enumerate(FIELDS):
            stored[name] = bounded[..., i].T
        at = np.arange(self.count, self.count + len(bars)) % self._capacity
        for slots, chunk in self._used_chunks():
            as_bytes(chunk)[:, at] = as_bytes(stored[slots])
        self._times[at], self._starts[at] = time_of_day, starts
        self.count += len(bars)
        window = Window(np.concatenate([self._latest, block]), time_of_day)
        self._latest = window.values[-self._lead :].copy()
        return window

    def next_bar(self, time_of_day: Floats) -> Window:
        """The bar that is still open."""
        return Window(
            np.concatenate([self._latest, np.full_like(self._latest[:1], np.nan)]), time_of_day
        )

    def window(self, slots: Ints, first: int, stop: int) -> Window:
        first = min(max(first, self.oldest), stop)
        at = np.arange(first - self._lead, stop) % self._capacity
        values = np.empty((len(at), len(slots), len(FIELDS)), np.float32)
        for column, slot in enumerate(slots.tolist()):
            row = as_bytes(self._row(slot))[at].view(STORED)
            for i, name in enumerate(FIELDS):
                values[:, column, i] = row[name]
        values[: max(self._lead - first, 0)] = np.nan
        return Window(values, self._times[at[self._lead :]])  # type: ignore[arg-type]

    def forget(self, slots: Ints, since: int, until: int, only_empty: bool = False) -> Ints:
        """Blank the outcomes of the bars that start in this time. Returns the slots changed.

        Args:
            only_empty: Leave the bars that have a trade.
        """
        if not len(slots) or not (in_time := (self.starts >= since) & (self.starts < until)).any():
            return slots[:0]
        at, changed = self._kept()[in_time], []
        for slot in slots.tolist():
            trades = self._row(slot)["trades"][at]
            chosen = in_time.copy()
            chosen[in_time] = trades == 0 if only_empty else ~np.isnan(trades)
            if chosen.any():
                self._scale(slot, chosen, dict.fromkeys(_OUTCOMES, np.nan))
                changed.append(slot)
        return np.array(changed, np.int64)

    def forget_returns(self, slot: int) -> None:
        self._scale(slot, np.ones(len(self.starts), np.bool_), {"log_return": np.nan})

    def split(self, slot: int, before: int, ratio: float) -> None:
        """Count earlier volumes in the new shares. The quotes' old moves say nothing of the new."""
        self._scale(slot, self.starts < before, {"volume": ratio, "bid_move": np.nan})

    def reprice(self, slot: int, last_bar: Any) -> None:
        for name in _MARKET:
            self._latest[-1, slot, FIELDS.index(name)] = last_bar[name]

    def absorb(self, other: "History", slots: Ints) -> int:
        """Fill in another's bars where ours are unknown. Its symbols have these slots here.

        Returns how many were filled. Bars that only it has are inserted, so numbers may change.
        """
        starts, first = np.union1d(self.starts, other.starts), self.count - len(self.starts)
        ours, theirs = (starts.searchsorted(each.starts) for each in (self, other))
        times, kept, filled = np.empty(len(starts)), self._kept(), 0
        times[theirs], times[ours] = other._times[other._kept()], self._times[kept]
        self.count = first + len(starts)
        at, own_slot = self._kept(), {slot: own for own, slot in enumerate(slots.tolist())}
        for slot in range(self._symbols):
            row = np.full(len(starts), np.nan, STORED)
            row[ours] = self._row(slot)[kept]
            if slot in own_slot:
                new = other._row(own_slot[slot])[other._kept()]
                is_gap = np.isnan(row["trades"][theirs]) & ~np.isnan(new["trades"])
                row[theirs[is_gap]], filled = new[is_gap], filled + int(is_gap.sum())
            self._row(slot)[at] = row[len(row) - len(at) :]
        self._times[at], self._starts[at] = (v[len(v) - len(at) :] for v in (times, starts))
        return filled

    def _scale(self, slot: int, chosen: Mask, factors: dict[str, float]) -> None:
        row, at, latest = self._row(slot), self._kept()[chosen], chosen[-self._lead :]
        for name, factor in factors.items():
            row[name][at] *= factor
            self._latest[self._lead - len(latest) :][latest, slot, FIELDS.index(name)] *= factor

    def _kept(self) -> Ints:
        return np.arange(max(self.count - self._capacity, 0), self.count) % self._capacity

    def _row(self, slot: int) -> Records:
        return self._chunks[slot // _SYMBOLS_IN_A_CHUNK][slot % _SYMBOLS_IN_A_CHUNK]

    def _used_chunks(self) -> Iterator[tuple[slice, Records]]:
        for first, chunk in zip(
            range(0, self._symbols, _SYMBOLS_IN_A_CHUNK), self._chunks, strict=True
        ):
            yield slice(first, first + _SYMBOLS_IN_A_CHUNK), chunk[: self._symbols - first]

    def snapshot(self) -> dict[str, Any]:
        """The chunks are not copied, so it must be written before the next bar."""
        used = min(self.count, self._capacity)
        return {
            "count": self.count,
            "time_of_day": self._times[:used],
            "starts": self._starts[:used],
            "latest": self._latest.copy(),
            "chunks": [chunk[:, :used] for _, chunk in self._used_chunks()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The saved ring may have had another capacity. Its chunks may be read one by one."""
        size, count = len(saved["starts"]), saved["count"]
        self.count = count
        kept = min(size, self._capacity)
        theirs = np.arange(count - kept, count) % max(size, 1)
        ours, gone = np.split(self._kept(), [len(self._kept()) - kept])[::-1]
        self._times[ours], self._starts[ours] = (
            saved["time_of_day"][theirs],
            saved["starts"][theirs],
        )
        self._starts[gone] = EARLIEST + np.arange(len(gone))
        for (_, chunk), stored in zip(self._used_chunks(), saved["chunks"], strict=True):
            chunk[:, gone] = np.nan
            as_bytes(chunk)[:, ours] = as_bytes(_with_all_fields(np.asarray(stored)))[:, theirs]
        latest = saved["latest"][-self._lead :]
        self._latest[-len(latest) :, :, : latest.shape[2]] = latest


def _with_all_fields(stored: Records) -> Records:
    """An earlier format version has fewer fields. The others are unknown."""
    if stored.dtype == STORED:
        return stored
    widened = np.full(stored.shape, np.nan, STORED)
    for name in stored.dtype.names or ():
        widened[name] = stored[name]
    return widened


def _new_chunk(capacity: int) -> Records:
    """numpy's own would lie in huge pages, and the first bar would wait for all to be cleared."""
    memory = mmap.mmap(
        -1, _SYMBOLS_IN_A_CHUNK * capacity * STORED.itemsize, access=mmap.ACCESS_COPY
    )
    return np.frombuffer(memory, STORED).reshape(_SYMBOLS_IN_A_CHUNK, capacity)
