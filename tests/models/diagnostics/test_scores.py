"""Losses, against their definitions."""

import math

import numpy as np
import pytest
from scipy import integrate

from zerocast.models import (
    IntegerHurdle,
    TickReturns,
    ZeroAdjustedNormal,
    ZeroAugmentedF,
)
from zerocast.models import diagnostics as tests


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_crps_agrees_with_its_definition(rng):
    for forecast in (ZeroAdjustedNormal(0.6, 2.0), ZeroAugmentedF(0.3, 5.0, 0.9, 2.0, 6.0)):
        outcomes = np.array([0.0, 0.4, 7.0])
        expected = [
            sum(
                integrate.quad(lambda x, f=forecast, y=y: (f.cdf(x) - (x >= y)) ** 2, *ends)[0]
                for ends in ((-50, 0), (0, y), (y, 3000))
            )
            for y in outcomes
        ]
        np.testing.assert_allclose(tests.crps(outcomes, forecast), expected, rtol=5e-4)
        draws = forecast.sample(100_000, rng)
        np.testing.assert_allclose(tests.crps(outcomes, draws), expected, rtol=0.02)
        np.testing.assert_allclose(tests.log_loss(outcomes, forecast), -forecast.logpdf(outcomes))


def test_the_true_var_and_es_have_the_least_loss():
    truth = ZeroAdjustedNormal(0.6, 1.0)
    returns = truth.quantile((np.arange(200_000) + 0.5) / 200_000)
    var, es = truth.value_at_risk(0.05), truth.expected_shortfall(0.05)
    joint = [
        tests.var_es_loss(returns, a * var, b * es, 0.05).mean()
        for a, b in ((1, 1), (0.95, 1), (1.05, 1), (1, 0.95), (1, 1.05))
    ]
    pinball = [tests.pinball_loss(returns, -a * var, 0.05).mean() for a in (1, 0.95, 1.05)]
    brier = [tests.brier_loss(returns == 0, p).mean() for p in (0.6, 0.58, 0.62)]
    assert [np.argmin(losses) for losses in (joint, pinball, brier)] == [0, 0, 0]
    assert joint[0] == pytest.approx(math.log(es), abs=1e-4)


@pytest.mark.parametrize(
    "forecast",
    [
        TickReturns(0.8, 0.4, 0.0, 0.4, 0.6, a=1.0, eta=8.0, tick=1.0),
        TickReturns(0.3, 0.6, 0.2, 3.0, 2.0, a=1.3, eta=2.5, tick=0.5),
        TickReturns(0.1, 0.5, 0.1, 40.0, 50.0, a=1.1, eta=6.0, tick=1.0),
        IntegerHurdle(0.2, 0.3, 1.5, 2.5, 1.7, round_sizes=(5,), round_shares=(0.2,)),
    ],
)
def test_crps_on_a_grid_is_the_sum_over_its_cells(forecast):
    # On each eighth of a unit the cdf is linear, so two Gauss points give its square exactly.
    middles = (np.arange(-32_000, 32_000) + 0.5) / 8
    x = np.add.outer(middles, np.array([-1, 1]) / (16 * math.sqrt(3))).ravel()
    outcomes = np.array([0.0, 0.25, -0.5, 1.0, -3.0, 7.375, 150.0])
    expected = ((forecast.cdf(x) - (x >= outcomes[:, None])) ** 2).sum(axis=1) / 16
    np.testing.assert_allclose(tests.crps(outcomes, forecast), expected, rtol=1e-7)
    assert np.isnan(tests.crps(np.nan, forecast))


def test_crps_of_many_tick_returns_with_and_without_a_tick():
    ticks, outcomes = np.array([0.0, 1.0]), np.array([-1.3, 2.0])
    many = TickReturns(np.full(2, 0.3), 0.6, 0.0, 1.0, 2.0, a=1.3, eta=4.0, tick=ticks)
    smooth, on_grid = (TickReturns(0.3, 0.6, 0.0, 1.0, 2.0, 1.3, 4.0, tick) for tick in ticks)
    expected = sum(
        integrate.quad(lambda x: (smooth.cdf(x) - (x >= -1.3)) ** 2, *ends)[0]
        for ends in ((-np.inf, -1.3), (-1.3, 0), (0, np.inf))
    )
    np.testing.assert_allclose(tests.crps(outcomes, many), [expected, *tests.crps(2.0, on_grid)])
