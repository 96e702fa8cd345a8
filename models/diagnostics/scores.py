"""The loss of each forecast, lower being better, and the comparison of two series of losses."""

import math
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.inputs import as_floats
from zerocast.models.diagnostics.series import (
    FEWEST,
    complete,
    lined_up,
    long_run_covariance,
    require_level,
)
from zerocast.models.distributions.base import require
from zerocast.models.distributions.zero_adjusted import Side

_NODES = 128


def log_loss(outcomes: Any, forecasts: Any) -> Floats:
    """Minus the log of the probability, or the density, that the forecasts gave the outcomes."""
    require(hasattr(forecasts, "logpdf"), "forecasts must be a distribution with a logpdf")
    _require_one_each(outcomes := as_floats(outcomes, "outcomes"), forecasts)
    return -forecasts.logpdf(outcomes)


def _require_one_each(outcomes: Floats, forecasts: Any) -> None:
    """Only our own distributions tell their number."""
    count = np.size(getattr(forecasts, "p_zero", 0.0))
    if outcomes.ndim == 1 and 1 not in (count, len(outcomes)) and count != len(outcomes):
        raise InputError(f"there are {len(outcomes):,} outcomes, but {count:,} forecasts")


def pinball_loss(outcomes: Any, quantiles: Any, level: float) -> Floats:
    require_level(level)
    outcomes, quantiles = lined_up(outcomes=outcomes, quantiles=quantiles)
    return np.maximum(level * (outcomes - quantiles), (level - 1) * (outcomes - quantiles))


def brier_loss(happened: Any, probability: Any) -> Floats:
    happened, probability = lined_up(happened=happened, probability=probability)
    require(~((probability < 0) | (probability > 1)), "a probability must lie between 0 and 1")
    return (probability - happened) ** 2


def crps(outcomes: Any, forecasts: Any) -> Floats:
    """The continuous ranked probability score, to about four digits.

    `forecasts` is a distribution with `cdf` and `quantile`, or a row of draws for each outcome.
    """
    (outcomes,) = lined_up(outcomes=outcomes)
    if not hasattr(forecasts, "quantile") or hasattr(forecasts, "iloc"):
        draws = np.sort(np.atleast_2d(as_floats(forecasts, "draws")), axis=1)
        require(len(draws) in (1, len(outcomes)), "each outcome needs one row of draws")
        levels, misses = (
            (np.arange(draws.shape[1]) + 0.5) / draws.shape[1],
            outcomes[:, None] - draws,
        )
        return 2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=1)
    _require_one_each(outcomes, forecasts)
    # Twice the pinball loss over all levels. It is smooth on each side of the outcome's own level,
    # and the cosine crowds the nodes into the tails.
    own, total = forecasts.cdf(np.nan_to_num(outcomes)), np.zeros(len(outcomes))
    for angle in (np.arange(_NODES) + 0.5) * math.pi / _NODES:
        for low, width in ((0.0, own), (own, 1 - own)):
            level = np.clip(low + width * (1 - math.cos(angle)) / 2, 1e-15, 1 - 1e-15)
            miss = outcomes - forecasts.quantile(level)
            total += width * math.sin(angle) * np.maximum(level * miss, (level - 1) * miss)
    return total * math.pi / _NODES


def as_losses(returns: Floats, side: Side) -> Floats:
    require_choice("side", side, ("long", "short"))
    return -returns if side == "long" else returns


def var_es_loss(returns: Any, var: Any, es: Any, level: float, side: Side = "long") -> Floats:
    """The FZ0 loss of Patton, Ziegel and Chen (2019), which the true VaR and ES minimize."""
    require_level(level)
    returns, var, es = lined_up(returns=returns, var=var, es=es)
    require(~(es <= 0), "ES must be a positive loss")
    excess = np.maximum(as_losses(returns, side) - var, 0.0)
    return (var + excess / level) / es + np.log(es) - 1


def diebold_mariano_test(
    losses: Any, rival_losses: Any, *, kernel: str = "bartlett", bandwidth: float | None = None
) -> HypothesisTest:
    """Whether two forecasts have the same mean loss. A negative statistic favours the first.

    The variance is robust to autocorrelation, by `kernel`: bartlett, parzen or quadratic_spectral.
    """
    name, null = "Diebold-Mariano test", "both forecasts have the same mean loss"
    ours, theirs = complete(losses=losses, rival_losses=rival_losses)
    if len(gaps := ours - theirs) < FEWEST:
        return HypothesisTest._undecided(name, null, f"it needs {FEWEST} bars")
    details = {"bars": len(gaps), "loss": float(ours.mean()), "rival_loss": float(theirs.mean())}
    if not gaps.any():
        return HypothesisTest._normal(name, null, 0.0, **details)
    gaps /= np.abs(gaps).max()
    variance = long_run_covariance((gaps - gaps.mean())[:, None], kernel, bandwidth).item()
    z = gaps.mean() / math.sqrt(max(variance, 1e-30) / len(gaps))
    return HypothesisTest._normal(name, null, z, **details)
