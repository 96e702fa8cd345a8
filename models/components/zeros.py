"""Models of π, the probability of a non-zero value. Volume and returns share them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.common.spec import Spec, require_count
from zerocast.models.components.covariates import WEAK_PRIOR, as_names, covariate_terms
from zerocast.models.core.equations import MAX_PERSISTENCE
from zerocast.models.core.inputs import Context
from zerocast.models.core.model import Limit, Start
from zerocast.models.core.recursion import StepBuffers, Term, lags
from zerocast.models.core.signals import standardize

# The first latent and the first signals of every model with a mass at zero.
LOGIT = 0
LOGIT_LIMITS = (-16.0, 16.0)
SURPRISE, PAST_LOGIT, PAST_PI, NONZERO, LARGE, ZERO_SIGNALS = range(6)

_MAX_SURPRISE = 32.0
_FEWEST_FOR_DYNAMICS = 10
_INTERCEPT = "pi_omega"


@inlined
def nonzero_probability(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


@inlined
def observe_zero(bar: StepBuffers) -> tuple[float, float]:
    """Return π and the log probability of the indicator.

    Hautsch, Malec and Schienle (2011), equations 28, 30 and 32.
    """
    value, logit, signal, slope = bar.observed[0], bar.latent[LOGIT], bar.signal, bar.slope
    p_nonzero = nonzero_probability(logit)
    signal[SURPRISE], slope[SURPRISE, LOGIT] = standardize(value != 0, p_nonzero, _MAX_SURPRISE)
    signal[PAST_LOGIT], slope[PAST_LOGIT, LOGIT] = logit, 1.0
    signal[PAST_PI], slope[PAST_PI, LOGIT] = p_nonzero, p_nonzero * (1 - p_nonzero)
    signal[NONZERO], signal[LARGE] = value != 0, max(abs(value) - 1, 0.0)
    bar.score[LOGIT] = (value != 0) - p_nonzero
    return p_nonzero, math.log(p_nonzero) - (0.0 if value != 0 else logit)


@inlined
def observe_indicator(bar: StepBuffers) -> float:
    """The step of a zero model on its own."""
    return observe_zero(bar)[1]


@dataclass(frozen=True, kw_only=True, repr=False)
class ZeroModel(Spec, ABC):
    """The equation of h, the logit of π. The names of its parameters begin with `pi_`.

    Args:
        covariates: Columns that enter h, with parameters `pi_x_<name>`.
    """

    covariates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", as_names("covariates", self.covariates))

    def _terms(self) -> list[Term]:
        covariates = covariate_terms("pi_", LOGIT, self.covariates, linear=False)
        return [Term(_INTERCEPT, LOGIT), *self._dynamics(), *covariates]

    def _start(self, values: Floats, terms: list[Term]) -> Start:
        """`terms` is the whole equation, with what the scale model adds to it."""
        size, nonzero = len(values), int(np.count_nonzero(values))
        # Half a zero stands in for none, so that the first one to come is not impossible.
        logit = math.log(max(nonzero, 0.5) / max(size - nonzero, 0.5))
        share = nonzero_probability(logit)
        start = Start({_INTERCEPT: logit}, {PAST_LOGIT: logit, PAST_PI: share, NONZERO: share})
        if nonzero in (0, size):
            lacking = "zeros" if nonzero else "other values"
            start.fixed.add(_INTERCEPT)
            start.notes.append(
                f"the sample has no {lacking}, so p_zero is set as if it had half a one"
            )
        if len(terms) > 1 and min(nonzero, size - nonzero) < _FEWEST_FOR_DYNAMICS:
            start.fixed |= {term.name for term in terms} - {_INTERCEPT}
            start.notes.append(
                f"{size - nonzero} zeros in {size} observations cannot show how p_zero moves, "
                "so it is constant"
            )
        else:
            start.values |= self._first_guess(logit)
        return start

    def _first_guess(self, logit: float) -> dict[str, float]:
        return {}

    def _limits(self) -> list[Limit]:
        return []

    def _regressors(self, context: Context) -> dict[str, Floats]:
        return {}

    @abstractmethod
    def _dynamics(self) -> list[Term]:
        """Every term but the intercept and the covariates."""


@dataclass(frozen=True, repr=False)
class Constant(ZeroModel, name="constant"):
    """The same zero probability in every bar. `pi_omega` is the logit of π."""

    def _dynamics(self) -> list[Term]:
        return []


@dataclass(frozen=True, repr=False)
class Periodic(ZeroModel, name="periodic"):
    """A zero probability for each period of the day. Sucarrat and Grønneberg (2016), section 3.1.

    Args:
        periods: Equal parts of the day. `pi_omega` is the logit in the first, and `pi_period2`, ...
            are the differences from it.
    """

    periods: int = 13

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("periods", self.periods, 2, 96)

    def _dynamics(self) -> list[Term]:
        names = [f"period{k}" for k in range(2, self.periods + 1)]
        return [Term(f"pi_{name}", LOGIT, name, shrink=WEAK_PRIOR) for name in names]

    def _regressors(self, context: Context) -> dict[str, Floats]:
        period = np.minimum((context.times() * self.periods).astype(np.int64) + 1, self.periods)
        return {f"period{k}": 1.0 * (period == k) for k in range(2, self.periods + 1)}


@dataclass(frozen=True, repr=False)
class Trend(ZeroModel, name="trend"):
    """A logit that rises by `pi_trend` over the sample, and then stays where the sample ended.

    Sucarrat and Grønneberg (2016), equation 36: h = ω + λ t / n.
    """

    def _dynamics(self) -> list[Term]:
        return [Term("pi_trend", LOGIT, "trend", lower=-30.0, upper=30.0)]

    def _regressors(self, context: Context) -> dict[str, Floats]:
        return {"trend": np.full(len(context.slots), context.progress)}


@dataclass(frozen=True, repr=False)
class Autologistic(ZeroModel, name="autologistic"):
    """A logit that follows which of the last values were non-zero, and which were large.

    Hautsch, Malec and Schienle (2011), equation 29: h = ω + Σ θ Δ + Σ γ I. Δ is the amount by which
    the value's size exceeds 1, once the data are scaled to a mean (returns: a mean square) of 1.

    Args:
        lags: Of the indicator I, with parameters `pi_gamma1`, ...
        large_lags: Of Δ, with parameters `pi_theta1`, ...
    """

    lags: int = 5
    large_lags: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("lags", self.lags, 0, 50)
        require_count("large_lags", self.large_lags, 0, 50)

    def _dynamics(self) -> list[Term]:
        return [
            *lags("pi_theta", LOGIT, LARGE, self.large_lags, shrink=WEAK_PRIOR),
            *lags("pi_gamma", LOGIT, NONZERO, self.lags, shrink=WEAK_PRIOR),
        ]


@dataclass(frozen=True, repr=False)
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
        super().__post_init__()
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
