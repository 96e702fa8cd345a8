"""Backtests of how often a VaR is breached, and how often twice in a row."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.breaches import BreachCounts, find_breaches
from zerocast.models.diagnostics.exact import (
    PAIRS_FOR_THE_LIMIT,
    BreachSequences,
    likely_counts,
    log_choose,
    made_exact,
)
from zerocast.models.diagnostics.series import FEWEST, as_risk_level
from zerocast.models.distributions.arguments import Side

_TOO_FEW = f"it needs {FEWEST} bars"
_BREACHES_FOR_THE_LIMIT = 100
"""Kupiec's χ² limit holds once so many breaches are expected."""
_YELLOW_FROM = 0.95
_RED_FROM = 0.9999


def kupiec_test(
    returns: ArrayLike,
    var: ArrayLike,
    level: float,
    side: Side = "long",
    *,
    tick: ArrayLike | None = None,
) -> HypothesisTest:
    """Test whether a VaR is breached as often as its level says (Kupiec, 1995).

        LR = 2 k ln(k / (n c)) + 2 (n − k) ln((n − k) / (n (1 − c)))

    Here k of n bars breach, and c is the level. If fewer than 100 breaches are expected, the
    p-value is the exact binomial chance of so large a ratio. Else it is χ² with one degree.

    Args:
        returns: What happened.
        var: The forecast value at risk, as a positive loss.
        level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
        side: "long" loses on a fall, and "short" on a rise.
        tick: One price step as a return, for each bar or for all. With it, a VaR between two ticks
            is reached by the one below.

    Returns:
        The test. Its details are `bars`, `breaches`, `ties`, `expected` and the p-value's `method`.

    Raises:
        InputError: The columns differ in length, the VaR is negative, or the level is above 0.5.

    Examples:
        >>> returns = np.r_[np.full(3, -2.0), np.full(50, -1.0), np.zeros(947)]
        >>> kupiec_test(returns, var=1.0, level=0.01).p_value  # 3 breaches, and 50 ties
        1.0
    """
    level = as_risk_level(level)
    name = "Kupiec test"
    null = f"the VaR is breached in {100 * level:g}% of bars"
    breaches = find_breaches(returns, var, side, tick)
    counts = breaches.counts()
    details = breaches.details(level)
    if counts.bars < FEWEST:
        return HypothesisTest._undecided(name, null, _TOO_FEW, **details)
    statistic = _least_ratio(counts, level)
    test = HypothesisTest._chi_square(name, null, statistic, 1, **details, method="chi-square")
    if level * counts.bars >= _BREACHES_FOR_THE_LIMIT:
        return test
    hits = likely_counts(level * counts.bars, counts.bars)
    log_chances = log_choose(counts.bars, hits) + _log_chance_of_one_order(counts.bars, hits, level)
    return made_exact(test, _ratio(counts.bars, hits, level), np.exp(log_chances))


def christoffersen_test(
    returns: ArrayLike,
    var: ArrayLike,
    level: float,
    side: Side = "long",
    *,
    tick: ArrayLike | None = None,
    coverage: bool = True,
) -> HypothesisTest:
    """Test whether a breach is as likely after a breach as after none (Christoffersen, 1998).

    The statistic is the sum of Kupiec's ratio over those two groups of bars. If fewer than 25
    breaches in a row are expected, the p-value is exact. Else it is χ².

    Args:
        returns: What happened.
        var: The forecast value at risk, as a positive loss.
        level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
        side: "long" loses on a fall, and "short" on a rise.
        tick: One price step as a return, for each bar or for all. With it, a VaR between two ticks
            is reached by the one below.
        coverage: Whether both rates must equal the level. If not, this is the test of independence
            alone, whose exact p-value takes the number of breaches as given.

    Returns:
        The test. Its details are those of `kupiec_test`, and `breaches_in_a_row`.

    Raises:
        InputError: The columns differ in length, the VaR is negative, or the level is above 0.5.

    Examples:
        >>> returns = np.r_[np.zeros(200), np.full(5, -2.0), np.zeros(295)]
        >>> kupiec_test(returns, 1.0, 0.01).p_value
        1.0
        >>> christoffersen_test(returns, 1.0, 0.01).p_value < 0.001
        True
    """
    level = as_risk_level(level)
    name = "Christoffersen test"
    null = "breaches are independent, at the level" if coverage else "breaches are independent"
    breaches = find_breaches(returns, var, side, tick)
    bars, breached, _ = breaches.counts()
    after_none = breaches.counts(1 + np.flatnonzero(~breaches.breached[:-1]))
    after_breach = breaches.counts(1 + np.flatnonzero(breaches.breached[:-1]))
    details = breaches.details(level) | {"breaches_in_a_row": after_breach.breached}
    if bars < FEWEST:
        return HypothesisTest._undecided(name, null, _TOO_FEW, **details)
    groups = [group for group in (after_none, after_breach) if group.bars]
    if len(groups) < 2 and not coverage:
        return HypothesisTest._undecided(name, null, "it needs bars of both kinds", **details)
    rates = [level] if coverage else _candidate_rates(after_none, after_breach)
    statistic = min(sum(_least_ratio(group, rate) for group in groups) for rate in rates)
    df = len(groups) if coverage else 1
    test = HypothesisTest._chi_square(name, null, statistic, df, **details, method="chi-square")
    rate = level if coverage else min(breached, bars - breached) / bars
    if bars * rate**2 >= PAIRS_FOR_THE_LIMIT:
        return test
    law = _law_at_level(bars, level) if coverage else _law_given_count(bars, breached)
    return made_exact(test, *law)


def traffic_light(
    returns: ArrayLike,
    var: ArrayLike,
    level: float,
    side: Side = "long",
    *,
    tick: ArrayLike | None = None,
) -> HypothesisTest:
    """Place the number of breaches in the Basel Committee's zones.

    The zone is yellow from the 95th percentile of the binomial count, and red from the 99.99th.

    Args:
        returns: What happened.
        var: The forecast value at risk, as a positive loss.
        level: The chance of the tail, at most 0.5. A "99% VaR" has the level 0.01.
        side: "long" loses on a fall, and "short" on a rise.
        tick: One price step as a return, for each bar or for all. With it, a VaR between two ticks
            is reached by the one below.

    Returns:
        The one-sided binomial test. Its details are `zone`, `bars`, `breaches`, `ties` and
        `expected`.

    Raises:
        InputError: The columns differ in length, the VaR is negative, or the level is above 0.5.

    Examples:
        >>> returns = np.r_[np.full(5, -2.0), np.zeros(245)]
        >>> traffic_light(returns, var=1.0, level=0.01).details["zone"]
        'yellow'
    """
    level = as_risk_level(level)
    name = "Traffic light"
    null = f"the VaR is breached in at most {100 * level:g}% of bars"
    breaches = find_breaches(returns, var, side, tick)
    bars, breached, _ = breaches.counts()
    details = breaches.details(level)
    if bars < FEWEST:
        return HypothesisTest._undecided(name, null, _TOO_FEW, **details)
    zone = _zone(special.bdtr(breached, bars, level) if breached else 0.0)
    p_value = float(special.bdtrc(breached - 1, bars, level))
    return HypothesisTest(name, null, float(breached), p_value, None, {"zone": zone, **details})


def _zone(percentile: float) -> str:
    if percentile >= _RED_FROM:
        return "red"
    return "yellow" if percentile >= _YELLOW_FROM else "green"


def _ratio(bars: Numbers, hits: Numbers, rate: Numbers) -> Numbers:
    """Twice the log of the binomial likelihood at its best, over that at a rate."""
    of_hits = special.rel_entr(hits, rate * bars)
    return 2 * (of_hits + special.rel_entr(bars - hits, (1 - rate) * bars))


def _least_ratio(counts: BreachCounts, rate: float) -> float:
    """The ratio if ties count so that the hits come nearest to the rate."""
    hits = min(max(rate * counts.bars, counts.breached), counts.reached)
    return float(_ratio(counts.bars, hits, rate))


def _candidate_rates(first: BreachCounts, second: BreachCounts) -> list[float]:
    """The best common rate is one group's own, or pools one count from each."""
    firsts = (first.breached, first.reached)
    seconds = (second.breached, second.reached)
    pooled = [(a + b) / (first.bars + second.bars) for a in firsts for b in seconds]
    return [*pooled, *(a / first.bars for a in firsts), *(b / second.bars for b in seconds)]


def _log_chance_of_one_order(bars: int, hits: Floats, level: float) -> Floats:
    return hits * math.log(level) + (bars - hits) * math.log1p(-level)


def _christoffersen_statistics(sequences: BreachSequences, rate: Numbers) -> Floats:
    bars_after_breach = sequences.hits - sequences.last
    bars_after_none = sequences.bars - 1 - bars_after_breach
    after_breach = _ratio(bars_after_breach, sequences.hits - sequences.runs, rate)
    return after_breach + _ratio(bars_after_none, sequences.runs - sequences.first, rate)


@lru_cache(maxsize=4)
def _law_at_level(bars: int, level: float) -> tuple[Floats, Floats]:
    """The statistic's values and their chances, if each bar breaches with the chance `level`."""
    sequences = BreachSequences(bars, likely_counts(level * bars, bars))
    log_chances = sequences.log_sizes + _log_chance_of_one_order(bars, sequences.hits, level)
    return _christoffersen_statistics(sequences, level), np.exp(log_chances)


def _law_given_count(bars: int, hits: int) -> tuple[Floats, Floats]:
    """The same, if all orders of so many breaches are equally likely."""
    sequences = BreachSequences(bars, hits)
    pooled_rate = (sequences.hits - sequences.first) / (bars - 1)
    return _christoffersen_statistics(sequences, pooled_rate), sequences.chances_given_hits()
