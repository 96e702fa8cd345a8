"""What a desk would do without us. Each rival knows only the days before a window's own."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.replay.horizons.days import Days
from zerocast.replay.scoring.columns import POSITIONS, volume_quantile
from zerocast.stream import Config
from zerocast.stream.config.horizons import Horizon

PAST_DAYS = 20
_FEWEST_WINDOWS = 10
_PACE_SPANS = (40, 240, 1500)
_VARIANCE_SPAN = 600
_OFFSET = 0.05
"""It keeps the log of no volume finite."""
_RIDGE = 1.0
_INTRADAY_DECAY = 0.97
_DAILY_DECAY = 0.94
_PAST_CLOSES = 500
_FEWEST_CLOSES = 20

Forecasts = dict[str, Floats]
"""Quantiles of the volume or VaRs, by the names of their columns."""


def comparable_windows(rows: pd.DataFrame, horizon: Horizon, days: Days) -> pd.DataFrame:
    """Those from every fifth minute that lie whole in their day, but for the day's first.

    They gain the columns `day`, and `first` and `last` for their bars' numbers.
    """
    day, first = days.locate(rows["start"])
    size = np.append(days.sizes, 0)[day]
    last = first + horizon.length // days.grid.bar_length if horizon.length else size
    is_kept = (first % days.grid.cell_bars == 0) & (first > 0) & (first < last) & (last <= size)
    return rows.assign(day=day, first=first, last=last)[is_kept].reset_index(drop=True)


def intraday_rivals(
    windows: pd.DataFrame, days: Days, config: Config, first_day: int
) -> dict[str, pd.DataFrame]:
    """The rivals' forecasts of comparable windows from a day on, with NaN in the other rows."""
    pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
    day = windows["day"].to_numpy()
    for today in np.unique(day[day >= first_day]).tolist():
        since = max(today - PAST_DAYS, 0)
        own = windows[(day >= since) & (day <= today)]
        lesson = _Lesson.of(own, since, today)
        forecasts = (*_of_volume(lesson, days, config), *_of_returns(lesson, days, config))
        for name, columns in forecasts:
            pieces[name].append(pd.DataFrame(columns, own.index[lesson.is_today]))
    return {name: pd.concat(own).reindex(windows.index) for name, own in pieces.items()}


def overnight_rivals(
    rows: pd.DataFrame, horizon: Horizon, config: Config
) -> dict[str, pd.DataFrame]:
    """Those of a night or some days, from the windows of the same kind that have ended."""
    known = rows[["volume", "log_return"]].shift(max(horizon.length, 1))
    recent = known["volume"].rolling(PAST_DAYS, min_periods=_FEWEST_WINDOWS)
    past = known["log_return"].rolling(_PAST_CLOSES, min_periods=_FEWEST_CLOSES)
    squares = (known["log_return"] ** 2).ewm(alpha=1 - _DAILY_DECAY, min_periods=_FEWEST_WINDOWS)
    historical = {
        position.var(level): -position.sign * past.quantile(0.5 - position.sign * (0.5 - level))
        for position in POSITIONS
        for level in config.risk_levels
    }
    historical |= {volume_quantile(p): recent.quantile(p) for p in config.volume_quantiles}
    return {
        "Historical": pd.DataFrame(historical),
        "RiskMetrics": pd.DataFrame(_normal_risk(np.sqrt(squares.mean().to_numpy()), config)),
    }


class _Lesson(NamedTuple):
    """The windows of one day, after those of the days that it is forecast from.

    Attributes:
        days: The rows of those days in `Days`, today's last.
        day: That of each window, counted from the first of them.
    """

    days: slice
    day: Ints
    first: Ints
    last: Ints
    is_today: Mask
    volume: Floats
    log_return: Floats

    @classmethod
    def of(cls, windows: pd.DataFrame, since: int, today: int) -> "_Lesson":
        day, first, last = windows[["day", "first", "last"]].to_numpy().T
        outcomes = windows[["volume", "log_return"]].to_numpy().T
        return cls(slice(since, today + 1), day - since, first, last, day == today, *outcomes)

    def total(self, usual: Floats) -> Floats:
        """The sum of the usual values over each window."""
        cumulative = np.append(0.0, usual.cumsum())
        return cumulative[self.last] - cumulative[self.first]

    def pace(self, table: Floats, usual: Floats, span: int) -> Floats:
        """An EWMA of some days' values before each window, over that of the usual ones."""
        pair = np.column_stack([table.ravel(), (usual + 0 * table).ravel()])
        means = pd.DataFrame(pair).ewm(span=span).mean().to_numpy()
        seen, expected = means[self.day * table.shape[1] + self.first - 1].T
        return np.divide(seen, expected, out=np.ones(len(seen)), where=expected > 0)

    def past(self, values: Floats) -> Mask:
        return ~self.is_today & np.isfinite(values)


def _of_volume(lesson: _Lesson, days: Days, config: Config) -> Iterator[tuple[str, Forecasts]]:
    table, levels, today = days.volumes[lesson.days], config.volume_quantiles, lesson.is_today
    usual = days.usual(table[:-1])
    total = lesson.total(usual)
    ratio = lesson.volume / np.where(total > 0, total, np.nan)
    past = lesson.past(ratio)
    if past.sum() < _FEWEST_WINDOWS:
        return
    names = [*map(volume_quantile, levels)]
    quantiles = np.quantile(ratio[past], levels)[:, None] * total[today]
    yield "Profile", dict(zip(names, quantiles, strict=True))

    paces = [np.log(lesson.pace(table, usual, span) + _OFFSET) for span in _PACE_SPANS]
    x = np.column_stack([np.ones(len(total)), *paces])
    y = np.log(ratio[past] + _OFFSET)
    penalty = _RIDGE * np.diag(np.arange(x.shape[1]) > 0)
    fitted = x @ np.linalg.solve(x[past].T @ x[past] + penalty, x[past].T @ y)
    logs = fitted[today] + np.quantile(y - fitted[past], levels)[:, None]
    quantiles = np.maximum(np.exp(logs) - _OFFSET, 0.0) * total[today]
    yield "Paced profile", dict(zip(names, quantiles, strict=True))


def _of_returns(lesson: _Lesson, days: Days, config: Config) -> Iterator[tuple[str, Forecasts]]:
    table, today = days.returns[lesson.days], lesson.is_today
    past = lesson.past(lesson.log_return)
    if past.sum() < _FEWEST_WINDOWS:
        return
    yield "Historical", _empirical_risk(lesson.log_return[past], np.ones(today.sum()), config)

    usual = days.usual(table[:-1] ** 2)
    pace = lesson.pace(table**2, usual, _VARIANCE_SPAN)
    sigma = np.sqrt(lesson.total(usual) * (0.3 + 0.7 * pace))
    if (scaled := past & (sigma > 0)).any():
        standardized = lesson.log_return[scaled] / sigma[scaled]
        yield "Filtered historical", _empirical_risk(standardized, sigma[today], config)

    step = days.grid.cell_bars
    edges = np.arange(0, table.shape[1], step)
    by_cell = np.add.reduceat(np.nan_to_num(table), edges, axis=1)
    by_cell[np.add.reduceat(np.isfinite(table), edges, axis=1) == 0] = np.nan
    variance = pd.Series(by_cell.ravel() ** 2).ewm(alpha=1 - _INTRADAY_DECAY).mean().to_numpy()
    before = variance[lesson.day * len(edges) + lesson.first // step - 1]
    sigma = np.sqrt(before * (lesson.last - lesson.first) / step)
    yield "RiskMetrics", _normal_risk(sigma[today], config)


def _empirical_risk(sample: Floats, scale: Floats, config: Config) -> Forecasts:
    return {
        position.var(level): -np.quantile(position.sign * sample, level) * scale
        for position in POSITIONS
        for level in config.risk_levels
    }


def _normal_risk(sigma: Floats, config: Config) -> Forecasts:
    return {
        position.var(level): -special.ndtri(level) * sigma
        for position in POSITIONS
        for level in config.risk_levels
    }
