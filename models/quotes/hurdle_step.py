"""One bar of one quote: its direction, and the size of its move."""

import math

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.core.recursion import HOLD, StepBuffers
from zerocast.models.core.signals import soften, standardize

# The latents, signals and constants of one side. Each further side's follow.
ACTIVITY, DIRECTION, PULL_DOWN, PULL_UP, SIZE, SIZE_CURVE, SIZE_SHIFT, LATENTS = range(8)
ACTIVITY_NEWS, DIRECTION_NEWS, SIZE_NEWS, PAST_ACTIVITY, PAST_DIRECTION, PAST_SIZE = range(6)
SIGNALS = 6

MAX_NEWS = 6.0
LOG_SCALE_LIMITS = (-9.0, 8.0)
LIMITS = tuple((-widest, widest) for widest in (12.0, 6.0, 8.0, 8.0, 12.0, 5.0, 3.0))


@inlined
def by_latents(out: Floats, at: int, by_down: float, by_up: float) -> None:
    """Spread derivatives by the two logits over the latents that make them up."""
    out[at + ACTIVITY], out[at + DIRECTION] = by_up + by_down, by_up - by_down
    out[at + PULL_DOWN], out[at + PULL_UP] = by_down, by_up


@inlined
def direction_probabilities(latent: Floats, side: int) -> tuple[float, float]:
    z = side * LATENTS
    odds_down = math.exp(latent[z + ACTIVITY] - latent[z + DIRECTION] + latent[z + PULL_DOWN])
    odds_up = math.exp(latent[z + ACTIVITY] + latent[z + DIRECTION] + latent[z + PULL_UP])
    return odds_down / (1 + odds_down + odds_up), odds_up / (1 + odds_down + odds_up)


@inlined
def log_scale(latent: Floats, side: int, sign: float) -> tuple[float, float]:
    """ln ω of a move in one direction, and 1 or 0 for whether it lies within its limits."""
    z = side * LATENTS
    unbounded = latent[z + SIZE] + latent[z + SIZE_CURVE] + sign * latent[z + SIZE_SHIFT]
    bounded = min(max(unbounded, LOG_SCALE_LIMITS[0]), LOG_SCALE_LIMITS[1])
    return bounded, 1.0 if bounded == unbounded else 0.0


@inlined
def _observe_direction(bar: StepBuffers, side: int, change: float) -> float:
    """Bien, Nolte and Pohlmeier (2007), equations 2-5, on the logits' mean and half difference."""
    z, s = side * LATENTS, side * SIGNALS
    signal, slope, score = bar.signal, bar.slope, bar.score
    activity, direction = bar.latent[z + ACTIVITY], bar.latent[z + DIRECTION]
    p_down, p_up = direction_probabilities(bar.latent, side)
    p_zero = 1 - p_down - p_up

    down, down_by_down = standardize(change < 0, p_down, MAX_NEWS)
    up, up_by_up = standardize(change > 0, p_up, MAX_NEWS)
    down_by_up = -down_by_down * p_up / (1 - p_down)
    up_by_down = -up_by_up * p_down / (1 - p_up)
    for news, sign in ((ACTIVITY_NEWS, 1.0), (DIRECTION_NEWS, -1.0)):
        signal[s + news] = (up + sign * down) / 2
        by_down, by_up = up_by_down + sign * down_by_down, up_by_up + sign * down_by_up
        by_latents(slope[s + news], z, by_down / 2, by_up / 2)
    signal[s + PAST_ACTIVITY], slope[s + PAST_ACTIVITY, z + ACTIVITY] = activity, 1.0
    signal[s + PAST_DIRECTION], slope[s + PAST_DIRECTION, z + DIRECTION] = direction, 1.0
    by_latents(score, z, (change < 0) - p_down, (change > 0) - p_up)
    return math.log(p_down if change < 0 else p_up if change > 0 else p_zero)


@inlined
def _digamma(x: float) -> float:
    shift = 0.0
    while x < 12:
        shift, x = shift + 1 / x, x + 1
    r = 1 / (x * x)
    return math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240))) - shift


@inlined
def _log_rising(kappa: float, size: float) -> tuple[float, float]:
    """ln(Γ(κ + size) / (Γ(κ) size!)), and its derivative by κ."""
    if size > 16:
        value = math.lgamma(kappa + size) - math.lgamma(kappa) - math.lgamma(size + 1)
        return value, _digamma(kappa + size) - _digamma(kappa)
    product, derivative = 1.0, 0.0
    for k in range(int(size)):
        product, derivative = product * (kappa + k) / (k + 1), derivative + 1 / (kappa + k)
    return math.log(product), derivative


@inlined
def _observe_size(bar: StepBuffers, side: int, change: float) -> float:
    """Equation 6 and its GLARMA innovation. The state moves only when the quote does."""
    latent, kappa, signal, slope, score = (
        bar.latent,
        bar.constant[side],
        bar.signal,
        bar.slope,
        bar.score,
    )
    z, s, k = side * LATENTS, side * SIGNALS, len(latent) + side
    if change == 0:
        signal[s + SIZE_NEWS] = signal[s + PAST_SIZE] = HOLD
        score[z + SIZE] = score[z + SIZE_CURVE] = score[z + SIZE_SHIFT] = score[k] = 0.0
        return 0.0
    size, sign = abs(change), math.copysign(1.0, change)
    bounded, inside = log_scale(latent, side, sign)
    scale = math.exp(bounded)
    share, log_growth = scale / (scale + kappa), math.log1p(scale / kappa)
    p_positive = -math.expm1(-kappa * log_growth)
    mean, reach = scale / p_positive, 1 + scale + scale / kappa
    variance = mean * (reach - mean)
    news = (size - mean) / math.sqrt(variance)
    signal[s + SIZE_NEWS], by_news = soften(news, MAX_NEWS)

    # Derivatives by the log scale, and by κ.
    cut = (1 - p_positive) / p_positive
    mean_by_scale, mean_by_kappa = variance * (1 - share), -mean * cut * (log_growth - share)
    variance_by_scale = mean_by_scale * (reach - 2 * mean) + mean * (reach - 1)
    variance_by_kappa = mean_by_kappa * (reach - 2 * mean) - mean * scale / (kappa * kappa)
    by_mean, by_variance = -by_news / math.sqrt(variance), -by_news * news / (2 * variance)
    news_by_scale = inside * (by_mean * mean_by_scale + by_variance * variance_by_scale)
    density_by_scale = inside * (size - mean) * (1 - share)
    for at, weight in ((SIZE, 1.0), (SIZE_CURVE, 1.0), (SIZE_SHIFT, sign)):
        slope[s + SIZE_NEWS, z + at] = weight * news_by_scale
        score[z + at] = weight * density_by_scale
    slope[s + SIZE_NEWS, k] = by_mean * mean_by_kappa + by_variance * variance_by_kappa
    log_rising, rising_by_kappa = _log_rising(kappa, size)
    score[k] = rising_by_kappa - size / (scale + kappa) - (log_growth - share) / p_positive

    signal[s + PAST_SIZE], slope[s + PAST_SIZE, z + SIZE] = latent[z + SIZE], 1.0
    return log_rising + size * math.log(share) - kappa * log_growth - math.log(p_positive)


@inlined
def observe_margins(bar: StepBuffers) -> float:
    """The margins' own likelihood. Its options: one series or -1 for all; a largest size."""
    log_density, only, largest = 0.0, bar.option[0], bar.option[1]
    for side in range(len(bar.observed)):
        if only < 0 or only == side:
            change = min(max(bar.observed[side], -largest), largest)
            log_density += _observe_direction(bar, side, change) + _observe_size(bar, side, change)
    return log_density
