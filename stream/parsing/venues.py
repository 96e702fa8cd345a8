"""The best bid and offer, built from each venue's own."""

import math
from dataclasses import replace

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, compiled
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import DAY, HOUR

MOST_VENUES = 64
_NIGHT = 6 * HOUR
"""In UTC, when every American venue is shut and yesterday's quotes lapse."""


class BestQuotes:
    """Takes quotes in order of time, with the venue's number in place of a size."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._books, self._days = np.zeros((0, MOST_VENUES, 2)), np.zeros(0, np.int64)

    def __call__(self, ticks: Ticks) -> Ticks:
        places = [self._places.setdefault(symbol, len(self._places)) for symbol in ticks.symbols]
        if more := len(self._places) - len(self._days):
            self._books = np.concatenate([self._books, np.zeros((more, MOST_VENUES, 2))])
            self._days = np.append(self._days, np.zeros(more, np.int64))
        values, rows = np.array(ticks.values, order="C"), np.array([*places, -1])[ticks.code]
        _fold(self._books, self._days, rows, ticks.ts // DAY - (ticks.ts % DAY < _NIGHT), values)
        return replace(ticks, values=values)


@compiled
def _fold(books: Floats, days: Ints, symbol: Ints, day: Ints, values: Floats) -> None:
    for row in range(len(values)):
        if symbol[row] < 0 or math.isnan(values[row, 1]):
            continue
        book, venue = books[symbol[row]], int(values[row, 1])
        if days[symbol[row]] != day[row]:
            days[symbol[row]] = day[row]
            book[:] = 0.0
        # A side that is zero or empty is withdrawn.
        book[venue, 0], book[venue, 1] = values[row, 2], values[row, 3]
        bid = ask = math.nan
        for other in range(MOST_VENUES):
            if book[other, 0] > 0 and not book[other, 0] <= bid:
                bid = book[other, 0]
            if book[other, 1] > 0 and not book[other, 1] >= ask:
                ask = book[other, 1]
        values[row, 1], values[row, 2], values[row, 3] = math.nan, bid, ask
