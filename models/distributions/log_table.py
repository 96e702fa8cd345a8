"""Volumes whose log follows the residuals of a fit."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.arguments import as_array
from zerocast.models.distributions.base import ZeroAugmented, require

SCORES = np.linspace(-3.0, 3.0, 13)
_STEP = SCORES[1] - SCORES[0]
_PRIOR_IN_A_TAIL = 3.0
_LEAST_RISE = 0.01
_LARGEST_LOG = 300.0


def tabulate(residuals: Floats) -> Floats:
    """The knots of residuals with a standard deviation of about 1.

    Each rise from a knot to the next is a mean of the sample's and the normal's. With n residuals
    beyond it, the sample's has the weight n / (n + 3).
    """
    found = np.quantile(residuals, special.ndtr(SCORES))
    beyond = len(residuals) * special.ndtr(-np.abs(SCORES[1:] + SCORES[:-1]) / 2)
    trust = beyond / (beyond + _PRIOR_IN_A_TAIL)
    rises = np.maximum(trust * np.diff(found) + (1 - trust) * _STEP, _LEAST_RISE)
    knots = np.r_[0.0, rises.cumsum()]
    middle = len(SCORES) // 2
    return np.round(knots - knots[middle] + found[middle], 4)


@dataclass(frozen=True)
class ZeroAugmentedLogTable(ZeroAugmented, family="zero_augmented_log_table"):
    """A volume that is zero, or else `scale * exp(width * g(Z))` for a standard normal Z.

    Args:
        p_zero: The chance of no trade.
        scale: The volume where g is 0.
        width: What g is multiplied by.
        knots: The 13 values of g at Z = −3, −2.5, ..., 3. It is linear between them and beyond.

    Raises:
        InputError: A parameter is out of its range, or the knots do not rise.

    Examples:
        With g(Z) = Z, the volume of a bar with a trade is log-normal.

        >>> knots = [z / 2 for z in range(-6, 7)]
        >>> forecast = ZeroAugmentedLogTable(p_zero=0.5, scale=200.0, width=1.0, knots=knots)
        >>> forecast.quantile(0.4), round(forecast.quantile(0.75))
        (0.0, 200)
    """

    p_zero: Numbers
    scale: Numbers
    width: Numbers
    knots: Numbers

    def __post_init__(self) -> None:
        require((self.p_zero >= 0) & (self.p_zero < 1), "p_zero must be at least 0 and below 1")
        require((self.scale > 0) & (self.width > 0), "scale and width must be positive")
        require(self._knots.shape[-1:] == SCORES.shape, f"there must be {len(SCORES)} knots")
        require(self._slopes > 0, "the knots must rise")

    @property
    def mean(self) -> Numbers:
        """The expected volume, zeros included."""
        return self.moment(1)

    @cached_property
    def _knots(self) -> Floats:
        return as_array(self.knots)

    @cached_property
    def _slopes(self) -> Floats:
        return np.diff(self._knots) / _STEP

    def _line(self, piece: Numbers) -> tuple[Floats, Floats]:
        """The knot at which a piece begins, and its slope."""
        rows = () if self._knots.ndim == 1 else (np.arange(len(self._knots)),)
        return self._knots[(*rows, piece)], self._slopes[(*rows, piece)]

    def _score(self, x: Numbers) -> tuple[Floats, Floats]:
        """The Z of a value, and g's slope there."""
        with np.errstate(divide="ignore"):
            g = np.log(np.maximum(x, 0.0) / self.scale) / self.width
        piece = (self._knots[..., 1:-1] <= g[..., None]).sum(axis=-1)
        knot, slope = self._line(piece)
        return SCORES[piece] + (g - knot) / slope, slope

    def _p_negative(self) -> float:
        return 0.0

    def _nonzero_cdf(self, x: Numbers) -> Numbers:
        return special.ndtr(self._score(x)[0])

    def _nonzero_logpdf(self, x: Numbers) -> Numbers:
        z, slope = self._score(x)
        density = -z * z / 2 - np.log(x * self.width * slope * math.sqrt(2 * math.pi))
        return np.where(x < 0, -np.inf, density)

    def _nonzero_quantile(self, level: Numbers) -> Numbers:
        z = special.ndtri(level)
        piece = np.searchsorted(SCORES[1:-1], z)
        knot, slope = self._line(piece)
        return self.scale * np.exp(self.width * (knot + slope * (z - (SCORES[0] + _STEP * piece))))

    def _nonzero_moment(self, order: int) -> Numbers:
        """A sum over g's pieces, of ∫ e^(tz) φ(z) dz = e^(t² / 2) ΔΦ(z − t) for each tilt t."""
        width = order * np.asarray(self.width)[..., None]
        tilt = width * self._slopes
        ends = np.r_[-np.inf, SCORES[1:-1], np.inf]
        masses = special.ndtr(ends[1:] - tilt) - special.ndtr(ends[:-1] - tilt)
        log_heights = width * self._knots[..., :-1] + tilt * (tilt / 2 - SCORES[:-1])
        heights = np.exp(np.minimum(log_heights, _LARGEST_LOG))
        return self.scale**order * (heights * masses).sum(axis=-1)
