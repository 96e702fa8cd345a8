"""The distribution of a return on a grid of ticks."""

import numpy as np
import pytest
from scipy import stats

from zerocast.models import TickReturns
from zerocast.models.diagnostics import uniformity_test

LEVELS = (np.arange(400_000) + 0.5) / 400_000


@pytest.mark.parametrize(("tick", "part_share"), [(0.0, 0.0), (0.02, 0.05), (0.7, 0.3), (4.0, 0.0)])
def test_tick_returns_are_burrs_law_rounded_up(tick, part_share):
    forecast = TickReturns(0.4, 0.55, part_share, 1.0, 1.3, 1.4, 6.0, tick)
    rng, size = np.random.default_rng(0), 400_000
    rises = rng.random(size) < 0.55
    sizes = stats.burr12.rvs(
        1.4, 6.0, scale=np.where(rises, 1.3, 1.0) * 6 ** (1 / 1.4), random_state=rng
    )
    sizes = tick * np.ceil(sizes / tick) if tick else sizes
    sizes = np.where(rng.random(size) < part_share, 0.75 * tick * rng.random(size), sizes)
    draws = np.where(rises, sizes, -sizes) * (rng.random(size) > 0.4)

    points = np.array([-4, -1.4, -0.3, 0, 0.1, 0.7, 2.3])
    np.testing.assert_allclose(
        forecast.cdf(points), [(draws <= x + 1e-9).mean() for x in points], atol=0.003
    )
    assert uniformity_test(forecast.pit(draws, rng.random(size))).details["distance"] < 0.003
    quantiles = forecast.quantile(LEVELS)
    assert (forecast.mean, forecast.sigma) == pytest.approx(
        (quantiles.mean(), quantiles.std()), rel=3e-3
    )
    for level in (0.01, 0.2, 0.3, 0.5):
        for side, losses in (("long", -quantiles), ("short", quantiles[::-1])):
            worst = np.maximum(losses[level > LEVELS], 0)
            assert forecast.value_at_risk(level, side) == pytest.approx(worst[-1], abs=1e-3)
            assert forecast.expected_shortfall(level, side) == pytest.approx(worst.mean(), rel=3e-3)
    if tick:
        cells = tick * np.r_[np.arange(-9000, 9000), -0.5, 0.5]
        assert np.exp(forecast.logpdf(cells)).sum() == pytest.approx(1, abs=1e-6)
    else:
        slope = (forecast.cdf(0.7 + 1e-6) - forecast.cdf(0.7 - 1e-6)) / 2e-6
        assert np.exp(forecast.logpdf(0.7)) == pytest.approx(slope)


def test_one_scale_may_serve_many_forecasts():
    parts, scales = np.array([0.1, 0.3]), np.array([0.5, 2.0])
    for scale_up in (1.5, scales):
        many = TickReturns(0.5, 0.4, parts, 1.0, scale_up, a=1.2, eta=8.0, tick=0.7)
        np.testing.assert_allclose(many.sigma, [many._take(i).sigma for i in range(2)])
