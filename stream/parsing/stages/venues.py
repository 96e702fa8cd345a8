"""The best bid and offer, built from each venue's own."""

import math
from dataclasses import replace

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled
from zerocast.stream.market.ticks import ASK, ASK_SIZE, BID, BID_SIZE, Ticks
from zerocast.stream.market.times import DAY, HOUR
from zerocast.stream.parsing.rules.symbols import symbol_of_listing

_STALE_OVERNIGHT = 4 * HOUR
_BOOK = [BID, ASK, BID_SIZE, ASK_SIZE]


class BestQuotes:
    """Turns listings into symbols, and each venue's quote into the market's best.

    A side of 0 withdraws a venue's quote. So does the night: a quote lapses once it is both of an
    earlier date and four hours old. The size at the best price is that of all venues there.

    Args:
        utc_offset: Roughly that of the market's clock, which says when the date changes.
    """

    def __init__(self, utc_offset: int) -> None:
        self._utc_offset = utc_offset
        self._listings: dict[str, int] = {}
        self._latest_listing: dict[str, int] = {}
        self._earlier_listing: list[int] = []
        """Chains the listings of each symbol, and ends with -1."""
        self._books = np.zeros((0, len(_BOOK)))
        self._quoted_at = np.zeros(0, np.int64)

    def __call__(self, ticks: Ticks) -> Ticks:
        symbols = [symbol_of_listing(name) for name in ticks.symbols]
        listings = [self._add(*pair) for pair in zip(ticks.symbols, symbols, strict=True)]
        chains = [self._latest_listing[symbol] for symbol in symbols]
        if more := len(self._listings) - len(self._books):
            self._books = np.concatenate([self._books, np.full((more, len(_BOOK)), np.nan)])
            self._quoted_at = np.append(self._quoted_at, np.zeros(more, np.int64))

        quotes = np.ascontiguousarray(ticks.values[:, _BOOK])
        _fold(
            self._books,
            self._quoted_at,
            np.array(self._earlier_listing, np.int64),
            np.array(listings, np.int64)[ticks.code],
            np.array(chains, np.int64)[ticks.code],
            ticks.ts + self._utc_offset,
            quotes,
        )
        values = np.array(ticks.values, order="C")
        values[:, _BOOK] = quotes

        places = {symbol: place for place, symbol in enumerate(dict.fromkeys(symbols))}
        code = np.array([places[symbol] for symbol in symbols], np.int64)[ticks.code]
        return replace(ticks, code=code, symbols=tuple(places), values=values)

    def _add(self, listing: str, symbol: str) -> int:
        if listing not in self._listings:
            self._earlier_listing.append(self._latest_listing.get(symbol, -1))
            self._latest_listing[symbol] = self._listings[listing] = len(self._listings)
        return self._listings[listing]


@compiled
def _fold(
    books: Floats,
    quoted_at: Ints,
    earlier_listing: Ints,
    listing: Ints,
    chain: Ints,
    local_time: Ints,
    quotes: Floats,
) -> None:
    """Enter each row in its venue's book, and overwrite it with the best of its symbol's."""
    for row in range(len(quotes)):
        if math.isnan(quotes[row, 0]) and math.isnan(quotes[row, 1]):
            continue
        now = local_time[row]
        oldest = min(now - now % DAY, now - _STALE_OVERNIGHT)
        own = listing[row]
        if quoted_at[own] < oldest:
            books[own] = math.nan
        quoted_at[own] = now
        for side in range(2):
            if math.isnan(quotes[row, side]):
                continue
            books[own, side] = quotes[row, side]
            books[own, side + 2] = quotes[row, side + 2]
            better = 1.0 if side == 0 else -1.0
            best = 0.0
            size = math.nan
            other = chain[row]
            while other >= 0:
                price = books[other, side]
                if quoted_at[other] >= oldest and abs(price) > 0:
                    if best == 0 or better * (price - best) > 0:
                        best = price
                        size = books[other, side + 2]
                    elif price == best:
                        size += books[other, side + 2]
                other = earlier_listing[other]
            quotes[row, side] = best
            quotes[row, side + 2] = size
