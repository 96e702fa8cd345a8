"""Moving averages, from fast to slow, of how often a value is not zero and of its size."""

import math

from zerocast.models.common.arrays import inlined
from zerocast.models.components.zeros import LOGIT, nonzero_probability
from zerocast.models.core.recursion import StepBuffers

BAR_SPANS = (5.0, 25.0, 150.0, 1000.0)
MOVE_SPANS = (3.0, 15.0, 80.0, 500.0)
"""In non-zero values."""
SPEEDS = len(BAR_SPANS)
# The latents. A model's own equations lie between these and the averages.
SIZE, SPREAD = 1, 2
SHARES, SIZES, MEANS = 7, 7 + SPEEDS, 7 + 2 * SPEEDS
MOST_COVARIATES = 4
LATENTS = MEANS + MOST_COVARIATES
# The signals: each average under the number of its latent, and then what the equations read.
SHARE_GAPS, SIZE_GAPS, OWN_SIGNALS = LATENTS, LATENTS + SPEEDS, LATENTS + 2 * SPEEDS
"""Each gap is an average less the slowest. The last in each group is the slowest itself."""
MEAN_SPAN = 15.0

GAIN, _KEPT = 0.004, 0.9998
_RAREST = 3e-4
_LARGEST_NEWS = 8.0


@inlined
def _logit(share: float) -> float:
    return math.log(share / (1 - share))


@inlined
def moved(average: float, value: float, span: float) -> float:
    return average + 2 * (value - average) / (span + 1)


@inlined
def correct(bar: StepBuffers, offset: int, equation: int, error: float, slope: float) -> None:
    """Online recalibration: an offset gathers an equation's errors, and slowly lets go of them.

    `slope` is that of the error by the equation.
    """
    bar.signal[offset] = _KEPT * bar.latent[offset] + GAIN * error
    bar.slope[offset, offset], bar.slope[offset, equation] = _KEPT, GAIN * slope


@inlined
def observe_levels(bar: StepBuffers, size: float, power: float) -> float:
    """Move the averages, those of `size ** power`, and return the indicator's log probability.

    No parameter moves an average, so they are always stable and have no slopes. All are held
    so that a state of zeros means even odds and a size of 1.
    """
    latent, signal, slowest = bar.latent, bar.signal, SPEEDS - 1
    for k in range(SPEEDS):
        news = 0.5 - _RAREST if size else _RAREST - 0.5
        signal[SHARES + k] = moved(latent[SHARES + k], news, BAR_SPANS[k])
    usual = min(max(signal[SHARES + slowest] + 0.5, _RAREST), 1 - _RAREST)
    signal[SHARE_GAPS + slowest] = _logit(usual)
    for k in range(slowest):
        # A short average is drawn toward the usual share, the more so the rarer one outcome is.
        weight = BAR_SPANS[k] / (BAR_SPANS[k] + 3 / min(usual, 1 - usual) ** 0.5)
        share = usual + weight * (min(max(signal[SHARES + k] + 0.5, 0.0), 1.0) - usual)
        signal[SHARE_GAPS + k] = _logit(share) - signal[SHARE_GAPS + slowest]
    log_size = math.log(size) if size else 0.0
    for k in range(SPEEDS):
        signal[SIZES + k] = latent[SIZES + k]
        if size:
            ratio = min(math.exp(power * (log_size - latent[SIZES + k])), _LARGEST_NEWS)
            signal[SIZES + k] += math.log(moved(1.0, ratio, MOVE_SPANS[k])) / power
    for k in range(SPEEDS):
        signal[SIZE_GAPS + k] = signal[SIZES + k] - (k < slowest) * signal[SIZES + slowest]
    for k in range(MOST_COVARIATES):
        signal[MEANS + k] = latent[MEANS + k]
    p_nonzero = nonzero_probability(latent[LOGIT])
    bar.score[LOGIT] = (size != 0) - p_nonzero
    return math.log(p_nonzero if size else 1 - p_nonzero)
