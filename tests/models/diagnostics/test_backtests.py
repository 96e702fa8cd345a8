"""Backtests of VaR and ES, against textbooks, enumeration and simulations."""

import itertools
import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, signal, special, stats

from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.dynamic_quantile import (
    least_square_over_ties,
    statistics_of_samples,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_with_no_ties_the_var_tests_are_the_textbooks(rng):
    var = 1.9 + 0.3 * rng.random(1500)
    returns = rng.normal(size=1500) * np.repeat(rng.uniform(0.6, 1.5, 150), 10)
    hits = returns > var

    def log_likelihood(part, rate=None):
        return stats.bernoulli.logpmf(part, part.mean() if rate is None else rate).sum()

    apart = log_likelihood(hits[1:][hits[:-1]]) + log_likelihood(hits[1:][~hits[:-1]])
    earlier = np.column_stack([np.ones(1496), var[4:], *(hits[k : k - 4] for k in range(4))])
    given = (returns, var, 0.025, "short")
    for test, expected in (
        (tests.kupiec_test(*given), 2 * (log_likelihood(hits) - log_likelihood(hits, 0.025))),
        (tests.christoffersen_test(*given), 2 * (apart - log_likelihood(hits[1:], 0.025))),
        (tests.christoffersen_test(*given, coverage=False), 2 * (apart - log_likelihood(hits[1:]))),
        (
            tests.dynamic_quantile_test(*given),
            (sm.OLS(hits[4:] - 0.025, earlier).fit().fittedvalues ** 2).sum() / (0.025 * 0.975),
        ),
    ):
        assert test.statistic == pytest.approx(expected)
    assert tests.traffic_light(*given).p_value == pytest.approx(
        stats.binomtest(hits.sum(), 1500, 0.025, "greater").pvalue
    )


@pytest.mark.parametrize(
    ("breaches", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_traffic_light_has_basels_zones(breaches, zone):
    returns = np.r_[np.full(breaches, -2.0), np.zeros(250 - breaches)]
    assert tests.traffic_light(returns, 1.0, 0.01).details["zone"] == zone


VAR_TESTS = [
    tests.kupiec_test,
    tests.christoffersen_test,
    tests.dynamic_quantile_test,
    tests.traffic_light,
]


def test_a_correct_var_on_a_tick_grid_is_not_rejected_and_a_wrong_one_is(rng):
    law = stats.skellam(*[np.repeat(rng.uniform(0.05, 0.6, 100), 50)] * 2)
    var = -law.ppf(0.01)
    es = var + sum(law.cdf(-var - k) for k in range(1, 12)) / 0.01
    paths = [law.rvs(5000, rng) for _ in range(40)]
    assert np.mean(np.less(paths, -var)) < 0.005
    for test in VAR_TESTS:
        assert np.mean([test(path, var, 0.01).p_value < 0.05 for path in paths]) < 0.08
        assert test(paths[0], var - 1, 0.01).p_value < 1e-6
    assert tests.kupiec_test(paths[0], var + 1, 0.01).p_value < 1e-3
    assert tests.kupiec_test(paths[0], var + 0.4, 0.01).p_value < 1e-3
    assert tests.kupiec_test(paths[0], var + 0.4, 0.01, tick=1).p_value == 1
    shortfalls = [tests.shortfall_test(path, var, es, 0.01).p_value < 0.05 for path in paths]
    assert np.mean(shortfalls) < 0.15
    assert tests.shortfall_test(paths[0], var, 1.5 * es, 0.01).p_value < 0.01


@pytest.mark.parametrize("reach", [0.002, 0.02, 0.5])
def test_ties_are_shared_out_as_bounded_least_squares_would(reach):
    rng = np.random.default_rng(1)
    misses, ties = rng.normal(size=6), reach * rng.normal(size=(150, 6))
    best = optimize.lsq_linear(ties.T, -misses, bounds=(0, 1), method="bvls", tol=1e-14)
    assert least_square_over_ties(misses, ties) == pytest.approx(2 * best.cost, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("breaches", [0, 1, 6, 7, 12])
def test_kupiecs_p_value_is_the_binomial_chance_of_so_large_a_ratio(breaches):
    counts = np.arange(251)
    ratios = stats.binom.logpmf(counts, 250, counts / 250) - stats.binom.logpmf(counts, 250, 0.01)
    expected = stats.binom.pmf(counts, 250, 0.01)[ratios >= ratios[breaches]].sum()
    returns = np.where(np.arange(250) < breaches, -2.0, 0.0)
    assert tests.kupiec_test(returns, 1.0, 0.01).p_value == pytest.approx(expected, rel=1e-9)


def markov_ratio(hits, rate=None):
    """Christoffersen's statistic of each row."""
    before, after = hits[:, :-1], hits[:, 1:]
    rate = after.mean(axis=1) if rate is None else rate
    total = 0.0
    for group in (before, ~before):
        for count, chance in (((group & after).sum(1), rate), ((group & ~after).sum(1), 1 - rate)):
            total = total + 2 * special.rel_entr(count, chance * group.sum(axis=1))
    return total


@pytest.mark.parametrize("places", [(3, 4, 11), (0, 1, 2), (0, 9, 19), (5, 12, 18)])
def test_the_exact_test_of_independence_counts_every_order_of_the_breaches(places):
    orders = list(itertools.combinations(range(20), 3))
    hits = np.array([np.isin(np.arange(20), order) for order in orders])
    ratios, row = markov_ratio(hits), orders.index(places)
    test = tests.christoffersen_test(-2.0 * hits[row], 1.0, 0.05, coverage=False)
    assert test.p_value == pytest.approx(np.mean(ratios >= ratios[row] - 1e-9))


@pytest.mark.parametrize(("bars", "level"), [(250, 0.01), (40, 0.5)])
def test_the_exact_test_of_conditional_coverage_agrees_with_a_simulation(rng, bars, level):
    hits = rng.random((20_000, bars)) < level
    ratios = markov_ratio(hits, level)
    for row in np.argsort(ratios)[[2000, 12_000, 19_000, 19_900]]:
        share = np.mean(ratios >= ratios[row] - 1e-9)
        test = tests.christoffersen_test(-2.0 * hits[row], 1.0, level)
        assert test.p_value == pytest.approx(share, abs=4 * math.sqrt(share / 20_000))


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_simulated_dynamic_quantile_statistics_are_those_of_the_test_itself(rng, lags):
    var, hits = 1 + rng.random(40), rng.random((12, 40)) < np.linspace(0, 0.4, 12)[:, None]
    fixed = np.linalg.qr(np.c_[np.ones(40), var][lags:])[0]
    expected = [tests.dynamic_quantile_test(-3.0 * row, var, 0.4, lags=lags) for row in hits]
    found = statistics_of_samples(np.flatnonzero(hits), 12, fixed, 0.4, lags)
    np.testing.assert_allclose(found, [test.statistic for test in expected], rtol=1e-6)


def test_the_backtests_keep_their_size_with_few_breaches(rng):
    sigmas = np.exp(signal.lfilter([0.08], [1, -0.95], rng.standard_normal((400, 500))))
    returns = sigmas * rng.standard_normal(sigmas.shape)
    pairs = list(zip(returns, 2.3263 * sigmas, strict=True))
    for test in VAR_TESTS:
        assert np.mean([test(*pair, 0.01).p_value < 0.05 for pair in pairs]) < 0.07
    found = [tests.shortfall_test(each, var, 1.1457 * var, 0.01) for each, var in pairs]
    assert np.mean([test.p_value < 0.05 for test in found]) < 0.07


def test_long_samples_use_the_limits(rng):
    returns = rng.standard_normal(20_000)
    for test in VAR_TESTS[:3]:
        found = test(returns, 1.645, 0.05)
        assert found.p_value == pytest.approx(stats.chi2.sf(found.statistic, found.df))


@pytest.mark.parametrize(("var", "es"), [(3, 3), (1.5, 1.5), (1, 3), (0.5, 0.5)])
def test_a_shortfall_that_is_far_off_is_rejected_even_with_no_breaches(rng, var, es):
    test = tests.shortfall_test(rng.standard_normal(1500), 2.326 * var, 2.665 * es, 0.01)
    assert test.p_value < 0.01
    assert (test.statistic < 0) == (test.details["ratio"] < 1) == (es > 1)


def test_a_correct_shortfall_on_a_coarse_grid_needs_no_breaches(rng):
    """One bar in ten moves by a tick, and one in 5,000 by two."""
    returns = rng.choice([-1.0, 0.0, 1.0], 3000, p=[0.05, 0.9, 0.05])
    for tick in (None, 1.0):
        assert tests.shortfall_test(returns, 1.0, 1.01, 0.01, tick=tick).p_value > 0.5
