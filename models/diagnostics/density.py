"""The gamma-kernel density of positive values. Hautsch, Malec and Schienle (2011), section 2.3."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import TooLittleData
from zerocast.models.diagnostics.scores import HasDensity
from zerocast.models.diagnostics.series import FEWEST, as_level, complete
from zerocast.models.distributions.arguments import require

_NODES = 800
_BANDWIDTHS = np.geomspace(0.003, 1.0, 18)
"""Those tried, in means of the positive values."""
_LEFT_OUT = 0.002
_BEYOND_THE_LAST_POINT = 1.5


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """The density of the positive values, as `kernel_density` returns it.

    Attributes:
        x: Where it was evaluated.
        density: Its value at each x. It integrates to 1, without the mass at zero.
        lower: The lower edge of the pointwise band.
        upper: The upper edge.
        bandwidth: In the unit of the values.
        p_zero: The share of zeros.
        note: What qualifies the bandwidth, if its search ended on an edge.

    Examples:
        >>> estimate = kernel_density(np.arange(100) % 4, bandwidth=0.1, x=[1.0, 2.0])
        >>> estimate.p_zero, bool((estimate.lower < estimate.density).all())
        (0.25, True)
    """

    x: Floats
    density: Floats
    lower: Floats
    upper: Floats
    bandwidth: float
    p_zero: float
    note: str = ""


def kernel_density(
    values: ArrayLike,
    start: HasDensity | None = None,
    *,
    bandwidth: float | None = None,
    x: ArrayLike | None = None,
    confidence: float = 0.95,
) -> KernelDensity:
    """Estimate the density of values with a mass at zero.

        f(x) = mean over the positive values v of K(v; x / b + 1, b) g(x) / g(v)

    K is the gamma density with that shape and scale, b the bandwidth, and g the start's density.

    Args:
        values: Zeros and positive numbers.
        start: One parametric distribution with a `logpdf`, whose errors the kernel then corrects
            (equation 11). Without one, g is 1 and this is the plain estimate (equation 9).
        bandwidth: In the unit of the values. By default, by least-squares cross-validation.
        x: Where to evaluate it. By default, 200 points up to the 99th percentile.
        confidence: The coverage of the pointwise band.

    Returns:
        The estimate and its band.

    Raises:
        InputError: A value is negative, or `start` is not a single distribution.
        TooLittleData: Fewer than 20 values are positive.

    Examples:
        >>> values = np.random.default_rng(1).exponential(size=4000)
        >>> kernel_density(values, x=[1.0]).density.round(1)  # exp(−1)
        array([0.4])
    """
    confidence = as_level(confidence, "confidence")
    if start is not None:
        require(hasattr(start, "logpdf"), "start must be a distribution with a logpdf")
        require(
            np.size(start.logpdf(np.ones(1))) == 1,
            "start must be one distribution, the law of all the values, and not an array of them",
        )
    (known,) = complete(values=values)
    require(known >= 0, "the values must not be negative")
    positive = known[known > 0]
    if len(positive) < FEWEST:
        raise TooLittleData(f"too little data: a density needs {FEWEST} positive values")
    if x is None:
        x = np.quantile(positive, 0.99) * np.linspace(0, 1, 201)[1:] ** 2
    (points,) = complete(x=x)
    require(points > 0, "x must be positive")
    note = ""
    if bandwidth is None:
        bandwidth, note = Smoother(positive, start).cross_validate()
    require(0 < bandwidth < math.inf, "the bandwidth must be positive")
    density, error = _estimate(points, positive, start, bandwidth)
    half_width = special.ndtri((1 + confidence) / 2) * error
    return KernelDensity(
        x=points,
        density=density,
        lower=np.maximum(density - half_width, 0.0),
        upper=density + half_width,
        bandwidth=float(bandwidth),
        p_zero=1 - len(positive) / len(known),
        note=note,
    )


def _estimate(
    points: Floats, positive: Floats, start: HasDensity | None, bandwidth: float
) -> tuple[Floats, Floats]:
    """The density at each point, and its standard error."""
    start_at_points = _log_density(start, points)
    start_at_values = _log_density(start, positive)
    density = np.empty(len(points))
    error = np.empty(len(points))
    for i, point in enumerate(points):
        log_terms = _log_kernel(point, positive, bandwidth) + start_at_points[i] - start_at_values
        terms = np.exp(log_terms)
        density[i] = terms.mean()
        error[i] = terms.std() / math.sqrt(len(terms))
    return density, error


def _log_kernel(x: Numbers, values: Floats, bandwidth: float) -> Floats:
    """The gamma density of shape x / b + 1 and scale b: equation 10, divided by b."""
    shape = x / bandwidth
    scaled = values / bandwidth
    return shape * np.log(scaled) - scaled - (special.gammaln(shape + 1) + math.log(bandwidth))


def _log_density(start: HasDensity | None, x: Floats) -> Floats:
    """Of the start's positive part."""
    if start is None:
        return np.zeros(len(x))
    logs = start.logpdf(x) - np.log1p(-getattr(start, "p_zero", 0.0))
    return np.maximum(logs, -300.0)


class ChosenBandwidth(NamedTuple):
    bandwidth: float
    note: str


class Nodes:
    """The points on which values are gathered, and the kernel between them at each bandwidth tried.

    They are even on the scale of √x, where the kernel is about equally wide everywhere. Integrals
    run over the inner ones, which leave out the outermost 0.2% of the values at each end.
    """

    def __init__(self, positive: Floats) -> None:
        low, high = np.sqrt(np.quantile(positive, [_LEFT_OUT, 1 - _LEFT_OUT]))
        self.step = _BEYOND_THE_LAST_POINT * high / _NODES
        roots = self.step * (np.arange(_NODES) + 0.5)
        self.inner = (roots > low - self.step) & (roots < high + self.step)
        self.x = roots[self.inner] ** 2
        self.widths = 2 * self.step * roots[self.inner]
        self.bandwidths: list[float] = (positive.mean() * _BANDWIDTHS).tolist()
        self.kernels = {
            bandwidth: np.exp(np.maximum(_log_kernel(self.x[:, None], roots**2, bandwidth), -300.0))
            for bandwidth in self.bandwidths
        }


class Smoother:
    """Positive values gathered on nodes, so that the cost does not grow with their number squared.

    Samples of one law can share their nodes, which take far longer to make than a smoother.
    """

    def __init__(
        self, positive: Floats, start: HasDensity | None, nodes: Nodes | None = None
    ) -> None:
        self._nodes = nodes or Nodes(positive)
        self._size = len(positive)
        self._has_start = start is not None
        self._start = np.exp(_log_density(start, self._nodes.x))
        places = np.maximum(np.sqrt(positive) / self._nodes.step - 0.5, 0.0)
        near = places < _NODES - 1
        self._counts = _gathered(places[near], 1.0)[self._nodes.inner]
        self._weights = _gathered(places[near], np.exp(-_log_density(start, positive[near])))

    def cross_validate(self) -> ChosenBandwidth:
        """The bandwidth with the least `_criterion`, and a note if none tried lies beyond it."""
        bandwidths = self._nodes.bandwidths
        best = int(np.argmin([self._criterion(bandwidth) for bandwidth in bandwidths]))
        note = ""
        if best == 0:
            note = (
                "the search for a bandwidth ended on its lower edge, as it does where values "
                "heap on round lots"
            )
        elif best == len(bandwidths) - 1:
            note = "the search for a bandwidth ended on its upper edge"
            if self._has_start:
                note += ", as it does where the parametric law needs no correction"
        return ChosenBandwidth(bandwidths[best], note)

    def distance(self, bandwidth: float) -> float:
        """The integrated squared gap between the estimate and the parametric start."""
        return float(self._nodes.widths @ (self._density(bandwidth) - self._start) ** 2)

    def _criterion(self, bandwidth: float) -> float:
        """∫ f² − 2 mean f₋ᵢ(vᵢ): equation 15. The start is not refitted without each value."""
        density = self._density(bandwidth)
        x = self._nodes.x
        from_others = self._size * density - np.exp(_log_kernel(x, x, bandwidth))
        left_out = self._counts @ from_others / (self._size * (self._size - 1))
        return float(self._nodes.widths @ density**2 - 2 * left_out)

    def _density(self, bandwidth: float) -> Floats:
        return self._start * (self._nodes.kernels[bandwidth] @ self._weights) / self._size


def _gathered(places: Floats, weights: Numbers) -> Floats:
    """Each weight, shared between the two nodes around its place."""
    node = places.astype(int)
    part = places % 1
    below = np.bincount(node, weights * (1 - part), _NODES)
    above = np.bincount(node + 1, weights * part, _NODES)
    return np.add(below, above, dtype=np.float64)
