"""The zero-adjusted GARCH."""

from dataclasses import dataclass

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import LOGIT, LOGIT_LIMITS, ZERO_SIGNALS
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.estimation import Solution
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.likelihood import Sample
from zerocast.models.core.model import Limit, Stage, Start
from zerocast.models.core.recursion import Step, StepBuffers, Term, lags
from zerocast.models.numerics.optimize import Effort
from zerocast.models.returns import plain_garch
from zerocast.models.returns.base import (
    MISSING,
    ORDINARY,
    SKIP,
    VARIANCE,
    Volatility,
    draw_return,
    observe_move,
    score_return,
)

SQUARE, FALL_SQUARE, PAST_VARIANCE, _SIGNALS = range(ZERO_SIGNALS, ZERO_SIGNALS + 4)
_PLAIN = (["omega", "alpha1", "beta1"], ["omega", "alpha1", "beta1", "pi_omega"])


@inlined
def _observe(bar: StepBuffers) -> float:
    """Sucarrat and Grønneberg (2016), equations 27, 52 and 53."""
    value, variance, rule = bar.observed[0], bar.latent[VARIANCE], bar.option[0]
    p_nonzero, log_indicator = observe_move(bar)
    if value == 0 and rule == MISSING:
        # The adjusted return is missing, and its expected square stands in.
        square, by_logit, by_variance, fell = variance, 0.0, 1.0, 0.5
    else:
        adjustment = p_nonzero if rule <= SKIP else 1.0
        square = value * value * adjustment
        by_logit, by_variance, fell = square * (1 - adjustment), 0.0, 1.0 * (value < 0)
    for signal, share in ((SQUARE, 1.0), (FALL_SQUARE, fell)):
        bar.signal[signal] = share * square
        bar.slope[signal, LOGIT], bar.slope[signal, VARIANCE] = (
            share * by_logit,
            share * by_variance,
        )
    bar.signal[PAST_VARIANCE], bar.slope[PAST_VARIANCE, VARIANCE] = variance, 1.0
    log_density, by_log_variance = score_return(bar, variance, p_nonzero, log_indicator)
    bar.score[VARIANCE] = by_log_variance / variance
    return log_density


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = draw_return(bar, bar.latent[VARIANCE], noise)


@dataclass(frozen=True, repr=False)
class ZeroAdjustedGARCH(Volatility, name="garch"):
    """A return is σ w I / √π, with σ² = ω + Σ α r̃² + Σ β σ² and the adjusted return r̃ = r √π.

    Sucarrat and Grønneberg (2016). The zero model is fitted first, and σ given it.

    Args:
        p: Lags of the squared return, with parameters `alpha1`, ...
        q: Lags of the variance, with parameters `beta1`, ...
        zeros: The model of the zero probability. None gives the ordinary GARCH, to which a zero
            is a return like any other.
        innovations: The law of w. "t" has the parameter `nu`. "empirical" fits as "normal" does,
            and then takes the law of the residuals.
        at_zero: "missing" puts the expected square in a zero's place. "skip" puts 0, and
            "unadjusted" lets r itself drive σ.
        leverage: Lags of the square of a fall, with parameters `gamma1`, ...
        covariates: Non-negative columns that enter σ², with parameters `x_<name>`.
        season: A time-of-day curve of the variance.

    >>> model = ZeroAdjustedGARCH(innovations="t")
    >>> truth = dict(omega=0.05, alpha1=0.1, beta1=0.85, pi_omega=0.0, nu=6.0)
    >>> state = model.fit(model.simulate(truth, 20_000, rng=1)).filter()
    >>> calm = state.forecast().value_at_risk(0.01)
    >>> state.update(-8.0)
    >>> state.forecast().value_at_risk(0.01) > 1.5 * calm
    True
    """

    @property
    def _step(self) -> Step:
        limits = LOGIT_LIMITS, (1e-100, 1e100)
        return Step(_observe, _SIGNALS, limits, _draw, (self._rule,))

    @property
    def _forecasts_from_floats(self) -> bool:
        return self.innovations != "empirical"

    def _scale_terms(self) -> list[Term]:
        return [
            Term("omega", VARIANCE, lower=1e-8),
            *lags("alpha", VARIANCE, SQUARE, self.p, lower=0.0),
            *lags("gamma", VARIANCE, FALL_SQUARE, self.leverage),
            *lags("beta", VARIANCE, PAST_VARIANCE, self.q, lower=0.0),
            *covariate_terms("", VARIANCE, self.covariates, linear=True),
            *self._innovation_terms(),
        ]

    def _scale_limits(self) -> list[Limit]:
        # Where zeros are skipped, only a share of the squares comes back, and α may be large.
        weights = {PAST_VARIANCE: 1.0} | (
            {} if self._rule == SKIP else {SQUARE: 1.0, FALL_SQUARE: 0.5}
        )
        memory = {t.name: weights[t.source] for t in self._scale_terms() if t.source in weights}
        positive = [
            Limit({f"gamma{k}": -1.0} | ({f"alpha{k}": -1.0} if k <= self.p else {}), 0.0)
            for k in range(1, self.leverage + 1)
        ]
        return [Limit(memory, MAX_PERSISTENCE), *positive]

    def _scale_echoes(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        share = calibration["nonzero_share"][0] if self._rule == SKIP else 1.0
        squares = {
            SQUARE: ExpectedSignal(VARIANCE, share),
            FALL_SQUARE: ExpectedSignal(VARIANCE, share / 2),
        }
        return squares | {PAST_VARIANCE: ExpectedSignal(VARIANCE)}

    def _scale_units(self, shapes: Floats, units: Floats) -> Units:
        squared = Unit(units[0] ** 2)
        return Units(
            {VARIANCE: squared}, dict.fromkeys((SQUARE, FALL_SQUARE, PAST_VARIANCE), squared)
        )

    def _start_scale(self, values: Floats, start: Start) -> None:
        alpha, beta = 0.06 if self.p else 0.0, 0.92 if self.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta}
        start.signals |= {SQUARE: 1.0, FALL_SQUARE: 0.5, PAST_VARIANCE: 1.0}

    def _stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros = self._zero_stage(free)
        return [zeros, Stage(self._step, [name for name in free if name not in zeros.free])]

    def _short_way(
        self, sample: Sample, default: Floats, start: Floats, effort: Effort
    ) -> Solution | None:
        is_plain = self._rule in (MISSING, ORDINARY) and self._layout.names in _PLAIN
        return plain_garch.solve(self, sample, default, start, effort) if is_plain else None

    def _variance(self, latents: Floats, constants: Floats) -> Floats:
        return latents[VARIANCE]
