"""The moving averages of the default models: how often a value is not zero, and how large it is.

No parameter moves an average, so they are always stable and need no derivatives. Each is carried
from bar to bar as a latent and a signal of the same number. They are held so that a state of
zeros means even odds and a size of 1.
"""

import math

from zerocast.models.common.arrays import Numbers, inlined
from zerocast.models.core.recursion import StepBuffers

SHARE_SPANS = (5.0, 25.0, 150.0, 1000.0)
"""In bars."""
SIZE_SPANS = (3.0, 15.0, 80.0, 500.0)
"""In non-zero values."""
SPEEDS = 4
FAST, MEDIUM, SLOW, SLOWEST = range(SPEEDS)
MOST_MEANS = 32

# Latent 0 is the logit of a non-zero value, and 2 to 8 are a model's own.
# A saved state lists the signals in the order of their numbers, so that order must stay.
LOG_SIZE = 1
LAST_TIME = 9
"""The time of day of the last bar that was observed."""
OPENING_SHARE = 10
"""The slowest share as it stood at the last open."""
SHARES = 11
"""The first of the shares, each less a half."""
LOG_SIZES = SHARES + SPEEDS
MEANS = LOG_SIZES + SPEEDS
"""The first of the covariates' means, which are the last latents."""

# Signals alone: what the equations read of the averages.
SHARE_GAPS = MEANS + MOST_MEANS
USUAL_LOGIT = SHARE_GAPS + SLOWEST
SIZE_GAPS = SHARE_GAPS + SPEEDS
USUAL_LOG_SIZE = SIZE_GAPS + SLOWEST
OWN_SIGNALS = SIZE_GAPS + SPEEDS

OFFSET_GAIN = 0.004
_OFFSET_KEPT = 0.9998
_RAREST = 3e-4
_LARGEST_RATIO = 8.0
_KEPT_OVERNIGHT = 2 / 3


@inlined
def logit(share: float) -> float:
    return math.log(share / (1 - share))


@inlined
def ewma(average: float, value: float, span: float) -> float:
    return average + 2 * (value - average) / (span + 1)


@inlined
def least_share(time: Numbers, last_time: Numbers, opening_share: Numbers) -> Numbers:
    """The floor under the share of non-zero values at a new day's open, and 0 within a day.

    A day that is locked at its price limit says little about the next one.
    """
    return _KEPT_OVERNIGHT * opening_share * (time < last_time)


@inlined
def track_offset(bar: StepBuffers, offset: int, error: float) -> None:
    """Online recalibration: an offset gathers errors, and slowly lets go of them.

        offset' = 0.9998 offset + 0.004 error

    The caller adds the error's derivatives, times `OFFSET_GAIN`, to the offset's slopes.
    """
    bar.signal[offset] = _OFFSET_KEPT * bar.latent[offset] + OFFSET_GAIN * error
    bar.slope[offset, offset] = _OFFSET_KEPT


@inlined
def track_levels(bar: StepBuffers, size: float, power: float, time: float) -> None:
    """Move all the averages past one bar, whose value has this absolute size."""
    floor = least_share(time, bar.latent[LAST_TIME], bar.latent[OPENING_SHARE])
    _track_shares(bar, size != 0, floor)
    _track_sizes(bar, size, power)
    for mean in range(MEANS, len(bar.latent)):
        bar.signal[mean] = bar.latent[mean]
    if time < bar.latent[LAST_TIME]:
        bar.signal[OPENING_SHARE] = bar.signal[SHARES + SLOWEST] + 0.5
    else:
        bar.signal[OPENING_SHARE] = bar.latent[OPENING_SHARE]
    bar.signal[LAST_TIME] = time


@inlined
def _track_shares(bar: StepBuffers, is_nonzero: bool, floor: float) -> None:
    """Track the shares s of non-zero values, and their gaps g from the slowest one, u.

        s' = s + λ(I − s),  λ = 2 / (span + 1),  I = 0.9997 or 0.0003
        g = logit(u + w(s − u)) − logit(u),  w = span / (span + 3 / √min(u, 1 − u))

    So a short average is drawn toward the usual share, the more so the rarer one outcome is.
    """
    news = 0.5 - _RAREST if is_nonzero else _RAREST - 0.5
    for speed in range(SPEEDS):
        share = max(bar.latent[SHARES + speed], floor - 0.5)
        bar.signal[SHARES + speed] = ewma(share, news, SHARE_SPANS[speed])
    usual = min(max(bar.signal[SHARES + SLOWEST] + 0.5, _RAREST), 1 - _RAREST)
    bar.signal[USUAL_LOGIT] = logit(usual)
    doubt = 3 / math.sqrt(min(usual, 1 - usual))
    for speed in range(SLOWEST):
        share = min(max(bar.signal[SHARES + speed] + 0.5, 0.0), 1.0)
        trust = SHARE_SPANS[speed] / (SHARE_SPANS[speed] + doubt)
        shrunk = usual + trust * (share - usual)
        bar.signal[SHARE_GAPS + speed] = logit(shrunk) - bar.signal[USUAL_LOGIT]


@inlined
def _track_sizes(bar: StepBuffers, size: float, power: float) -> None:
    """Track the levels m of the non-zero sizes y, and their gaps from the slowest level.

    M = exp(power × m)
    M' = M + λ(min(y^power, 8M) − M),  λ = 2 / (span + 1)
    """
    log_size = math.log(size) if size else 0.0
    for speed in range(SPEEDS):
        level = bar.latent[LOG_SIZES + speed]
        if size:
            ratio = min(math.exp(power * (log_size - level)), _LARGEST_RATIO)
            level += math.log(ewma(1.0, ratio, SIZE_SPANS[speed])) / power
        bar.signal[LOG_SIZES + speed] = level
    usual = bar.signal[LOG_SIZES + SLOWEST]
    bar.signal[USUAL_LOG_SIZE] = usual
    for speed in range(SLOWEST):
        bar.signal[SIZE_GAPS + speed] = bar.signal[LOG_SIZES + speed] - usual
