"""Opening and closing auctions, which are not continuous trading."""

from collections.abc import Callable
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import CLOSING_AUCTION, OPENING_AUCTION, PRICE, SIZE, TICK, Ticks
from zerocast.stream.market.times import DAY, HOUR

AUCTION_COLUMNS = ("symbol", "ts", "kind", "price", "size")
_FARTHEST_FROM_THE_HOURS = 4 * HOUR


class Auctions:
    """Finds the auctions' trades, and keeps them until they are passed on."""

    def __init__(self, config: ResolvedConfig) -> None:
        self._config = config
        self._waiting: list[dict[str, Any]] = []
        self.listener: Callable[[dict[str, Any]], None] | None = None
        """It is shown each batch of trades as soon as they are found."""

    def find(self, ticks: Ticks) -> tuple[Mask, Mask, Ints]:
        """The opening and the closing auctions, and the stamps by which to place all rows.

        A trade is an auction's if it says so, or if it is stamped at the close or within
        `closing_auction` after it. For daily bars its stamp is moved inside the day.
        """
        session = self._config.session
        is_opening = ticks.kind == OPENING_AUCTION
        is_closing = ticks.kind == CLOSING_AUCTION
        stamps = ticks.trusted_ts
        rows = np.flatnonzero(ticks.is_trade)
        if session.never_closes or not len(rows):
            return is_opening, is_closing, stamps
        ts = stamps[rows]
        spans = session.spans(int(ts.min()) - DAY, int(ts.max()) + DAY)
        if not len(spans):
            return is_opening, is_closing, stamps
        day_opens, day_closes = spans[:, 2], spans[:, 3]
        after = day_closes.searchsorted(ts, "right")
        last_close = day_closes[np.maximum(after - 1, 0)]
        next_open = day_opens[np.minimum(after, len(spans) - 1)]
        is_between_days = (ts < next_open) | (after == len(spans))
        since_close = np.where(is_between_days & (after > 0), ts - last_close, DAY)
        is_just_after = since_close <= self._config.closing_auction_ns
        is_closing[rows] |= is_just_after & (ticks.kind[rows] == TICK)
        if self._config.is_daily:
            ends_day = is_closing[rows] & (is_just_after | (since_close < _FARTHEST_FROM_THE_HOURS))
            is_soon = (ts < next_open) & (next_open - ts < _FARTHEST_FROM_THE_HOURS)
            begins_day = is_opening[rows] & is_soon
            stamps = stamps.copy()
            stamps[rows[ends_day]] = last_close[ends_day] - 1
            stamps[rows[begins_day]] = next_open[begins_day]
        return is_opening, is_closing, stamps

    def keep(self, auctions: Ticks, is_opening: Mask) -> None:
        self._waiting.append(
            {
                "symbol": np.array(auctions.symbols, object)[auctions.code],
                "ts": auctions.ts,
                "kind": np.where(is_opening, "open", "close").astype(object),
                "price": auctions.values[:, PRICE],
                "size": auctions.values[:, SIZE],
            }
        )
        if self.listener:
            self.listener(self._waiting[-1])

    @property
    def are_waiting(self) -> bool:
        return bool(self._waiting)

    def take(self) -> list[dict[str, Any]]:
        waiting, self._waiting = self._waiting, []
        return waiting
