"""One bar of the MEMs with a news curve. The three curves share a loop."""

import math

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import ZERO_SIGNALS, observe_zero
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.core.signals import rounded_size, soften
from zerocast.models.volume.base import draw_volume
from zerocast.models.volume.error_laws import MEAN, score_volume

# The options, after the kernel of the errors: one of the curves, and then its thresholds.
CURVE = 1
FIRST_THRESHOLD = 2
ADDITIVE = 0
KINKED = 1
THRESHOLD = 2

# The signals, after the zero model's. Those of ε are centred, so that they are 0 at rest.
VOLUME = ZERO_SIGNALS  # y
PAST_LATENT = ZERO_SIGNALS + 1  # μ, or ln μ
ERROR = ZERO_SIGNALS + 2  # ε − 1
DISTANCE = ZERO_SIGNALS + 3  # |ε − 1| − USUAL_DISTANCE
SIGNALS = ZERO_SIGNALS + 4
# A threshold curve has y, μ and this for each band. The first two are 0 outside it.
INDICATOR = ZERO_SIGNALS + 2  # [y is in the band], and for the top band [y is below it]
SIGNALS_EACH = 3

USUAL_DISTANCE = 2 / math.e
"""E|ε − 1| for an exponential ε."""
_LARGEST_EXACT_ERROR = 32.0


@inlined
def observe(bar: StepBuffers) -> float:
    latent = bar.latent[MEAN]
    in_logs = bar.option[CURVE] == KINKED
    p_nonzero, log_indicator = observe_zero(bar)
    log_density = score_volume(
        bar, latent if in_logs else math.log(latent), p_nonzero, log_indicator
    )
    log_mean_by_latent = 1.0 if in_logs else 1 / latent
    bar.score[MEAN] *= log_mean_by_latent
    if bar.option[CURVE] == THRESHOLD:
        _news_by_band(bar)
    else:
        _news_of_error(bar, log_mean_by_latent)
    return log_density


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    bar.observed[0] = draw_volume(bar, _mean(bar), noise)


@inlined
def _mean(bar: StepBuffers) -> float:
    return math.exp(bar.latent[MEAN]) if bar.option[CURVE] == KINKED else bar.latent[MEAN]


@inlined
def _news_of_error(bar: StepBuffers, log_mean_by_latent: float) -> None:
    volume = bar.observed[0]
    error = volume / _mean(bar)
    soft, soft_by_error = soften(error, _LARGEST_EXACT_ERROR)
    soft_by_latent = -soft_by_error * error * log_mean_by_latent
    distance, distance_by_soft = rounded_size(soft - 1)

    bar.signal[VOLUME] = volume
    bar.signal[PAST_LATENT] = bar.latent[MEAN]
    bar.slope[PAST_LATENT, MEAN] = 1.0
    bar.signal[ERROR] = soft - 1
    bar.slope[ERROR, MEAN] = soft_by_latent
    bar.signal[DISTANCE] = distance - USUAL_DISTANCE
    bar.slope[DISTANCE, MEAN] = distance_by_soft * soft_by_latent


@inlined
def _news_by_band(bar: StepBuffers) -> None:
    volume = bar.observed[0]
    thresholds = len(bar.option) - FIRST_THRESHOLD
    own_band = 0
    while own_band < thresholds and volume > bar.option[FIRST_THRESHOLD + own_band]:
        own_band += 1
    for band in range(thresholds + 1):
        first = SIGNALS_EACH * band
        inside = 1.0 if band == own_band else 0.0
        bar.signal[first + VOLUME] = inside * volume
        bar.signal[first + PAST_LATENT] = inside * bar.latent[MEAN]
        bar.slope[first + PAST_LATENT, MEAN] = inside
        bar.signal[first + INDICATOR] = inside if band < thresholds else 1 - inside
