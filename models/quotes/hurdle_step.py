"""One bar of one integer series: its direction, and the size of its move.

    ln(p_down / p_zero) = activity − direction + pull_down
    ln(p_up / p_zero)   = activity + direction + pull_up
    ln ω                = size + size_curve ± size_shift

Bien, Nolte and Pohlmeier (2007), equations 2-7. `a_by_b` is the derivative of a by b.
"""

import math
from typing import NamedTuple

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.core.recursion import HOLD, Slopes, StepBuffers, slopes_of
from zerocast.models.core.signals import soften, standardize

# The latents of one series. Each further series' follow.
ACTIVITY = 0
DIRECTION = 1
PULL_DOWN = 2
PULL_UP = 3
SIZE = 4
SIZE_CURVE = 5
SIZE_SHIFT = 6
LATENTS = 7
LIMITS = tuple((-widest, widest) for widest in (12.0, 6.0, 8.0, 8.0, 12.0, 5.0, 3.0))

# Its signals. Filters are stored in this order.
ACTIVITY_NEWS = 0
DIRECTION_NEWS = 1
SIZE_NEWS = 2
PAST_ACTIVITY = 3
PAST_DIRECTION = 4
PAST_SIZE = 5
SIGNALS = 6

# The options of `observe_margins`.
ONLY_SERIES = 0
LARGEST_SIZE = 1
ALL_SERIES = -1
"""As any negative `ONLY_SERIES`."""

MAX_NEWS = 6.0
LOWEST_LOG_SCALE = -9.0
HIGHEST_LOG_SCALE = 8.0


def slopes(series: int) -> Slopes:
    """Those that `observe_margins` fills."""
    own = [
        *slopes_of((ACTIVITY_NEWS, DIRECTION_NEWS), (ACTIVITY, DIRECTION, PULL_DOWN, PULL_UP)),
        *slopes_of([SIZE_NEWS], (SIZE, SIZE_CURVE, SIZE_SHIFT)),
        (PAST_ACTIVITY, ACTIVITY),
        (PAST_DIRECTION, DIRECTION),
        (PAST_SIZE, SIZE),
    ]
    found = []
    for side in range(series):
        found += [(side * SIGNALS + signal, side * LATENTS + latent) for signal, latent in own]
        found.append((side * SIGNALS + SIZE_NEWS, series * LATENTS + side))  # By κ.
    return tuple(found)


class LogScale(NamedTuple):
    """ln ω of a move in one direction."""

    value: float
    slope: float
    """1, or 0 if it is held at a limit."""


class _SizeLaw(NamedTuple):
    """The negative binomial without its zero."""

    scale: float
    kappa: float
    q: float
    """ω / (ω + κ)."""
    log_growth: float
    """ln(1 + ω / κ)."""
    p_positive: float
    """The mass that is left when the zero is cut off."""
    mean: float
    reach: float
    """E[size²] / E[size]."""
    variance: float


class _News(NamedTuple):
    value: float
    by_log_scale: float
    by_kappa: float


@inlined
def spread_over_latents(out: Floats, side: int, by_down: float, by_up: float) -> None:
    """Turn derivatives by the two logits into those by the latents that make them up."""
    first = side * LATENTS
    out[first + ACTIVITY] = by_up + by_down
    out[first + DIRECTION] = by_up - by_down
    out[first + PULL_DOWN] = by_down
    out[first + PULL_UP] = by_up


@inlined
def direction_probabilities(latent: Floats, side: int) -> tuple[float, float]:
    """The chances of a fall and of a rise: equation 2."""
    first = side * LATENTS
    activity = latent[first + ACTIVITY]
    direction = latent[first + DIRECTION]
    odds_down = math.exp(activity - direction + latent[first + PULL_DOWN])
    odds_up = math.exp(activity + direction + latent[first + PULL_UP])
    total = 1 + odds_down + odds_up
    return odds_down / total, odds_up / total


@inlined
def log_scale(latent: Floats, side: int, sign: float) -> LogScale:
    first = side * LATENTS
    free = latent[first + SIZE] + latent[first + SIZE_CURVE] + sign * latent[first + SIZE_SHIFT]
    bounded = min(max(free, LOWEST_LOG_SCALE), HIGHEST_LOG_SCALE)
    return LogScale(bounded, 1.0 if bounded == free else 0.0)


@inlined
def _remember(bar: StepBuffers, side: int, signal: int, latent: int) -> None:
    """Let a signal carry a latent into the next bar."""
    bar.signal[side * SIGNALS + signal] = bar.latent[side * LATENTS + latent]
    bar.slope[side * SIGNALS + signal, side * LATENTS + latent] = 1.0


@inlined
def _observe_direction(bar: StepBuffers, side: int, change: float) -> float:
    """The log probability of the direction. Its news are the mean and half difference of

    ξ = (1{that direction} − p) / √(p (1 − p)),  of a rise and of a fall (equation 4)
    """
    p_down, p_up = direction_probabilities(bar.latent, side)
    down, down_by_down = standardize(change < 0, p_down, MAX_NEWS)
    up, up_by_up = standardize(change > 0, p_up, MAX_NEWS)
    down_by_up = -down_by_down * p_up / (1 - p_down)
    up_by_down = -up_by_up * p_down / (1 - p_up)
    for news, sign in ((ACTIVITY_NEWS, 1.0), (DIRECTION_NEWS, -1.0)):
        signal = side * SIGNALS + news
        bar.signal[signal] = (up + sign * down) / 2
        by_down = (up_by_down + sign * down_by_down) / 2
        by_up = (up_by_up + sign * down_by_up) / 2
        spread_over_latents(bar.slope[signal], side, by_down, by_up)
    _remember(bar, side, PAST_ACTIVITY, ACTIVITY)
    _remember(bar, side, PAST_DIRECTION, DIRECTION)
    spread_over_latents(bar.score, side, (change < 0) - p_down, (change > 0) - p_up)
    if change == 0:
        return math.log(1 - p_down - p_up)
    return math.log(p_down if change < 0 else p_up)


@inlined
def _digamma(x: float) -> float:
    shift = 0.0
    while x < 12:
        shift += 1 / x
        x += 1
    r = 1 / (x * x)
    return math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240))) - shift


@inlined
def _log_rising(kappa: float, size: float) -> tuple[float, float]:
    """ln(Γ(κ + size) / (Γ(κ) size!)), and its derivative by κ."""
    if size > 16:
        value = math.lgamma(kappa + size) - math.lgamma(kappa) - math.lgamma(size + 1)
        return value, _digamma(kappa + size) - _digamma(kappa)
    product = 1.0
    by_kappa = 0.0
    for k in range(int(size)):
        product = product * (kappa + k) / (k + 1)
        by_kappa += 1 / (kappa + k)
    return math.log(product), by_kappa


@inlined
def _size_law(scale: float, kappa: float) -> _SizeLaw:
    q = scale / (scale + kappa)
    log_growth = math.log1p(scale / kappa)
    p_positive = -math.expm1(-kappa * log_growth)
    mean = scale / p_positive
    reach = 1 + scale + scale / kappa
    return _SizeLaw(scale, kappa, q, log_growth, p_positive, mean, reach, mean * (reach - mean))


@inlined
def _size_news(law: _SizeLaw, size: float) -> _News:
    """The GLARMA innovation (size − mean) / √variance, softened where it is very large."""
    deviation = math.sqrt(law.variance)
    raw = (size - law.mean) / deviation
    news, by_raw = soften(raw, MAX_NEWS)
    by_mean = -by_raw / deviation
    by_variance = -by_raw * raw / (2 * law.variance)

    odds_of_zero = (1 - law.p_positive) / law.p_positive
    mean_by_log_scale = law.variance * (1 - law.q)
    mean_by_kappa = -law.mean * odds_of_zero * (law.log_growth - law.q)
    variance_by_mean = law.reach - 2 * law.mean
    variance_by_log_scale = mean_by_log_scale * variance_by_mean + law.mean * (law.reach - 1)
    variance_by_kappa = mean_by_kappa * variance_by_mean - law.mean * law.scale / law.kappa**2
    return _News(
        value=news,
        by_log_scale=by_mean * mean_by_log_scale + by_variance * variance_by_log_scale,
        by_kappa=by_mean * mean_by_kappa + by_variance * variance_by_kappa,
    )


@inlined
def _observe_size(bar: StepBuffers, side: int, change: float) -> float:
    """The log probability of the size (equation 6). Its state moves only when the series does.

    f(k) = Γ(κ + k) / (Γ(κ) k!) q^k (1 − q)^κ / (1 − (1 − q)^κ),  q = ω / (ω + κ)
    """
    first = side * LATENTS
    news_signal = side * SIGNALS + SIZE_NEWS
    kappa_input = len(bar.latent) + side
    if change == 0:
        bar.signal[news_signal] = HOLD
        bar.signal[side * SIGNALS + PAST_SIZE] = HOLD
        for latent in (SIZE, SIZE_CURVE, SIZE_SHIFT):
            bar.score[first + latent] = 0.0
        bar.score[kappa_input] = 0.0
        return 0.0
    size = abs(change)
    sign = math.copysign(1.0, change)
    bounded = log_scale(bar.latent, side, sign)
    law = _size_law(math.exp(bounded.value), bar.constant[side])
    news = _size_news(law, size)
    log_rising, rising_by_kappa = _log_rising(law.kappa, size)

    bar.signal[news_signal] = news.value
    _remember(bar, side, PAST_SIZE, SIZE)
    by_log_scale = (size - law.mean) * (1 - law.q)
    for latent, weight in ((SIZE, 1.0), (SIZE_CURVE, 1.0), (SIZE_SHIFT, sign)):
        bar.slope[news_signal, first + latent] = weight * bounded.slope * news.by_log_scale
        bar.score[first + latent] = weight * bounded.slope * by_log_scale
    bar.slope[news_signal, kappa_input] = news.by_kappa
    bar.score[kappa_input] = (
        rising_by_kappa - size / (law.scale + law.kappa) - (law.log_growth - law.q) / law.p_positive
    )
    log_mass = log_rising + size * math.log(law.q) - law.kappa * law.log_growth
    return log_mass - math.log(law.p_positive)


@inlined
def observe_margins(bar: StepBuffers) -> float:
    """The log probability of the changes as if they were independent, and all their signals."""
    only = bar.option[ONLY_SERIES]
    largest = bar.option[LARGEST_SIZE]
    log_density = 0.0
    for side in range(len(bar.observed)):
        if only < 0 or only == side:
            change = min(max(bar.observed[side], -largest), largest)
            log_density += _observe_direction(bar, side, change) + _observe_size(bar, side, change)
    return log_density
