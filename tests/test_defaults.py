"""The default models, their distributions, and the choice between candidates."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_sound
from scipy import stats

from zerocast.models import (
    Choice,
    InputError,
    TickHurdle,
    TickReturns,
    TrackingVolume,
    ZeroAdjustedGARCH,
    ZeroAugmentedLogTable,
    ZeroAugmentedMEM,
)
from zerocast.models.diagnostics import uniformity_test
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Config
from zerocast.stream.config.covariates import COLUMNS

HOURS = "10:00-13:00 UTC"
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
    for level in (0.01, 0.2, 0.3, 0.6):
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


def test_a_straight_log_table_is_the_log_normal_and_a_bent_one_is_coherent():
    straight, theirs = (
        ZeroAugmentedLogTable(0.0, 300.0, 1.2, np.linspace(-3, 3, 13)),
        stats.lognorm(1.2, scale=300),
    )
    x = np.array([1.0, 250, 1e5])
    np.testing.assert_allclose(
        [straight.cdf(x), straight.logpdf(x)], [theirs.cdf(x), theirs.logpdf(x)]
    )
    assert (straight.mean, straight.variance) == pytest.approx((theirs.mean(), theirs.var()))
    bent = ZeroAugmentedLogTable(0.3, 300.0, 1.2, np.tanh(np.linspace(-1.5, 1, 13)) * 2)
    quantiles = bent.quantile(LEVELS)
    np.testing.assert_allclose(bent.cdf(quantiles[quantiles > 0]), LEVELS[quantiles > 0])
    assert bent.mean == pytest.approx(quantiles.mean(), rel=1e-4)


@pytest.mark.parametrize("tick", [np.nan, 0.5])
def test_a_fit_to_its_own_simulation_gives_its_forecasts_back(tick):
    rng = np.random.default_rng(1)
    known = {"tick": tick, "position": rng.choice([-1.0, 1.0], 6000), "off_grid": 0}
    moves = rng.geometric(0.5, 6000) * np.where(rng.random(6000) < 0.8, -1, 1) * known["position"]
    start = TickHurdle().fit(0.5 * moves * (rng.random(6000) < 0.5), covariates=known)
    assert start.params["up_position"] == pytest.approx(-np.log(4), abs=0.15)
    first = {"tick": tick, "position": known["position"][:60], "off_grid": 0}
    paths = start.filter().simulate(60, rng, paths=50, covariates=first)
    pits = [start.filter().run(path, covariates=first).pit(path, rng.random(60)) for path in paths]
    assert uniformity_test(np.ravel(pits)).p_value > 0.01


def test_volume_follows_a_change_of_level_and_its_mean_is_right():
    rng = np.random.default_rng(1)
    level = np.repeat([100.0, 100.0, 900.0], 2000)
    volumes = level * rng.gamma(0.7, 1 / 0.7, 6000) * (rng.random(6000) < 0.5)
    forecasts = TrackingVolume().fit(volumes[:4000]).filter().run(volumes[4000:])
    assert forecasts.mean[500:].mean() == pytest.approx(450, rel=0.15)


def test_one_scale_may_serve_many_forecasts():
    parts, scales = np.array([0.1, 0.3]), np.array([0.5, 2.0])
    for scale_up in (1.5, scales):
        many = TickReturns(0.5, 0.4, parts, 1.0, scale_up, a=1.2, eta=8.0, tick=0.7)
        np.testing.assert_allclose(many.sigma, [many._take(i).sigma for i in range(2)])


def test_the_hurdle_follows_a_drift_that_shows_only_in_when_the_price_bounces():
    def bouncing(size, leaves_bid, leaves_ask):
        at_ask = [False]
        for luck in rng.random(size):
            at_ask.append(at_ask[-1] != (luck < (leaves_ask if at_ask[-1] else leaves_bid)))
        steps = np.diff(np.array(at_ask, float))
        return steps, {"tick": 1.0, "position": 2.0 * np.array(at_ask[:-1]) - 1, "off_grid": 0}

    rng = np.random.default_rng(1)
    (past, known), (steps, ahead) = bouncing(3000, 0.3, 0.3), bouncing(4000, 0.45, 0.2)
    forecasts = TickHurdle().fit(past, covariates=known).filter().run(steps, covariates=ahead)
    p_zero, at_ask = forecasts.p_zero[1000:], ahead["position"][1000:] > 0
    # The fitted rates alone would expect a fall of 0.115 ticks a bar, and the same p_zero always.
    assert forecasts.mean[1000:].mean() == pytest.approx(steps[1000:].mean(), abs=0.02)
    assert p_zero[at_ask].mean() > p_zero[~at_ask].mean() + 0.1


def test_a_short_history_with_no_zero_gets_the_default_models():
    busy = Market("A", p_trade=0.99, p_move=0.99, tick_size=1e-6, spread=300)
    ticks = simulate_ticks([busy], days=2, session="XNYS", seed=1)
    result = backtest(ticks, session="XNYS", interval="5min", quotes=None)
    assert result.bars["volume"].all()
    assert result.summary["failed_refits"] == []
    models = result.forecasts[["volume_model", "return_model"]].drop_duplicates()
    assert models.to_numpy().tolist() == [["tracking_volume", "tick_hurdle"]]


def test_on_coarse_ticks_the_var_beats_the_papers_model_and_a_tie_is_no_breach():
    market = Market("A", p_trade=0.5, p_move=0.5, price=12, sigma=2e-4, spread=1)
    ticks, settings = (
        simulate_ticks([market], days=4, session=HOURS, seed=1),
        {"session": HOURS, "quotes": None},
    )
    ours, papers = (backtest(ticks, returns=model, **settings) for model in ("auto", "garch"))
    assert_sound(ours.forecasts)
    assert ours.forecasts["return_model"].iloc[-1] == "tick_hurdle"
    scores = [each._unjudged["symbols"]["A"]["scores"] for each in (ours, papers)]
    assert scores[0]["return_var_01_pinball"] < 0.9 * scores[1]["return_var_01_pinball"]
    assert scores[0]["return_log_loss"] < scores[1]["return_log_loss"]
    rows = ours.forecasts[-1500:]
    assert (rows["log_return"] < -rows["return_var_05"]).mean() < 0.01
    assert (rows["log_return"] < -0.99 * rows["return_var_05"]).mean() > 0.05


@pytest.mark.parametrize(("price", "most"), [(10.0, 6), (45.0, 18), (180.0, 72), (5000.0, 2000)])
def test_a_fall_of_whole_ticks_is_no_more_than_so_many_steps(price, most):
    step, ticks = COLUMNS["tick"](lambda _: np.array([0.01 / price])), np.arange(1, most + 1)
    falls = np.log(price / (price - 0.01 * ticks))
    assert (falls <= ticks * step).all()
    assert (falls > 0.996 * ticks * step).all()


def test_a_rival_takes_over_only_once_it_has_won_out_of_sample():
    ticks = simulate_ticks([Market("A", p_trade=0.9, u_shape=12)], days=4, session=HOURS, seed=1)
    poor, good = ZeroAugmentedMEM(0, 0), TrackingVolume()

    def forecasts(volume):
        return backtest(ticks, session=HOURS, volume=volume, returns=None, quotes=None).forecasts

    chosen = forecasts(Choice([poor, good]))
    models = chosen["volume_model"]
    assert (models[200:400] == "mem").all()
    assert (models[-720:] == "tracking_volume").all()
    pd.testing.assert_frame_equal(chosen[-720:], forecasts(good)[-720:], rtol=1e-9)
    assert (forecasts(Choice([good, poor]))["volume_model"] == "tracking_volume").all()


def test_the_papers_models_are_selected_by_name():
    config = Config.from_dict({"volume": "mem", "returns": {"innovations": "normal"}})
    assert config.volume == Config().volume.models[1]
    assert (type(config.returns), config.returns.innovations) == (ZeroAdjustedGARCH, "normal")
    assert config.updated({"volume": "auto", "returns": "auto"}) == Config()
    assert Config.from_dict({"volume": {"models": ["mem", "linear_mem"]}}).volume.models[0].p == 1
    with pytest.raises(InputError, match="needs a model of volume"):
        Config.from_dict({"volume": {"models": ["mem", "garch"]}})
