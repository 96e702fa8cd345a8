"""Models of π, the probability of a non-zero value. Volume and returns share them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from zerocast.models.arrays import Floats, inlined
from zerocast.models.base import Limit, Start
from zerocast.models.recursion import Term, lags, standardize
from zerocast.models.spec import Spec, require_count

# The first latent and the first signals of every model with a mass at zero.
LOGIT = 0
LOGIT_LIMITS = (-16.0, 16.0)
SURPRISE, PAST_LOGIT, ZERO_SIGNALS = range(3)

MAX_PERSISTENCE = 0.9999
_MAX_SURPRISE = 32.0
_FEWEST_FOR_DYNAMICS = 10
_INTERCEPT = "pi_omega"


@inlined
def nonzero_probability(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


@inlined
def observe_zero(
    value: float, latent: Floats, signal: Floats, slope: Floats, score: Floats
) -> tuple[float, float]:
    """Return π and the log probability of the indicator.

    Hautsch, Malec and Schienle (2011), equations 28 and 32.
    """
    p_nonzero = nonzero_probability(latent[LOGIT])
    signal[SURPRISE], slope[SURPRISE, LOGIT] = standardize(value != 0, p_nonzero, _MAX_SURPRISE)
    signal[PAST_LOGIT], slope[PAST_LOGIT, LOGIT] = latent[LOGIT], 1.0
    score[LOGIT] = (value != 0) - p_nonzero
    return p_nonzero, math.log(p_nonzero if value != 0 else 1 - p_nonzero)


@inlined
def observe_indicator(
    observation: Floats,
    latent: Floats,
    constant: Floats,
    signal: Floats,
    slope: Floats,
    score: Floats,
) -> float:
    """The step of a zero model on its own."""
    return observe_zero(observation[0], latent, signal, slope, score)[1]


class ZeroModel(Spec, ABC):
    """The equation of π's logit. The names of its parameters begin with `pi_`."""

    def _terms(self) -> list[Term]:
        return [Term(_INTERCEPT, LOGIT), *self._dynamics()]

    def _start(self, values: Floats) -> Start:
        size, nonzero = len(values), int(np.count_nonzero(values))
        # Half a zero stands in for none, so that the first one to come is not impossible.
        logit = math.log(nonzero / max(size - nonzero, 0.5))
        start = Start({_INTERCEPT: logit}, {PAST_LOGIT: logit})
        if nonzero == size:
            start.fixed.add(_INTERCEPT)
            start.notes.append("the sample has no zeros, so p_zero is set as if it had half a one")
        if self._dynamics() and min(nonzero, size - nonzero) < _FEWEST_FOR_DYNAMICS:
            start.fixed |= {term.name for term in self._dynamics()}
            start.notes.append(
                f"{size - nonzero} zeros in {size} observations cannot show how p_zero moves, "
                "so it is constant"
            )
        else:
            start.values |= self._first_guess(logit)
        return start

    def _resting_logit(self, theta: dict[str, float]) -> float:
        persistence = sum(theta[t.name] for t in self._terms() if t.source == PAST_LOGIT)
        return theta[_INTERCEPT] / (1 - min(persistence, MAX_PERSISTENCE))

    def _first_guess(self, logit: float) -> dict[str, float]:
        return {}

    def _limits(self) -> list[Limit]:
        return []

    @abstractmethod
    def _dynamics(self) -> list[Term]:
        """Every term but the intercept."""


@dataclass(frozen=True)
class Constant(ZeroModel, name="constant"):
    """The same zero probability in every bar. `pi_omega` is the logit of π."""

    def _dynamics(self) -> list[Term]:
        return []


@dataclass(frozen=True)
class ACM(ZeroModel, name="acm"):
    """A logit that follows its own past and past surprises. The returns paper calls it ACL.

    Hautsch, Malec and Schienle (2011), equation 31: h = ω + Σ ρ s + Σ ζ h.

    Args:
        p: Lags of the standardized indicator s, with parameters `pi_rho1`, ...
        q: Lags of the logit h, with parameters `pi_zeta1`, ...
    """

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        require_count("p", self.p, 1, 20)
        require_count("q", self.q, 0, 20)

    def _dynamics(self) -> list[Term]:
        widest = MAX_PERSISTENCE * self.q
        return [
            *lags("pi_rho", LOGIT, SURPRISE, self.p, -5.0, 5.0),
            *lags("pi_zeta", LOGIT, PAST_LOGIT, self.q, -widest, widest),
        ]

    def _first_guess(self, logit: float) -> dict[str, float]:
        zeta = 0.98 if self.q else 0.0
        return {_INTERCEPT: (1 - zeta) * logit, "pi_rho1": 0.04, "pi_zeta1": zeta}

    def _limits(self) -> list[Limit]:
        zetas = {f"pi_zeta{k}": 1.0 for k in range(1, self.q + 1)}
        # A negative ρ feeds on its own surprises. This keeps its reach within a few logits.
        *early, rhos = [
            {f"pi_rho{k}": -_MAX_SURPRISE / 6 for k in range(1, last + 1)}
            for last in range(1, self.p + 1)
        ]
        reach = [Limit(weights, 1.0) for weights in (*early, zetas | rhos)]
        return [Limit(zetas, MAX_PERSISTENCE), *reach]
