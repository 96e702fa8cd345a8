"""The zero-adjusted GARCH."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, inlined
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import (
    ACM,
    LOGIT,
    LOGIT_LIMITS,
    ZERO_SIGNALS,
    Autologistic,
    observe_indicator,
)
from zerocast.models.core.dynamics import Limit, Stage, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.recursion import Step, StepBuffers, Term, lags
from zerocast.models.returns.base import ReturnLaw, Volatility, VolatilityDynamics
from zerocast.models.returns.standstill import (
    UsualShare,
    chain_to_logit,
    held_up,
    hold_up_logit,
    low_logits,
)
from zerocast.models.returns.step import (
    MISSING,
    SKIP,
    VARIANCE,
    draw_return,
    is_adjusted,
    observe_move,
    score_return,
)

# The signals, after the zero model's.
SQUARE = ZERO_SIGNALS  # r̃²
FALL_SQUARE = ZERO_SIGNALS + 1  # r̃² [r < 0]
PAST_VARIANCE = ZERO_SIGNALS + 2  # σ²
_SIGNALS = ZERO_SIGNALS + 3


@dataclass(frozen=True, repr=False)
class ZeroAdjustedGARCH(Volatility, name="garch"):
    """A return is σ w I / √π, with σ² = ω + Σ α r̃² + Σ β σ² and the adjusted return r̃ = r √π.

    Sucarrat and Grønneberg (2016). The zero model is fitted first, and σ given it. With `ACM` or
    `Autologistic` zeros, π cannot fall far below a quarter of the square of its share in the
    sample, so that a day locked at a price limit does not leave a VaR of zero.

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

    Examples:
        >>> model = ZeroAdjustedGARCH(innovations="t")
        >>> truth = dict(omega=0.05, alpha1=0.1, beta1=0.85, pi_omega=0.0, nu=6.0)
        >>> state = model.fit(model.simulate(truth, 20_000, rng=1)).filter()
        >>> calm = state.forecast().value_at_risk(0.01)
        >>> state.update(-8.0)
        >>> state.forecast().value_at_risk(0.01) > 1.5 * calm
        True
    """

    def _build(self) -> "GarchDynamics":
        return GarchDynamics(self)


class GarchDynamics(VolatilityDynamics[ZeroAdjustedGARCH]):
    """Sucarrat and Grønneberg (2016), equations 27, 52 and 53.

    σ²ₜ = ω + Σ αₖ r̃²ₜ₋ₖ + Σ γₖ r̃²ₜ₋ₖ [rₜ₋ₖ < 0] + Σ βₖ σ²ₜ₋ₖ + x'δ
    """

    scaling_type = UsualShare

    @cached_property
    def law(self) -> ReturnLaw:
        kind = HeldUpLaw if self._follows_standstills else ReturnLaw
        return kind(self.model, self.variance)

    @property
    def step(self) -> Step:
        limits = (LOGIT_LIMITS, (1e-100, 1e100))
        return Step(_observe, _SIGNALS, limits, _draw, options=(self.rule,), reads=("low_logit",))

    def variance(self, latents: Floats, constants: Floats) -> Floats:
        return latents[VARIANCE]

    def scale_terms(self) -> list[Term]:
        model = self.model
        return [
            Term("omega", VARIANCE, lower=1e-8),
            *lags("alpha", VARIANCE, SQUARE, model.p, lower=0.0),
            *lags("gamma", VARIANCE, FALL_SQUARE, model.leverage),
            *lags("beta", VARIANCE, PAST_VARIANCE, model.q, lower=0.0),
            *covariate_terms("", VARIANCE, model.covariates, linear=True),
            *self.innovation_terms(),
        ]

    def scale_limits(self) -> list[Limit]:
        """Σ α + Σ γ / 2 + Σ β stays below 1, and no α + γ below 0."""
        shares: dict[int | str, float] = {PAST_VARIANCE: 1.0}
        # Where zeros are skipped, only a share of the squares comes back, and α may be large.
        if self.rule != SKIP:
            shares |= {SQUARE: 1.0, FALL_SQUARE: 0.5}
        terms = [term for term in self.scale_terms() if term.source in shares]
        limits = [Limit({term.name: shares[term.source] for term in terms}, MAX_PERSISTENCE)]
        for lag in range(1, self.model.leverage + 1):
            after_a_fall = {f"gamma{lag}": -1.0}
            if lag <= self.model.p:
                after_a_fall[f"alpha{lag}"] = -1.0
            limits.append(Limit(after_a_fall, 0.0))
        return limits

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        share = calibration["nonzero_share"][0] if self.rule == SKIP else 1.0
        return {
            SQUARE: ExpectedSignal(VARIANCE, share),
            FALL_SQUARE: ExpectedSignal(VARIANCE, share / 2),
            PAST_VARIANCE: ExpectedSignal(VARIANCE),
        }

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        squared = Unit(units[0] ** 2)
        signals = (SQUARE, FALL_SQUARE, PAST_VARIANCE)
        return Units({VARIANCE: squared}, dict.fromkeys(signals, squared))

    def start_scale(self, values: Floats, start: Start) -> None:
        alpha = 0.06 if self.model.p else 0.0
        beta = 0.92 if self.model.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta}
        start.signals |= {SQUARE: 1.0, FALL_SQUARE: 0.5, PAST_VARIANCE: 1.0}

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        low = np.full(len(context.slots), -np.inf)
        if self._follows_standstills:
            low = low_logits(calibration)[context.slots]
        return super().regressors(context, calibration) | {"low_logit": low}

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        zeros = self.zero_stage(free, _observe_zeros)
        return [zeros, Stage(self.step, [name for name in free if name not in zeros.free])]

    @property
    def _follows_standstills(self) -> bool:
        return isinstance(self.model.zeros, ACM | Autologistic)


class HeldUpLaw(ReturnLaw):
    """With the floor under π that the step also puts there."""

    def logit(self, latents: Floats, calibration: SampleStats, slots: Ints) -> Floats:
        low = low_logits(calibration)[slots]
        logit = latents[LOGIT]
        return held_up(logit, low.item() if isinstance(logit, float) else low)


@inlined
def _observe_zeros(bar: StepBuffers) -> float:
    by_own_logit = hold_up_logit(bar)
    log_indicator = observe_indicator(bar)
    chain_to_logit(bar, by_own_logit)
    return log_indicator


@inlined
def _observe(bar: StepBuffers) -> float:
    value = bar.observed[0]
    variance = bar.latent[VARIANCE]
    rule = bar.option[0]
    by_own_logit = hold_up_logit(bar)
    p_nonzero, log_indicator = observe_move(bar)

    if value == 0 and rule == MISSING:
        # The adjusted return is missing. Its expected square stands in, half of it as a fall.
        square = variance
        by_logit = 0.0
        by_variance = 1.0
        fell = 0.5
    else:
        adjustment = p_nonzero if is_adjusted(rule) else 1.0
        square = value * value * adjustment
        by_logit = square * (1 - adjustment)
        by_variance = 0.0
        fell = 1.0 if value < 0 else 0.0
    for signal, share in ((SQUARE, 1.0), (FALL_SQUARE, fell)):
        bar.signal[signal] = share * square
        bar.slope[signal, LOGIT] = share * by_logit
        bar.slope[signal, VARIANCE] = share * by_variance
    bar.signal[PAST_VARIANCE] = variance
    bar.slope[PAST_VARIANCE, VARIANCE] = 1.0

    log_density, by_log_variance = score_return(bar, variance, p_nonzero, log_indicator)
    bar.score[VARIANCE] = by_log_variance / variance
    chain_to_logit(bar, by_own_logit)
    return log_density


@inlined
def _draw(bar: StepBuffers, noise: Floats) -> None:
    own_logit = bar.latent[LOGIT]
    hold_up_logit(bar)
    bar.observed[0] = draw_return(bar, bar.latent[VARIANCE], noise)
    bar.latent[LOGIT] = own_logit  # `_observe` comes next, and holds it up itself.
