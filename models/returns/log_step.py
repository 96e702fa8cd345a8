"""One bar of the log-GARCH models, in their ARMA form.

The latent of a series is m = E ln r̃², which is ln σ² + τ for τ = E ln w². Each series has its own
three signals and two constants, τ and the deviation of u = ln r̃² − m. The returns are series 0.
Sucarrat and Grønneberg (2016), appendices B and C.
"""

import math

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import LOGIT, ZERO_SIGNALS
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.returns.standstill import chain_to_logit, draw_held_return, hold_up_logit
from zerocast.models.returns.step import (
    MISSING,
    OPTIONS,
    ORDINARY,
    RULE,
    VARIANCE,
    is_adjusted,
    observe_move,
    score_return,
)

# The signals of the returns, after the zero model's. Those of further series follow.
LOG_SQUARE = ZERO_SIGNALS  # ln r̃²
PAST_LATENT = ZERO_SIGNALS + 1  # m
FELL = ZERO_SIGNALS + 2  # [r < 0]
SIGNALS_EACH = 3

# The constants of the returns, after those of the law of w. Those of further series follow.
TAU = 2
DEVIATION = 3
CONSTANTS_EACH = 2

GOAL = OPTIONS
"""The option that says what is maximized: one of those below."""
RETURN_DENSITY = 0
ARMA = 1
OTHER_SCALES = 2

_LOWEST_LOG_SQUARE = -60.0


@inlined
def observe(bar: StepBuffers) -> float:
    by_own_logit = hold_up_logit(bar)
    objective = _observe_held(bar)
    chain_to_logit(bar, by_own_logit)
    return objective


@inlined
def _observe_held(bar: StepBuffers) -> float:
    p_nonzero, log_indicator = observe_move(bar)
    quasi_likelihood = log_indicator
    for series in range(len(bar.observed)):
        quasi_likelihood += _observe_series(bar, series, 1.0 if series else p_nonzero)
    if bar.option[GOAL] != RETURN_DENSITY:
        return quasi_likelihood
    log_density, by_log_variance = score_return(bar, _variance(bar), p_nonzero, log_indicator)
    bar.score[VARIANCE] = by_log_variance
    bar.score[len(bar.latent) + TAU] = -by_log_variance
    return log_density


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    """The further series are drawn positive, and log-normal."""
    bar.observed[0] = draw_held_return(bar, _variance(bar), noise)
    for series in range(1, len(bar.observed)):
        u = bar.constant[CONSTANTS_EACH * series + DEVIATION] * noise[1 + series]
        bar.observed[series] = math.exp((bar.latent[VARIANCE + series] + u) / 2)


@inlined
def _variance(bar: StepBuffers) -> float:
    return math.exp(bar.latent[VARIANCE] - bar.constant[TAU])


@inlined
def _observe_series(bar: StepBuffers, series: int, p_nonzero: float) -> float:
    """Fill one series' signals, and return its part of a quasi-likelihood."""
    equation = VARIANCE + series
    first = SIGNALS_EACH * series
    value = bar.observed[series]
    latent = bar.latent[equation]
    rule = MISSING if series else bar.option[RULE]
    log_square = max(2 * math.log(abs(value)), _LOWEST_LOG_SQUARE) if value else 0.0
    adjusted = log_square + math.log(p_nonzero)
    by_logit = 1 - p_nonzero

    is_missing = value == 0 and rule == MISSING
    adjusts = value != 0 and is_adjusted(rule)
    if is_missing:
        bar.signal[first + LOG_SQUARE] = latent
        bar.signal[first + FELL] = 0.5
    else:
        bar.signal[first + LOG_SQUARE] = adjusted if adjusts else log_square
        bar.signal[first + FELL] = value < 0
    bar.slope[first + LOG_SQUARE, equation] = 1.0 if is_missing else 0.0
    bar.slope[first + LOG_SQUARE, LOGIT] = by_logit if adjusts else 0.0
    bar.signal[first + PAST_LATENT] = latent
    bar.slope[first + PAST_LATENT, equation] = 1.0
    is_scored = value != 0 or rule == ORDINARY
    return _score_series(bar, series, is_scored, adjusted - latent, by_logit)


@inlined
def _score_series(
    bar: StepBuffers, series: int, is_scored: bool, u: float, by_logit: float
) -> float:
    """One series' quasi-likelihood, with its scores. `by_logit` is the slope of u by the logit.

    ARMA:          −ln σᵤ − u² / (2 σᵤ²)
    OTHER_SCALES:  −(ln σ² + w²) / 2,  w² = exp(u + τ), for a further series
    """
    equation = VARIANCE + series
    tau_at = CONSTANTS_EACH * series + TAU
    deviation_at = CONSTANTS_EACH * series + DEVIATION
    constants = len(bar.latent)  # Where the scores by the constants begin.
    goal = bar.option[GOAL]
    bar.score[equation] = 0.0
    bar.score[constants + tau_at] = 0.0
    bar.score[constants + deviation_at] = 0.0
    if is_scored and goal == ARMA:
        deviation = bar.constant[deviation_at]
        z = u / deviation
        bar.score[equation] = z / deviation
        bar.score[constants + deviation_at] = (z * z - 1) / deviation
        bar.score[LOGIT] -= z / deviation * by_logit
        return -math.log(deviation) - z * z / 2
    if is_scored and goal == OTHER_SCALES and series:
        tau = bar.constant[tau_at]
        w_squared = math.exp(u + tau)
        bar.score[equation] = (w_squared - 1) / 2
        bar.score[constants + tau_at] = (1 - w_squared) / 2
        return (tau - bar.latent[equation] - w_squared) / 2
    return 0.0
