"""Each symbol's pattern over the day, in each channel. A pattern has the mean 1."""

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.stream.horizons.activity import CHANNELS
from zerocast.stream.horizons.day_grid import DayGrid
from zerocast.stream.horizons.regression import Arrays
from zerocast.stream.market.times import HOUR, MINUTE

# By channel: how much busier than at midday a market usually is at its open, and at its close.
_AT_THE_OPEN = np.array([1.5, 0.7, 0.6, 0.4, 0.5, 3.0, 3.0, 3.0])
_AT_THE_CLOSE = np.array([1.5, 0.7, 0.4, 0.4, 0.3, 0.3, 0.2, 0.3])
_OPENING = 30 * MINUTE
_CLOSING = 20 * MINUTE
_LONGEST_DAY_WITH_A_U = 16 * HOUR
_FORGETTING = 0.97
_SCALES = [(60 * MINUTE, 100.0), (15 * MINUTE, 200.0), (0, 150.0)]
"""From coarse to fine: how far a cell borrows from its neighbours, and the events that it takes for
the data at that scale to count as much as the coarser pattern."""
_TINY = 1e-300


class TimeOfDay:
    """Learns the patterns at each close, from the coarse shape to the single cell."""

    def __init__(self, grid: DayGrid) -> None:
        self._grid = grid
        self._prior = _usual_patterns(grid)

    def blank(self) -> Arrays:
        """One new symbol's arrays."""
        return {
            "patterns": self._prior,
            "pattern_sums": np.zeros_like(self._prior),
            "pattern_exposures": np.zeros_like(self._prior),
            "pattern_misfits": np.zeros(CHANNELS),
        }

    def learn(self, arrays: Arrays, totals: Floats, levels: Floats) -> None:
        """Change the arrays in place.

        Args:
            arrays: Those of some symbols.
            totals: The day's sums by symbol, channel and cell, and then the whole bars.
            levels: Each channel's slowest pace.
        """
        seen, bars = totals[:, :CHANNELS], totals[:, CHANNELS:]
        usual = arrays["patterns"] * bars
        today = seen.sum(axis=2) / (usual.sum(axis=2) + _TINY)
        # A busy day counts as one day, and a quiet one as less.
        unit = (np.maximum(today, levels) + _TINY)[..., None]
        seen, weight = seen / unit, today[..., None] / unit
        misfit = ((seen - weight * usual) ** 2).sum(axis=2)
        news = {"sums": seen, "exposures": weight * bars, "misfits": misfit}
        for name, value in news.items():
            arrays[f"pattern_{name}"] *= _FORGETTING
            arrays[f"pattern_{name}"] += value
        arrays["patterns"][:] = self._patterns(*(arrays[f"pattern_{name}"] for name in news))

    def _patterns(self, sums: Floats, exposures: Floats, misfits: Floats) -> Floats:
        """At each scale, pattern ← pattern · (Σ seen + κ) / (Σ expected + κ)."""
        size_of_an_event = (misfits / (sums.sum(axis=2) + _TINY))[..., None] + 1e-9
        patterns = np.broadcast_to(self._prior, sums.shape)
        for reach, events in _SCALES:
            prior = events * size_of_an_event
            cells = round(reach / (self._grid.cell_bars * self._grid.bar_length))
            seen, expected = self._near(sums, cells), self._near(exposures * patterns, cells)
            patterns = patterns * (seen + prior) / (expected + prior)
        return patterns / patterns.mean(axis=2, keepdims=True)

    def _near(self, values: Floats, reach: int) -> Floats:
        """The sum around each cell, with weights that fall from 1 in a straight line."""
        if not reach:
            return values
        edges = [(0, 0), (0, 0), (reach + 2, reach)]
        padded = np.pad(values, edges, "wrap" if self._grid.is_endless else "constant")
        twice = padded.cumsum(axis=2).cumsum(axis=2)
        step, cells = reach + 1, values.shape[2]
        ahead, here, behind = (twice[..., k * step :][..., :cells] for k in (2, 1, 0))
        return np.maximum(ahead - 2 * here + behind, 0.0) / step


def _usual_patterns(grid: DayGrid) -> Floats:
    """The U that most markets with a night show, averaged over each cell."""
    edges = np.arange(grid.cells + 1) * float(grid.cell_bars * grid.bar_length)
    edges = np.minimum(edges, grid.day_length)
    if grid.day_length > _LONGEST_DAY_WITH_A_U:
        return np.ones((CHANNELS, grid.cells))
    widths = np.maximum(np.diff(edges), 1.0)
    opening = -_OPENING * np.diff(np.exp(-edges / _OPENING)) / widths
    closing = _CLOSING * np.diff(np.exp((edges - grid.day_length) / _CLOSING)) / widths
    patterns = 1 + _AT_THE_OPEN[:, None] * opening + _AT_THE_CLOSE[:, None] * closing
    return patterns / patterns.mean(axis=1, keepdims=True)
