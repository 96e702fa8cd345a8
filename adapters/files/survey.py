"""What a data set holds, counted without building its bars."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream import Config
from zerocast.stream.bars.tick_size import EVIDENCE, best_tick, record_step
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import TICK, Ticks
from zerocast.stream.market.times import DAY, HOUR, NO_TIME, SECOND

_INTERVALS = (SECOND, 15 * SECOND, 60 * SECOND, 300 * SECOND, HOUR)
_STEPS_KEPT = 2_000


@dataclass
class Activity:
    """One symbol's trades, or its quotes."""

    filled: Ints
    """For each interval, the bars that have one."""
    latest_bar: Ints
    prices: np.ndarray = field(default_factory=lambda: np.empty(0))


@dataclass
class Totals:
    first: int
    last: int
    activity: dict[str, Activity] = field(default_factory=dict)
    trades: int = 0
    quotes: int = 0
    volume: float = 0.0


class Survey:
    """Takes ticks in order of time."""

    def __init__(self, config: Config, bar_length: int) -> None:
        self._config, self._days, self._last = config, set[int](), NO_TIME
        lengths = {*_INTERVALS, resolved(config).interval_ns}
        self.intervals = sorted(n for n in lengths if n % (bar_length or 1) == 0) or [DAY]
        self.symbols: dict[str, Totals] = {}
        self.counts: Counter[str] = Counter()

    def add(self, ticks: Ticks) -> None:
        spans = resolved(self._config).session.spans(int(ticks.ts[0]), int(ticks.ts[-1]))
        spans = np.vstack([np.full((1, spans.shape[1]), NO_TIME), spans])
        span = spans[spans[:, 0].searchsorted(ticks.ts, "right") - 1]
        wanted = np.array([*map(resolved(self._config).wants, ticks.symbols), False])[ticks.code]
        kept = ticks.kind == TICK
        unusable = {"other_symbols": ~wanted, "outside_hours": ticks.ts >= span[:, 1]}
        for reason, rows in (ticks.faults() | unusable).items():
            self.counts[reason] += int((rows & kept).sum())
            kept &= ~rows
        self.counts["used"] += int(kept.sum())
        ticks, span = ticks[kept], span[kept]
        self._days.update(pd.unique(span[:, 2]).tolist())
        for code, own in pd.Series(ticks.code).groupby(ticks.code).indices.items():
            self._add_symbol(ticks.symbols[code], ticks[own], span[own])

    def _add_symbol(self, symbol: str, ticks: Ticks, span: Ints) -> None:
        totals = self.symbols.setdefault(symbol, Totals(int(ticks.ts[0]), 0))
        totals.last = int(ticks.ts[-1])
        self._last = max(self._last, totals.last)
        price, size, bid, ask = ticks.values.T[:4]
        traded, quoted = price > 0, (bid > 0) | (ask > 0)
        totals.trades += int(traded.sum())
        totals.quotes += int(quoted.sum())
        totals.volume += float(np.nansum(size[traded]))
        for kind, rows, prices in (("trades", traded, price), ("quotes", quoted, bid)):
            if not rows.any():
                continue
            new = Activity(*np.array([[0], [NO_TIME]]).repeat(len(self.intervals), axis=1))
            own, ts = totals.activity.setdefault(kind, new), ticks.ts[rows]
            for i, length in enumerate(self.intervals):
                bars = span[rows, 2] if length == DAY else ts - (ts - span[rows, 0]) % length
                own.filled[i] += np.count_nonzero(np.diff(bars, prepend=own.latest_bar[i]))
                own.latest_bar[i] = bars[-1]
            prices = np.append(own.prices, prices[prices > 0])
            own.prices = prices[np.diff(prices, prepend=0) != 0][-_STEPS_KEPT:].copy()

    def tick_size(self, symbol: str) -> float:
        """By the engine's rule, at the end of the data."""
        activity, evidence = self.symbols[symbol].activity, np.zeros(EVIDENCE)
        for step in np.diff((activity.get("quotes") or activity["trades"]).prices):
            record_step(evidence, step)
        return self._config.for_symbol(symbol).tick_size or float(best_tick(evidence))

    def empty_shares(self, symbol: str) -> list[float]:
        """Of bars with no trade, or with no quote if the symbol has only quotes."""
        totals, shares = self.symbols[symbol], []
        spans = resolved(self._config).session.spans(totals.first, self._last)
        opens, closes, days = spans[np.isin(spans[:, 2], list(self._days))].T[:3]
        filled = (totals.activity.get("trades") or totals.activity["quotes"]).filled
        for length, count in zip(self.intervals, filled, strict=True):
            first = (np.maximum(opens, totals.first) - opens) // length
            last = (np.minimum(closes - 1, self._last) - opens) // length
            bars = (last - first + 1)[(closes > totals.first) & (opens <= self._last)].sum()
            shares.append(1 - count / (len(set(days)) if length == DAY else bars))
        return shares
