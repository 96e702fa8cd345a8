"""The loss of each forecast, lower being better. A missing outcome gives NaN."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.diagnostics.series import as_level, as_numbers, as_risk_level, lined_up
from zerocast.models.distributions.arguments import Side, require


class HasDensity(Protocol):
    """A forecast of ours, a frozen distribution of scipy's, or the like."""

    def logpdf(self, x: Numbers, /) -> Numbers: ...


def log_loss(outcomes: ArrayLike, forecasts: HasDensity) -> Floats:
    """Give minus the log of the probability, or the density, that forecasts gave the outcomes.

    Args:
        outcomes: What happened.
        forecasts: One forecast for all the outcomes, or one for each: anything with a `logpdf`.

    Returns:
        The loss of each outcome.

    Raises:
        InputError: `forecasts` is no distribution, or there are more or fewer than outcomes.

    Examples:
        >>> from zerocast.models import ZeroAdjustedNormal
        >>> log_loss([0.0, 2.0], ZeroAdjustedNormal(p_zero=0.5, sigma=1.0)).round(3)
        array([0.693, 2.959])
    """
    require(hasattr(forecasts, "logpdf"), "forecasts must be a distribution with a logpdf")
    values = as_numbers(outcomes, "outcomes")
    require_one_each(values, forecasts)
    return -forecasts.logpdf(values)


def pinball_loss(outcomes: ArrayLike, quantiles: ArrayLike, level: float) -> Floats:
    """Give the loss that the true quantile minimizes.

        loss = (level − 1{y < q}) (y − q)

    Args:
        outcomes: What happened, y.
        quantiles: The forecast quantiles, q. That of a long position's VaR is minus the VaR.
        level: The quantiles' probability, in either tail.

    Returns:
        The loss of each outcome.

    Raises:
        InputError: The columns differ in length, or the level is not between 0 and 1.

    Examples:
        >>> pinball_loss([100, 300], quantiles=200, level=0.75)
        array([25., 75.])
    """
    level = as_level(level)
    values, forecast = lined_up(outcomes=outcomes, quantiles=quantiles)
    return pinball(values - forecast, level)


def brier_loss(happened: ArrayLike, probability: ArrayLike) -> Floats:
    """Give the squared error of the probability of an event, such as a zero.

    Args:
        happened: True or 1 where the event came.
        probability: The chance that was forecast for it.

    Returns:
        The loss of each outcome.

    Raises:
        InputError: The columns differ in length, or a probability is not between 0 and 1.

    Examples:
        >>> brier_loss([True, False], 0.75)
        array([0.0625, 0.5625])
    """
    events, chances = lined_up(happened=happened, probability=probability)
    require(~((chances < 0) | (chances > 1)), "a probability must lie between 0 and 1")
    return (chances - events) ** 2


def var_es_loss(
    returns: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, side: Side = "long"
) -> Floats:
    """Give the FZ0 loss of Patton, Ziegel and Chen (2019), which the true VaR and ES minimize.

        FZ0 = (VaR + (loss − VaR)⁺ / level) / ES + ln ES − 1

    Args:
        returns: What happened.
        var: The forecast value at risk, as a positive loss.
        es: The forecast expected shortfall, likewise.
        level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
        side: "long" loses on a fall, and "short" on a rise.

    Returns:
        The loss of each outcome.

    Raises:
        InputError: The columns differ in length, an ES is not positive, or the level is above 0.5.

    Examples:
        >>> var_es_loss([0.0, -0.9], var=0.8, es=1.0, level=0.05).round(3)
        array([-0.2,  1.8])
    """
    level = as_risk_level(level)
    gains, limits, shortfalls = lined_up(returns=returns, var=var, es=es)
    require(~(shortfalls <= 0), "ES must be a positive loss")
    excess = np.maximum(as_losses(gains, side) - limits, 0.0)
    return (limits + excess / level) / shortfalls + np.log(shortfalls) - 1


def pinball(misses: Floats, level: Numbers) -> Floats:
    """The pinball loss of outcomes that lie `misses` above their quantiles."""
    return np.maximum(level * misses, (level - 1) * misses)


def as_losses(returns: Floats, side: Side) -> Floats:
    require_choice("side", side, ("long", "short"))
    return -returns if side == "long" else returns


def require_one_each(outcomes: Floats, forecasts: object) -> None:
    """Only our own distributions tell their number."""
    count = np.size(getattr(forecasts, "p_zero", 0.0))
    if outcomes.ndim == 1 and 1 not in (count, len(outcomes)) and count != len(outcomes):
        raise InputError(f"there are {len(outcomes):,} outcomes, but {count:,} forecasts")
