"""The zero-adjusted log-GARCH."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import LOGIT_LIMITS, ZERO_SIGNALS
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.model import Limit, Stage, Start
from zerocast.models.core.recursion import Step, Term, lags
from zerocast.models.returns import log_step
from zerocast.models.returns.base import MISSING, SKIP, VARIANCE, Volatility
from zerocast.models.returns.log_step import FELL, LOG_SQUARE, PAST_LATENT, SIGNALS_EACH, TAU


@dataclass(frozen=True, repr=False)
class LogGARCH(Volatility, name="log_garch"):
    """A return is σ w I / √π, with ln σ² = ω + Σ α ln r̃² + Σ β ln σ² and r̃ = r √π.

    Sucarrat and Grønneberg (2016), equation 8. It is fitted by QML in its ARMA form, which also
    gives `tau`, the mean of ln w², and `sigma_u`, its deviation. It takes the arguments of
    `ZeroAdjustedGARCH`. Here `leverage` counts lags of a dummy for a fall, covariates may have any
    sign, and a skipped zero counts as a return of the sample's root mean square.

    >>> model = LogGARCH()
    >>> returns = model.simulate(dict(omega=0, alpha1=0.1, beta1=0.8, pi_omega=1), 30_000, rng=1)
    >>> model.fit(returns).params[["alpha1", "beta1", "tau"]].round(1).tolist()
    [0.1, 0.8, -1.3]
    """

    @property
    def _prefixes(self) -> list[str]:
        """Of the parameters in each series' equation."""
        return [""]

    @property
    def _is_quasi(self) -> bool:
        return True

    @property
    def _step(self) -> Step:
        limits = (LOGIT_LIMITS, *[(-100.0, 100.0)] * self._width)
        signals, options = ZERO_SIGNALS + SIGNALS_EACH * self._width, (log_step.RETURN_DENSITY,)
        return Step(log_step.observe, signals, limits, log_step.draw, (self._rule, *options))

    def _own_lags(self, series: int) -> tuple[list[Term], list[Term]]:
        """The α and β of a series in its own equation."""
        prefix, e, s = self._prefixes[series], VARIANCE + series, SIGNALS_EACH * series
        source, widest = f"_{prefix[:-1]}" if series else "", MAX_PERSISTENCE * self.q
        return (
            lags(f"{prefix}alpha{source}", e, s + LOG_SQUARE, self.p, -2.0, 2.0),
            lags(f"{prefix}beta{source}", e, s + PAST_LATENT, self.q, -widest, widest),
        )

    def _scale_terms(self) -> list[Term]:
        terms = []
        for series, prefix in enumerate(self._prefixes):
            alphas, betas = self._own_lags(series)
            terms += [
                Term(f"{prefix}omega", VARIANCE + series),
                *alphas,
                *lags("gamma", VARIANCE, FELL, 0 if series else self.leverage),
                *betas,
                *covariate_terms(prefix, VARIANCE + series, self.covariates, linear=False),
                Term(f"{prefix}tau", lower=-30.0, upper=10.0),
                Term(f"{prefix}sigma_u", lower=0.01, upper=30.0),
            ]
        return [*terms, *self._innovation_terms()]

    def _scale_limits(self) -> list[Limit]:
        limits = []
        for series in range(self._width):
            alphas, betas = ({term.name: 1.0 for term in part} for part in self._own_lags(series))
            limits.append(Limit(betas, MAX_PERSISTENCE))
            if series or self._rule == MISSING:
                limits.append(Limit(alphas | betas, MAX_PERSISTENCE))
        return limits

    def _scale_echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        echoes = {
            SIGNALS_EACH * series + signal: ExpectedSignal(VARIANCE + series)
            for series in range(self._width)
            for signal in (LOG_SQUARE, PAST_LATENT)
        }
        if self._rule != MISSING:
            echoes[LOG_SQUARE] = ExpectedSignal(VARIANCE, calibration["nonzero_share"][0])
        return echoes

    def _scale_units(self, shapes: Floats, units: Floats) -> Units:
        found = Units({}, {})
        for series, unit in enumerate(units):
            square, s = 2 * math.log(unit), SIGNALS_EACH * series
            log_variance = Unit(offset=square - shapes[2 * series])
            found.equations[VARIANCE + series] = found.sources[s + PAST_LATENT] = log_variance
            found.sources[s + LOG_SQUARE] = Unit(offset=square)
        return found

    def _implied(self, params: Mapping[str, float]) -> dict[str, float]:
        """`tau` and `sigma_u` follow from the law of w."""
        tau, variance = special.digamma(0.5) + math.log(2), math.pi**2 / 2
        if (half := params.get("nu", 0.0) / 2) > 1:
            tau += math.log(half - 1) - special.digamma(half)
            variance += special.polygamma(1, half)
        return {"tau": float(tau), "sigma_u": math.sqrt(variance)}

    def _start_scale(self, values: Floats, start: Start) -> None:
        alpha, beta = 0.05 if self.p else 0.0, 0.9 if self.q else 0.0
        for series, prefix in enumerate(self._prefixes):
            nonzero = values[values[:, series] != 0, series]
            share = len(nonzero) / len(values) if self.zeros and not series else 1.0
            logs = 2 * np.log(np.abs(nonzero)) + math.log(share)
            level, s = logs.mean(), SIGNALS_EACH * series
            rule = MISSING if series else self._rule
            news = level if rule == MISSING else share * (level - (rule > SKIP) * math.log(share))
            start.values |= {
                f"{prefix}omega": (1 - beta) * level - alpha * news,
                f"{prefix}tau": max(level - special.logsumexp(logs) + math.log(len(logs)), -29.0),
                f"{prefix}sigma_u": min(max(logs.std(), 0.1), 29.0),
            }
            for part, value in zip(self._own_lags(series), (alpha, beta), strict=True):
                start.values |= {term.name: value for term in part[:1]}
            start.signals |= {s + LOG_SQUARE: news, s + PAST_LATENT: level, s + FELL: 0.5}

    def _stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros, last = self._zero_stage(free), [name for name in free if name in ("tau", "nu")]
        arma = [name for name in free if name not in (*zeros.free, *last)]
        return [zeros, Stage(self._aiming_at(log_step.ARMA), arma), Stage(self._step, last)]

    def _aiming_at(self, goal: int) -> Step:
        return dataclasses.replace(self._step, options=(self._rule, goal))

    def _variance(self, latents: Floats, constants: Floats) -> Floats:
        return np.exp(latents[VARIANCE] - constants[TAU])
