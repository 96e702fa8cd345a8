"""Ticks as columns."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.market.times import EARLIEST, LATEST, NO_TIME

# The kinds of row. Journals store these numbers.
TICK = 0
"""A trade, a quote, or both. A bid or ask of 0 empties that side of the book."""
HEARTBEAT = 1
HALT = 2
RESUME = 3
NUMBER = 4
"""A heartbeat's word on a symbol's last `seq`."""
REFUSED = 5
"""A tick that cannot be used. It may lack its stamp or its symbol, and it moves no clock.

It counts as a trade, unless it has a bid or an ask and no price.
"""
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
VALUES = ("price", "size", "bid", "ask", "bid_size", "ask_size")
PRICE, SIZE, BID, ASK, BID_SIZE, ASK_SIZE = range(len(VALUES))
UNNAMED = "UNNAMED"
_SMALLEST, _LARGEST = 1e-30, 1e30
_TRADES = (TICK, VOLUME_ONLY, OPENING_AUCTION, CLOSING_AUCTION)
_MAY_BE_A_TRADE = np.isin(np.arange(ELSEWHERE + 1), _TRADES)
_IS_MARKET_DATA = np.isin(np.arange(ELSEWHERE + 1), (*_TRADES, NO_TRADE, ADJUSTMENT))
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
    """A column for each of `VALUES`, with NaN for what a row lacks."""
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

    @property
    def trusted_ts(self) -> Ints:
        """The stamps that may move a clock, with `NO_TIME` for the others."""
        is_refused = self.kind == REFUSED
        return np.where(is_refused, NO_TIME, self.ts) if is_refused.any() else self.ts

    @property
    def is_market_data(self) -> Mask:
        """Which rows belong in a bar."""
        return _IS_MARKET_DATA[self.kind]

    @property
    def is_trade(self) -> Mask:
        return _MAY_BE_A_TRADE[self.kind] & ~np.isnan(self.values[:, PRICE])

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
        if isinstance(rows, slice):
            values = self.values[rows]
        else:  # This is a few times as quick as indexing.
            values = self.values.take(np.arange(len(self))[rows], axis=0)
        return Ticks(
            ts=self.ts[rows],
            code=self.code[rows],
            symbols=self.symbols,
            values=values,
            kind=self.kind[rows],
            seq=None if self.seq is None else self.seq[rows],
            feed=None if self.feed is None else self.feed[rows],
        )

    def in_order(self) -> "Ticks":
        """Sorted by stamp. Rows with the same stamp keep their order."""
        ordered = (self.ts[1:] >= self.ts[:-1]).all()
        return self if ordered else self[np.argsort(self.ts, kind="stable")]

    def faults(self, signed: Container[str] = ()) -> dict[str, Mask]:
        """The rows that cannot be used, by reason. A row may have several.

        Args:
            signed: The symbols whose prices may be zero or negative.
        """
        price, size, bid, ask = self.values.T[: ASK + 1]
        is_signed = np.array([*(symbol in signed for symbol in self.symbols), False])[self.code]
        is_too_low = (price < _SMALLEST) & ~is_signed & (self.kind != NO_TRADE)
        is_negative = (np.fmin(bid, ask) < 0) & ~is_signed
        has_no_value = np.isnan(price) & np.isnan(bid) & np.isnan(ask)
        has_no_symbol = (self.code < 0) & (self.kind != HEARTBEAT) & (self.kind != ELSEWHERE)
        faults = {
            "bad_stamp": (self.ts < EARLIEST) | (self.ts >= LATEST),
            "no_symbol": has_no_symbol,
            "bad_price": is_too_low | (np.abs(price) > _LARGEST),
            "bad_size": (size < 0) | (size > _LARGEST),
            "bad_quote": is_negative | (np.fmax(np.abs(bid), np.abs(ask)) > _LARGEST),
            "no_price_or_quote": _MAY_BE_A_TRADE[self.kind] & has_no_value,
        }
        # Whoever refused a row has counted it.
        is_judged = (self.kind != REFUSED) & (self.kind != NUMBER)
        return {reason: rows & is_judged for reason, rows in faults.items()}

    def refusing(self, rows: Mask, *, keep_stamps: bool) -> "Ticks":
        """The same rows, with some marked as of no use.

        A refused tick stays, because its bar is no longer known to be empty. Of any other row only
        its number goes on, so that it leaves no gap.
        """
        is_tick = _MAY_BE_A_TRADE[self.kind] | (self.kind == REFUSED)
        has_number = (self.numbers != NO_SEQ) & (self.code >= 0)
        keeps_stamp = is_tick & keep_stamps & (self.ts >= EARLIEST) & (self.ts < LATEST)
        refused = replace(
            self,
            ts=np.where(rows & ~keeps_stamp, NO_TIME, self.ts),
            kind=np.where(rows, np.where(is_tick, REFUSED, NUMBER), self.kind).astype(np.int8),
        )
        return refused[~rows | is_tick | has_number]
