"""How often things happened, against how often they were forecast."""

import math
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Ints, Numbers
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest, quadratic_form
from zerocast.models.diagnostics.scores import HasDensity
from zerocast.models.diagnostics.series import as_numbers, complete
from zerocast.models.distributions.arguments import require

_FEWEST_EXPECTED = 5.0


class HasMasses(HasDensity, Protocol):
    """A forecast of several integer changes."""

    def pmf(self, x: Numbers, /) -> Numbers: ...


def reliability_test(happened: ArrayLike, probability: ArrayLike, bins: int = 10) -> HypothesisTest:
    """Test whether an event, such as a zero, comes as often as forecast at every level of forecast.

        χ² = Σ over bins of (Σ (happened − p))² / Σ p (1 − p)

    Args:
        happened: True or 1 where the event came.
        probability: The chance p that was forecast for it.
        bins: The most bins of p. They hold about equal information, and a rare event has fewer.

    Returns:
        The test. Its details are the mean `forecast`, the share `observed`, the reliability `curve`
        with a row for each bin, and `gap`: the bins' root mean square miss, less what chance
        explains.

    Raises:
        InputError: The columns differ in length, or hold other values than these.

    Examples:
        >>> test = reliability_test([True, False] * 200, probability=0.3)
        >>> round(test.details["gap"], 2), test.p_value < 0.001
        (0.2, True)
    """
    name = "Reliability test"
    null = "the event is as frequent as forecast"
    require_count("bins", bins, 1, 1000)
    events, chances = complete(happened=happened, probability=probability)
    require((chances >= 0) & (chances <= 1), "a probability must lie between 0 and 1")
    require((events == 0) | (events == 1), "happened must be true or false")
    details = {}
    if len(events):
        details = {"forecast": float(chances.mean()), "observed": float(events.mean())}
    variances = chances * (1 - chances)
    bins = min(bins, int(variances.sum() / _FEWEST_EXPECTED))
    if not bins:
        why = "one of the two outcomes is hardly expected"
        return HypothesisTest._undecided(name, null, why, **details)
    rows = pd.DataFrame({"forecast": chances, "observed": events, "variance": variances})
    groups = rows.groupby(_bin_numbers(chances, variances, bins))
    curve = groups.mean().assign(bars=groups.size())
    noise = (curve.pop("variance") / curve["bars"]).clip(lower=1e-300)
    squares = (curve["observed"] - curve["forecast"]) ** 2
    gap = math.sqrt(max(np.average(squares - noise, weights=curve["bars"]), 0.0))
    curve = curve.assign(error=np.sqrt(noise)).reset_index(drop=True)
    return HypothesisTest._chi_square(
        name, null, (squares / noise).sum(), len(curve), **details, gap=gap, curve=curve
    )


def _bin_numbers(chances: Floats, variances: Floats, bins: int) -> Ints:
    """Bins of about equal summed variance. Equal chances share one."""
    level_of = np.unique(chances, return_inverse=True)[1]
    information = np.bincount(level_of, variances)
    place = (information.cumsum() - information / 2) / variances.sum()
    return np.minimum((bins * place).astype(int), bins - 1)[level_of]


def joint_frequency_test(
    changes: ArrayLike, forecasts: HasMasses, reach: int = 2
) -> HypothesisTest:
    """Test whether the joint outcomes of bid and ask come as often as predicted.

        χ² = d' (Σₜ diag(pₜ) − pₜ pₜ')⁻¹ d,  d = observed − predicted counts

    Outcomes that are expected under five times are pooled with those out of reach.

    Args:
        changes: Two columns, of the bid and of the ask.
        forecasts: One for each row, such as `Fit.forecasts`: anything with a `pmf` of an outcome.
        reach: The outcomes within so many ticks of no change have cells of their own.

    Returns:
        The test. Its detail is the `table` of both counts of each outcome.

    Raises:
        InputError: `changes` is not two columns, or `reach` is not from 0 to 50.

    Examples:
        >>> from zerocast.models import IntegerHurdle, JointCounts
        >>> side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
        >>> twins = side.sample(500, rng=1)[:, None].repeat(2, axis=1)
        >>> joint_frequency_test(twins, JointCounts((side, side))).p_value < 0.001
        True
    """
    name = "Joint frequency test"
    null = "each outcome is as frequent as forecast"
    require_count("reach", reach, 0, 50)
    outcomes = as_numbers(changes, "changes")
    require(outcomes.ndim == 2 and outcomes.shape[1] == 2, "changes must have two columns")
    possible = ~np.isnan(outcomes).any(axis=1) & (forecasts.logpdf(outcomes) > -np.inf)
    moves = range(-reach, reach + 1)
    cells = pd.MultiIndex.from_product([moves, moves], names=["bid", "ask"])
    masses = np.array([forecasts.pmf(np.broadcast_to(cell, outcomes.shape)) for cell in cells])
    masses = masses[:, possible]
    hits = np.array([(outcomes[possible] == cell).all(axis=1) for cell in cells])
    table = pd.DataFrame({"observed": hits.sum(axis=1), "predicted": masses.sum(axis=1)}, cells)
    common = np.flatnonzero(table["predicted"] >= _FEWEST_EXPECTED)
    if possible.sum() - masses[common].sum() < _FEWEST_EXPECTED:
        common = common[np.argsort(masses[common].sum(axis=1))[1:]]  # The pool needs a member.
    if not len(common):
        return HypothesisTest._undecided(name, null, "too few outcomes are common", table=table)
    masses = masses[common]
    covariance = np.diag(masses.sum(axis=1)) - masses @ masses.T
    statistic, df = quadratic_form((hits[common] - masses).sum(axis=1), covariance)
    return HypothesisTest._chi_square(name, null, statistic, df, table=table)
