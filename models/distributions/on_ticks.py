"""A distribution on a grid, such as that of the next spread."""

from collections.abc import Callable

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.base import Seed, Size, plain, probabilities


class OnTicks:
    """One quantity that follows from a `QuoteChanges`, in ticks. Those return it.

    Attributes:
        step: The distance between its values: 1, or 0.5 for the mid.
        mean: Its expected value.
    """

    def __init__(
        self, cdf: Callable[[int], float], low: int, high: int, mean: float, step: float = 1.0
    ) -> None:
        """`cdf`, `low` and `high` count in steps. The cdf is asked only for what is needed."""
        self.step, self.mean = step, mean
        self._cdf, self._low, self._high = cdf, low, high
        self._known: dict[int, float] = {}

    @classmethod
    def _of_table(cls, moves: Floats, masses: Floats) -> "OnTicks":
        masses = np.maximum(masses, 0.0) / np.maximum(masses, 0.0).sum()
        low, cdf = int(moves[0]), masses.cumsum()
        return cls(lambda move: cdf[move - low], low, int(moves[-1]), float(moves @ masses))

    def cdf(self, x: Numbers) -> Numbers:
        """P(X ≤ x)."""
        return plain(np.vectorize(self._at, [float])(np.floor(np.asarray(x) / self.step)))

    def pmf(self, x: Numbers) -> Numbers:
        x = np.asarray(x, np.float64)
        return plain(
            np.maximum(self.cdf(x) - self.cdf(x - self.step / 2), 0.0) * (x % self.step == 0)
        )

    def quantile(self, level: Numbers) -> Numbers:
        """The smallest x with `cdf(x) ≥ level`."""
        return plain(np.vectorize(self._search, [float])(probabilities(level)) * self.step)

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        return self.quantile(np.random.default_rng(rng).random(size))

    def __repr__(self) -> str:
        low, median, high = self.quantile([0.05, 0.5, 0.95])
        return f"<OnTicks: mean {self.mean:.4g}, median {median:g}, 90% from {low:g} to {high:g}>"

    def _at(self, steps: float) -> float:
        if not self._low <= steps < self._high:
            return np.nan if np.isnan(steps) else float(steps >= self._high)
        if (key := int(steps)) not in self._known:
            self._known[key] = min(max(self._cdf(key), 0.0), 1.0)
        return self._known[key]

    def _search(self, level: float) -> int:
        below, above = self._low - 1, self._high
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (middle, above) if self._at(middle) < level else (below, middle)
        return above
