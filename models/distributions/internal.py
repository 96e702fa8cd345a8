"""What the engine and the reports need of a distribution, beyond its public methods."""

from typing import TypeVar

from zerocast.models.common.arrays import Floats, Ints, Numbers
from zerocast.models.distributions.base import Distribution, ZeroAugmented
from zerocast.models.distributions.quote_changes import QuoteChanges

_Forecasts = TypeVar("_Forecasts", bound=Distribution)


def take(forecasts: _Forecasts, rows: int | Ints) -> _Forecasts:
    """One or some of many forecasts."""
    return forecasts._take(rows)


def log_mass(forecast: ZeroAugmented, lower: Floats, upper: Floats) -> Floats:
    """The log probability of a non-zero value between two bounds."""
    return forecast._log_mass(lower, upper)


def quote_score_and_pits(
    forecast: QuoteChanges, changes: Floats, uniform: Floats
) -> tuple[Numbers, dict[str, Numbers]]:
    """`logpdf` and `pits`, for the price of one. The forecast's own figures are then free too."""
    return forecast._score_and_pits(changes, uniform)
