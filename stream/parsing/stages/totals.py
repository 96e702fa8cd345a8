"""Trades from snapshots that carry the day's volume so far."""

import math
from dataclasses import replace

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled
from zerocast.stream.market.ticks import ASK, BID, PRICE, REFUSED, SIZE, TICK, Ticks
from zerocast.stream.market.times import HOUR
from zerocast.stream.parsing.tally import Tally


class RunningTotals:
    """Takes ticks whose size is a running total, and gives a trade wherever it has risen.

    A symbol's first total is only a starting point, as we cannot know when it traded.
    """

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._totals = np.zeros(0)
        self._seen_at = np.zeros(0, np.int64)

    def __call__(self, ticks: Ticks, tally: Tally) -> Ticks:
        places = [self._places.setdefault(name, len(self._places)) for name in ticks.symbols]
        if more := len(self._places) - len(self._totals):
            self._totals = np.append(self._totals, np.full(more, np.nan))
            self._seen_at = np.append(self._seen_at, np.zeros(more, np.int64))
        values = np.array(ticks.values, order="C")
        totals = values[:, SIZE].copy()
        symbols = np.array(places, np.int64)[ticks.code]
        sizes = _rises(self._totals, self._seen_at, symbols, np.array(ticks.ts), totals)

        is_repeat = sizes == 0
        values[:, SIZE] = np.where(is_repeat, np.nan, sizes)
        values[is_repeat, PRICE] = np.nan
        lacks_price = (sizes > 0) & np.isnan(values[:, PRICE])
        values[lacks_price] = np.nan
        kind = ticks.kind.copy()
        kind[is_repeat] = TICK
        kind[lacks_price] = REFUSED
        says_nothing = is_repeat & np.isnan(values[:, BID]) & np.isnan(values[:, ASK])
        tally.count("bad_price", int(lacks_price.sum()))
        tally.count("unchanged", int(says_nothing.sum()))
        return replace(ticks, values=values, kind=kind)[~says_nothing]


@compiled
def _rises(last: Floats, seen_at: Ints, symbol: Ints, ts: Ints, totals: Floats) -> Floats:
    """A total that falls by half, or after a pause, has begun again. A smaller fall is stale."""
    sizes = np.full(len(totals), np.nan)
    for row in range(len(totals)):
        total = totals[row]
        if math.isnan(total):
            continue
        own = symbol[row]
        before = total if math.isnan(last[own]) else last[own]
        if total < before and (2 * total < before or ts[row] - seen_at[own] > HOUR):
            before = 0.0
        sizes[row] = max(total - before, 0.0)
        last[own] = max(total, before)
        seen_at[own] = ts[row]
    return sizes
