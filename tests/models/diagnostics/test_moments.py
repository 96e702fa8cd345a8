"""Conditional moment tests, on processes whose mean is known."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from zerocast.models import (
    LinearMEM,
    ZeroAugmentedF,
    ZeroAugmentedMEM,
)
from zerocast.models import diagnostics as tests

LINEAR = LinearMEM(errors="exponential")
TRUE_MEM = {"omega": 0.1, "alpha1": 0.1, "beta1": 0.8, "pi_omega": 1.0}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_moment_tests_hold_their_size_with_zeros_and_find_a_log_mem():
    def rejections(model, truth, **options):
        paths = (model.simulate(truth, 2000, seed) for seed in range(60 if model is LINEAR else 8))
        return np.mean([tests.moment_test(y, None, 3, **options).p_value < 0.05 for y in paths])

    in_logs = {"omega": 0.137, "alpha1": 0.3, "alpha_zero1": 0, "beta1": 0.8, "pi_omega": 9}
    for options in ({}, {"moment": "difference", "form": "iid"}, {"split": 1000}):
        assert rejections(LINEAR, TRUE_MEM, **options) < 0.14
        assert rejections(ZeroAugmentedMEM(errors="exponential"), in_logs, **options) > 0.7


def test_the_iid_moment_test_is_the_regression_of_equation_7(rng):
    volumes, news = LINEAR.simulate(TRUE_MEM, 2000, rng), rng.normal(size=(2000, 2))
    fit = LinearMEM(errors="exponential", method="qml").fit(volumes)
    means, slopes = fit.fitted["mean"].to_numpy(), [np.array([1, volumes.mean(), volumes.mean()])]
    for y, mean in zip(volumes[:-1], means, strict=False):
        slopes.append(np.array([1, y, mean]) + fit.params["beta1"] * slopes[-1])
    columns = np.c_[news, np.array(slopes) / means[:, None]] * (volumes / means - 1)[:, None]
    expected = 2000 - sm.OLS(np.ones(2000), columns).fit().ssr
    collinear = np.c_[news, news.sum(axis=1), np.zeros(2000)]
    test = tests.moment_test(volumes, instruments=collinear, form="iid")
    assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-3), 2)
    assert tests.moment_test(volumes, means * np.exp(0.2 * news[:, 0]), news).p_value < 1e-6


def test_the_size_holds_with_half_zeros_and_a_tail_that_has_no_variance(rng):
    """The errors are those of process 2 in Hautsch, Malec and Schienle (2011)."""
    samples = ZeroAugmentedF(0.5, 1.0, a=0.6, m=100.0, eta=3.3).sample((120, 800), rng)
    found = [tests.moment_test(volumes, np.ones(800), instruments=11) for volumes in samples]
    assert np.mean([test.details["chi_square_p_value"] < 0.05 for test in found]) > 0.15
    assert np.mean([test.p_value < 0.05 for test in found]) < 0.08


def test_the_integrated_test_holds_its_size_and_finds_a_log_mem():
    def p_values(model, truth, count):
        paths = (model.simulate(truth, 2000, seed) for seed in range(count))
        return np.array([tests.integrated_moment_test(path).p_value for path in paths])

    assert stats.kstest(p_values(LINEAR, TRUE_MEM, 50), "uniform").pvalue > 0.05
    in_logs = {"omega": 0.137, "alpha1": 0.3, "alpha_zero1": 0, "beta1": 0.8, "pi_omega": 9}
    assert p_values(ZeroAugmentedMEM(errors="exponential"), in_logs, 4).max() < 0.05
