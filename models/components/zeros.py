"""Models of π, the probability of a non-zero value. Volume and returns share them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.common.spec import Spec, require_count
from zerocast.models.components.covariates import WEAK_PRIOR, as_names, covariate_terms
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import MAX_PERSISTENCE
from zerocast.models.core.inputs import Context
from zerocast.models.core.recursion import StepBuffers, Term, lags, slopes_of
from zerocast.models.core.signals import standardize

LOGIT = 0
"""h, the logit of π: the first latent of every model with a mass at zero."""
LOGIT_LIMITS = (-16.0, 16.0)

# The first signals of such a model. I is 1 if the scaled value y is not zero.
SURPRISE = 0  # (I − π) / √(π (1 − π))
PAST_LOGIT = 1  # h
PAST_PI = 2  # π
NONZERO = 3  # I
LARGE = 4  # max(|y| − 1, 0)
LOG_PI = 5  # ln π
ZERO_SIGNALS = 6  # How many those are.
ZERO_SLOPES = slopes_of((SURPRISE, PAST_LOGIT, PAST_PI), [LOGIT])

_MAX_SURPRISE = 32.0
_FEWEST_FOR_DYNAMICS = 10
_INTERCEPT = "pi_omega"


@inlined
def nonzero_probability(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


@inlined
def observe_zero(bar: StepBuffers) -> tuple[float, float]:
    """Fill the zero model's signals. Returns π, and the indicator's I ln π + (1 − I) ln(1 − π).

    Hautsch, Malec and Schienle (2011), equations 28, 30 and 32.
    """
    value = bar.observed[0]
    is_nonzero = value != 0
    logit = bar.latent[LOGIT]
    # With a constant zero probability, the default, the last bar's π and ln π still hold.
    if logit != bar.signal[PAST_LOGIT]:
        bar.signal[PAST_PI] = nonzero_probability(logit)
        bar.signal[LOG_PI] = math.log(bar.signal[PAST_PI])
    p_nonzero = bar.signal[PAST_PI]

    surprise, by_logit = standardize(is_nonzero, p_nonzero, _MAX_SURPRISE)
    bar.signal[SURPRISE] = surprise
    bar.slope[SURPRISE, LOGIT] = by_logit
    bar.signal[PAST_LOGIT] = logit
    bar.slope[PAST_LOGIT, LOGIT] = 1.0
    bar.slope[PAST_PI, LOGIT] = p_nonzero * (1 - p_nonzero)
    bar.signal[NONZERO] = is_nonzero
    bar.signal[LARGE] = max(abs(value) - 1, 0.0)

    bar.score[LOGIT] = is_nonzero - p_nonzero
    # ln(1 − π) is ln π − h.
    return p_nonzero, bar.signal[LOG_PI] - (0.0 if is_nonzero else logit)


@inlined
def observe_indicator(bar: StepBuffers) -> float:
    """The step of a zero model on its own."""
    _, log_indicator = observe_zero(bar)
    return log_indicator


@dataclass(frozen=True, kw_only=True, repr=False)
class ZeroModel(Spec, ABC):
    """The equation of h, the logit of π. The names of its parameters begin with `pi_`.

    Args:
        covariates: Columns that enter h, with parameters `pi_x_<name>`.
    """

    covariates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "covariates", as_names("covariates", self.covariates))

    def _terms(self) -> list[Term]:
        covariates = covariate_terms("pi_", LOGIT, self.covariates, linear=False)
        return [Term(_INTERCEPT, LOGIT), *self._own_terms(), *covariates]

    def _start(self, values: Floats, in_logit: set[str]) -> Start:
        """`in_logit` names the whole equation's parameters, with those the scale model adds."""
        nonzero = int(np.count_nonzero(values))
        zeros = len(values) - nonzero
        # Half a zero stands in for none, so that the first one to come is not impossible.
        logit = math.log(max(nonzero, 0.5) / max(zeros, 0.5))
        share = nonzero_probability(logit)
        start = Start({_INTERCEPT: logit}, {PAST_LOGIT: logit, PAST_PI: share, NONZERO: share})
        if not (zeros and nonzero):
            lacking = "zeros" if nonzero else "other values"
            start.fixed.add(_INTERCEPT)
            start.notes.append(
                f"the sample has no {lacking}, so p_zero is set as if it had half a one"
            )
        if len(in_logit) == 1 or min(zeros, nonzero) >= _FEWEST_FOR_DYNAMICS:
            start.values |= self._first_guess(logit)
            return start
        prior = self._prior(logit)
        start.values |= prior
        start.fixed |= (in_logit - {_INTERCEPT}) | prior.keys()
        start.notes.append(
            f"{zeros} zeros in {len(values)} observations cannot show how p_zero moves, "
            f"so {'it moves at a preset pace' if prior else 'it is constant'}"
        )
        return start

    def _first_guess(self, logit: float) -> dict[str, float]:
        """Where the optimizer begins, for a sample with this logit of non-zero values."""
        return {}

    def _prior(self, logit: float) -> dict[str, float]:
        """The parameters for a sample that cannot show how π moves. With none, π is constant."""
        return {}

    def _limits(self) -> list[Limit]:
        return []

    def _regressors(self, context: Context) -> dict[str, Floats]:
        return {}

    @abstractmethod
    def _own_terms(self) -> list[Term]:
        """Every term but the intercept and the covariates."""


@dataclass(frozen=True, repr=False)
class Constant(ZeroModel, name="constant"):
    """The same zero probability in every bar: h = ω, with the parameter `pi_omega`.

    Args:
        covariates: Columns that enter h, with parameters `pi_x_<name>`.

    Examples:
        >>> from zerocast.models import ZeroIndicator
        >>> fit = ZeroIndicator(zeros=Constant()).fit([0, 0, 0, 100] * 25)
        >>> round(fit.filter().forecast().p_zero, 2)
        0.75
    """

    def _own_terms(self) -> list[Term]:
        return []


@dataclass(frozen=True, repr=False)
class Periodic(ZeroModel, name="periodic"):
    """A zero probability for each period of the day. Sucarrat and Grønneberg (2016), section 3.1.

    Args:
        periods: Equal parts of the day. `pi_omega` is the logit in the first, and `pi_period2`, ...
            are the differences from it.
        covariates: Columns that enter h, with parameters `pi_x_<name>`.

    Examples:
        >>> from zerocast.models import ZeroIndicator
        >>> volumes, times = [5, 0, 5, 5, 0, 0, 5, 0] * 25, np.arange(200) % 8 / 8
        >>> state = ZeroIndicator(zeros=Periodic(2)).fit(volumes, time_of_day=times).filter()
        >>> [round(state.forecast(time_of_day=time).p_zero, 2) for time in (0.1, 0.9)]
        [0.25, 0.75]
    """

    periods: int = 13

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("periods", self.periods, 2, 96)

    def _own_terms(self) -> list[Term]:
        names = [f"period{k}" for k in range(2, self.periods + 1)]
        return [Term(f"pi_{name}", LOGIT, name, shrink=WEAK_PRIOR) for name in names]

    def _regressors(self, context: Context) -> dict[str, Floats]:
        period = np.minimum((context.times() * self.periods).astype(np.int64) + 1, self.periods)
        return {f"period{k}": (period == k).astype(np.float64) for k in range(2, self.periods + 1)}


@dataclass(frozen=True, repr=False)
class Trend(ZeroModel, name="trend"):
    """A logit that rises by `pi_trend` over the sample, and then stays where the sample ended.

    Sucarrat and Grønneberg (2016), equation 36: h = ω + λ t / n.

    Args:
        covariates: Columns that enter h, with parameters `pi_x_<name>`.

    Examples:
        >>> from zerocast.models import ZeroIndicator
        >>> ever_busier = [0, 0, 0, 100] * 25 + [0, 100, 100, 100] * 25
        >>> bool(ZeroIndicator(zeros=Trend()).fit(ever_busier).params["pi_trend"] > 2)
        True
    """

    def _own_terms(self) -> list[Term]:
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
        covariates: Columns that enter h, with parameters `pi_x_<name>`.

    Examples:
        >>> from zerocast.models import ZeroIndicator
        >>> in_runs = [100, 100, 100, 100, 0, 0, 0, 0] * 50
        >>> fit = ZeroIndicator(zeros=Autologistic(lags=1, large_lags=0)).fit(in_runs)
        >>> round(fit.filter().forecast().p_zero, 2)
        0.75
    """

    lags: int = 5
    large_lags: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("lags", self.lags, 0, 50)
        require_count("large_lags", self.large_lags, 0, 50)

    def _own_terms(self) -> list[Term]:
        return [
            *lags("pi_theta", LOGIT, LARGE, self.large_lags, shrink=WEAK_PRIOR),
            *lags("pi_gamma", LOGIT, NONZERO, self.lags, shrink=WEAK_PRIOR),
        ]


@dataclass(frozen=True, repr=False)
class ACM(ZeroModel, name="acm"):
    """A logit that follows its own past and past surprises. The returns paper calls it ACL.

    Hautsch, Malec and Schienle (2011), equation 31: h = ω + Σ ρ s + Σ ζ h, where s is the
    standardized indicator (I − π) / √(π (1 − π)).

    A sample with fewer than 10 zeros, or fewer than 10 other values, cannot show ρ and ζ. They are
    then set to 0.1 and 0.998, so that the probability still follows a market that changes.

    Args:
        p: Lags of s, with parameters `pi_rho1`, ...
        q: Lags of the logit h, with parameters `pi_zeta1`, ...
        covariates: Columns that enter h, with parameters `pi_x_<name>`.

    Examples:
        >>> from zerocast.models import ZeroIndicator
        >>> state = ZeroIndicator(zeros=ACM()).fit([100] * 1000).filter()
        >>> p_zero = state.run([0, 100] * 100).p_zero
        >>> print(f"{p_zero[0]:.4f} {p_zero[-1]:.1f}")
        0.0002 0.4
    """

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("p", self.p, 1, 20)
        require_count("q", self.q, 0, 20)

    def _own_terms(self) -> list[Term]:
        widest = MAX_PERSISTENCE * self.q
        return [
            *lags("pi_rho", LOGIT, SURPRISE, self.p, -5.0, 5.0),
            *lags("pi_zeta", LOGIT, PAST_LOGIT, self.q, -widest, widest),
        ]

    def _first_guess(self, logit: float) -> dict[str, float]:
        return self._resting_at(logit, rho=0.04, zeta=0.98)

    def _prior(self, logit: float) -> dict[str, float]:
        # Such a sample's logit is extreme, so only a weak pull back to it lets π follow the market.
        # A larger ρ would make too much of one stray zero, whose surprise is huge.
        return self._resting_at(logit, rho=0.1, zeta=0.998)

    def _resting_at(self, logit: float, rho: float, zeta: float) -> dict[str, float]:
        if not self.q:
            return {_INTERCEPT: logit, "pi_rho1": rho}
        return {_INTERCEPT: (1 - zeta) * logit, "pi_rho1": rho, "pi_zeta1": zeta}

    def _limits(self) -> list[Limit]:
        zetas = {f"pi_zeta{k}": 1.0 for k in range(1, self.q + 1)}
        limits = [Limit(zetas, MAX_PERSISTENCE)]
        # A negative ρ feeds on its own surprises. This keeps its reach within a few logits.
        for last in range(1, self.p + 1):
            rhos = {f"pi_rho{k}": -_MAX_SURPRISE / 6 for k in range(1, last + 1)}
            limits.append(Limit(zetas | rhos if last == self.p else rhos, 1.0))
        return limits
