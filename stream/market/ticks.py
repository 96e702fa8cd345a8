"""Ticks as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.market.times import EARLIEST, LATEST

# The kinds of row. Journals store these numbers.
TICK = 0
"""A trade, a quote, or both. A bid or ask of 0 or less empties that side of the book."""
HEARTBEAT = 1
HALT = 2
RESUME = 3
NUMBER = 4
"""A heartbeat's word on a symbol's last `seq`."""
REFUSED = 5
"""What may have been a trade, and cannot be used. It may lack its stamp or its symbol."""
NO_TRADE = 6
"""A ready-made bar with a volume of 0. Its price, if it has one, is the last that was known."""
VOLUME_ONLY = 7
"""A trade that may not set the last price, such as one at an average price."""
CANCEL = 8
"""The trade that had this stamp and price is void."""
OPENING_AUCTION = 9
CLOSING_AUCTION = 10
ADJUSTMENT = 11
"""A dividend or split that a file shows. Its price is the factor that restates earlier prices."""
ELSEWHERE = 12
"""The stamp of a tick that another partition of a replay handles."""

NO_SEQ = -1
VALUES = ("price", "size", "bid", "ask")
UNNAMED = "UNNAMED"
_SMALLEST, _LARGEST = 1e-30, 1e30
# Any smaller number would be a time in early 1970: it is in seconds or milliseconds by mistake.
SMALLEST_EPOCH = 10**16


@dataclass(frozen=True)
class Ticks:
    """A batch of rows, in order of arrival."""

    ts: Ints
    code: Ints
    """Each row's place in `symbols`, or -1 if it has none."""
    symbols: tuple[str, ...]
    values: Floats
    """Price, size, bid and ask, with NaN for what a row lacks."""
    kind: NDArray[np.int8]
    seq: Ints | None = None
    """Rows from a live feed have this and the next. Only they can be duplicates, or show a gap."""
    feed: NDArray[np.int8] | None = None

    @property
    def numbers(self) -> Ints:
        return np.full(len(self), NO_SEQ) if self.seq is None else self.seq

    @property
    def feeds(self) -> NDArray[np.int8]:
        return np.zeros(len(self), np.int8) if self.feed is None else self.feed

    @classmethod
    def of(
        cls, ts: Any, code: Any, symbols: Sequence[str], kind: Any = TICK, **values: Any
    ) -> "Ticks":
        """Anything but `ts` may be one value for all rows."""
        size = len(ts)
        table = np.full((size, len(VALUES)), np.nan)
        for name, column in values.items():
            table[:, VALUES.index(name)] = column
        codes, kinds = np.full(size, code, np.int64), np.full(size, kind, np.int8)
        return cls(np.asarray(ts, np.int64), codes, tuple(symbols), table, kinds)

    @classmethod
    def heartbeat(cls, stamp: int) -> "Ticks":
        return cls.of([stamp], -1, (), HEARTBEAT)

    @classmethod
    def join(cls, batches: Sequence["Ticks"]) -> "Ticks":
        if len(batches) == 1:
            return batches[0]
        places: dict[str, int] = {}
        codes = []
        for batch in batches:
            place = [places.setdefault(symbol, len(places)) for symbol in batch.symbols]
            codes.append(np.array([*place, -1], np.int64)[batch.code])
        ts, values, kind = (
            np.concatenate([getattr(batch, name) for batch in batches])
            for name in ("ts", "values", "kind")
        )
        joined = cls(ts, np.concatenate(codes), tuple(places), values, kind)
        if all(batch.seq is None for batch in batches):
            return joined
        seq = np.concatenate([batch.numbers for batch in batches])
        return replace(joined, seq=seq, feed=np.concatenate([batch.feeds for batch in batches]))

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | Ints | Mask) -> "Ticks":
        live = [None if column is None else column[rows] for column in (self.seq, self.feed)]
        columns: Any = (
            self.ts[rows],
            self.code[rows],
            self.symbols,
            self.values[rows],
            self.kind[rows],
        )
        return Ticks(*columns, *live)

    def in_order(self) -> "Ticks":
        """Sorted by stamp. Rows with the same stamp keep their order."""
        ordered = (self.ts[1:] >= self.ts[:-1]).all()
        return self if ordered else self[np.argsort(self.ts, kind="stable")]

    def faults(self) -> dict[str, Mask]:
        """The rows that cannot be used, by reason. A row may have several."""
        price, size, bid, ask = self.values.T
        no_quote = ~((bid > 0) | (ask > 0))
        return {
            "bad_stamp": (self.ts < EARLIEST) | (self.ts >= LATEST),
            "no_symbol": (self.code < 0) & (self.kind != HEARTBEAT),
            "bad_price": (price < _SMALLEST) | (price > _LARGEST),
            "bad_size": (size < 0) | (size > _LARGEST),
            "bad_quote": (np.fmin(bid, ask) < 0) | (np.fmax(bid, ask) > _LARGEST),
            "no_price_or_quote": (self.kind == TICK) & np.isnan(price) & no_quote,
        }
