"""The compiled step of `TrackingVolume`. `docs/models/tracking-volume.md` has its equations."""

import math
from typing import NamedTuple

from scipy import special

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.levels import (
    LAST_TIME,
    LOG_SIZE,
    LOG_SIZES,
    MEDIUM,
    OFFSET_GAIN,
    SLOW,
    ewma,
    track_levels,
    track_offset,
)
from zerocast.models.components.zeros import LOGIT, nonzero_probability
from zerocast.models.core.recursion import HOLD, StepBuffers, slopes_of

# The model's own latents. All but the first are carried as signals of the same number.
LOG_SD, BIAS, LOG_MAD, OFFSET, TODAY, TRADED_TODAY = range(2, 8)

SLOPES = slopes_of([OFFSET], (LOG_SIZE, LOG_SD, OFFSET))
"""The offset is the only signal that a parameter moves."""
READS = ("time",)
_TIME = 0
_IS_SKEWED = 0

POWER = 0.5
"""The averages are those of the square root of volume, which a block trade moves less."""
MIN_SD = 0.02
_MAX_ERROR = 6.0
_ERROR_SPAN = 300.0
_BARS_OF_DOUBT = 2.0
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

# The skewed law is that of ln F(2a, 2b), divided by its standard deviation.
_A = 2.5
_B = 10.0
_SD_OF_LOG_F = math.sqrt(special.polygamma(1, _A) + special.polygamma(1, _B))
_LOG_F_CONSTANT = math.log(_SD_OF_LOG_F) - float(special.betaln(_A, _B))


class Errors(NamedTuple):
    """How ln volume has lain around its recent level."""

    bias: float
    log_mad: float


class Residual(NamedTuple):
    """What the working law makes of a standardized residual z."""

    log_density: float
    score: float
    """The derivative of minus the log density."""
    pull: float
    """A bounded error, for the offset to gather."""
    pull_slope: float


@inlined
def _normal(z: float) -> Residual:
    bounded = math.tanh(z / 2)
    return Residual(-z * z / 2 - _LOG_ROOT_TWO_PI, z, 2 * bounded, 1 - bounded * bounded)


@inlined
def _skewed(z: float) -> Residual:
    """The density is proportional to e^(au) / (1 + e^u)^(a + b), where u = cz + ln(a / b)."""
    u = _SD_OF_LOG_F * z + math.log(_A / _B)
    softplus = max(u, 0.0) + math.log1p(math.exp(-abs(u)))
    share = math.exp(u - softplus)
    score = _SD_OF_LOG_F * ((_A + _B) * share - _A)
    slope = _SD_OF_LOG_F**2 * (_A + _B) * share * (1 - share)
    return Residual(_A * u - (_A + _B) * softplus + _LOG_F_CONSTANT, score, score, slope)


@inlined
def _error(log_volume: float, level: float) -> float:
    return min(max(log_volume - level, -_MAX_ERROR), _MAX_ERROR)


@inlined
def track_errors(past: Errors, log_volume: float, level: float) -> Errors:
    """Track the mean b and the absolute deviation d of ln volume around its recent level.

    e = clip(ln volume − level, −6, 6)
    b' = b + λ(e − b),  λ = 2 / 301
    d' = d + λ(|e − b| + 0.02 − d)
    """
    error = _error(log_volume, level)
    mad = ewma(math.exp(past.log_mad), abs(error - past.bias) + MIN_SD, _ERROR_SPAN)
    return Errors(ewma(past.bias, error, _ERROR_SPAN), math.log(mad))


@inlined
def _track_today(bar: StepBuffers, volume: float) -> None:
    """Track the day's level: the sum of its n errors from the slow level, over n + 2."""
    is_new_day = bar.known[_TIME] < bar.latent[LAST_TIME]
    level = 0.0 if is_new_day else bar.latent[TODAY]
    count = 0.0 if is_new_day else bar.latent[TRADED_TODAY]
    if volume:
        error = _error(math.log(volume), bar.latent[LOG_SIZES + SLOW]) - bar.latent[BIAS]
        count += 1
        level += (error - level) / (count + _BARS_OF_DOUBT)
    bar.signal[TODAY] = level
    bar.signal[TRADED_TODAY] = count


@inlined
def _observe_size(bar: StepBuffers, volume: float) -> float:
    """The log density of a volume, given that there was a trade.

    z = (ln volume − centre) / sd,  sd = 0.02 + exp(log_sd)
    """
    log_volume = math.log(volume)
    past = Errors(bar.latent[BIAS], bar.latent[LOG_MAD])
    errors = track_errors(past, log_volume, bar.latent[LOG_SIZES + MEDIUM])
    bar.signal[BIAS] = errors.bias
    bar.signal[LOG_MAD] = errors.log_mad

    sd = MIN_SD + math.exp(bar.latent[LOG_SD])
    elasticity = 1 - MIN_SD / sd  # Of sd, by its latent.
    z = (log_volume - bar.latent[LOG_SIZE]) / sd
    residual = _skewed(z) if bar.option[_IS_SKEWED] else _normal(z)
    bar.score[LOG_SIZE] = residual.score / sd
    bar.score[LOG_SD] = (residual.score * z - 1) * elasticity

    track_offset(bar, OFFSET, residual.pull)
    bar.slope[OFFSET, LOG_SIZE] = -OFFSET_GAIN * residual.pull_slope / sd
    bar.slope[OFFSET, LOG_SD] = -OFFSET_GAIN * residual.pull_slope * z * elasticity
    return residual.log_density - math.log(volume * sd)


@inlined
def observe(bar: StepBuffers) -> float:
    """Learn from one bar's volume, and return its log-likelihood."""
    volume = bar.observed[0]
    track_levels(bar, volume, POWER, bar.known[_TIME])
    _track_today(bar, volume)
    p_trade = nonzero_probability(bar.latent[LOGIT])
    bar.score[LOGIT] = (volume != 0) - p_trade
    if volume:
        return math.log(p_trade) + _observe_size(bar, volume)
    bar.score[LOG_SIZE] = bar.score[LOG_SD] = 0.0
    bar.signal[BIAS] = bar.signal[LOG_MAD] = bar.signal[OFFSET] = HOLD
    return math.log(1 - p_trade)


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    """Make a volume of a uniform and a standardized residual."""
    if noise[0] < nonzero_probability(bar.latent[LOGIT]):
        sd = MIN_SD + math.exp(bar.latent[LOG_SD])
        bar.observed[0] = math.exp(bar.latent[LOG_SIZE] + sd * noise[1])
    else:
        bar.observed[0] = 0.0
