"""The default models in the engine, their covariates, and the choice between candidates."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_sound

from zerocast.models import (
    Choice,
    InputError,
    TrackingVolume,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.models.diagnostics import pinball_loss
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Config, Engine
from zerocast.stream.config.covariates import COLUMNS

HOURS = "10:00-13:00 UTC"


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


def busy_days(days):
    """A trade in each bar, and a move in four of five."""
    rng = np.random.default_rng(0)
    opens = pd.date_range("2024-03-04 10:00", periods=days, tz="UTC")
    stamps = opens.repeat(720) + pd.to_timedelta(np.tile(np.arange(720) * 15 + 1, days), "s")
    steps = rng.integers(-2, 3, len(stamps))
    sizes = np.ceil(rng.gamma(4, 300, len(stamps)))
    return pd.DataFrame({"ts": stamps, "step": steps, "size": sizes})


def forecasts_of(trades, **models):
    ticks = trades.assign(price=(50 + 0.01 * trades["step"].cumsum()).round(2)).drop(columns="step")
    return backtest(ticks, session=HOURS, quotes=None, **models).forecasts


def test_the_chance_of_a_zero_rises_though_no_window_had_one():
    trades = busy_days(4)
    trades["step"] = trades["step"].replace(0, 1) * np.resize([1, -1], len(trades))
    is_gone = (trades.index >= 3 * 720 + 200) & (np.random.default_rng(1).random(len(trades)) < 0.7)
    p_zero = forecasts_of(trades[~is_gone])[["volume_p_zero", "return_p_zero"]]
    assert (p_zero.iloc[-530] < 0.001).all()
    assert (p_zero[-460:-400].mean() > 0.2).all()
    np.testing.assert_allclose(p_zero[-100:].mean(), 0.7, atol=0.12)


@pytest.mark.parametrize("locked_days", [1, 2])
def test_a_day_locked_at_its_limit_does_not_leave_a_var_of_zero(locked_days):
    trades = busy_days(4 + locked_days)
    trades.loc[3 * 720 + 20 : len(trades) - 721, "step"] = 0
    forecasts = forecasts_of(trades, volume=None)
    assert forecasts["return_p_zero"].iloc[-730] > 0.8
    next_day = forecasts[-720:]
    assert (next_day["return_var_01"] > 0).all()
    assert (next_day["log_return"] < -next_day["return_var_01"])[:80].sum() <= 2


def thin_book(days, seed=0):
    """Quotes three ticks apart. Trades take the side with the smaller size, and a share of it."""
    rng = np.random.default_rng(seed)
    ticks = busy_days(days)[["ts"]]
    count = len(ticks)
    bid = 50 + 0.01 * np.cumsum(rng.choice([-1, 0, 1], count, p=[0.01, 0.98, 0.01]))
    bid_size, ask_size = np.exp(rng.normal(8, 1.2, (2, count // 10))).round().repeat(10, axis=1)
    quotes = ticks.assign(bid=bid, ask=bid + 0.03, bid_size=bid_size, ask_size=ask_size).round(
        {"bid": 2, "ask": 2}
    )
    before = quotes.shift()
    is_bought = rng.random(count) < before["bid_size"] / (before["bid_size"] + before["ask_size"])
    shown = before["ask_size"].where(is_bought, before["bid_size"])
    trades = ticks.assign(
        ts=ticks["ts"] - pd.Timedelta("500ms"),
        price=before["ask"].where(is_bought, before["bid"]),
        size=np.ceil(shown * rng.random(count)),
    )
    trades = trades[rng.random(count) < 0.25].dropna()
    return pd.concat([quotes, trades]).sort_values("ts")


def test_the_defaults_gain_from_the_book_and_from_its_sizes():
    def replayed(ticks, **models):
        return (
            backtest(ticks, session=HOURS, quotes=None, **models)
            .forecasts[1440:]
            .dropna(subset="log_return")
        )

    def losses(rows):
        volume = pinball_loss(rows["volume"], rows["volume_q95"], 0.95)
        var = pinball_loss(rows["log_return"], -rows["return_var_01"], 0.01)
        brier = (rows["return_p_zero"] - (rows["log_return"] == 0)) ** 2
        return {"volume": volume.mean(), "var": var.mean(), "brier": brier.mean()}

    ticks = thin_book(5)
    rows = replayed(ticks)
    ours = losses(rows)
    no_sizes = losses(replayed(ticks.drop(columns=["bid_size", "ask_size"])))
    no_book = losses(replayed(ticks, returns={"type": "tick_hurdle", "book": False}))
    assert ours["volume"] < 0.9 * no_sizes["volume"]
    assert ours["brier"] < 0.98 * no_sizes["brier"]
    assert ours["var"] < 0.9 * no_book["var"]
    # A fall to the bid equals the VaR, and must not pass it by a rounding.
    assert (rows["log_return"] < -rows["return_var_01"]).mean() < 0.005
    assert (rows["log_return"] < -0.999 * rows["return_var_01"]).mean() > 0.02


@pytest.mark.parametrize("differences", [0.0, 1.0])
def test_the_distances_to_the_quotes_survive_the_historys_few_digits(differences):
    price, bid, ask = 20.01, 20.0, 20.07
    bar = {
        "above_bid": np.float16((price - bid) / (ask - bid)),
        "last_spread": np.float32(ask - bid),
        "tick_size": np.float32(0.01),
        "tick": np.float32(0.01 if differences else 0.01 / price),
        "off_grid": 0.0,
        "differences": differences,
    }
    for name, quote in (("to_bid", bid), ("to_ask", ask)):
        (move,) = COLUMNS[name](lambda field: np.array([bar[field]], float))
        assert 1 < move / (quote - price if differences else np.log(quote / price)) < 1.0001


def test_a_refit_keeps_a_share_of_the_last_fit_once_bars_have_left_the_window():
    def weights(remembers):
        model = TrackingVolume(remembers=remembers)
        engine = Engine(session=HOURS, volume=model, returns=None, quotes=None, refit_window="2d")
        events = engine.feed(thin_book(5).dropna(subset="price")).events
        refits = [event for event in events if event.kind == "refit"]
        return np.array([list(each.details["volume"]["params"].values()) for each in refits[-3:]])

    own, kept = weights(False), weights(True)
    share = np.exp(-1 / 2)
    np.testing.assert_array_equal(kept[0], own[0])
    np.testing.assert_allclose(kept[1:], share * kept[:-1] + (1 - share) * own[1:], atol=0.02)
    assert np.abs(kept[1:] - own[1:]).max() > 0.05
