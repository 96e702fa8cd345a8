"""The backtest of expected shortfall."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.breaches import ROUNDING, ROUNDING_ON_TICKS, complete_with_ticks
from zerocast.models.diagnostics.scores import as_losses
from zerocast.models.diagnostics.series import FEWEST, as_risk_level
from zerocast.models.distributions.arguments import Side, require

_BREACHES_FOR_THE_LIMIT = 30
_EXCESS_SQUARE = 3.0
"""E[X²] / E[X]² of a loss beyond the VaR, as in the tail of Student's t with 4 degrees."""
_SMALL_MOVES = 0.1
"""Without a tick, this quantile of the moves' sizes stands for one."""


def shortfall_test(
    returns: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    level: float,
    side: Side = "long",
    *,
    tick: ArrayLike | None = None,
) -> HypothesisTest:
    """Test whether the realized shortfall averages the ES (Acerbi and Székely, 2017).

        E[(VaR + (loss − VaR)⁺ / level) / ES] = 1

    That holds for any distribution, ties or not. From 30 breaches on, this is a t test, corrected
    for skewness as in Hall (1992). Fewer cannot show their own variance, and an ES that is far too
    wide has none at all. Their sum is then set against the law that the VaR and the ES imply for
    it under a heavy tail.

    Args:
        returns: What happened.
        var: The forecast value at risk, as a positive loss.
        es: The forecast expected shortfall, likewise.
        level: The chance of the tail, at most 0.5. A "97.5% ES" has the level 0.025.
        side: "long" loses on a fall, and "short" on a rise.
        tick: One price step as a return, for each bar or for all. On a grid a correct VaR is
            breached less often. By default the step is read from the smallest moves.

    Returns:
        The test. A negative statistic means that the ES is too wide. Its details are `breaches`,
        the p-value's `method`, and `ratio`, which is realized over forecast.

    Raises:
        InputError: The columns differ in length, an ES is not positive, or the level is above 0.5.

    Examples:
        >>> returns = np.random.default_rng(1).standard_normal(2000)
        >>> shortfall_test(returns, var=2.326, es=2.665, level=0.01).p_value > 0.05
        True
        >>> shortfall_test(returns, var=7.0, es=8.0, level=0.01).p_value < 0.001
        True
    """
    level = as_risk_level(level)
    name = "Expected shortfall test"
    null = "the realized shortfall averages the ES"
    gains, limits, shortfalls, ticks = complete_with_ticks(tick, returns=returns, var=var, es=es)
    require(shortfalls > 0, "give ES as a positive loss")
    excess = np.maximum(as_losses(gains, side) - limits, 0.0)
    breaches = int((excess > ROUNDING_ON_TICKS * shortfalls).sum())
    if len(gains) < FEWEST:
        return HypothesisTest._undecided(name, null, f"it needs {FEWEST} bars", breaches=breaches)
    ratios = (limits + excess / level) / shortfalls
    details = {"breaches": breaches, "ratio": float(ratios.mean())}
    if breaches >= _BREACHES_FOR_THE_LIMIT and ratios.std() > ROUNDING:
        return HypothesisTest._normal(name, null, _hall_statistic(ratios), **details, method="t")
    if not ticks.all():
        if not gains.any():
            return HypothesisTest._undecided(name, null, "it needs a move", breaches=breaches)
        small_move = np.quantile(np.abs(gains[gains != 0]), _SMALL_MOVES)
        ticks = np.where(ticks > 0, ticks, small_move)
    gaps = np.maximum(1 - limits / shortfalls, ROUNDING)
    total = float((excess / shortfalls).sum())
    z, p_value = _compound_test(total, gaps, ticks / shortfalls, level)
    return HypothesisTest(name, null, z, p_value, None, {**details, "method": "compound"})


def _hall_statistic(ratios: Floats) -> float:
    """The t statistic of a mean of 1, transformed so that its skewness vanishes."""
    size = len(ratios)
    gap = (ratios.mean() - 1) / ratios.std()
    skew = np.mean(((ratios - ratios.mean()) / ratios.std()) ** 3)
    return math.sqrt(size) * (gap + skew * gap**2 / 3 + skew**2 * gap**3 / 27 + skew / (6 * size))


def _compound_test(total: float, gaps: Floats, ticks: Floats, level: float) -> tuple[float, float]:
    """The z score and the two-sided p-value of the summed losses beyond the VaR.

    All is in units of each bar's ES, and `gaps` is ES − VaR. Under the null a bar's excess has the
    mean level × gap. A breach is given the mean size gap + tick, as in a geometric tail, which
    fixes how often one comes. The sum is then taken as a Poisson number of gamma variables with
    the same mean and variance.
    """
    sizes = gaps + ticks
    mean = level * float(gaps.sum())
    variance = level * _EXCESS_SQUARE * float(gaps @ sizes)
    rate = level * float((gaps / sizes).sum())
    scale = variance / mean - mean / rate
    shape = mean / rate / scale
    counts = np.arange(1.0, rate + 10 * math.sqrt(rate) + 50)
    chances = np.exp(counts * math.log(rate) - rate - special.gammaln(counts + 1))
    below = math.exp(-rate) + chances @ special.gammainc(counts * shape, total / scale)
    above = chances @ special.gammaincc(counts * shape, total / scale) if total else 1.0
    return (total - mean) / math.sqrt(variance), min(2 * float(min(below, above)), 1.0)
