"""The copula, the factors and the model of stale prices, against plain simulations."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from zerocast.models import Distribution, InputError, ProfitAndLoss, ZeroAdjustedT
from zerocast.models.portfolio.copula import KNOT_LEVELS, NU, UNIT_TABLE, normal_draws, simulate
from zerocast.models.portfolio.exits import exit_variance
from zerocast.models.portfolio.factors import fit_loadings
from zerocast.models.portfolio.staleness import Staleness

LEVELS = np.array([0.01, 0.05])


def simulated(tables, loadings, is_adverse=None, rounds=8):
    is_adverse = np.zeros(len(tables), bool) if is_adverse is None else is_adverse
    seeds = np.random.default_rng(0).integers(2**63, size=(rounds, 2, 20), dtype=np.uint64)
    return [
        simulate(
            tables, loadings, is_adverse, normal_draws(one), normal_draws(other[: len(tables)])
        )
        for one, other in seeds
    ]


@pytest.mark.parametrize("amounts", [[1, 2, 3], [2, -3, 1]])
def test_t_margins_add_up_to_a_t(amounts):
    amounts, loadings = np.array(amounts, float), np.array([[0.8, 0.1], [0.6, -0.3], [0.5, 0.5]])
    correlations = loadings @ loadings.T
    np.fill_diagonal(correlations, 1)
    sd = np.sqrt(amounts @ correlations @ amounts)
    truth = ZeroAdjustedT(p_zero=0.0, sigma=sd, nu=NU)
    rounds = simulated(amounts[:, None] * UNIT_TABLE, loadings)
    for scenarios in rounds:
        np.testing.assert_allclose(-scenarios.quantiles(LEVELS), truth.value_at_risk(LEVELS), 0.01)
    # Euler's shares of an elliptical law are those of its variance.
    expected = amounts * (correlations @ amounts) / sd**2 * truth.expected_shortfall(0.01)
    shares = np.mean([each.shortfall_shares(0.01) for each in rounds], axis=0)
    np.testing.assert_allclose(shares, expected, atol=0.03 * expected.sum())


def test_margins_with_zeros_keep_the_correlation_that_was_learned():
    law = ZeroAdjustedT(p_zero=0.8, sigma=1.0, nu=8.0)
    tables = np.tile(law.quantile(KNOT_LEVELS), (10, 1))
    rounds = simulated(tables, np.full((10, 1), np.sqrt(0.15)))
    assert np.mean([each.sigma for each in rounds]) == pytest.approx(np.sqrt(10 + 90 * 0.15), 0.06)


def test_an_adverse_position_adds_its_whole_risk_whatever_its_sign():
    tables = np.array([1.0, -1.0])[:, None] * UNIT_TABLE
    (scenarios,) = simulated(tables, np.full((2, 1), 0.9), np.array([False, True]), rounds=1)
    alone = stats.t.ppf(LEVELS, NU) * np.sqrt(1 - 2 / NU)
    np.testing.assert_allclose(scenarios.quantiles(LEVELS), 2 * alone, rtol=0.01)


def test_factors_are_found_among_more_symbols_than_samples():
    rng = np.random.default_rng(1)
    truth = np.column_stack([np.full(400, 0.5), rng.choice([-0.4, 0.4], 400)])
    samples = truth @ rng.standard_normal((2, 150))
    samples += np.sqrt(1 - 0.41) * rng.standard_normal((400, 150))
    found = fit_loadings(samples, np.ones(150))
    pairs = np.triu_indices(400, 1)
    ours, plain = (
        np.abs(each - truth @ truth.T)[pairs].mean()
        for each in (found @ found.T, np.corrcoef(samples))
    )
    assert ours < 0.8 * plain
    assert (np.square(found).sum(axis=1) < 1).all()


def test_noise_gives_no_factor_and_a_close_pair_keeps_its_own():
    samples = np.random.default_rng(2).standard_normal((6, 500))
    found = fit_loadings(samples, np.ones(500))
    assert np.abs(np.triu(found @ found.T, 1)).max() < 0.03
    samples[1] = 0.95 * samples[0] + np.sqrt(1 - 0.95**2) * samples[1]
    found = fit_loadings(samples, np.ones(500))
    assert found[0] @ found[1] == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("length", [1, 4, 20, 64])
def test_the_share_of_a_correlation_that_stale_bouncing_prices_show(length):
    rng, size, p = np.random.default_rng(3), 400_000, 0.8
    steps = np.sqrt(0.9) * rng.standard_normal((size, 1)) + np.sqrt(0.1) * rng.normal(
        size=(size, 2)
    )
    prices = steps.cumsum(axis=0) + 2 * rng.choice([-1, 1], (size, 2))
    last = pd.DataFrame(np.where(rng.random((size, 2)) > p, prices, np.nan)).ffill().dropna()
    returns = last.diff().dropna().to_numpy()

    def smoothed(scale):
        return signal.lfilter([1], [1, 1 / scale - 1], returns, axis=0)

    ratio = returns.var(axis=0) / (smoothed(64).var(axis=0) * (1 - (63 / 64) ** 2))
    staleness = Staleness.estimate(np.full(2, p / (1 - p)), ratio, 64)
    in_window = last.diff(length).corr()[0][1]
    assert 0.9 * staleness.in_window(length).mean() == pytest.approx(in_window, abs=0.015)
    when_smoothed = np.corrcoef(smoothed(length).T)[0, 1]
    assert 0.9 * staleness.when_smoothed(length).mean() == pytest.approx(when_smoothed, abs=0.015)


def test_an_even_exit_bears_a_third_of_the_variance_and_a_quarter_of_a_night_halfway():
    day = np.linspace(0.0, 100.0, 11)
    assert exit_variance(day, day, 0.0, 10.0, 60.0) == pytest.approx(20, rel=0.01)
    assert exit_variance(day, 0 * day, 8.0, 71.0, 60.0) == pytest.approx(2, rel=0.2)


def test_a_table_of_profits_is_a_distribution():
    law = ProfitAndLoss((0, 0.1, 0.4, 0.7, 1), (-10, -2, 0, 0, 6))
    assert Distribution.from_dict(law.to_dict()) == law
    rng = np.random.default_rng(0)
    draws = law.sample(100_000, rng)
    assert stats.kstest(law.pit(draws, rng.random(len(draws))), "uniform").pvalue > 0.01
    assert law.expected_shortfall(0.2) == pytest.approx(-np.sort(draws)[:20_000].mean(), rel=0.02)
    assert law.mean == pytest.approx(draws.mean(), abs=0.03)
    np.testing.assert_allclose(np.exp(law.logpdf([-11, -1, 0, 3])), [0, 0.15, 0.3, 0.05])
    with pytest.raises(InputError, match="must not fall"):
        ProfitAndLoss((0, 1), (1, 0))
