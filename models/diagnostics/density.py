"""The gamma-kernel density of positive values. Hautsch, Malec and Schienle (2011), section 2.3.

On the scale of √x the kernel is about equally wide everywhere. So the values are gathered on nodes
that are even on that scale, and the cost does not grow with their number squared.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import TooLittleData
from zerocast.models.diagnostics.series import FEWEST, complete, require_level
from zerocast.models.distributions.base import require

_NODES = 800
_BANDWIDTHS = np.geomspace(0.003, 1.0, 18)
"""Those tried, in means of the positive values."""
_LEFT_OUT = 0.002
_BEYOND_THE_LAST_POINT = 1.5


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """The density of the positive values at `x`, with a pointwise band from `lower` to `upper`."""

    x: Floats
    density: Floats
    lower: Floats
    upper: Floats
    bandwidth: float
    p_zero: float


def kernel_density(
    values: Any,
    start: Any = None,
    *,
    bandwidth: float | None = None,
    x: Any = None,
    confidence: float = 0.95,
) -> KernelDensity:
    """Estimate the density of values with a mass at zero.

    Args:
        start: A parametric distribution with a `logpdf`, whose errors the kernel then corrects
            (equation 11). Without one, it is the plain estimate (equation 9).
        bandwidth: In the unit of the values. By default, by least-squares cross-validation.
        x: Where to evaluate it. By default, 200 points up to the 99th percentile.
    """
    require_level(confidence)
    require(start is None or hasattr(start, "logpdf"), "start must be a distribution with a logpdf")
    (values,) = complete(values=values)
    require(values >= 0, "the values must not be negative")
    if len(positive := values[values > 0]) < FEWEST:
        raise TooLittleData(f"too little data: a density needs {FEWEST} positive values")
    if x is None:
        x = np.quantile(positive, 0.99) * np.linspace(0, 1, 201)[1:] ** 2
    (x,) = complete(x=x)
    require(x > 0, "x must be positive")
    if bandwidth is None:
        bandwidth = Smoother(positive, start).cross_validate()
    require(0 < bandwidth < math.inf, "the bandwidth must be positive")
    ratio, moments = _log_density(start, positive), []
    for point, log_start in zip(x, _log_density(start, x), strict=True):
        terms = np.exp(_log_kernel(point, positive, bandwidth) + log_start - ratio)
        moments.append((terms.mean(), terms.std() / math.sqrt(len(terms))))
    density, error = np.reshape(moments, (-1, 2)).T
    half = special.ndtri((1 + confidence) / 2) * error
    lower, p_zero = np.maximum(density - half, 0.0), 1 - len(positive) / len(values)
    return KernelDensity(x, density, lower, density + half, float(bandwidth), p_zero)


def _log_kernel(x: Any, values: Floats, bandwidth: float) -> Floats:
    """The gamma density of shape x / b + 1 and scale b: equation 10, divided by b."""
    shape, scaled = x / bandwidth, values / bandwidth
    return shape * np.log(scaled) - scaled - (special.gammaln(shape + 1) + math.log(bandwidth))


def _log_density(start: Any, x: Floats) -> Floats:
    if start is None:
        return np.zeros(len(x))
    logs = start.logpdf(x) - np.log1p(-getattr(start, "p_zero", 0.0))
    return np.maximum(logs, -300.0)


class Smoother:
    """Positive values on the nodes. Integrals leave out the outermost 0.2% at each end."""

    def __init__(self, positive: Floats, start: Any) -> None:
        self._size, self._mean = len(positive), positive.mean()
        low, high = np.sqrt(np.quantile(positive, [_LEFT_OUT, 1 - _LEFT_OUT]))
        step = _BEYOND_THE_LAST_POINT * high / _NODES
        roots = step * (np.arange(_NODES) + 0.5)
        self._nodes, self._inner = roots**2, (roots > low - step) & (roots < high + step)
        self._widths = (2 * step * roots)[self._inner]
        self.start = np.exp(_log_density(start, self._nodes[self._inner]))
        place = np.maximum(np.sqrt(positive) / step - 0.5, 0.0)
        near = place < _NODES - 1
        node, part = place[near].astype(int), place[near] % 1

        def gathered(weights: Any) -> Any:
            below = np.bincount(node, weights * (1 - part), _NODES)
            return below + np.bincount(node + 1, weights * part, _NODES)

        self._counts = gathered(1.0)
        self._weights = gathered(np.exp(-_log_density(start, positive[near])))

    def cross_validate(self) -> float:
        """Equation 15. The parametric start is not refitted without each value."""
        scores, counts = [], self._counts[self._inner]
        for bandwidth in (bandwidths := self._mean * _BANDWIDTHS):
            density, x = self._density(bandwidth), self._nodes[self._inner]
            others = self._size * density - np.exp(_log_kernel(x, x, bandwidth))
            fit = counts @ others / (self._size * (self._size - 1))
            scores.append(self._widths @ density**2 - 2 * fit)
        return float(bandwidths[np.argmin(scores)])

    def distance(self, bandwidth: float) -> float:
        """The integrated squared gap between the estimate and the parametric start."""
        return float(self._widths @ (self._density(bandwidth) - self.start) ** 2)

    def _density(self, bandwidth: float) -> Floats:
        used = self._weights > 0
        logs = _log_kernel(self._nodes[self._inner, None], self._nodes[used], bandwidth)
        return self.start * (np.exp(np.maximum(logs, -500.0)) @ self._weights[used]) / self._size
