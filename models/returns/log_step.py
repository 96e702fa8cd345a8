"""One bar of the log-GARCH models, in their ARMA form.

The latent of a series is m = E ln r̃², which is ln σ² + τ for τ = E ln w². Each series has its own
three signals and two constants, τ and the deviation of u = ln r̃² − m.
Sucarrat and Grønneberg (2016), appendices B and C.
"""

import math

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import LOGIT, ZERO_SIGNALS
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.returns.base import (
    MISSING,
    ORDINARY,
    SKIP,
    VARIANCE,
    draw_return,
    observe_move,
    score_return,
)

LOG_SQUARE, PAST_LATENT, FELL = range(ZERO_SIGNALS, ZERO_SIGNALS + 3)
SIGNALS_EACH = 3
TAU, DEVIATION = 2, 3
CONSTANTS_EACH = 2
RETURN_DENSITY, ARMA, OTHER_SCALES = range(3)
"""What is maximized. The step finds one of these in its second option."""
_LOWEST_LOG_SQUARE = -60.0


@inlined
def _observe_series(bar: StepBuffers, series: int, p_nonzero: float) -> float:
    """Fill one series' signals, and return its part of a quasi-likelihood."""
    e, s, c = VARIANCE + series, SIGNALS_EACH * series, CONSTANTS_EACH * series
    value, latent, rule = bar.observed[series], bar.latent[e], MISSING if series else bar.option[0]
    log_pi, by_logit = (0.0, 0.0) if series else (math.log(p_nonzero), 1 - p_nonzero)
    log_square = max(2 * math.log(abs(value)), _LOWEST_LOG_SQUARE) if value else 0.0
    is_missing, is_adjusted = value == 0 and rule == MISSING, value != 0 and rule <= SKIP
    bar.signal[s + LOG_SQUARE] = latent if is_missing else log_square + is_adjusted * log_pi
    bar.slope[s + LOG_SQUARE, e], bar.slope[s + LOG_SQUARE, LOGIT] = (
        is_missing,
        is_adjusted * by_logit,
    )
    bar.signal[s + PAST_LATENT], bar.slope[s + PAST_LATENT, e] = latent, 1.0
    bar.signal[s + FELL] = 0.5 if is_missing else 1.0 * (value < 0)

    at, goal, u = len(bar.latent) + c, bar.option[1], log_square + log_pi - latent
    bar.score[e] = bar.score[at + TAU] = bar.score[at + DEVIATION] = 0.0
    if value == 0 and rule != ORDINARY:
        return 0.0
    if goal == ARMA:
        deviation = bar.constant[c + DEVIATION]
        z = u / deviation
        bar.score[e], bar.score[at + DEVIATION] = z / deviation, (z * z - 1) / deviation
        bar.score[LOGIT] -= z / deviation * by_logit
        return -math.log(deviation) - z * z / 2
    if goal == OTHER_SCALES and series:
        w2 = math.exp(u + bar.constant[c + TAU])
        bar.score[e], bar.score[at + TAU] = (w2 - 1) / 2, (1 - w2) / 2
        return (bar.constant[c + TAU] - latent - w2) / 2
    return 0.0


@inlined
def observe(bar: StepBuffers) -> float:
    p_nonzero, log_indicator = observe_move(bar)
    quasi = log_indicator
    for series in range(len(bar.observed)):
        quasi += _observe_series(bar, series, p_nonzero)
    if bar.option[1] != RETURN_DENSITY:
        return quasi
    variance = math.exp(bar.latent[VARIANCE] - bar.constant[TAU])
    log_density, by_log_variance = score_return(bar, variance, p_nonzero, log_indicator)
    bar.score[VARIANCE], bar.score[len(bar.latent) + TAU] = by_log_variance, -by_log_variance
    return log_density


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    """The further series are drawn positive, and log-normal."""
    bar.observed[0] = draw_return(bar, math.exp(bar.latent[VARIANCE] - bar.constant[TAU]), noise)
    for series in range(1, len(bar.observed)):
        u = bar.constant[CONSTANTS_EACH * series + DEVIATION] * noise[1 + series]
        bar.observed[series] = math.exp((bar.latent[VARIANCE + series] + u) / 2)
