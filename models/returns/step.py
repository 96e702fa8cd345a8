"""One bar of any volatility model: the indicator, the density of a return, and a draw."""

import math

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import LOGIT, nonzero_probability, observe_zero
from zerocast.models.core.recursion import StepBuffers

# The step's first options.
RULE = 0
IS_SKEWED = 1
HAS_MEAN = 2
OPTIONS = 3  # How many those are.

# The rules: what a zero does to the recursion.
MISSING = 0  # Its expected square stands in, and other returns enter as r √π.
SKIP = 1  # It enters as 0, and other returns as r √π.
UNADJUSTED = 2  # Every return enters as it is.
ORDINARY = 3  # The same, and there is no zero model.

VARIANCE = 1
"""The latent that σ² comes from."""
MEAN = 2
"""The latent that holds the mean m, in a model that has one."""
# The first constants. ν is 0 for normal innovations.
NU = 0
LOG_NORM = 1
# The last, which only the skewed t has: its λ, a and b.
SKEW = -3
SHIFT = -2
SPREAD = -1


@inlined
def is_adjusted(rule: float) -> bool:
    """Whether a non-zero return enters the recursion as r √π."""
    return rule <= SKIP


@inlined
def observe_move(bar: StepBuffers) -> tuple[float, float]:
    """π and the log probability of the indicator. In an ordinary model they are 1 and 0."""
    if bar.option[RULE] == ORDINARY:
        bar.score[LOGIT] = 0.0
        return 1.0, 0.0
    return observe_zero(bar)


@inlined
def mean_move(bar: StepBuffers, p_nonzero: float) -> float:
    """m / π, the mean of a return that is not zero."""
    return bar.latent[MEAN] / p_nonzero if bar.option[HAS_MEAN] else 0.0


@inlined
def score_return(
    bar: StepBuffers, variance: float, p_nonzero: float, log_indicator: float
) -> tuple[float, float]:
    """The log density of a return r, and its derivative by ln σ². Fills the other scores.

        ln f(0) = ln(1 − π)
        ln f(r) = 1.5 ln π − 0.5 ln σ² + ln g(w),  w = (r − m / π) √π / σ

    g is a density with a variance of 1. Sucarrat and Grønneberg (2016), equation 23.
    """
    value = bar.observed[0]
    constants = len(bar.latent)  # Where the scores by the constants begin.
    if value == 0 and bar.option[RULE] != ORDINARY:
        _clear_scores(bar)
        return log_indicator, 0.0

    centre = mean_move(bar, p_nonzero)
    deviation = value - centre
    # `pull` is −2 times the derivative of the kernel by ln w².
    if bar.option[IS_SKEWED]:
        precision = math.sqrt(p_nonzero / variance)
        kernel, by_w = _skewed_kernel(bar, deviation * precision)
        by_deviation = by_w * precision
        pull = -by_deviation * deviation
    else:
        inverse = p_nonzero / variance
        w_squared = deviation * deviation * inverse
        kernel, weight = _symmetric_kernel(bar, w_squared)
        by_deviation = -weight * deviation * inverse
        pull = weight * w_squared
    bar.score[LOGIT] += (1 - pull) / 2 * (1 - p_nonzero)
    if bar.option[HAS_MEAN]:
        bar.score[MEAN] = -by_deviation / p_nonzero
        bar.score[LOGIT] += by_deviation * centre * (1 - p_nonzero)
    bar.score[constants + LOG_NORM] = 1.0
    log_density = 1.5 * log_indicator - 0.5 * math.log(variance) + bar.constant[LOG_NORM] + kernel
    return log_density, (pull - 1) / 2


@inlined
def draw_return(bar: StepBuffers, variance: float, noise: Floats) -> float:
    """I (m / π + σ w / √π), from a uniform number and w."""
    p_nonzero = 1.0 if bar.option[RULE] == ORDINARY else nonzero_probability(bar.latent[LOGIT])
    if noise[0] >= p_nonzero:
        return 0.0
    return mean_move(bar, p_nonzero) + math.sqrt(variance / p_nonzero) * noise[1]


@inlined
def _clear_scores(bar: StepBuffers) -> None:
    """A zero says nothing of the mean, or of the shape of w."""
    bar.score[len(bar.latent) + NU] = 0.0
    bar.score[len(bar.latent) + LOG_NORM] = 0.0
    if bar.option[HAS_MEAN]:
        bar.score[MEAN] = 0.0
    if bar.option[IS_SKEWED]:
        bar.score[SKEW] = 0.0
        bar.score[SHIFT] = 0.0
        bar.score[SPREAD] = 0.0


@inlined
def _symmetric_kernel(bar: StepBuffers, z_squared: float) -> tuple[float, float]:
    """The normal's or the t's log kernel, and −2 times its derivative by z². Fills ν's score."""
    nu = bar.constant[NU]
    if nu == 0:
        return -z_squared / 2, 1.0
    excess = z_squared / (nu - 2)
    log_excess = math.log(1 + excess)  # Twice as quick as log1p, whose digits a sum would lose.
    weight = (nu + 1) / (nu - 2 + z_squared)
    bar.score[len(bar.latent) + NU] = (weight * excess - log_excess) / 2
    return -(nu + 1) / 2 * log_excess, weight


@inlined
def _skewed_kernel(bar: StepBuffers, w: float) -> tuple[float, float]:
    """The t's kernel at z = (b w + a) / (1 ± λ), and its derivative by w. Fills their scores."""
    y = bar.constant[SPREAD] * w + bar.constant[SHIFT]
    side = math.copysign(1.0, y)
    width = 1 + side * bar.constant[SKEW]
    z = y / width
    kernel, weight = _symmetric_kernel(bar, z * z)
    by_y = -weight * z / width
    bar.score[SKEW] = -by_y * z * side
    bar.score[SHIFT] = by_y
    bar.score[SPREAD] = by_y * w
    return kernel, by_y * bar.constant[SPREAD]
