"""A book whose positions change, through real sockets and processes."""

import json

import pandas as pd
import pytest
from books import BOOK, HOURS, SETTINGS, changes, cut, market, time
from desk import Desk, Feed, Served, as_messages

from zerocast.adapters import subscribe
from zerocast.adapters.cli import main
from zerocast.adapters.state.folder import StateFolder
from zerocast.replay import backtest
from zerocast.stream import Engine

pytestmark = pytest.mark.slow

NAME = '=<b>desk</b>/"1"'
NEWS = changes(("04 09:00", "C", 7), ("05 10:12", "A", -300), ("05 10:19", "D", 40))
NEWS = NEWS.assign(portfolio=NAME)
NAMED = SETTINGS | {"portfolios": {NAME: {"positions": BOOK}}}
TOML = f"""
session = "{HOURS}"
volume = false
returns = "garch"
quotes = false
warmup_bars = 20
horizons = ["10min", "1d"]
horizon_every = "5min"
workers = 0
"""


def play(feed, rows):
    for message in as_messages(rows):
        feed.say(message | {"type": "position"} if "quantity" in message else message)


def plain(messages):
    kept = ({k: each[k] for k in each if k not in ("v", "published_at")} for each in messages)
    return {(each["start"], each["horizon"]): json.loads(json.dumps(each)) for each in kept}


def test_live_with_a_kill_agrees_with_every_kind_of_replay(context, spawn, tmp_path):
    ticks, _ = cut(market(), "06 10:06")
    (tmp_path / "c.toml").write_text(TOML)
    first = pd.DataFrame({"portfolio": NAME, "symbol": list(BOOK), "quantity": list(BOOK.values())})
    first.to_csv(tmp_path / "book.csv", index=False)
    rows = pd.concat([ticks, NEWS]).sort_values("ts", kind="stable")
    before, after = cut(rows, "05 10:20:05")
    options = ("--config", "c.toml", "--positions", "book.csv", "--clock", "ticks")

    killed = Desk(context, spawn, *options)
    play(killed.feed, before)
    killed.heartbeat(time("05 10:20:05").value)
    killed.until(lambda: ("2024-03-05T10:20:00Z", "10min") in plain(killed.portfolios))
    killed.process.kill()
    killed.process.wait()
    again = Desk(context, spawn, *options)
    play(again.feed, after)
    again.until(lambda: ("2024-03-06T10:05:00Z", "10min") in plain(again.portfolios))
    with subscribe(again.address, portfolios=NAME, timeout=1) as latest:
        assert sorted(each.horizon for each in latest) == ["10min", "1d", "bar"]
    again.stop()
    expected = Engine(**NAMED).feed(ticks, positions=NEWS).portfolio_forecasts
    assert plain(killed.portfolios + again.portfolios) == plain(expected)

    ticks.to_parquet(tmp_path / "ticks.parquet")
    pd.concat([first, NEWS]).to_csv(tmp_path / "history.csv", index=False)
    of_files = ["ticks.parquet", "--config", "c.toml", "--positions", "history.csv", "--csv"]
    result = backtest(ticks, positions=NEWS, **NAMED)
    for arguments in (["state", "--workers", "0"], of_files):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path)
            assert main(["replay", *arguments, "--out", "out"]) == 0
        for name in ("portfolios", "positions"):
            written = pd.read_parquet(tmp_path / f"out/{name}.parquet")
            tables = (
                each[each["start"] < time("05 10:40")] for each in (written, getattr(result, name))
            )
            pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert "<b>desk" not in (tmp_path / "out/report.html").read_text()
    assert not pd.read_csv(tmp_path / "out/positions.csv")["portfolio"][0].startswith("=")


def test_a_position_before_the_first_tick_outlives_a_restart_and_a_wrong_one_is_counted(
    context, tmp_path
):
    feed = Feed(context)
    settings = SETTINGS | {"clock": "ticks"}
    news = {"type": "position", "symbol": "A", "ts": time("04 09:00").value}
    with Served(context, tmp_path, feed.address, **settings) as service:
        feed.wait()
        feed.say(news | {"portfolio": "desk", "quantity": 7})
        feed.say(news | {"portfolio": "desk", "quantity": "7"})
        feed.say(news | {"portfolio": "other", "quantity": 1})
        service.until(lambda: service.count("unknown_portfolio") and service.count("malformed"))
    feed = Feed(context)
    with Served(context, tmp_path, feed.address, **settings) as service:
        feed.wait()
        feed.send(cut(market(), "04 10:01")[0])
        service.until(lambda: service.portfolios)
    assert [each["quantity"] for each in service.portfolios[0]["positions"]] == [7, -500, 300]


def test_resharding_gathers_a_new_portfolios_symbols_with_all_their_history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, after = cut(market(), "06 00:00")
    before.to_parquet("ticks.parquet")
    (tmp_path / "c.toml").write_text(TOML)
    (tmp_path / "desk.csv").write_text("symbol,quantity\nA,1\nB,2\nC,3\nD,4")
    assert main(["fit", "ticks.parquet", "--config", "c.toml", "--state", "whole"]) == 0
    for k in "12":
        assert main(["reshard", "whole", "--shard", f"{k}/2", "--state", f"a{k}"]) == 0
    forecasts = []
    for k in "12":
        options = ["--shard", f"{k}/2", "--positions", "desk.csv", "--state", f"b{k}"]
        assert main(["reshard", "a1", "a2", *options]) == 0
        engine = Engine()
        engine._core = StateFolder(tmp_path / f"b{k}").snapshots()[-1].engine(None)
        forecasts += engine.feed(cut(after, "06 10:01")[0]).portfolio_forecasts
    assert [(each.horizon, each.coverage) for each in forecasts] == [("bar", 1), ("10min", 1)]
    assert all(each["exit_seconds_q50"] for each in forecasts[0].positions)
