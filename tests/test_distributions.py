import dataclasses
import json

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from zerocast.models import (
    Distribution,
    InputError,
    IntegerHurdle,
    QuoteChanges,
    ZeroAdjustedNormal,
    ZeroAdjustedT,
    ZeroAugmentedF,
)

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
BID = IntegerHurdle(0.2, 0.3, 1.5, 2.5, 0.7)
ASK = IntegerHurdle(0.35, 0.1, 4.0, 0.01, 30.0)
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


@pytest.mark.parametrize("volume", VOLUMES)
def test_volume_integrates_to_one_and_has_its_mean(volume):
    def moment(power):
        centre = np.log(volume.mean)
        weigh = lambda u: np.exp(volume.logpdf(np.exp(u)) + (power + 1) * u)  # noqa: E731
        return integrate.quad(weigh, centre - 60, centre + 60, points=[centre], limit=500)[0]

    assert volume.p_zero + moment(0) == pytest.approx(1, abs=1e-8)
    assert moment(1) == pytest.approx(volume.mean, rel=1e-7)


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


@pytest.mark.parametrize("forecast", VOLUMES + RETURNS)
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
@pytest.mark.parametrize("level", [0.001, 0.05, 0.075, 0.2, 0.45, 0.96])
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


@pytest.mark.parametrize("side", [BID, ASK])
def test_a_quote_side_agrees_with_scipy_and_with_its_samples(side):
    ticks = np.arange(-400, 401)
    expected = np.where(ticks == 0, side.p_zero, 0.0)
    for sign, p, scale in ((-1, side.p_down, side.scale_down), (1, side.p_up, side.scale_up)):
        sizes = stats.nbinom(side.kappa, side.kappa / (side.kappa + scale))
        expected += (sign * ticks > 0) * p * sizes.pmf(np.abs(ticks)) / sizes.sf(0)
    np.testing.assert_allclose(np.exp(side.logpdf(ticks)), expected, rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(side.cdf(ticks), expected.cumsum(), atol=1e-12)
    assert expected.sum() == pytest.approx(1)
    assert side.mean == pytest.approx(ticks @ expected)
    draws = np.sort(side.sample(100_000, rng=2))
    assert np.abs(draws.searchsorted(ticks, "right") / len(draws) - side.cdf(ticks)).max() < 0.006


@pytest.mark.parametrize("spread", [1, 2, 7])
def test_joint_quotes_equal_a_truncated_product_on_a_grid(spread):
    ticks = np.arange(-150, 151)
    bid, ask = np.meshgrid(ticks, ticks, indexing="ij")
    cells = np.exp(BID.logpdf(bid) + ASK.logpdf(ask)) * (spread + ask - bid > 0)
    cells /= cells.sum()
    quotes = QuoteChanges(BID, ASK, spread)
    np.testing.assert_allclose(
        np.exp(quotes.logpdf(np.stack([bid, ask], -1))), cells, rtol=1e-9, atol=1e-300
    )
    for name, change in (("bid", bid), ("ask", ask)):
        for way, sign in (("down", -1), ("zero", 0), ("up", 1)):
            assert getattr(quotes, f"{name}_p_{way}") == pytest.approx(
                cells[np.sign(change) == sign].sum()
            )
    assert quotes.spread_mean == pytest.approx((cells * (spread + ask - bid)).sum())
    draws = quotes.sample(50_000, rng=3)
    assert (spread + draws[:, 1] - draws[:, 0] > 0).all()
    assert np.mean(draws[:, 0] > 0) == pytest.approx(quotes.bid_p_up, abs=0.007)


def test_quote_moves_of_thousands_of_ticks_lose_no_mass():
    side = IntegerHurdle(0.4, 0.4, 2500.0, 2500.0, 400.0)
    quotes = QuoteChanges(side, side, 10**6)
    assert [quotes.bid_p_down, quotes.ask_p_zero] == pytest.approx([0.4, 0.2])
    assert quotes.spread_mean == pytest.approx(10**6)


@pytest.mark.parametrize("forecast", [*VOLUMES, *RETURNS, BID, QuoteChanges(BID, ASK, 2)])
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
        (lambda: QuoteChanges(BID, ASK, 0), "spread"),
        (lambda: Distribution.from_dict({"family": "cauchy"}), "unknown distribution family"),
    ],
)
def test_impossible_arguments_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
