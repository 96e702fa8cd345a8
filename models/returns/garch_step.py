"""One bar of the GARCH and of the EGARCH. They differ only in their news, and share a loop."""

import math
from functools import cache

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import LOGIT, ZERO_SIGNALS, ZERO_SLOPES
from zerocast.models.core.recursion import Slopes, StepBuffers, slopes_of
from zerocast.models.core.signals import rounded_size, soften
from zerocast.models.returns.standstill import chain_to_logit, draw_held_return, hold_up_logit
from zerocast.models.returns.step import (
    HAS_MEAN,
    MEAN,
    MISSING,
    OPTIONS,
    ORDINARY,
    RULE,
    VARIANCE,
    is_adjusted,
    mean_move,
    observe_move,
    score_return,
)

IN_LOGS = OPTIONS
"""The option that makes it the EGARCH, whose latent is ln σ²."""
MEAN_SIZE = 2
"""The EGARCH's own constant, E|w|."""

# The signals, after the zero model's: the GARCH's, and then the EGARCH's. e is σ w.
SIZE_NEWS = ZERO_SIGNALS  # e², or |w| − E|w|
SIGN_NEWS = ZERO_SIGNALS + 1  # e² [e < 0], or w
PAST_LATENT = ZERO_SIGNALS + 2  # σ², or ln σ²
PAST_RETURN = ZERO_SIGNALS + 3  # r
SIGNALS = ZERO_SIGNALS + 4

_LARGEST_EXACT_W = 16.0


@cache
def slopes(latents: int, in_logs: bool) -> Slopes:
    """Those that `observe` fills."""
    news = slopes_of((SIZE_NEWS, SIGN_NEWS), range(latents))
    by_mean_size = [(SIZE_NEWS, latents + MEAN_SIZE)] if in_logs else []
    return (*ZERO_SLOPES, *news, *by_mean_size, (PAST_LATENT, VARIANCE))


@inlined
def observe(bar: StepBuffers) -> float:
    variance = _variance(bar)
    by_own_logit = hold_up_logit(bar)
    p_nonzero, log_indicator = observe_move(bar)

    log_density, by_log_variance = score_return(bar, variance, p_nonzero, log_indicator)
    if bar.option[IN_LOGS]:
        _exponential_news(bar, variance, p_nonzero)
        bar.score[VARIANCE] = by_log_variance
    else:
        _squared_news(bar, variance, p_nonzero)
        bar.score[VARIANCE] = by_log_variance / variance
    bar.signal[PAST_LATENT] = bar.latent[VARIANCE]
    bar.slope[PAST_LATENT, VARIANCE] = 1.0
    bar.signal[PAST_RETURN] = bar.observed[0]
    chain_to_logit(bar, by_own_logit)
    return log_density


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = draw_held_return(bar, _variance(bar), noise)


@inlined
def _variance(bar: StepBuffers) -> float:
    return math.exp(bar.latent[VARIANCE]) if bar.option[IN_LOGS] else bar.latent[VARIANCE]


@inlined
def _deviation(bar: StepBuffers, p_nonzero: float) -> tuple[float, float]:
    """r − m / π, or 0 where the price did not move. With its derivative by m."""
    if bar.observed[0] == 0 and bar.option[RULE] != ORDINARY:
        return 0.0, 0.0
    by_mean = -1 / p_nonzero if bar.option[HAS_MEAN] else 0.0
    return bar.observed[0] - mean_move(bar, p_nonzero), by_mean


@inlined
def _chain_to_mean(bar: StepBuffers, signal: int, by_mean: float, p_nonzero: float) -> None:
    """Fill a signal's slope by m, and add what the logit does to it through m / π."""
    if bar.option[HAS_MEAN]:
        bar.slope[signal, MEAN] = by_mean
        bar.slope[signal, LOGIT] -= by_mean * bar.latent[MEAN] * (1 - p_nonzero)


@inlined
def _squared_news(bar: StepBuffers, variance: float, p_nonzero: float) -> None:
    """e² and e² [e < 0], where e = (r − m / π) √π."""
    rule = bar.option[RULE]
    if bar.observed[0] == 0 and rule == MISSING:
        # The adjusted return is missing. Its expected square stands in, half of it as a fall.
        square = variance
        by_logit = 0.0
        by_variance = 1.0
        by_mean = 0.0
        fell = 0.5
    else:
        deviation, by_mean = _deviation(bar, p_nonzero)
        adjustment = p_nonzero if is_adjusted(rule) else 1.0
        square = deviation * deviation * adjustment
        by_logit = square * (1 - adjustment)
        by_variance = 0.0
        by_mean *= 2 * deviation * adjustment
        fell = 1.0 if deviation < 0 else 0.0
    for signal, share in ((SIZE_NEWS, 1.0), (SIGN_NEWS, fell)):
        bar.signal[signal] = share * square
        bar.slope[signal, LOGIT] = share * by_logit
        bar.slope[signal, VARIANCE] = share * by_variance
        _chain_to_mean(bar, signal, share * by_mean, p_nonzero)


@inlined
def _exponential_news(bar: StepBuffers, variance: float, p_nonzero: float) -> None:
    """|w| − E|w| and w, where w = (r − m / π) √π / σ. Where w is missing, both are 0."""
    rule = bar.option[RULE]
    deviation, deviation_by_mean = _deviation(bar, p_nonzero)
    adjustment = p_nonzero if is_adjusted(rule) else 1.0
    precision = math.sqrt(adjustment / variance)
    w = deviation * precision

    soft, soft_by_w = soften(w, _LARGEST_EXACT_W)
    size, size_by_soft = rounded_size(soft)
    is_missing = bar.observed[0] == 0 and rule == MISSING
    bar.signal[SIZE_NEWS] = 0.0 if is_missing else size - bar.constant[MEAN_SIZE]
    bar.slope[SIZE_NEWS, len(bar.latent) + MEAN_SIZE] = 0.0 if is_missing else -1.0
    bar.signal[SIGN_NEWS] = soft
    for signal, by_w in ((SIZE_NEWS, size_by_soft * soft_by_w), (SIGN_NEWS, soft_by_w)):
        bar.slope[signal, LOGIT] = by_w * w * (1 - adjustment) / 2
        bar.slope[signal, VARIANCE] = -by_w * w / 2
        _chain_to_mean(bar, signal, by_w * precision * deviation_by_mean, p_nonzero)
