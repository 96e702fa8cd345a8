"""The laws of volumes and returns, against scipy, mpmath and numerical integrals."""

import dataclasses
import json

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from zerocast.models import (
    Distribution,
    InputError,
    TickReturns,
    ZeroAdjustedEmpirical,
    ZeroAdjustedNormal,
    ZeroAdjustedT,
    ZeroAugmentedF,
    ZeroAugmentedGamma,
    ZeroAugmentedLogNormal,
    ZeroOrNot,
)
from zerocast.models.distributions.empirical import tabulate

VOLUMES = [
    ZeroAugmentedF(0.3, 500.0, 0.8, 2.0, 6.0),
    ZeroAugmentedF(0.0, 2.0, 2.5, 0.4, 1.1),
    ZeroAugmentedF(0.9, 1e-3, 0.06, 650.0, 560.0),
]
RETURNS = [
    ZeroAdjustedNormal(0.2, 1.5),
    ZeroAdjustedT(0.85, 3e-4, 4.5),
    ZeroAdjustedT(0.0, 1.0, 30.0),
]
LIMITS = [ZeroAugmentedGamma(0.3, 500.0, 0.6, 2.5), ZeroAugmentedLogNormal(0.5, 2.0, 1.2)]
RESIDUALS = stats.skewnorm(-3).rvs(5_000, random_state=1) + 0.75
EMPIRICAL = ZeroAdjustedEmpirical(
    0.4, 2.0, *tabulate(RESIDUALS)[:3], tuple(tabulate(RESIDUALS)[3:])
)
LEVELS = np.array([1e-6, 0.01, 0.05, 0.3, 0.5, 0.77, 0.95, 0.999999])


def nonzero_part(forecast):
    if isinstance(forecast, ZeroAdjustedT):
        variance = forecast.sigma**2 / (1 - forecast.p_zero)
        return stats.t(forecast.nu, scale=np.sqrt(variance * (forecast.nu - 2) / forecast.nu))
    return stats.norm(scale=forecast.sigma / np.sqrt(1 - forecast.p_zero))


@pytest.mark.parametrize("volume", VOLUMES)
def test_volume_is_a_transformed_beta_prime(volume):
    reference, p = stats.betaprime(volume.m, volume.eta), 1 - volume.p_zero
    odds = reference.ppf(LEVELS)
    x = volume.scale * (volume.eta * odds) ** (1 / volume.a)
    np.testing.assert_allclose(volume.cdf(x), volume.p_zero + p * LEVELS, rtol=1e-8)
    np.testing.assert_allclose(volume.quantile(volume.p_zero + p * LEVELS), x, rtol=1e-6)
    density = p * reference.pdf(odds) * volume.a * odds / x
    np.testing.assert_allclose(np.exp(volume.logpdf(x)), density, rtol=1e-8)


@pytest.mark.parametrize("volume", VOLUMES + LIMITS)
def test_volume_integrates_to_one_and_has_its_mean(volume):
    def moment(power):
        centre = np.log(volume.mean)
        weigh = lambda u: np.exp(volume.logpdf(np.exp(u)) + (power + 1) * u)  # noqa: E731
        return integrate.quad(weigh, centre - 60, centre + 60, points=[centre], limit=500)[0]

    assert volume.p_zero + moment(0) == pytest.approx(1, abs=1e-8)
    assert moment(1) == pytest.approx(volume.mean, rel=1e-7)


@pytest.mark.parametrize("level", [1e-4, 0.05, 0.5, 0.99])
def test_a_fit_on_round_lots_is_nearly_paretos_law_and_has_its_quantiles(level):
    volume = ZeroAugmentedF(0.0, 190.0, a=1858.0, m=1000.0, eta=0.00086)
    quantile = volume.quantile(level)
    odds = mpmath.mpf(quantile / volume.scale) ** volume.a / volume.eta
    beyond = mpmath.betainc(volume.eta, volume.m, 0, 1 / (1 + odds), regularized=True)
    assert 1 - float(beyond) == pytest.approx(level, rel=1e-7)
    assert volume.cdf(quantile) == pytest.approx(level, rel=1e-7)


def test_a_heavy_volume_tail_keeps_its_digits():
    volume = ZeroAugmentedF(0.0, 1.0, 8.0, 0.1, 0.2)
    x = volume.quantile(1 - 1e-9)
    with mpmath.workdps(60):
        odds = (mpmath.mpf(x) / volume.scale) ** volume.a / volume.eta
        tail = mpmath.betainc(volume.eta, volume.m, 0, 1 / (1 + odds), regularized=True)
    assert float(tail) == pytest.approx(1e-9, rel=1e-5)


@pytest.mark.parametrize("forecast", RETURNS)
def test_returns_agree_with_scipy_and_integrate_to_one(forecast):
    reference, p = nonzero_part(forecast), 1 - forecast.p_zero
    x = reference.ppf(LEVELS[LEVELS != 0.5])
    np.testing.assert_allclose(forecast.cdf(x), p * reference.cdf(x) + forecast.p_zero * (x > 0))
    np.testing.assert_allclose(forecast.logpdf(x), np.log(p) + reference.logpdf(x))
    np.testing.assert_allclose(forecast.quantile(forecast.cdf(x)), x, rtol=1e-7)
    for power, expected in ((0, p), (2, 1.0)):
        weigh = lambda w, k=power: w**k * np.exp(forecast.logpdf(w * forecast.sigma))  # noqa: E731
        half = forecast.sigma * integrate.quad(weigh, 1e-12, np.inf)[0]
        assert 2 * half == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("forecast", [*VOLUMES, *LIMITS, *RETURNS, EMPIRICAL])
def test_samples_follow_the_cdf(forecast):
    rng = np.random.default_rng(1)
    draws = forecast.sample(40_000, rng)
    assert np.mean(draws == 0) == pytest.approx(forecast.p_zero, abs=0.01)
    assert stats.kstest(forecast.pit(draws, rng.random(len(draws))), "uniform").pvalue > 0.001


@pytest.mark.parametrize(("p_nonzero", "expected"), [(1, 2.6652), (0.8, 2.8942), (0.4, 3.6964)])
def test_expected_shortfall_has_its_known_values(p_nonzero, expected):
    assert ZeroAdjustedNormal(1 - p_nonzero, 1.0).expected_shortfall(0.01) == pytest.approx(
        expected, abs=5e-5
    )


@pytest.mark.parametrize("forecast", RETURNS)
@pytest.mark.parametrize("level", [0.001, 0.05, 0.075, 0.2, 0.45, 0.5])
@pytest.mark.parametrize("side", ["long", "short"])
def test_expected_shortfall_is_the_mean_of_the_quantiles_below(forecast, level, side):
    def gain(u):
        return forecast.quantile(u) if side == "long" else -forecast.quantile(1 - u)

    kinks = [(1 - forecast.p_zero) / 2, (1 + forecast.p_zero) / 2]
    area = integrate.quad(gain, 0, level, points=[k for k in kinks if k < level], epsabs=0)[0]
    assert forecast.expected_shortfall(level, side) == pytest.approx(-area / level, rel=1e-6)
    assert forecast.value_at_risk(level, side) == pytest.approx(-gain(level), abs=1e-12)
    assert forecast.expected_shortfall(level, side) >= forecast.value_at_risk(level, side)


def test_value_at_risk_is_zero_once_the_level_reaches_the_mass_at_zero():
    thin = ZeroAdjustedT(0.95, 1.0, 5.0)
    assert str(thin.value_at_risk(0.05)) == "0.0"
    assert thin.expected_shortfall(0.05) > 0
    assert thin.value_at_risk(0.02) > 0


def test_the_edges_of_the_support():
    volume, returns = VOLUMES[0], RETURNS[1]
    assert [volume.quantile(0), volume.quantile(0.3), volume.quantile(1)] == [0, 0, np.inf]
    assert [returns.quantile(0), returns.quantile(1)] == [-np.inf, np.inf]
    assert [volume.cdf(-1), volume.cdf(0), volume.cdf(np.inf)] == [0, 0.3, 1]
    assert [volume.logpdf(-1), volume.logpdf(0)] == [-np.inf, np.log(0.3)]
    assert np.isnan([volume.logpdf(np.nan), volume.cdf(np.nan), returns.cdf(np.nan)]).all()


@pytest.mark.parametrize("forecast", [*VOLUMES, *RETURNS, *LIMITS, EMPIRICAL, ZeroOrNot(0.3)])
def test_a_distribution_is_immutable_and_survives_json(forecast):
    assert (
        Distribution.from_dict(json.loads(json.dumps(forecast.to_dict())) | {"new": 1}) == forecast
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(forecast, dataclasses.fields(forecast)[0].name, 0.5)


def test_a_volume_density_is_rebuilt_from_its_scale_alone():
    plain = {"family": "zaf", "p_zero": 0.04, "scale": 812.5, "a": 0.6, "m": 1.9, "eta": 100.0}
    assert Distribution.from_dict(plain).scale == pytest.approx(812.5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ZeroAugmentedF(0.1, 1.0, 0.5, 1.0, 1.5), "a \\* eta > 1"),
        (lambda: ZeroAdjustedT(0.1, 1.0, 2.0), "nu > 2"),
        (lambda: ZeroAdjustedNormal(1.2, 1.0), "p_zero"),
        (lambda: RETURNS[0].value_at_risk(5), "between 0 and 1"),
        (lambda: RETURNS[0].value_at_risk(0.01, side="sort"), "did you mean 'short'"),
        (lambda: VOLUMES[0].quantile(95), "between 0 and 1"),
        (lambda: Distribution.from_dict({"family": "cauchy"}), "unknown distribution family"),
    ],
)
def test_impossible_arguments_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("ours", "shape", "near_the_limit"),
    [
        (ZeroAugmentedGamma(0.0, 3.0, 1.0, 1.0), stats.expon(), (1.0, 1.0, 1e12)),
        (ZeroAugmentedGamma(0.0, 3.0, 1.0, 0.6), stats.gamma(0.6), (1.0, 0.6, 1e12)),
        (ZeroAugmentedGamma(0.0, 3.0, 0.7, 1.0), stats.weibull_min(0.7), (0.7, 1.0, 1e12)),
        (ZeroAugmentedGamma(0.0, 3.0, 0.5, 3.0), stats.gengamma(3.0, 0.5), (0.5, 3.0, 1e12)),
        (ZeroAugmentedF(0.0, 3.0, 1.5, 1.0, 4.0), stats.burr12(1.5, 4.0), (1.5, 1.0, 4.0)),
        (ZeroAugmentedLogNormal(0.0, 3.0, 0.8), stats.lognorm(0.8), (2e-7**0.5 / 0.8, 1e7, 1e7)),
    ],
)
def test_the_special_cases_are_scipys_and_the_generalized_f_tends_to_them(
    ours, shape, near_the_limit
):
    scale = 3.0 / shape.mean()
    x = scale * shape.ppf(LEVELS)
    for volume, tolerance in ((ours, 1e-9), (ZeroAugmentedF(0.0, 3.0, *near_the_limit), 1e-4)):
        np.testing.assert_allclose(volume.cdf(x), LEVELS, rtol=tolerance)
        np.testing.assert_allclose(volume.quantile(LEVELS), x, rtol=tolerance)
        np.testing.assert_allclose(
            volume.logpdf(x), shape.logpdf(x / scale) - np.log(scale), atol=tolerance
        )
        moments = [volume.variance / scale**2, volume.skewness, volume.kurtosis - 3]
        np.testing.assert_allclose(moments, shape.stats("vsk"), rtol=tolerance)


@pytest.mark.parametrize(
    "forecast", [RETURNS[0], ZeroAdjustedT(0.7, 2.0, 9.0), EMPIRICAL, LIMITS[0]]
)
def test_moments_are_integrals_of_the_quantiles(forecast):
    logits = np.linspace(-33, 33, 400_001)
    levels = special.expit(logits)
    values, weights = forecast.quantile(levels), levels * (1 - levels) * (logits[1] - logits[0])
    mean = weights @ values
    central = [weights @ (values - mean) ** order for order in (2, 3, 4)]
    expected = [mean, central[0], central[1] / central[0] ** 1.5, central[2] / central[0] ** 2]
    ours = [forecast.mean, forecast.variance, forecast.skewness, forecast.kurtosis]
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-4)


def test_a_moment_that_does_not_exist_is_not_a_number():
    heavy = ZeroAdjustedT(0.5, 1.0, 3.0)
    assert [heavy.variance, heavy.kurtosis] == [pytest.approx(1), np.inf]
    assert np.isnan(heavy.skewness)
    assert ZeroAugmentedF(0.1, 1.0, 1.0, 2.0, 1.5).variance == np.inf


@pytest.mark.parametrize(("side", "sign"), [("long", 1), ("short", -1)])
def test_empirical_risk_is_that_of_the_residuals(side, sign):
    gains, stretch = np.sort(sign * RESIDUALS), 2.0 / np.sqrt(0.6)
    for level in (0.006, 0.03, 0.12):
        worst = stretch * gains[: round(level / 0.6 * len(gains))]
        assert EMPIRICAL.value_at_risk(level, side) == pytest.approx(-worst[-1], rel=0.01)
        assert EMPIRICAL.expected_shortfall(level, side) == pytest.approx(-worst.mean(), rel=0.01)
    for level in (1e-4, 0.2, 0.5):
        levels = (np.arange(200_000) + 0.5) / 200_000 * level
        mean_loss = EMPIRICAL.value_at_risk(levels, side).mean()
        assert EMPIRICAL.expected_shortfall(level, side) == pytest.approx(mean_loss, abs=1e-4)


def test_the_empirical_density_is_the_slope_of_its_cdf_even_beyond_the_residuals():
    x = np.array([-30, -8, -2.01, 0.3, 1.7, 2.6, 3.3])
    slope = (EMPIRICAL.cdf(x + 1e-6) - EMPIRICAL.cdf(x - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.exp(EMPIRICAL.logpdf(x)), slope, rtol=1e-3)


def test_the_empirical_shortfall_reaches_into_the_upper_tail_of_a_law_below_zero():
    losing = ZeroAdjustedEmpirical(0.0, 1.0, 0.45, 0.5, 0.3, knots=(-3.0, -2.5, -2.0))
    levels = (np.arange(200_000) + 0.5) / 200_000 * 0.9
    assert losing._partial_mean(0.9) == pytest.approx(0.9 * losing.quantile(levels).mean(), 1e-5)


ON_TICKS = TickReturns(0.8, 0.5, 0.0, 0.0004, 0.0004, a=1.0, eta=8.0, tick=0.001)


@pytest.mark.parametrize("forecast", [*RETURNS[:2], EMPIRICAL, ON_TICKS])
@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
def test_a_confidence_is_refused_as_a_risk_level_and_the_right_level_is_named(forecast, measure):
    for level in (0.99, np.float64(0.99), [0.01, 0.99], pd.Series([0.99])):
        with pytest.raises(InputError, match=r"confidence of 0\.99, pass 0\.01$"):
            getattr(forecast, measure)(level)
    for level in (99, 0.0, 1.0, -0.01, np.nan):
        with pytest.raises(InputError, match=r"such as 0\.01"):
            getattr(forecast, measure)(level)


@pytest.mark.parametrize("forecast", [*RETURNS[:2], EMPIRICAL])
def test_levels_may_be_lists_or_numpy_or_pandas_values(forecast):
    for measure in (forecast.value_at_risk, forecast.expected_shortfall):
        expected = [measure(0.125), measure(0.25)]
        for levels in ([0.125, 0.25], np.float32([0.125, 0.25]), pd.Series([0.125, 0.25])):
            np.testing.assert_allclose(measure(levels), expected, rtol=1e-12)
        assert measure(np.float32(0.125)) == pytest.approx(expected[0], rel=1e-12)


@pytest.mark.parametrize("forecast", [VOLUMES[0], RETURNS[0], ZeroOrNot(0.3)])
def test_a_masked_outcome_is_missing(forecast):
    scores = forecast.logpdf(np.ma.masked_equal([1, 999, 0], 999))
    np.testing.assert_array_equal(scores, forecast.logpdf([1, np.nan, 0]))
    assert np.isnan(scores[1])
