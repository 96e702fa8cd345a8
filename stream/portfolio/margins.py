"""The symbols' published forecasts of returns, in the form in which a book reads them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask, Numbers, Records
from zerocast.models.distributions.internal import take
from zerocast.models.distributions.tick_returns import TickReturns
from zerocast.models.portfolio.copula import KNOT_LEVELS
from zerocast.stream.config.horizons import Horizon
from zerocast.stream.config.portfolios import NEXT_BAR
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.further import FurtherBatch
from zerocast.stream.horizons.batch import HorizonForecasts
from zerocast.stream.targets.returns import ReturnTarget

_LARGEST_RETURN = 10.0
"""In logs. A far quantile of a heavy tail could otherwise overflow."""


@dataclass(frozen=True)
class Margins:
    """One horizon's forecasts from one family, with a row for each start and symbol.

    Attributes:
        starts: In rising order.
        law: Of the returns.
        rows: The law's row for each of ours.
        differences: The returns that are differences of prices, and not logs.
    """

    horizon: Horizon
    starts: Ints
    ends: Ints
    slots: Ints
    law: Any
    rows: Ints
    differences: Mask

    def only(self, starts: Ints, slots: Ints) -> "Margins":
        """The rows of some starts and symbols."""
        chosen = np.isin(self.starts, starts) & np.isin(self.slots, slots)
        columns = ("starts", "ends", "slots", "rows", "differences")
        return replace(self, **{name: getattr(self, name)[chosen] for name in columns})

    def at(self, start: int) -> range:
        """The rows of one start."""
        return range(self.starts.searchsorted(start), self.starts.searchsorted(start, "right"))

    def law_of(self, row: int) -> Any:
        return take(self.law, int(self.rows[row]))

    @cached_property
    def tables(self) -> Floats:
        """Each row's change of price at `KNOT_LEVELS`. They are worked out together."""
        returns = take(self.law, self.rows).quantile(KNOT_LEVELS[:, None])
        return np.ascontiguousarray(self.as_changes(returns, slice(None)).T)

    def as_changes(self, returns: Numbers, rows: int | slice) -> Floats:
        """Returns as shares of the price. Differences, and moves in ticks, are linear already."""
        is_linear: Mask = self.differences[rows] | isinstance(self.law, TickReturns)
        compounded: Floats = np.expm1(np.minimum(returns, _LARGEST_RETURN))
        return np.where(is_linear, np.asarray(returns), compounded)


class Moment(NamedTuple):
    """The market at a time at which books are priced.

    Attributes:
        last_bars: Each symbol's last closed bar, by slot.
        bar_end: That of the bar that starts now, or None at a close.
        margins: They may have rows of other times too.
    """

    start: int
    time_of_day: float
    last_bars: Records
    bar_end: int | None
    margins: list[Margins]


def bar_horizon(interval: int) -> Horizon:
    return Horizon(NEXT_BAR, "duration", interval)


def margins_of_bars(batch: ForecastBatch, config: ResolvedConfig) -> list[Margins]:
    """One for each model of returns that is in use, and each horizon that is just one bar."""
    bars = batch.bar_range
    horizons = [bar_horizon(config.interval_ns), *filter(config.is_one_bar, config.horizons)]
    margins = []
    for part in batch.parts:
        if isinstance(part.target, ReturnTarget):
            slots = np.tile(part.slots, len(bars.starts))
            starts, ends = (np.repeat(each, len(part.slots)) for each in (bars.starts, bars.ends))
            rows, differences = np.arange(len(slots)), batch.last_bars["differences"][slots]
            columns = (starts, ends, slots, part.distribution, rows, differences)
            margins += [Margins(horizon, *columns) for horizon in horizons]
    return margins


def margins_of_horizons(further: Iterable[FurtherBatch], last_bars: Records) -> list[Margins]:
    """One for each batch of a horizon's forecasts."""
    margins = []
    for each in further:
        if isinstance(each, HorizonForecasts) and each.has_return.any():
            starts, ends, slots = (
                each.windows[name][each.has_return] for name in ("start", "end", "slot")
            )
            rows, differences = np.arange(len(slots)), last_bars["differences"][slots]
            margins.append(
                Margins(each.horizon, starts, ends, slots, each.returns, rows, differences)
            )
    return margins
