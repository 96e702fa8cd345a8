"""What a data set holds, and how many of its bars would be empty at a few intervals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.bars.tick_size import EVIDENCE, best_tick, record_step
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.session import Span
from zerocast.stream.market.ticks import ASK, BID, PRICE, SIZE, VOLUME_ONLY, Ticks
from zerocast.stream.market.times import DAY, HOUR, NO_TIME, SECOND

_INTERVALS = (SECOND, 15 * SECOND, 60 * SECOND, 300 * SECOND, HOUR)
_FIRST_ROWS = 5
_STEPS_KEPT = 2_000
_OPEN, _CLOSE, _DAY_OPEN = map(Span._fields.index, ("open", "close", "day_open"))


class _Activity:
    """One symbol's trades, or its quotes."""

    def __init__(self, intervals: list[int]) -> None:
        self._intervals = intervals
        self._latest_bars = np.full(len(intervals), NO_TIME)
        self.filled_bars = np.zeros(len(intervals), np.int64)
        self.last_prices = np.empty(0)

    def add(self, stamps: Ints, spans: Ints, prices: Floats) -> None:
        for place, length in enumerate(self._intervals):
            if length == DAY:
                bars = spans[:, _DAY_OPEN]
            else:
                bars = stamps - (stamps - spans[:, _OPEN]) % length
            is_new = np.diff(bars, prepend=self._latest_bars[place]) != 0
            self.filled_bars[place] += np.count_nonzero(is_new)
            self._latest_bars[place] = bars[-1]
        prices = np.append(self.last_prices, prices[prices > 0])
        self.last_prices = prices[np.diff(prices, prepend=0) != 0][-_STEPS_KEPT:].copy()


@dataclass
class Totals:
    """One symbol's, within the hours."""

    first: int
    last: int
    trades: int = 0
    quotes: int = 0
    volume: float = 0.0
    activity: dict[str, _Activity] = field(default_factory=dict)


class Survey:
    """Takes ticks in order of time.

    Args:
        bar_length: That of the longest ready-made bars, or 0.
    """

    def __init__(self, config: ResolvedConfig, bar_length: int) -> None:
        self._config = config
        self._days: set[int] = set()
        self._last = NO_TIME
        lengths = {*_INTERVALS, config.interval_ns}
        self.intervals = sorted(n for n in lengths if n % (bar_length or 1) == 0) or [DAY]
        self.symbols: dict[str, Totals] = {}
        self.first_rows = Ticks.of([], 0, ())

    def add(self, batch: Ticks) -> Ticks:
        """Count a batch, and pass it on."""
        is_quote = (batch.values[:, BID] > 0) | (batch.values[:, ASK] > 0)
        is_kept = batch.is_trade | is_quote
        if room := _FIRST_ROWS - len(self.first_rows):
            self.first_rows = Ticks.join([self.first_rows, batch[np.flatnonzero(is_kept)[:room]]])
        spans = self._config.session.spans(int(batch.ts[0]), int(batch.ts[-1]))
        spans = np.vstack([np.full((1, spans.shape[1]), NO_TIME), spans])
        spans = spans[spans[:, _OPEN].searchsorted(batch.ts, "right") - 1]
        is_kept &= batch.ts < spans[:, _CLOSE]
        is_kept &= np.array([*map(self._config.wants, batch.symbols), False])[batch.code]
        for faulty in batch.faults(self._config.signed).values():
            is_kept &= ~faulty
        ticks, spans = batch[is_kept], spans[is_kept]
        self._days.update(pd.unique(spans[:, _DAY_OPEN]).tolist())
        for code, own in pd.Series(ticks.code).groupby(ticks.code).indices.items():
            self._add_symbol(ticks.symbols[code], ticks[own], spans[own])
        return batch

    def _add_symbol(self, symbol: str, ticks: Ticks, spans: Ints) -> None:
        totals = self.symbols.setdefault(symbol, Totals(int(ticks.ts[0]), 0))
        totals.last = int(ticks.ts[-1])
        self._last = max(self._last, totals.last)
        is_trade = ticks.is_trade
        is_quote = (ticks.values[:, BID] > 0) | (ticks.values[:, ASK] > 0)
        totals.trades += int(is_trade.sum())
        totals.quotes += int(is_quote.sum())
        totals.volume += float(np.nansum(ticks.values[is_trade, SIZE]))
        last_prices = np.where(ticks.kind == VOLUME_ONLY, np.nan, ticks.values[:, PRICE])
        for kind, rows, prices in (
            ("trades", is_trade, last_prices),
            ("quotes", is_quote, ticks.values[:, BID]),
        ):
            if rows.any():
                activity = totals.activity.setdefault(kind, _Activity(self.intervals))
                activity.add(ticks.ts[rows], spans[rows], prices[rows])

    def tick_size(self, symbol: str) -> float:
        """By the engine's rule, at the end of the data."""
        activity = self.symbols[symbol].activity
        evidence = np.zeros(EVIDENCE)
        for step in np.diff((activity.get("quotes") or activity["trades"]).last_prices):
            record_step(evidence, step)
        return self._config.settings.for_symbol(symbol).tick_size or float(best_tick(evidence))

    def empty_shares(self, symbol: str) -> list[float]:
        """Of bars with no trade, or with no quote if the symbol has only quotes."""
        totals = self.symbols[symbol]
        spans = self._config.session.spans(totals.first, self._last)
        spans = spans[np.isin(spans[:, _DAY_OPEN], list(self._days))]
        spans = spans[(spans[:, _CLOSE] > totals.first) & (spans[:, _OPEN] <= self._last)]
        opens, closes = spans[:, _OPEN], spans[:, _CLOSE]
        activity = totals.activity.get("trades") or totals.activity["quotes"]
        shares = []
        for length, filled in zip(self.intervals, activity.filled_bars, strict=True):
            first = (np.maximum(opens, totals.first) - opens) // length
            last = (np.minimum(closes - 1, self._last) - opens) // length
            bars = len(set(spans[:, _DAY_OPEN])) if length == DAY else (last - first + 1).sum()
            shares.append(1 - filled / bars)
        return shares
