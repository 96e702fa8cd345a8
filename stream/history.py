"""The recent bars of all symbols, as the models read them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zerocast.models.arrays import Floats, Ints
from zerocast.stream.aggregate import Records

FIELDS = (
    *("volume", "trades", "quotes", "log_return", "bid_move", "ask_move"),
    *("last_spread", "tick_size"),
)
_LEARNED = slice(0, FIELDS.index("last_spread"))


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
        return self.values[first : first + len(self.times), :, FIELDS.index(field)].ravel()

    def each_bar(self, per_symbol: Any) -> Any:
        return np.tile(per_symbol, len(self.times))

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
        self._lead, self._capacity = lead, (capacity := bars + lead)
        self._symbols = 0
        # Left unwritten until needed, so that memory is taken only as bars come.
        self._values = np.empty((0, capacity, len(FIELDS)))
        self._times = np.zeros(capacity)

    @property
    def oldest(self) -> int:
        """The first bar that can be read, together with those that lead up to it."""
        return max(self.count - self._capacity + self._lead, 0)

    def add_symbols(self, count: int) -> None:
        old, self._symbols = self._symbols, self._symbols + count
        used = min(self.count, self._capacity)
        if self._symbols > len(self._values):
            grown = np.empty((self._symbols + old // 2, *self._values.shape[1:]))
            grown[:old, :used] = self._values[:old, :used]
            self._values = grown
        self._values[old : self._symbols, :used] = np.nan

    def append(self, bars: Records, time_of_day: Floats) -> None:
        block = np.stack([bars[field] for field in FIELDS], axis=-1, dtype=np.float64)
        block[bars["missing"] | ~bars["exists"], _LEARNED] = np.nan
        # A locked or crossed book has no place in a model of positive spreads.
        block[~bars["book_was_sound"], FIELDS.index("bid_move") : FIELDS.index("ask_move") + 1] = (
            np.nan
        )
        at = np.arange(self.count, self.count + len(bars)) % self._capacity
        self._values[: self._symbols, at] = block.swapaxes(0, 1)
        self._times[at] = time_of_day
        self.count += len(bars)

    def forget(self, slots: Ints, since: int) -> None:
        at = np.arange(max(since, self.count - self._capacity), self.count) % self._capacity
        self._values[slots[:, None], at, _LEARNED] = np.nan

    def window(self, slots: Ints, first: int, stop: int) -> Window:
        first = min(max(first, self.oldest), stop)
        at = np.arange(first - self._lead, stop) % self._capacity
        values = self._values[slots, at[:, None]]
        values[: max(self._lead - first, 0)] = np.nan
        return Window(values, self._times[at[self._lead :]])

    def next_bar(self, slots: Ints, time_of_day: Floats) -> Window:
        """The bar that is still open."""
        last = self.window(slots, self.count, self.count).values
        return Window(np.concatenate([last, np.full_like(last[:1], np.nan)]), time_of_day)

    def snapshot(self) -> dict[str, Any]:
        at = np.arange(max(self.count - self._capacity, 0), self.count) % self._capacity
        fields = {name: self._values[: self._symbols, at, i] for i, name in enumerate(FIELDS)}
        return {"count": self.count, "time_of_day": self._times[at], "fields": fields}

    def restore(self, saved: dict[str, Any]) -> None:
        """The saved ring may have had another capacity."""
        self.count = saved["count"]
        kept = min(len(saved["time_of_day"]), self._capacity)
        at = np.arange(self.count - kept, self.count) % self._capacity
        self._values[: self._symbols, : min(self.count, self._capacity)] = np.nan
        if kept:
            self._times[at] = saved["time_of_day"][-kept:]
            for i, name in enumerate(FIELDS):
                self._values[: self._symbols, at, i] = saved["fields"][name][:, -kept:]
