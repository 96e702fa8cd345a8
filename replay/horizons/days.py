"""One symbol's bars as a table with a row for each day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.horizons.day_grid import DayGrid
from zerocast.stream.market.times import MINUTE

_SMOOTHING = 15 * MINUTE


def stamps(times: pd.Series) -> Ints:
    return pd.DatetimeIndex(times).as_unit("ns").asi8


@dataclass(frozen=True)
class Days:
    """A column is a bar's number in its day. A bar that is missing, or does not exist, is NaN.

    Attributes:
        opens: Those of the days.
        sizes: How many bars each day has when it is whole.
    """

    config: ResolvedConfig
    grid: DayGrid
    opens: Ints
    sizes: Ints
    volumes: Floats
    returns: Floats

    @classmethod
    def of(cls, bars: pd.DataFrame, config: ResolvedConfig) -> "Days":
        day_opens, numbers, sizes = _place(config, stamps(bars["start"]))
        opens, first, day = np.unique(day_opens, return_index=True, return_inverse=True)
        tables = np.full((2, len(opens), sizes.max()), np.nan)
        tables[:, day, numbers] = bars[["volume", "log_return"]].mask(bars["missing"]).T
        return cls(config, DayGrid.of(config), opens, sizes[first], *tables)

    def locate(self, starts: pd.Series) -> tuple[Ints, Ints]:
        """The row and the column of the bars that start at these times."""
        day_opens, numbers, _ = _place(self.config, stamps(starts))
        return self.opens.searchsorted(day_opens), numbers

    def usual(self, table: Floats) -> Floats:
        """Each bar's mean over some days, smoothed over a quarter of an hour."""
        window = max(_SMOOTHING // self.grid.bar_length, 1)
        sums = pd.DataFrame({"sum": np.nansum(table, axis=0), "count": (table >= 0).sum(axis=0)})
        near = sums.rolling(window, center=True, min_periods=1).sum()
        return (near["sum"] / near["count"]).fillna(0.0).clip(lower=0.0).to_numpy()


def _place(config: ResolvedConfig, starts: Ints) -> tuple[Ints, Ints, Ints]:
    """For each bar, its day's open, its number in that day, and the bars of that day."""
    spans = config.session.spans(int(starts.min()), int(starts.max()))
    opens, closes, day_opens = spans[:, :3].T
    span = opens.searchsorted(starts, "right") - 1
    if config.is_daily:
        return day_opens[span], np.zeros_like(starts), np.ones_like(starts)
    counts = pd.Series(-((opens - closes) // config.interval_ns)).groupby(day_opens)
    before = (counts.cumsum() - counts.obj).to_numpy()
    numbers = before[span] + (starts - opens[span]) // config.interval_ns
    return day_opens[span], numbers, counts.transform("sum").to_numpy()[span]
