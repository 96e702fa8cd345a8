"""The mean, GJR, EGARCH and the skewed t, against processes that are written out as plain loops."""

import math

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate

from zerocast.models import ACM, EGARCH, GJRGARCH, InputError, LogGARCH, ZeroAdjustedGARCH

SIZE = 12_000
SHAPE = {"nu": 7.0, "skew": -0.25}
MEAN = {"mu": 0.05, "ar1": -0.2, "ar2": 0.1}
ZEROS = {"pi_omega": 0.03, "pi_rho1": 0.12, "pi_zeta1": 0.95}
GJR = {"omega": 0.08, "alpha1": 0.05, "gamma1": 0.12, "beta1": 0.82}
EXPONENTIAL = {"omega": 0.02, "alpha1": 0.2, "gamma1": -0.1, "beta1": 0.93}


def skewed(levels):
    return SkewStudent().ppf(levels, list(SHAPE.values()))


MEAN_SIZE = integrate.quad(lambda level: abs(skewed(level)), 0, 1, epsabs=1e-7)[0]


def next_of_gjr(variance, w):
    """w is None at a zero."""
    square = variance if w is None else variance * w * w
    fell = 0.5 if w is None else w < 0
    return GJR["omega"] + (GJR["alpha1"] + GJR["gamma1"] * fell) * square + GJR["beta1"] * variance


def next_of_egarch(variance, w):
    p = EXPONENTIAL
    news = 0.0 if w is None else p["alpha1"] * (abs(w) - MEAN_SIZE) + p["gamma1"] * w
    return math.exp(p["omega"] + news + p["beta1"] * math.log(variance))


def process(next_variance):
    """Returns, with the true mean and σ of each."""
    rng = np.random.default_rng(1)
    variance = 1.0
    logit = 0.6
    returns = [0.0, 0.0]
    means = []
    sigmas = []
    for w, uniform in zip(skewed(rng.random(SIZE)), rng.random(SIZE), strict=True):
        pi = 1 / (1 + math.exp(-logit))
        means.append(MEAN["mu"] + MEAN["ar1"] * returns[-1] + MEAN["ar2"] * returns[-2])
        sigmas.append(math.sqrt(variance))
        moved = uniform < pi
        returns.append(means[-1] / pi + sigmas[-1] * w / math.sqrt(pi) if moved else 0.0)
        variance = next_variance(variance, w if moved else None)
        surprise = (moved - pi) / math.sqrt(pi * (1 - pi))
        logit = ZEROS["pi_omega"] + ZEROS["pi_rho1"] * surprise + ZEROS["pi_zeta1"] * logit
    return np.array(returns[2:]), np.array(means), np.array(sigmas)


@pytest.mark.parametrize(
    ("kind", "variance", "next_variance"),
    [(GJRGARCH, GJR, next_of_gjr), (EGARCH, EXPONENTIAL, next_of_egarch)],
)
def test_it_filters_the_process_and_recovers_its_parameters(kind, variance, next_variance):
    model = kind(mean="ar", lags=2, innovations="skewt", zeros=ACM())
    truth = MEAN | variance | SHAPE | ZEROS
    returns, means, sigmas = process(next_variance)

    forecasts = model.filter(truth).run(returns)
    np.testing.assert_allclose(forecasts.mean[500:], means[500:], atol=1e-12)
    np.testing.assert_allclose(forecasts.sigma[500:], sigmas[500:], rtol=3e-4)

    fit = model.fit(returns)
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3 * fit.std_errors[name], name
    assert fit.std_errors[["mu", "ar1", "gamma1", "skew"]].max() < 0.025
    residuals = fit.fitted["residual"]
    assert ((residuals == 0) == (returns == 0)).all()
    assert [residuals.mean(), residuals.var()] == pytest.approx([0, 1], abs=0.03)


@pytest.mark.parametrize("kind", [GJRGARCH, EGARCH])
def test_a_mean_changes_nothing_of_the_zeros_and_loses_no_likelihood(kind):
    returns = process(next_of_gjr)[0][:2000]
    without, with_mean = (
        kind(mean=mean, zeros=ACM()).fit(returns) for mean in ("zero", "constant")
    )
    np.testing.assert_allclose(with_mean.fitted["p_zero"], without.fitted["p_zero"], rtol=1e-5)
    assert with_mean.loglikelihood >= without.loglikelihood


def test_the_log_garch_recovers_the_skew():
    rng = np.random.default_rng(2)
    log_variance = 0.0
    returns = []
    for w in skewed(rng.random(SIZE)):
        returns.append(math.exp(log_variance / 2) * w)
        log_variance = 0.1 + 0.1 * math.log(returns[-1] ** 2) + 0.8 * log_variance
    model = LogGARCH(innovations="skewt", zeros=None)
    fit = model.fit(returns)
    truth = model.filter({"omega": 0.1, "alpha1": 0.1, "beta1": 0.8} | SHAPE).params
    assert ((fit.params - truth).abs() < 3 * fit.std_errors).all()
    assert fit.std_errors["skew"] < 0.02


def test_a_freak_return_cannot_throw_the_egarch_far():
    state = EGARCH(zeros=None).filter(EXPONENTIAL)
    calm = state.forecast().sigma
    state.update(-1e6)
    most = (0.2 * (20 - math.sqrt(2 / math.pi)) + 0.1 * 20) / 2
    assert math.log(state.forecast().sigma / calm) == pytest.approx(most)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mean": "AR1"}, "mean"),
        ({"lags": 2}, "need mean='ar'"),
        ({"mean": "ar", "lags": 0}, "lags"),
    ],
)
def test_a_wrong_mean_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ZeroAdjustedGARCH(**arguments)


def test_a_skew_beyond_its_range_is_refused():
    with pytest.raises(InputError, match="distribution"):
        GJRGARCH(zeros=None, innovations="skewt").filter(GJR | {"nu": 5.0, "skew": -1.2})
