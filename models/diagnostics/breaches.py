"""The breaches of a VaR, for returns with a mass at zero and on a grid of ticks.

A loss *breaches* its VaR if it is larger, and *reaches* it if it is at least as large. A correct
VaR is breached at most as often as its level, and reached at least as often. So each backtest
counts a tie in whichever way speaks for the model. With no ties, they are the textbook tests.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.diagnostics.scores import as_losses
from zerocast.models.diagnostics.series import oldest_first
from zerocast.models.distributions.arguments import Side, require

ROUNDING = 1e-9
# A tick's worth as a log return differs a little between up and down, and as the price moves.
ROUNDING_ON_TICKS = 0.002


class BreachCounts(NamedTuple):
    bars: int
    breached: int
    reached: int


class Breaches(NamedTuple):
    """One row for each bar that has both a return and a VaR."""

    breached: Mask
    reached: Mask
    var: Floats

    def counts(self, rows: Ints | slice = slice(None)) -> BreachCounts:
        breached = self.breached[rows]
        return BreachCounts(len(breached), int(breached.sum()), int(self.reached[rows].sum()))

    def details(self, level: float) -> dict[str, float]:
        """The figures that every backtest of VaR reports."""
        bars, breached, reached = self.counts()
        return {
            "bars": bars,
            "breaches": breached,
            "ties": reached - breached,
            "expected": level * bars,
        }


def complete_with_ticks(tick: ArrayLike | None, **columns: ArrayLike) -> list[Floats]:
    """The complete rows of the columns, and last their tick, which is 0 where none is known."""
    *arrays, ticks = oldest_first(**columns, tick=0.0 if tick is None else tick)
    require(~(ticks < 0), "tick must not be negative")
    known = ~np.isnan(arrays).any(axis=0)
    return [array[known] for array in (*arrays, np.nan_to_num(ticks))]


def find_breaches(
    returns: ArrayLike, var: ArrayLike, side: Side, tick: ArrayLike | None
) -> Breaches:
    """With a tick, a VaR between two ticks is reached by the one below."""
    gains, limits, ticks = complete_with_ticks(tick, returns=returns, var=var)
    require(not len(limits) or np.median(limits) >= 0, "give VaR as a positive loss")
    losses = as_losses(gains, side)
    on_grid = ticks > 0
    slack = np.where(on_grid, ROUNDING_ON_TICKS, ROUNDING) * np.abs(limits)
    whole_ticks = np.floor((limits + slack) / np.where(on_grid, ticks, 1.0))
    reached = np.where(on_grid, losses > (whole_ticks - 0.5) * ticks, losses >= limits - slack)
    breached = losses > limits + slack
    return Breaches(breached, reached | breached, limits)
