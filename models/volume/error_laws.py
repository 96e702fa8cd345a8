"""The laws of a positive error ε: the generalized F, and its special cases and limits.

Each has a log density of the form `log_norm + kernel(a (ln ε + shift)) − ln ε`, so one step serves
them all. Its constants are `(a, m, η, shift, log_norm)`, and `shift` gives ε a mean of 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers, inlined
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.recursion import StepBuffers, Term
from zerocast.models.distributions.generalized_f import Volume, ZeroAugmentedF, log_xi
from zerocast.models.distributions.limits_of_f import ZeroAugmentedGamma, ZeroAugmentedLogNormal

# The kernels. The step finds one of them in its first option.
F = 0
GAMMA = 1
NORMAL = 2
EXPONENTIAL_QML = 3

MEAN = 1
"""The latent that holds μ or its log."""
# The constants. The scores by them follow those by the two latents.
CONSTANTS = 5
_A, _M, _ETA, _SHIFT, _LOG_NORM = range(CONSTANTS)
LATENTS = 2

_RANGES = {"log_spread": (-4.0, 3.0), "inverse_m": (1e-3, 20.0), "tail": (2e-3, 0.95)}


class _Kernel(NamedTuple):
    value: float
    by_t: float
    by_m: float
    by_eta: float


@inlined
def _kernel(kind: float, t: float, m: float, eta: float) -> _Kernel:
    """m t − (m + η) ln(1 + eᵗ) for the F, m t − eᵗ for the gamma, and −t² / 2 for the normal."""
    if kind == F:
        lesser = math.exp(-abs(t))
        softplus = max(t, 0.0) + math.log1p(lesser)
        sigmoid = (1.0 if t > 0 else lesser) / (1 + lesser)
        value = m * t - (m + eta) * softplus
        return _Kernel(value, m - (m + eta) * sigmoid, t - softplus, -softplus)
    if kind == GAMMA:
        return _Kernel(m * t - math.exp(t), m - math.exp(t), t, 0.0)
    return _Kernel(-t * t / 2, -t, 0.0, 0.0)


@inlined
def score_volume(
    bar: StepBuffers, log_mean: float, p_nonzero: float, log_indicator: float
) -> float:
    """The log density of a volume y. Fills its scores, that of `MEAN` by ln μ.

        ln f(0) = ln(1 − π)
        ln f(y) = ln π + log_norm − ln y + kernel(a (ln(π y / μ) + shift))

    Hautsch, Malec and Schienle (2011), equation 27. The quasi-likelihood is −ln μ − y / μ.
    """
    volume = bar.observed[0]
    kind = bar.option[0]
    score = bar.score
    for i in range(MEAN, len(score)):
        score[i] = 0.0
    if kind == EXPONENTIAL_QML:
        error = volume * math.exp(-log_mean)
        score[LOGIT] = 0.0
        score[MEAN] = error - 1
        return -log_mean - error
    if volume == 0:
        return log_indicator

    a = bar.constant[_A]
    log_volume = math.log(volume)
    log_ratio = log_volume - log_mean + log_indicator + bar.constant[_SHIFT]
    kernel = _kernel(kind, a * log_ratio, bar.constant[_M], bar.constant[_ETA])
    by_log_ratio = a * kernel.by_t
    score[LOGIT] += by_log_ratio * (1 - p_nonzero)
    score[MEAN] = -by_log_ratio
    score[LATENTS + _A] = kernel.by_t * log_ratio
    score[LATENTS + _M] = kernel.by_m
    score[LATENTS + _ETA] = kernel.by_eta
    score[LATENTS + _SHIFT] = by_log_ratio
    score[LATENTS + _LOG_NORM] = 1.0
    return log_indicator + bar.constant[_LOG_NORM] - log_volume + kernel.value


class Shapes(NamedTuple):
    """Those of the generalized F. In one of its limits, what is infinite is given as 0."""

    a: Numbers = 1.0
    m: Numbers = 1.0
    eta: Numbers = 0.0


class ErrorLaw(NamedTuple):
    """Its shapes are estimated in coordinates where flat ridges are short and end at a bound.

    The *spread* √(1/m + 1/η) / a is about the deviation of ln ε. The *tail* is 1 / (a η), and the
    mean exists while it is below 1.
    """

    kernel: int
    coordinates: dict[str, str]
    """For each shape, the coordinate that is estimated under its name."""
    shapes: Callable[..., Shapes]
    """From the coordinates, in that order."""

    def terms(self) -> list[Term]:
        terms = []
        for name, coordinate in self.coordinates.items():
            lower, upper = _RANGES[coordinate]
            terms.append(Term(name, lower=lower, upper=upper))
        return terms

    def first_guess(self, log_deviation: float) -> dict[str, float]:
        """The coordinates for errors whose logs have about this log of a deviation."""
        log_spread = log_deviation if self.kernel == NORMAL else log_deviation - 0.2
        guesses = {"log_spread": min(max(log_spread, -3.0), 2.0), "inverse_m": 0.3, "tail": 0.25}
        return {name: guesses[coordinate] for name, coordinate in self.coordinates.items()}

    def to_user(self, coordinates: Floats) -> Floats:
        a, m, eta = self.shapes(*coordinates)
        shapes = {"a": a, "m": m, "eta": eta, "s": 1 / a}
        return np.array([shapes[name] for name in self.coordinates])

    def from_user(self, values: Floats) -> Floats:
        """NaN stands for shapes that give no law with a mean."""
        given = dict(zip(self.coordinates, values, strict=True))
        a = 1 / given["s"] if "s" in given else given.get("a", 1.0)
        m = given.get("m", 1.0)
        eta = given.get("eta", math.inf)
        coordinates = {
            "log_spread": np.log(np.sqrt(1 / m + 1 / eta) / a),
            "inverse_m": 1 / m if m > 0 else math.nan,
            "tail": 1 / (a * eta) if a * eta > 1 else math.nan,
        }
        return np.array([coordinates[name] for name in self.coordinates.values()])

    def constants(self, coordinates: Floats) -> Floats:
        """What `score_volume` reads."""
        a, m, eta = self.shapes(*coordinates)
        if self.kernel == F:
            shift = log_xi(a, m, eta) - np.log(eta) / a
            log_area = special.loggamma(m) + special.loggamma(eta) - special.loggamma(m + eta)
        elif self.kernel == GAMMA:
            shift = special.loggamma(m + 1 / a) - special.loggamma(m)
            log_area = special.loggamma(m)
        else:
            shift = 0.5 / (a * a)
            log_area = 0.5 * math.log(2 * math.pi)
        return np.array([a, m, eta, shift, np.log(a) - log_area])

    def distribution(self, p_zero: Numbers, mean: Numbers, constants: Floats) -> Volume:
        a, m, eta = constants[:_SHIFT]
        if self.kernel == F:
            return ZeroAugmentedF(p_zero, mean, a, m, eta)
        if self.kernel == GAMMA:
            return ZeroAugmentedGamma(p_zero, mean, a, m)
        return ZeroAugmentedLogNormal(p_zero, mean, 1 / a)


def _generalized_f(log_spread: Numbers, inverse_m: Numbers, tail: Numbers) -> Shapes:
    """Solves spread² a² = 1 / m + tail × a for a."""
    variance = np.exp(2 * log_spread)
    a = (tail + np.sqrt(tail * tail + 4 * variance * inverse_m)) / (2 * variance)
    return Shapes(a, 1 / inverse_m, 1 / (a * tail))


def _burr(log_spread: Numbers, tail: Numbers) -> Shapes:
    return _generalized_f(log_spread, 1.0, tail)


def _generalized_gamma(log_spread: Numbers, inverse_m: Numbers) -> Shapes:
    return Shapes(a=np.sqrt(inverse_m) * np.exp(-log_spread), m=1 / inverse_m)


def _weibull(log_spread: Numbers) -> Shapes:
    return Shapes(a=np.exp(-log_spread))


def _gamma(log_spread: Numbers) -> Shapes:
    return Shapes(m=np.exp(-2 * log_spread))


def _lognormal(log_spread: Numbers) -> Shapes:
    return Shapes(a=np.exp(-log_spread), m=0.0)


ERROR_LAWS = {
    "generalized_f": ErrorLaw(
        F, {"a": "log_spread", "m": "inverse_m", "eta": "tail"}, _generalized_f
    ),
    "burr": ErrorLaw(F, {"a": "log_spread", "eta": "tail"}, _burr),
    "generalized_gamma": ErrorLaw(GAMMA, {"a": "log_spread", "m": "inverse_m"}, _generalized_gamma),
    "weibull": ErrorLaw(GAMMA, {"a": "log_spread"}, _weibull),
    "gamma": ErrorLaw(GAMMA, {"m": "log_spread"}, _gamma),
    "exponential": ErrorLaw(GAMMA, {}, Shapes),
    "lognormal": ErrorLaw(NORMAL, {"s": "log_spread"}, _lognormal),
}
