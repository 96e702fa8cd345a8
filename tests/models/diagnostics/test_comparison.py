"""The Diebold-Mariano test, against arch, statsmodels and simulations."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from arch.covariance import kernel as arch_kernels
from scipy import signal, stats

from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.long_run import fixed_b_p_value, long_run_covariance


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def lingering(rng):
    noise = rng.normal(size=(802, 2))
    return noise[2:] + 0.1 * noise[1:-1, ::-1] + 0.08 * noise[:-2]


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "quadratic_spectral"])
def test_long_run_covariances_agree_with_arch(lingering, kernel):
    theirs = getattr(arch_kernels, kernel.title().replace("_", ""))(lingering, 7, center=False)
    np.testing.assert_allclose(long_run_covariance(lingering, kernel, 7), theirs.cov.long_run)


def test_diebold_mariano_agrees_with_a_robust_regression(lingering):
    a, b = lingering.T**2
    theirs = sm.OLS(a - b, np.ones(800)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    ours = tests.diebold_mariano_test(a, b, bandwidth=6)
    assert ours.statistic == pytest.approx(theirs.tvalues[0])
    assert ours.p_value == pytest.approx(theirs.pvalues[0], abs=0.005)
    assert tests.diebold_mariano_test(a, a).p_value == 1


@pytest.mark.parametrize(("share", "critical"), [(0.1, 2.235), (0.5, 3.471), (1.0, 4.771)])
def test_fixed_b_p_values_are_near_kiefer_and_vogelsangs_critical_values(share, critical):
    for size in (200, 50_000):
        p_value = fixed_b_p_value(critical, size, "bartlett", share * size - 1)
        assert p_value == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("t", [0.3, 2.0, 6.0])
def test_with_no_lags_the_p_value_is_students(t):
    expected = 2 * stats.t.sf(t * math.sqrt(29 / 30), 29)
    assert fixed_b_p_value(t, 30, "bartlett", 0) == pytest.approx(expected, rel=1e-5)


def rejected(pairs, **options):
    return np.mean([tests.diebold_mariano_test(*pair, **options).p_value < 0.05 for pair in pairs])


def test_the_size_holds_when_the_lead_of_a_forecast_persists(rng):
    """Two volatility forecasts are equally wrong, and their errors last some fifty bars."""
    noise = 0.06 * rng.standard_normal((400, 2, 2500))
    log_sigmas = signal.lfilter([1], [1, -0.98], noise)[..., 500:]
    losses = log_sigmas + rng.standard_normal((400, 1, 2000)) ** 2 / 2 * np.exp(-2 * log_sigmas)
    assert rejected(losses) < 0.08
    assert rejected(losses, bandwidth=7) > 0.15


def test_the_size_holds_on_overlapping_windows_and_a_real_lead_is_found(rng):
    totals = rng.standard_normal((400, 2, 1540)).cumsum(axis=-1)
    windows = totals[..., 40:] - totals[..., :-40]
    assert max(rejected(windows), rejected(windows, horizon=40)) < 0.08
    assert rejected(windows[:50] + np.array([[7.0], [0.0]]), horizon=40) > 0.9
    assert "240 bars" in tests.diebold_mariano_test(*windows[0, :, :200], horizon=40).note
