"""The users' own regressors: when a value holds, and that every way in gives the same forecasts."""

import json
import re
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from desk import Feed, Served, as_messages
from short_days import HOUR, market, refits

from zerocast.adapters.cli import main
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.state.snapshots import Snapshot, write_snapshot
from zerocast.models import InputError
from zerocast.replay import Market, backtest
from zerocast.stream import Config, Engine
from zerocast.stream.bars.covariates import read_covariates
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.reshard import reshard
from zerocast.stream.parsing.regressors import RegressorTable

MODELS = {"volume": {"type": "mem", "covariates": ["news"]}, "returns": False, "quotes": False}
SETTINGS = {"session": HOUR, "regressors": ["news"], **MODELS}


@cache
def news_and_ticks():
    """A flag that is set or cleared two seconds before each minute, and makes volume five times."""
    ticks = market(Market("A", p_trade=0.9), Market("B", p_trade=0.9), days=2)
    minutes = ticks["ts"].dt.floor("min")
    flags = pd.Series(np.random.default_rng(0).random(minutes.nunique()) < 0.3, minutes.unique())
    ticks["size"] *= np.where(flags[minutes], 5, 1)
    news = pd.DataFrame({"ts": flags.index - pd.Timedelta("2s"), "news": flags.to_numpy()})
    return news, ticks


@cache
def whole():
    news, ticks = news_and_ticks()
    return backtest(ticks, session=HOUR, regressors=news, **MODELS)


def assert_as_whole(forecasts):
    ours = forecasts.set_index(["start", "symbol"])["volume_mean"].sort_index()
    theirs = whole().forecasts.set_index(["start", "symbol"])["volume_mean"]
    assert len(ours) > 300
    np.testing.assert_array_equal(ours, theirs[ours.index])


def test_a_model_learns_a_regressors_weight():
    weight = refits(whole().events)[-1].details["volume"]["params"]["x_news"]
    without = backtest(news_and_ticks()[1], session=HOUR, volume="mem", returns=None, quotes=None)
    scores = [each.forecasts["volume_log_score"][-480:].mean() for each in (whole(), without)]
    assert weight > 0.1
    assert scores[0] > scores[1] + 0.02


def test_a_value_holds_from_the_first_bar_that_opens_after_it():
    rng = np.random.default_rng(1)
    ticks = market(Market("A"), Market("B"), days=2)
    # Some lie exactly at a bar's start, and some outside the hours.
    seconds = rng.choice(np.r_[-40:760, 17_240:17_900], 80, replace=False) * 5
    values = pd.DataFrame(
        {
            "ts": pd.Timestamp("2024-03-04 10:00Z") + pd.to_timedelta(seconds, unit="s"),
            "symbol": rng.choice(["A", "B", None], 80),
            "news": np.arange(80.0),
        }
    )
    engine = Engine(**SETTINGS, warmup_bars=1000)
    bars = engine.feed(ticks, regressors=values).bars
    for slot, symbol in enumerate(engine._core.intake.slots):
        own = values[values["symbol"].isna() | (values["symbol"] == symbol)].sort_values("ts")
        starts = bars.loc[bars["symbol"] == symbol, "start"]
        expected = [np.r_[np.nan, own["news"][own["ts"] < start]][-1] for start in starts]
        window = engine._core.panel.history.between(np.array([slot]))
        read = read_covariates(window, ["news", "news_lag2"])
        np.testing.assert_array_equal(read["news"], expected)
        np.testing.assert_array_equal(read["news_lag2"][1:], expected[:-1])


def test_a_later_value_changes_no_earlier_forecast():
    news, ticks = news_and_ticks()
    moment = pd.Timestamp("2024-03-05 10:29:58Z")
    changed = news.assign(news=news["news"] ^ (news["ts"] >= moment))
    ours = backtest(ticks, session=HOUR, regressors=changed, **MODELS).forecasts
    differs = ours["volume_mean"] != whole().forecasts["volume_mean"]
    assert ours["start"][differs].min() == moment.ceil("15s")


def test_batches_restarts_and_shards_change_nothing(tmp_path):
    news, ticks = news_and_ticks()
    engines = [Engine(**SETTINGS)]
    edges = [*ticks["ts"].iloc[::211], ticks["ts"].max() + pd.Timedelta("1s")]
    edges[0] -= pd.Timedelta("1min")
    scored = []
    for step, (since, until) in enumerate(pairwise(edges)):
        own = [table[table["ts"].between(since, until, "left")] for table in (ticks, news)]
        scored += [engine.feed(*own).scored for engine in engines]
        for engine in engines:
            snapshot = Snapshot(0, 0, False, tmp_path)
            with snapshot.path.open("wb") as file:
                write_snapshot(file, {}, engine._core)
            engine._core = snapshot.engine(None)
        if step == 3:
            engines = [Engine(**SETTINGS, symbols=[symbol]) for symbol in "AB"]
            for engine in engines:
                engine._core = reshard([snapshot.engine(None)], engine.config)
    assert len(engines) == 2
    assert_as_whole(pd.concat(scored))


def test_replay_reads_them_from_a_file(tmp_path):
    news, ticks = news_and_ticks()
    ticks.to_parquet(tmp_path / "ticks.parquet")
    news.to_csv(tmp_path / "news.csv", index=False, sep=";")
    config = tmp_path / "models.toml"
    config.write_text('returns = false\nquotes = false\n[volume]\ncovariates = ["news"]\n')
    words = ["replay", tmp_path / "ticks.parquet", "--regressors", tmp_path / "news.csv"]
    words += ["--config", config, "--session", HOUR, "--out", tmp_path, "--workers", 0]
    assert main([*map(str, words)]) == 0
    assert_as_whole(pd.read_parquet(tmp_path / "forecasts.parquet"))


def test_fit_reads_them_too(tmp_path, capsys):
    news, ticks = news_and_ticks()
    ticks.to_parquet(tmp_path / "ticks.parquet")
    news.to_parquet(tmp_path / "news.parquet")
    config = tmp_path / "models.toml"
    config.write_text('returns = false\nquotes = false\n[volume]\ncovariates = ["news"]\n')
    words = ["fit", tmp_path / "ticks.parquet", "--regressors", tmp_path / "news.parquet"]
    words += ["--config", config, "--session", HOUR, "--state", tmp_path / "state", "--workers", 0]
    assert main([*map(str, words)]) == 0
    weights = re.findall(r"x_news +(\S+)", capsys.readouterr().out)
    assert len(weights) == 2
    assert min(map(float, weights)) > 0.1


def test_live_gives_the_same_and_journals_them(context, tmp_path):
    news, ticks = news_and_ticks()
    messages = [
        {"type": "regressor", "name": "news", "value": bool(value), "ts": ts.value}
        for ts, value in news.itertuples(index=False)
    ]
    feed = Feed(context)
    with Served(context, tmp_path / "state", feed.address, clock="ticks", **SETTINGS) as served:
        feed.wait()
        feed.say({"type": "regressor", "name": "nwes", "value": 1, "ts": messages[0]["ts"]})
        for message in sorted([*messages, *as_messages(ticks)], key=lambda each: each["ts"]):
            feed.say(message)
        served.listen_until(lambda forecast: forecast["start"] >= "2024-03-05T10:58")
    assert served.count("undeclared_regressor") == 1
    published = pd.DataFrame(served.forecasts)
    assert_as_whole(published.assign(start=pd.to_datetime(published["start"])))
    assert main(["replay", str(served.state), "--out", str(tmp_path), "--workers", "0"]) == 0
    assert_as_whole(pd.read_parquet(tmp_path / "forecasts.parquet"))


def test_a_value_that_comes_late_holds_from_the_next_bar_and_is_counted():
    news, ticks = news_and_ticks()
    moment = pd.Timestamp("2024-03-05 10:30:05Z")
    forecasts = []
    for stamp in (moment - pd.Timedelta("6s"), moment):
        engine = Engine(**SETTINGS)
        engine.feed(ticks[ticks["ts"] < moment], news[news["ts"] < moment])
        engine.advance(moment)
        engine.feed(regressors=pd.DataFrame({"ts": [stamp], "news": [0.5]}))
        forecasts.append(engine.feed(ticks[ticks["ts"] >= moment]).scored)
        assert engine.counts.get("late_regressor", 0) == (stamp < moment)
    pd.testing.assert_frame_equal(*forecasts, check_exact=True)


def test_a_regressor_without_effect_gets_a_word():
    news, ticks = news_and_ticks()
    ticks = ticks[:600]
    config = Config.from_dict(SETTINGS | {"regressors": ["news", "index"]})
    with pytest.warns(UserWarning, match="regressor") as caught:
        result = backtest(ticks, config, regressors=news.assign(symbol="C", index=1.0, other=2.0))
    assert [str(each.message) for each in caught] == [
        "the setting regressors does not declare 'other', whose values are left out",
        "no value of the regressor 'news' came in time for 2 of the symbols",
        "no model has the regressor 'index' in its covariates, so it had no effect",
    ]
    told = {event.details["name"] for event in result.events if event.kind == "regressor"}
    assert told == {"news", "index"}


def test_the_long_form_an_index_and_local_times_are_read_alike():
    news, _ = news_and_ticks()
    config = resolved(Config(regressors=["news"], tz="Asia/Tokyo"))
    local = news["ts"].dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)
    forms = [
        pd.DataFrame({"ts": news["ts"], "name": "news", "value": news["news"]}),
        news.set_index("ts").rename_axis(None)["news"],
        pd.DataFrame({"Time": local.astype(str), "news": news["news"].astype(str)}),
    ]
    for form in forms:
        values, notes = RegressorTable(form).values(config)
        assert values.ts.tolist() == [stamp.value for stamp in news["ts"]]
        assert values.value.tolist() == news["news"].astype(float).tolist()
        assert not notes


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"news": [1.0]}, "need a column ts"),
        ({"ts": ["2024-03-04 10:00"], "nws": [1.0]}, "did you mean 'news'"),
        ({"ts": ["2024-03-04 10:00"], "news": ["high"]}, "'high' is not a finite number"),
        ({"ts": ["2024-03-04 10:00"], "news": [np.inf]}, "not a finite number"),
        ({"ts": ["2024-03-04 10:00"], "news": [-1.0]}, "is negative"),
        ({"ts": ["2024-03-04 10:00", None], "news": [1.0, 2.0]}, "row 1.*is not a time"),
    ],
)
def test_a_wrong_table_is_refused(columns, cause):
    engine = Engine(regressors=["news"], returns={"type": "garch", "covariates": ["news"]})
    with pytest.raises(InputError, match=cause):
        engine.feed(regressors=pd.DataFrame(columns))


@pytest.mark.parametrize("fault", [{"name": None}, {"value": "1"}, {"value": 10**400}, {"ts": 5}])
def test_a_malformed_regressor_is_counted_and_is_no_lost_trade(fault):
    message = {"type": "regressor", "name": "news", "value": 1, "ts": 1_700_000_000 * 10**9}
    decoder = NativeDecoder(resolved(Config()).zone)
    assert not len(decoder.decode([json.dumps(message | fault).encode()], 0))
    assert decoder.counts == {"malformed": 1}
    assert not decoder.take_regressors().size
