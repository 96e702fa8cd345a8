"""The distribution of a return on a grid of ticks."""

from dataclasses import astuple, fields

import numpy as np
import pytest
from scipy import stats

from zerocast.models import BookReturns, InputError, TickReturns
from zerocast.models.diagnostics import crps, uniformity_test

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


@pytest.mark.parametrize(
    ("to_bid", "to_ask", "bid_share", "ask_share"),
    [
        (-3.0, 0.0, 0.7, 0.0),
        (-1.0, 2.0, 0.5, 0.8),
        (-5.0, -2.0, 0.3, 0.5),
        (1.0, 4.0, 0.2, 0.6),
        (-0.5, 1.5, 0.6, 0.4),
    ],
)
def test_book_returns_add_a_mass_at_each_quote(to_bid, to_ask, bid_share, ask_share):
    ordinary = TickReturns(0.6, 0.45, 0.1, 1.0, 1.3, 1.4, 6.0, 1.0)
    book = {"to_bid": to_bid, "to_ask": to_ask, "bid_share": bid_share, "ask_share": ask_share}
    forecast = BookReturns(*astuple(ordinary), **book)
    rng = np.random.default_rng(0)
    moves = ordinary.quantile(LEVELS)
    luck = rng.random(len(moves))
    draws = np.where((moves * to_bid > 0) & (luck < bid_share), to_bid, moves)
    draws = np.sort(np.where((moves * to_ask > 0) & (1 - luck < ask_share), to_ask, draws))

    points = np.array([-5, -3, -2.5, -1, -0.5, -0.2, 0, 0.3, 1, 1.5, 2, 4])
    shares = draws.searchsorted(points, "right") / len(draws)
    np.testing.assert_allclose(forecast.cdf(points), shares, atol=0.002)
    assert np.abs(forecast.quantile(LEVELS) - draws).mean() < 0.005
    assert uniformity_test(forecast.pit(draws, rng.random(len(draws)))).details["distance"] < 0.003
    assert forecast.mean == pytest.approx(draws.mean(), abs=0.003)
    assert forecast.sigma == pytest.approx(draws.std(), rel=0.005)
    for level in (0.01, 0.05, 0.12, 0.3):
        for side, losses in (("long", -draws), ("short", draws[::-1])):
            worst = np.maximum(losses[level > LEVELS], 0)
            assert forecast.value_at_risk(level, side) == pytest.approx(worst[-1], abs=0.02)
            assert forecast.expected_shortfall(level, side) == pytest.approx(worst.mean(), rel=0.02)

    cells = np.r_[np.arange(-3000, 3000), -0.5, 0.5]
    assert np.exp(forecast.logpdf(cells)).sum() == pytest.approx(1)
    edges = np.r_[0, np.arange(1.5, 3000)]
    masses = [
        forecast._log_mass(edges[:-1], edges[1:]),
        forecast._log_mass(-edges[1:], -edges[:-1]),
    ]
    assert np.exp(masses).sum() == pytest.approx(1 - forecast.p_zero)
    outcomes = np.array([0.0, to_bid, 0.4, 7.0])
    np.testing.assert_allclose(crps(outcomes, forecast), crps(outcomes, draws), rtol=0.01)


def test_a_reader_that_knows_no_book_gets_the_chances_and_about_the_sizes():
    forecast = BookReturns(0.9, 0.3, 0.0, 0.6, 0.6, 1.3, 8.0, 1.0, -4.0, 1.0, 0.8, 0.5)
    message = forecast.to_dict()
    assert TickReturns.from_dict(message) == forecast
    known = {field.name: message[field.name] for field in fields(TickReturns)}
    simpler = TickReturns.from_dict(known | {"family": message["family"]})
    np.testing.assert_allclose(simpler.cdf([-1e-9, 0]), forecast.cdf([-1e-9, 0]))
    assert simpler.mean == pytest.approx(forecast.mean, rel=0.1)


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ((1.0, -1.0, 0.1, 0.1), "above the ask"),
        ((0.0, 1.0, 0.1, 0.1), "a move that is not 0"),
        ((-1.0, 1.0, 1.0, 0.1), "below 1"),
        ((1.0, 2.0, 0.6, 0.6), "add up"),
    ],
)
def test_an_impossible_book_is_refused(book, message):
    with pytest.raises(InputError, match=message):
        BookReturns(0.6, 0.45, 0.1, 1.0, 1.3, 1.4, 6.0, 1.0, *book)
