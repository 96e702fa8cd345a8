"""The zero-adjusted log-GARCH."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import LOGIT_LIMITS, ZERO_SIGNALS, ZERO_SLOPES
from zerocast.models.core.dynamics import Limit, Stage, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import Step, Term, lags, slopes_of
from zerocast.models.distributions.skewed_t import log_square_moments
from zerocast.models.returns import log_step
from zerocast.models.returns.base import Volatility, VolatilityDynamics
from zerocast.models.returns.log_step import (
    CONSTANTS_EACH,
    FELL,
    LOG_SQUARE,
    PAST_LATENT,
    SIGNALS_EACH,
    TAU,
)
from zerocast.models.returns.standstill import observe_held_indicator
from zerocast.models.returns.step import MISSING, SKIP, VARIANCE

LogGarchT = TypeVar("LogGarchT", bound="LogGARCH")


@dataclass(frozen=True, repr=False)
class LogGARCH(Volatility, name="log_garch"):
    """A return is σ w I / √π, with ln σ² = ω + Σ α ln r̃² + Σ β ln σ² and r̃ = r √π.

    Sucarrat and Grønneberg (2016), equation 8. It is fitted by QML in its ARMA form, which also
    gives `tau`, the mean of ln w², and `sigma_u`, its deviation.

    Args:
        p: Lags of ln r̃², with parameters `alpha1`, ...
        q: Lags of ln σ², with parameters `beta1`, ...
        zeros: The model of the zero probability, or None for the ordinary log-GARCH.
        innovations: The law of w, as in `ZeroAdjustedGARCH`.
        at_zero: As in `ZeroAdjustedGARCH`. Zero has no log, so one that is not "missing" counts as
            a return of the sample's root mean square.
        leverage: Lags of a dummy for a fall, with parameters `gamma1`, ...
        covariates: Columns of any sign that enter ln σ², with parameters `x_<name>`.
        season: A time-of-day curve of the variance.

    Examples:
        >>> model = LogGARCH()
        >>> truth = dict(omega=0, alpha1=0.1, beta1=0.8, pi_omega=1)
        >>> returns = model.simulate(truth, 30_000, rng=1)
        >>> model.fit(returns).params[["alpha1", "beta1", "tau"]].round(1).tolist()
        [0.1, 0.8, -1.3]
    """

    def _build(self) -> "LogGarchDynamics[LogGARCH]":
        return LogGarchDynamics(self)


class LogGarchDynamics(VolatilityDynamics[LogGarchT]):
    """One equation for each series, in m = ln σ² + τ. The returns are series 0.

    mₜ = ω* + Σ αₖ ln r̃²ₜ₋ₖ + Σ γₖ [rₜ₋ₖ < 0] + Σ βₖ mₜ₋ₖ + x'δ,  ω* = ω + (1 − Σ β) τ
    """

    @property
    def prefixes(self) -> list[str]:
        """Of the parameters in each series' equation."""
        return [""]

    @property
    def suffixes(self) -> list[str]:
        """Of the parameters that multiply each series' lags."""
        return [""]

    @property
    def is_quasi(self) -> bool:
        return True

    @property
    def maximizes_likelihood(self) -> bool:
        return False  # The ARMA form's likelihood is another.

    @property
    def depends_on_unit(self) -> bool:
        """A zero that is not missing counts as a return of the sample's root mean square."""
        return super().depends_on_unit or self.rule != MISSING

    @property
    def step(self) -> Step:
        signals = ZERO_SIGNALS + SIGNALS_EACH * self.width
        limits = (LOGIT_LIMITS, *((-100.0, 100.0) for _ in range(self.width)))
        options = (*self.options, log_step.RETURN_DENSITY)
        slopes = ZERO_SLOPES + slopes_of(range(ZERO_SIGNALS, signals), range(len(limits)))
        reads = ("low_logit",)
        return Step(log_step.observe, signals, limits, log_step.draw, options, slopes, reads)

    def aiming_at(self, goal: int) -> Step:
        """The step, with one of the quasi-likelihoods in place of the density."""
        return dataclasses.replace(self.step, options=(*self.options, goal))

    def variance(self, latents: Floats, constants: Floats) -> Floats:
        return np.exp(latents[VARIANCE] - constants[TAU])

    def scale_terms(self) -> list[Term]:
        terms = []
        for series, prefix in enumerate(self.prefixes):
            equation = VARIANCE + series
            terms += [
                Term(f"{prefix}omega", equation),
                *self._alphas(series),
                *lags("gamma", equation, FELL, 0 if series else self.model.leverage),
                *self._betas(series),
                *covariate_terms(prefix, equation, self.model.covariates, linear=False),
                Term(f"{prefix}tau", lower=-30.0, upper=10.0),
                Term(f"{prefix}sigma_u", lower=0.01, upper=30.0),
            ]
        return [*terms, *self.innovation_terms()]

    def scale_limits(self) -> list[Limit]:
        limits = []
        for series in range(self.width):
            alphas = {term.name: 1.0 for term in self._alphas(series)}
            betas = {term.name: 1.0 for term in self._betas(series)}
            limits.append(Limit(betas, MAX_PERSISTENCE))
            if self._rule_of(series) == MISSING:
                limits.append(Limit(alphas | betas, MAX_PERSISTENCE))
        return limits

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        expected = {
            SIGNALS_EACH * series + signal: ExpectedSignal(VARIANCE + series)
            for series in range(self.width)
            for signal in (LOG_SQUARE, PAST_LATENT)
        }
        if self.rule != MISSING:
            expected[LOG_SQUARE] = ExpectedSignal(VARIANCE, calibration["nonzero_share"][0])
        return expected

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        """A user's equations are in ln σ², and so τ goes out with the unit."""
        found = Units({}, {})
        for series, unit in enumerate(units):
            log_square = 2 * math.log(unit)
            tau = shapes[CONSTANTS_EACH * series]
            first = SIGNALS_EACH * series
            found.equations[VARIANCE + series] = Unit(offset=log_square - tau)
            found.sources[first + PAST_LATENT] = Unit(offset=log_square - tau)
            found.sources[first + LOG_SQUARE] = Unit(offset=log_square)
        return found

    def implied(self, params: Mapping[str, float]) -> dict[str, float]:
        """`tau` and `sigma_u` are the mean and the deviation of ln w², for the law of w."""
        if params.get("nu", 0.0) > 2 and 0 < abs(params.get("skew", 0.0)) < 1:
            tau, variance = log_square_moments(params["nu"], params["skew"])
            return {"tau": tau, "sigma_u": math.sqrt(variance)}
        tau = special.digamma(0.5) + math.log(2)
        variance = math.pi**2 / 2
        half_nu = params.get("nu", 0.0) / 2
        if half_nu > 1:
            tau += math.log(half_nu - 1) - special.digamma(half_nu)
            variance += special.polygamma(1, half_nu)
        return {"tau": float(tau), "sigma_u": math.sqrt(variance)}

    def start_scale(self, values: Floats, start: Start) -> None:
        for series in range(self.width):
            self._start_series(series, values[:, series], start)

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros = self.zero_stage(free, observe_held_indicator)
        of_w = [name for name in free if name in ("tau", "nu", "skew")]
        arma = [name for name in free if name not in zeros.free and name not in of_w]
        return [zeros, Stage(self.aiming_at(log_step.ARMA), arma), Stage(self.step, of_w)]

    def _rule_of(self, series: int) -> int:
        return MISSING if series else self.rule

    def _alphas(self, series: int) -> list[Term]:
        """Those of a series in its own equation."""
        name = f"{self.prefixes[series]}alpha{self.suffixes[series]}"
        signal = SIGNALS_EACH * series + LOG_SQUARE
        return lags(name, VARIANCE + series, signal, self.model.p, -2.0, 2.0)

    def _betas(self, series: int) -> list[Term]:
        name = f"{self.prefixes[series]}beta{self.suffixes[series]}"
        signal = SIGNALS_EACH * series + PAST_LATENT
        widest = MAX_PERSISTENCE * self.model.q
        return lags(name, VARIANCE + series, signal, self.model.q, -widest, widest)

    def _start_series(self, series: int, values: Floats, start: Start) -> None:
        """Typical α and β, with the intercept that rests m at the sample's mean of ln r̃²."""
        nonzero = values[values != 0]
        has_zero_model = series == 0 and self.model.zeros is not None
        share = len(nonzero) / len(values) if has_zero_model else 1.0
        log_squares = 2 * np.log(np.abs(nonzero)) + math.log(share)
        level = log_squares.mean()
        rule = self._rule_of(series)
        if rule == MISSING:
            mean_news = level
        elif rule == SKIP:
            mean_news = share * level
        else:
            mean_news = share * (level - math.log(share))

        alpha = 0.05 if self.model.p else 0.0
        beta = 0.9 if self.model.q else 0.0
        start.values |= {term.name: alpha for term in self._alphas(series)[:1]}
        start.values |= {term.name: beta for term in self._betas(series)[:1]}
        prefix = self.prefixes[series]
        tau = level - special.logsumexp(log_squares) + math.log(len(log_squares))
        start.values[f"{prefix}omega"] = (1 - beta) * level - alpha * mean_news
        start.values[f"{prefix}tau"] = max(tau, -29.0)
        start.values[f"{prefix}sigma_u"] = min(max(log_squares.std(), 0.1), 29.0)
        first = SIGNALS_EACH * series
        start.signals[first + LOG_SQUARE] = mean_news
        start.signals[first + PAST_LATENT] = level
        start.signals[first + FELL] = 0.5
