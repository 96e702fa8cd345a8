"""A distribution on a grid, such as that of the next spread."""

from collections.abc import Callable

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import as_array, probabilities
from zerocast.models.distributions.base import Seed, Size, plain


class OnTicks:
    """One quantity that follows from a `QuoteChanges`, in ticks. Those return it.

    Args:
        cdf: P(X ≤ k step) for a whole number k. It is asked only for what is needed, and once.
        low: The lowest k that has any mass.
        high: The highest.
        mean: The expected value.
        step: The distance between the values: 1, or 0.5 for the mid.

    Attributes:
        mean: As given.
        step: As given.

    Examples:
        >>> from zerocast.models import IntegerHurdle, QuoteChanges
        >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> spread = QuoteChanges(side, side, spread=2).next_spread
        >>> spread.quantile(0.5), spread.cdf(0)
        (2.0, 0.0)
    """

    def __init__(
        self, cdf: Callable[[int], float], low: int, high: int, mean: float, step: float = 1.0
    ) -> None:
        self.step = step
        self.mean = mean
        self._cdf = cdf
        self._low = low
        self._high = high
        self._known: dict[int, float] = {}

    @classmethod
    def _of_table(cls, moves: Floats, masses: Floats) -> "OnTicks":
        """From consecutive moves and their masses, which rounding may have left below zero."""
        masses = np.maximum(masses, 0.0)
        masses = masses / masses.sum()
        low = int(moves[0])
        cdf = masses.cumsum()
        return cls(lambda move: cdf[move - low], low, int(moves[-1]), float(moves @ masses))

    def cdf(self, x: Numbers) -> Numbers:
        """Give the chance of a value up to `x`.

        Args:
            x: One or more values, in ticks.

        Returns:
            P(X ≤ x).
        """
        steps = np.floor(as_array(x) / self.step)
        return plain(np.vectorize(self._cdf_at, [float])(steps))

    def pmf(self, x: Numbers) -> Numbers:
        """Give the chance of exactly `x`.

        Args:
            x: One or more values, in ticks.

        Returns:
            P(X = x), which is 0 off the grid.
        """
        x = as_array(x)
        mass = np.maximum(self.cdf(x) - self.cdf(x - self.step / 2), 0.0)
        return plain(np.where(x % self.step > 0, 0.0, mass))

    def quantile(self, level: Numbers) -> Numbers:
        """Invert the cdf.

        Args:
            level: One or more probabilities.

        Returns:
            The smallest x with `cdf(x) ≥ level`.

        Raises:
            InputError: A level lies outside 0 to 1.
        """
        return plain(np.vectorize(self._bisect, [float])(probabilities(level)) * self.step)

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent values.

        Args:
            size: The shape of the result. By default it is one value.
            rng: A numpy generator or a seed.

        Returns:
            The draws, in ticks.
        """
        return self.quantile(np.random.default_rng(rng).random(size))

    def __repr__(self) -> str:
        low, median, high = self.quantile([0.05, 0.5, 0.95])
        return f"<OnTicks: mean {self.mean:.4g}, median {median:g}, 90% from {low:g} to {high:g}>"

    def _cdf_at(self, steps: float) -> float:
        if np.isnan(steps):
            return np.nan
        if not self._low <= steps < self._high:
            return float(steps >= self._high)
        key = int(steps)
        if key not in self._known:
            self._known[key] = min(max(self._cdf(key), 0.0), 1.0)
        return self._known[key]

    def _bisect(self, level: float) -> int:
        below = self._low - 1
        above = self._high
        while above - below > 1:
            middle = (below + above) // 2
            if self._cdf_at(middle) < level:
                below = middle
            else:
                above = middle
        return above
