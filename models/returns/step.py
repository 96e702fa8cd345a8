"""One bar of any volatility model: the indicator, the density of a return, and a draw."""

import math

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import LOGIT, nonzero_probability, observe_zero
from zerocast.models.core.recursion import StepBuffers

# What a zero does to the recursion. The step finds one of these rules in its first option.
MISSING = 0  # Its expected square stands in, and other returns enter as r √π.
SKIP = 1  # It enters as 0, and other returns as r √π.
UNADJUSTED = 2  # Every return enters as it is.
ORDINARY = 3  # The same, and there is no zero model.

VARIANCE = 1
"""The latent that σ² comes from."""
# The first constants. ν is 0 for normal innovations.
NU = 0
LOG_NORM = 1


@inlined
def is_adjusted(rule: float) -> bool:
    """Whether a non-zero return enters the recursion as r √π."""
    return rule <= SKIP


@inlined
def observe_move(bar: StepBuffers) -> tuple[float, float]:
    """π and the log probability of the indicator. In an ordinary model they are 1 and 0."""
    if bar.option[0] == ORDINARY:
        bar.score[LOGIT] = 0.0
        return 1.0, 0.0
    return observe_zero(bar)


@inlined
def score_return(
    bar: StepBuffers, variance: float, p_nonzero: float, log_indicator: float
) -> tuple[float, float]:
    """The log density of a return r, and its derivative by ln σ². Fills the scores by h and ν.

        ln f(0) = ln(1 − π)
        ln f(r) = 1.5 ln π − 0.5 ln σ² + ln g(w),  w = r √π / σ

    g is the normal or the t density, at a variance of 1. Sucarrat and Grønneberg (2016),
    equation 23.
    """
    value = bar.observed[0]
    nu = bar.constant[NU]
    constants = len(bar.latent)  # Where the scores by the constants begin.
    bar.score[constants + NU] = 0.0
    bar.score[constants + LOG_NORM] = 0.0
    if value == 0 and bar.option[0] != ORDINARY:
        return log_indicator, 0.0

    w_squared = value * value * p_nonzero / variance
    # `pull` is −2 times the derivative of the kernel by ln w².
    if nu == 0:
        kernel = -w_squared / 2
        pull = w_squared
    else:
        log_excess = math.log1p(w_squared / (nu - 2))
        kernel = -(nu + 1) / 2 * log_excess
        pull = (nu + 1) * w_squared / (nu - 2 + w_squared)
        bar.score[constants + NU] = (pull / (nu - 2) - log_excess) / 2
    bar.score[LOGIT] += (1 - pull) / 2 * (1 - p_nonzero)
    bar.score[constants + LOG_NORM] = 1.0
    log_density = 1.5 * log_indicator - 0.5 * math.log(variance) + bar.constant[LOG_NORM] + kernel
    return log_density, (pull - 1) / 2


@inlined
def draw_return(bar: StepBuffers, variance: float, noise: Floats) -> float:
    """σ w I / √π, from a uniform number and w."""
    p_nonzero = 1.0 if bar.option[0] == ORDINARY else nonzero_probability(bar.latent[LOGIT])
    return math.sqrt(variance / p_nonzero) * noise[1] if noise[0] < p_nonzero else 0.0
