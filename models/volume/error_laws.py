"""The laws of a positive error ε: the generalized F, and its special cases and limits.

Each has a log density of the form `log_norm + kernel(a (ln ε + shift)) − ln ε`, so one step serves
them all. Its constants are `(a, m, η, shift, log_norm)`, and `shift` gives ε a mean of 1.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers, inlined
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.recursion import StepBuffers, Term
from zerocast.models.distributions.generalized_f import Volume, ZeroAugmentedF, log_xi
from zerocast.models.distributions.limits_of_f import ZeroAugmentedGamma, ZeroAugmentedLogNormal

F, GAMMA, NORMAL, EXPONENTIAL_QML = range(4)
"""The kernels. The step finds one of them in its first option."""
MEAN = 1
"""The latent that holds μ or its log. The scores by the constants follow its own."""


@inlined
def _kernel(kind: float, t: float, m: float, eta: float) -> tuple[float, float, float, float]:
    """The kernel, and its derivatives by t, m and η."""
    if kind == F:
        lesser = math.exp(-abs(t))
        softplus = max(t, 0.0) + math.log1p(lesser)
        share = (1.0 if t > 0 else lesser) / (1 + lesser)
        return m * t - (m + eta) * softplus, m - (m + eta) * share, t - softplus, -softplus
    if kind == GAMMA:
        return m * t - math.exp(t), m - math.exp(t), t, 0.0
    return -t * t / 2, -t, 0.0, 0.0


@inlined
def score_volume(
    bar: StepBuffers, log_mean: float, p_nonzero: float, log_indicator: float
) -> float:
    """The log density of a volume, and its scores. That of `MEAN` is by ln μ.

    Hautsch, Malec and Schienle (2011), equation 27.
    """
    volume, constant, score = bar.observed[0], bar.constant, bar.score
    for i in range(MEAN, len(score)):
        score[i] = 0.0
    if bar.option[0] == EXPONENTIAL_QML:
        error = volume * math.exp(-log_mean)
        score[LOGIT], score[MEAN] = 0.0, error - 1
        return -log_mean - error
    if volume == 0:
        return log_indicator
    a, m, eta, shift, log_norm = constant[0], constant[1], constant[2], constant[3], constant[4]
    log_volume = math.log(volume)
    log_ratio = log_volume - log_mean + log_indicator + shift
    kernel, by_t, score[3], score[4] = _kernel(bar.option[0], a * log_ratio, m, eta)
    score[LOGIT] += a * by_t * (1 - p_nonzero)
    score[MEAN], score[2], score[5], score[6] = -a * by_t, by_t * log_ratio, a * by_t, 1.0
    return log_indicator + log_norm - log_volume + kernel


class ErrorLaw(NamedTuple):
    """Its shapes are estimated in coordinates where flat ridges are short and end at a bound.

    The *spread* √(1/m + 1/η) / a is about the deviation of ln ε. The *tail* is 1 / (a η), and the
    mean exists while it is below 1.
    """

    kernel: int
    coordinates: dict[str, str]
    """For each shape, the coordinate that is estimated under its name."""
    shapes: Callable[..., tuple[Numbers, Numbers, Numbers]]
    """From the coordinates to (a, m, η). In a limit, what is infinite is given as 0."""

    def terms(self) -> list[Term]:
        return [
            Term(name, lower=_RANGES[c][0], upper=_RANGES[c][1])
            for name, c in self.coordinates.items()
        ]

    def first_guess(self, log_deviation: float) -> dict[str, float]:
        spread = min(max(log_deviation - 0.2 * (self.kernel != NORMAL), -3.0), 2.0)
        guesses = {"log_spread": spread, "inverse_m": 0.3, "tail": 0.25}
        return {name: guesses[coordinate] for name, coordinate in self.coordinates.items()}

    def to_user(self, coordinates: Floats) -> Floats:
        a, m, eta = self.shapes(*coordinates)
        shapes = {"a": a, "m": m, "eta": eta, "s": 1 / a}
        return np.array([shapes[name] for name in self.coordinates])

    def from_user(self, values: Floats) -> Floats:
        given = dict(zip(self.coordinates, values, strict=True))
        a = 1 / given["s"] if "s" in given else given.get("a", 1.0)
        m, eta = given.get("m", 1.0), given.get("eta", math.inf)
        coordinates = {
            "log_spread": np.log(np.sqrt(1 / m + 1 / eta) / a),
            "inverse_m": 1 / m if m > 0 else math.nan,
            "tail": 1 / (a * eta) if a * eta > 1 else math.nan,
        }
        return np.array([coordinates[name] for name in self.coordinates.values()])

    def constants(self, coordinates: Floats) -> Floats:
        (a, m, eta), gamma = self.shapes(*coordinates), special.loggamma
        if self.kernel == F:
            shift = log_xi(a, m, eta) - np.log(eta) / a
            log_area = gamma(m) + gamma(eta) - gamma(m + eta)
        elif self.kernel == GAMMA:
            shift, log_area = gamma(m + 1 / a) - gamma(m), gamma(m)
        else:
            shift, log_area = 0.5 / (a * a), 0.5 * math.log(2 * math.pi)
        return np.array([a, m, eta, shift, np.log(a) - log_area])

    def distribution(self, p_zero: Numbers, mean: Numbers, constants: Any) -> Volume:
        a, m, eta = constants[:3]
        if self.kernel == F:
            return ZeroAugmentedF(p_zero, mean, a, m, eta)
        if self.kernel == GAMMA:
            return ZeroAugmentedGamma(p_zero, mean, a, m)
        return ZeroAugmentedLogNormal(p_zero, mean, 1 / a)


def _f(log_spread: Numbers, inverse_m: Numbers, tail: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    variance = np.exp(2 * log_spread)
    a = (tail + np.sqrt(tail * tail + 4 * variance * inverse_m)) / (2 * variance)
    return a, 1 / inverse_m, 1 / (a * tail)


_RANGES = {"log_spread": (-4.0, 3.0), "inverse_m": (1e-3, 20.0), "tail": (2e-3, 0.95)}
ERROR_LAWS = {
    "generalized_f": ErrorLaw(F, {"a": "log_spread", "m": "inverse_m", "eta": "tail"}, _f),
    "burr": ErrorLaw(F, {"a": "log_spread", "eta": "tail"}, lambda s, tail: _f(s, 1.0, tail)),
    "generalized_gamma": ErrorLaw(
        GAMMA,
        {"a": "log_spread", "m": "inverse_m"},
        lambda s, inverse_m: (np.sqrt(inverse_m) * np.exp(-s), 1 / inverse_m, 0.0),
    ),
    "weibull": ErrorLaw(GAMMA, {"a": "log_spread"}, lambda s: (np.exp(-s), 1.0, 0.0)),
    "gamma": ErrorLaw(GAMMA, {"m": "log_spread"}, lambda s: (1.0, np.exp(-2 * s), 0.0)),
    "exponential": ErrorLaw(GAMMA, {}, lambda: (1.0, 1.0, 0.0)),
    "lognormal": ErrorLaw(NORMAL, {"s": "log_spread"}, lambda s: (np.exp(-s), 0.0, 0.0)),
}
