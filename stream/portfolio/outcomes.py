"""The returns that came, from which a book's profits are added up.

Each outcome has a horizon, a start, a symbol, and its return or NaN. A symbol that has not traded
yet today has no return. But while it does not trade its price stands still, and it has no profit.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.stream.config.portfolios import NEXT_BAR
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.further import FurtherBatch

Outcome: TypeAlias = tuple[str, int, str, float]


def outcomes_of_bars(batch: ForecastBatch, places: Ints, slots: Ints) -> Iterator[Outcome]:
    """Those of some closed bars and symbols."""
    assert batch.bars is not None
    symbols = batch.symbols[slots].tolist()
    for place in places.tolist():
        bars = batch.bars[place, slots]
        before = batch.bars[place - 1] if place else batch.last_bars
        stood_still = (bars["last_price"] == before["last_price"][slots]) & ~bars["missing"]
        returns = np.where(stood_still & np.isnan(bars["log_return"]), 0.0, bars["log_return"])
        start = int(batch.bar_range.starts[place])
        for symbol, outcome in zip(symbols, returns.tolist(), strict=True):
            yield NEXT_BAR, start, symbol, outcome


def outcomes_of_horizons(further: Iterable[FurtherBatch]) -> Iterator[Outcome]:
    """Those of the finished rows of `horizons`."""
    for batch in further:
        if (rows := batch.rows("horizons")) is not None:
            stood_still = (rows["volume"] == 0) & ~rows["missing"]
            returns = np.where(stood_still & np.isnan(rows["log_return"]), 0.0, rows["log_return"])
            columns = (rows["horizon"], rows["start"], rows["symbol"], returns)
            yield from zip(*(column.tolist() for column in columns), strict=True)
