"""Tests of memory and of frequencies, against statsmodels, scipy and known processes."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from specimens import PLAIN_MICH, sides
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf, ccf

from zerocast.models import diagnostics as tests


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def lingering(rng):
    noise = rng.normal(size=(802, 2))
    return noise[2:] + 0.1 * noise[1:-1, ::-1] + 0.08 * noise[:-2]


def test_runs_agree_with_statsmodels(lingering):
    values = np.maximum(lingering[:, 0], 0)
    ours = tests.runs_test(values)
    assert (ours.statistic, ours.p_value) == pytest.approx(runstest_1samp(values, 1e-12, False))


def test_correlations_and_ljung_box_agree_with_statsmodels(lingering):
    a, b = lingering.T
    table = tests.correlations(pd.DataFrame({"a": a, "b": b}), 5)
    np.testing.assert_allclose(table["a", "a"], acf(a, nlags=5))
    np.testing.assert_allclose(table["a", "b"], ccf(a, b, adjusted=False, nlags=6), atol=1e-12)
    ours = tests.ljung_box_test(np.r_[a, np.nan], 10, fitted=2)
    theirs = acorr_ljungbox(a, [10], model_df=2).iloc[0]
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs))
    joint = tests.ljung_box_test(lingering, 5)
    whiteness = sm.tsa.VAR(lingering).fit(0).test_whiteness(5, adjusted=True)
    assert joint.statistic == pytest.approx(whiteness.test_statistic * 802 / 800)
    assert tests.ljung_box_test(np.c_[a, b, a - b], 5).statistic == pytest.approx(joint.statistic)


def test_uniformity_agrees_with_scipy(rng):
    pits = rng.beta(1.1, 1, 900)
    ours, theirs = tests.uniformity_test(pits), stats.chisquare(np.histogram(pits, 20, (0, 1))[0])
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs))
    assert ours.details["distance"] == pytest.approx(stats.kstest(pits, "uniform").statistic)


def test_randomized_pits_of_counts_are_uniform_and_a_wrong_width_shows(rng):
    law = stats.poisson(0.7)
    counts = law.rvs(3000, rng)
    pits = tests.randomized_pit(law.cdf(counts - 1), law.cdf(counts), rng)
    assert min(tests.uniformity_test(pits).p_value, tests.independence_test(pits).p_value) > 0.01
    widths = np.repeat(rng.choice([0.7, 1.3], 100), 30)
    assert tests.independence_test(stats.norm.cdf(widths * rng.normal(size=3000))).p_value < 1e-4


def test_reliability_finds_forecasts_that_are_right_only_on_average(rng):
    chance = rng.uniform(0.2, 0.8, 20_000)
    happened = rng.random(20_000) < chance
    assert tests.reliability_test(happened, chance).p_value > 0.01
    timid = tests.reliability_test(happened, 0.25 + chance / 2)
    assert timid.p_value < 1e-9
    assert timid.details["gap"] == pytest.approx(0.3 / math.sqrt(12), rel=0.1)
    assert timid.details["curve"]["bars"].sum() == 20_000


def test_joint_frequencies_tell_independent_sides_from_joined_ones():
    state, known = PLAIN_MICH.filter(sides("bid", "ask")), {"covariates": {"spread": 50}}
    changes = state.simulate(10, rng=1, paths=200, **known)[..., :2].reshape(-1, 2)
    test = tests.joint_frequency_test(changes, state.run(changes, **known), reach=1)
    assert test.p_value > 0.01
    assert test.details["table"].loc[(0, 0), "observed"] == (changes == 0).all(axis=1).sum()
    twins = changes[:, [0, 0]]
    assert tests.joint_frequency_test(twins, state.run(twins, **known)).p_value < 1e-9


def test_the_exact_runs_test_counts_every_order_of_rare_zeros():
    orders = np.array([~np.isin(range(22), z) for z in itertools.combinations(range(22), 3)])
    runs = 1 + (orders[:, 1:] != orders[:, :-1]).sum(axis=1)
    gaps = np.abs(runs - runs.mean())
    for row in np.unique(runs, return_index=True)[1]:
        assert tests.runs_test(orders[row]).p_value == pytest.approx(np.mean(gaps >= gaps[row]))


def test_ljung_box_keeps_its_size_with_rare_zeros_and_still_finds_their_clusters(rng):
    found = [tests.ljung_box_test(row) for row in rng.random((300, 4000)) < 0.003]
    assert np.mean([stats.chi2.sf(test.statistic, test.df) < 0.05 for test in found]) > 0.12
    assert np.mean([test.p_value < 0.05 for test in found]) < 0.08
    assert tests.ljung_box_test(np.repeat(rng.random(1000) < 0.004, 4)).p_value < 0.001


def test_ljung_box_on_heavy_tails_agrees_with_plain_shuffles(rng):
    rows = rng.pareto(1.5, (300, 2))
    test = tests.ljung_box_test(rows, 5)
    centred = np.linalg.qr(rows - rows.mean(axis=0))[0]

    def statistic(x):
        return sum(((x[k:].T @ x[:-k]) ** 2).sum() * 300 * 302 / (300 - k) for k in range(1, 6))

    share = np.mean([statistic(rng.permutation(centred)) >= test.statistic for _ in range(2000)])
    assert test.details["method"] == "simulated"
    assert test.p_value == pytest.approx(share, abs=0.05)
