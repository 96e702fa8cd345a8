"""The usual ways to forecast a book's VaR from its own past profits.

Each gives a table with a row for each window and a column for each of `LEVELS`.
"""

import numpy as np
import pandas as pd
from scipy import ndimage, stats

LEVELS = np.array([0.01, 0.05])
DAYS_BEFORE = 20


def intraday_rivals(profits: np.ndarray, bars: int, bar_seconds: float) -> dict[str, np.ndarray]:
    """The VaR of the window of so many bars from each bar on, by day, bar and level.

    Args:
        profits: Of each bar, by day and bar.
    """
    days, size = profits.shape
    windows = _sums(profits, bars)
    rivals = {name: np.full((days, size, len(LEVELS)), np.nan) for name in _INTRADAY}
    for day in range(1, days):
        past = slice(max(day - DAYS_BEFORE, 0), day)
        rivals["Historical"][day] = -np.nanquantile(windows[past], LEVELS)

        smoothing = max(round(900 / bar_seconds), 1)
        usual = ndimage.uniform_filter1d(np.square(profits[past]).mean(axis=0), smoothing)
        usual = np.maximum(usual, 1e-3 * usual.mean())
        known = np.square(profits[past.start : day + 1]) / usual
        pace = pd.Series(known.ravel()).ewm(span=600).mean().shift(fill_value=1.0).to_numpy()
        scales = np.sqrt(_sums(usual[None], bars) * (0.3 + 0.7 * pace.reshape(known.shape)))
        quantiles = np.nanquantile(windows[past] / scales[:-1], LEVELS)
        rivals["Filtered historical"][day] = -scales[-1][:, None] * quantiles

    step = max(round(300 / bar_seconds), 1)
    squares = pd.Series(np.square(profits.reshape(-1, step).sum(axis=1)))
    variance = squares.ewm(alpha=0.03).mean().shift().to_numpy().repeat(step) * bars / step
    rivals["RiskMetrics"][:] = -np.sqrt(variance).reshape(days, size, 1) * stats.norm.ppf(LEVELS)
    return rivals


def daily_rivals(returns: pd.Series) -> dict[str, np.ndarray]:
    """The VaR of each day's return, from an EWMA of 0.94 and the 500 days before."""
    sigma = np.sqrt(np.square(returns).ewm(alpha=0.06).mean().shift())
    residuals = (returns / sigma).rolling(500, min_periods=100)
    quantiles = np.column_stack([residuals.quantile(level).shift() for level in LEVELS])
    return {
        "RiskMetrics": -sigma.to_numpy()[:, None] * stats.norm.ppf(LEVELS),
        "Filtered historical": -sigma.to_numpy()[:, None] * quantiles,
    }


def var_loss(profits: np.ndarray, var: np.ndarray) -> float:
    """The mean of the pinball losses at all levels."""
    misses = profits[:, None] + var
    return float(np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean())


_INTRADAY = ("Historical", "Filtered historical", "RiskMetrics")


def _sums(values: np.ndarray, bars: int) -> np.ndarray:
    """From each bar on, with NaN where the day ends first."""
    totals = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.pad(
        totals[:, bars:] - totals[:, :-bars], ((0, 0), (0, bars - 1)), constant_values=np.nan
    )
