"""The models that forecast each target, unless the settings name others."""

from zerocast.models import (
    ACM,
    MICH,
    Choice,
    Spline,
    TickHurdle,
    TrackingVolume,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

_ACTIVITY = ("log_trades", "log_volume", "log_quotes", "log_spread")

VOLUME = TrackingVolume(
    covariates=(*_ACTIVITY, "log_smaller_size", "log_larger_size"),
    season=Spline(),
    spans=(15, 200),
    daily=True,
    remembers=True,
    skewed=True,
)
RETURNS = TickHurdle(
    covariates=(*_ACTIVITY, "log_depth"),
    season=Spline(6),
    daily=True,
    remembers=True,
    book=True,
)
QUOTES = MICH(copula="auto", harmonics=2, symmetric=True)
AUTO = {
    "volume": Choice([VOLUME, ZeroAugmentedMEM(p=2, zeros=ACM(p=2), season=Spline())]),
    "returns": Choice([RETURNS, ZeroAdjustedGARCH(zeros=ACM(), innovations="t", season=Spline())]),
}
"""For each setting: ours, and then the paper's."""
