"""How often things happened, against how often they were forecast."""

import math
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest, quadratic_form
from zerocast.models.core.inputs import as_floats
from zerocast.models.diagnostics.series import complete
from zerocast.models.distributions.base import require

_FEWEST_EXPECTED = 5.0


def reliability_test(happened: Any, probability: Any, bins: int = 10) -> HypothesisTest:
    """Whether an event, such as a zero, comes as often as forecast, at every level of forecast.

    `details["curve"]` is the reliability curve. Its bins hold about equal information, and are
    fewer for a rare event. `gap` is their root mean square miss, less what chance explains.
    """
    name, null = "Reliability test", "the event is as frequent as forecast"
    require_count("bins", bins, 1, 1000)
    happened, probability = complete(happened=happened, probability=probability)
    require((probability >= 0) & (probability <= 1), "a probability must lie between 0 and 1")
    require((happened == 0) | (happened == 1), "happened must be true or false")
    variance, means = (
        probability * (1 - probability),
        {"forecast": probability, "observed": happened},
    )
    details = {key: float(values.mean()) for key, values in means.items() if len(values)}
    if not (bins := min(bins, int(variance.sum() / _FEWEST_EXPECTED))):
        why = "one of the two outcomes is hardly expected"
        return HypothesisTest._undecided(name, null, why, **details)
    levels, level_of = np.unique(probability, return_inverse=True)
    information = np.bincount(level_of, variance)
    place = (information.cumsum() - information / 2) / variance.sum()
    bin_of = np.minimum((bins * place).astype(int), bins - 1)[level_of]
    rows = pd.DataFrame({"forecast": levels[level_of], "observed": happened, "variance": variance})
    curve = rows.groupby(bin_of).mean().assign(bars=rows.groupby(bin_of).size())
    noise = (curve.pop("variance") / curve["bars"]).clip(lower=1e-300)
    squares = (curve["observed"] - curve["forecast"]) ** 2
    gap = math.sqrt(max(np.average(squares - noise, weights=curve["bars"]), 0.0))
    curve = curve.assign(error=np.sqrt(noise)).reset_index(drop=True)
    return HypothesisTest._chi_square(
        name, null, (squares / noise).sum(), len(curve), **details, gap=gap, curve=curve
    )


def joint_frequency_test(changes: Any, forecasts: Any, reach: int = 2) -> HypothesisTest:
    """Observed against predicted frequencies of the outcomes within `reach` ticks of no change.

    Args:
        changes: Two columns, of the bid and of the ask.
        forecasts: One for each row, such as `Fit.forecasts`: anything with a `pmf` of an outcome.

    `details["table"]` has both counts of each outcome. Those expected under five times are pooled.
    """
    name, null = "Joint frequency test", "each outcome is as frequent as forecast"
    require_count("reach", reach, 0, 50)
    changes = as_floats(changes, "changes")
    require(changes.ndim == 2 and changes.shape[1] == 2, "changes must have two columns")
    possible = ~np.isnan(changes).any(axis=1) & (forecasts.logpdf(changes) > -np.inf)
    cells = pd.MultiIndex.from_product([range(-reach, reach + 1)] * 2, names=["bid", "ask"])
    masses = np.array([forecasts.pmf(np.broadcast_to(cell, changes.shape)) for cell in cells])
    hits = np.array([(changes == cell).all(axis=1) for cell in cells])
    masses, hits = masses[:, possible], hits[:, possible]
    table = pd.DataFrame({"observed": hits.sum(axis=1), "predicted": masses.sum(axis=1)}, cells)
    common = np.flatnonzero(table["predicted"] >= _FEWEST_EXPECTED)
    if possible.sum() - masses[common].sum() < _FEWEST_EXPECTED:
        common = common[np.argsort(masses[common].sum(axis=1))[1:]]  # The pool needs a member.
    if not len(common):
        return HypothesisTest._undecided(name, null, "too few outcomes are common", table=table)
    masses, hits = masses[common], hits[common]
    covariance = np.diag(masses.sum(axis=1)) - masses @ masses.T
    statistic, df = quadratic_form((hits - masses).sum(axis=1), covariance)
    return HypothesisTest._chi_square(name, null, statistic, df, table=table)
