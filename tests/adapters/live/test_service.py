"""Real `zerocast live` processes, between plain pyzmq sockets."""

import contextlib
import importlib
import json
import os
import signal
import time
from http.client import HTTPConnection
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import zmq
import zmq.auth
from desk import CHEAP, HOUR, Desk, Feed, Served, as_messages, free_address, logged, market
from helpers import ROOT, read_lean, wait_for
from prometheus_client.parser import text_string_to_metric_families

from zerocast.adapters import subscribe
from zerocast.adapters.cli import main
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.live.system_clock import SystemClock
from zerocast.adapters.transport import security
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Config, Engine
from zerocast.stream.parsing.frames import read_frame

pytestmark = pytest.mark.slow


def assert_equal_to_replay(messages, replayed):
    live = pd.DataFrame(messages).drop_duplicates(["symbol", "seq"])
    assert (live["seq"] == live.groupby("symbol").cumcount() + 1).all()
    live[["start", "end"]] = live[["start", "end"]].apply(pd.to_datetime)
    columns = [name for name in replayed if name in live]
    assert len(columns) == 34
    assert "flag" in columns
    live = live[live["start"] <= replayed["start"].max()][columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(live, replayed[columns], check_exact=True, check_dtype=False)


def test_live_on_ibm_gives_the_very_forecasts_of_replay(context, spawn, data, tmp_path):
    files = sorted((data / "lean/equity/usa/tick/ibm").glob("2013100[78]_*.zip"))
    desk = Desk(context, spawn, "--clock", "ticks", "--session", "XNYS", "--workers", "0")
    encoder = TickEncoder()
    for batch in Dataset(files).read(Config(session="XNYS"), lambda _: None):
        for frames in encoder.encode(batch):
            desk.feed.socket.send_multipart(frames)
    assert main(["replay", *map(str, files), "--workers", "0", "--out", str(tmp_path / "out")]) == 0
    desk.listen_until(lambda last: last["end"] == "2013-10-08T20:00:00Z")
    desk.stop()
    replayed = pd.read_parquet(tmp_path / "out/forecasts.parquet")
    assert replayed["params_id"].nunique() == 6
    assert_equal_to_replay(desk.forecasts, replayed)


def test_live_resumes_after_a_clean_stop_and_skips_what_is_malformed(context, spawn):
    ticks = simulate_ticks([Market("A"), Market("B", p_trade=0.3)], days=2, session=HOUR, seed=1)
    first = Desk(context, spawn, "--clock", "ticks", "--session", HOUR, "--workers", "1")
    first.feed.say(b"{broken")
    first.send(ticks[ticks["ts"] < "2024-03-04 10:31:07Z"])
    first.heartbeat("2024-03-04T10:31:07Z")
    first.listen_until(
        lambda last: (last["symbol"], last["start"]) == ("B", "2024-03-04T10:31:00Z")
    )
    time.sleep(0.5)  # The open bar's last ticks have no forecast to show that they arrived.
    first.stop(signal.SIGINT)
    assert "1 malformed" in first.log
    assert first.statuses[0]["kind"] == "warming_up"

    second = Desk(context, spawn, "--clock", "ticks", "--workers", "0")
    second.listen_until(lambda last: last["start"] == "2024-03-04T10:31:00Z")
    second.send(ticks[ticks["ts"] >= "2024-03-04 10:31:07Z"])
    second.heartbeat("2024-03-05T11:00:01Z")
    second.listen_until(lambda last: (last["symbol"], last["end"]) == ("B", "2024-03-05T11:00:00Z"))
    second.stop()
    assert_equal_to_replay(
        first.forecasts + second.forecasts, backtest(ticks, session=HOUR).forecasts
    )


def test_after_fit_the_wall_clock_publishes_every_bar_of_a_silence(context, spawn, tmp_path):
    history = simulate_ticks(
        [Market("A")], days=1, session="10:00-10:05 UTC", interval="200ms", seed=1
    )
    history["ts"] += pd.Timestamp.now("UTC") - pd.Timedelta("10s") - history["ts"].max()
    history.to_parquet(tmp_path / "history.parquet")
    options = ["--interval", "200ms", "--state", str(tmp_path / "state"), "--workers", "0"]
    (config := tmp_path / "volume.toml").write_text("returns = false\nquotes = false")
    assert main(["fit", str(tmp_path / "history.parquet"), *options, "--config", str(config)]) == 0

    desk = Desk(context, spawn, "--workers", "0")

    def has_enough():
        # Its empty bars are zeros only once the feed has sent it, and shows that it is alive.
        if not any(bar["volume"] for bar in desk.bars):
            price = history["price"].dropna().iloc[-1]
            trade = {"type": "trade", "symbol": "A", "ts": time.time_ns(), "size": 100}
            desk.feed.say(trade | {"price": price})
        desk.heartbeat(time.time_ns())
        return sum(bar["volume"] == 0 for bar in desk.bars) > 25

    desk.until(has_enough)
    desk.stop()
    sent = pd.DataFrame(desk.forecasts).drop_duplicates("seq")[-20:]
    start, published = (
        pd.to_datetime(sent[name], format="ISO8601") for name in ("start", "published_at")
    )
    assert (start.diff().dropna() == pd.Timedelta("200ms")).all()
    assert (published >= start).all()
    assert sent["volume_p_zero"].iloc[-1] > sent["volume_p_zero"].iloc[0]
    # The bars since the history's end were missing, and were not forecast after the fact.
    assert pd.Timestamp(desk.forecasts[0]["start"]) > history["ts"].max() + pd.Timedelta("9s")


def test_feed_live_and_watch_work_together(spawn, tmp_path):
    ticks = simulate_ticks([Market("[bold]A")], days=2, session=HOUR, seed=1)
    ticks.to_csv(tmp_path / "ticks.csv", index=False)
    settings = {
        "feed": free_address(),
        "publish": free_address(),
        "state": "state",
        "session": HOUR,
    }
    settings |= {"clock": "ticks", "workers": 0}
    (tmp_path / "desk.toml").write_text(
        "\n".join(f"{k} = {json.dumps(v)}" for k, v in settings.items())
    )
    live, watch = spawn("live", "--config", "desk.toml"), spawn("watch", "--config", "desk.toml")
    feed = spawn("feed", "ticks.csv", "--config", "desk.toml", "--speed", "3000")
    assert feed.wait(120) == 0
    last = backtest(ticks, session=HOUR).forecasts.iloc[-1]
    line = f"[bold]A {last['start']:%Y-%m-%dT%H:%M:%SZ}  P(no trade) {last['volume_p_zero']:.0%}"
    wait_for(lambda: line in watch.log.read_text(), "the last forecast")
    for process in (watch, live):
        process.terminate()
        assert process.wait(60) == 0
    assert f"{len(ticks):,} used" in live.log.read_text()


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the worker through /proc")
def test_a_dead_worker_is_replaced(context, spawn):
    ticks = simulate_ticks([Market("A")], days=2, session=HOUR, seed=1)
    desk = Desk(context, spawn, "--clock", "ticks", "--session", HOUR, "--workers", "1")
    pid = desk.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    (worker,) = (
        child for child in children if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes()
    )
    os.kill(int(worker), signal.SIGKILL)
    desk.send(ticks)
    desk.listen_until(lambda last: last["params_id"] == "2024-03-04T11:00:00Z")
    desk.stop()


@pytest.fixture
def kills(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("kills")


def test_kills_during_a_refit_and_a_snapshot_change_no_forecast(kills, tmp_path):
    ticks = read_frame(market(3)[:-50], ZoneInfo("UTC"))
    chosen = {"session": HOUR, "workers": 0, "refit_every": "20min", **CHEAP}
    result = kills.compare(tmp_path, ticks, chosen, kills=2)
    assert (result["absent"], result["different"], result["different rows"]) == (0, 0, 0)
    assert result["kills in a refit"] == result["kills in a snapshot"] == 1
    assert result["forecasts"] > 1000
    assert result["resent"] > 0


def test_a_stopped_feed_leaves_missing_bars_and_the_zero_probability_as_it_was(
    context, tmp_path, monkeypatch
):
    def trade_until(condition):
        def trade():
            if rng.random() < 0.45:
                tick = {"type": "trade", "symbol": "A", "ts": time.time_ns(), "price": 10}
                feed.say(tick | {"size": int(rng.integers(1, 500))})
            return condition()

        service.until(trade)

    def now():
        return pd.Timestamp.now("UTC")

    feed, rng = Feed(context), np.random.default_rng(1)
    chosen = {"interval": "50ms", "lateness": "50ms", "volume": "mem", "returns": False}
    # A day that has just begun, or its first tick would close up to a million empty bars.
    chosen["session"] = f"Mon-Sun {now():%H:%M}-{now():%H:%M} UTC"
    with Served(context, tmp_path, feed.address, clock="wall", **chosen) as service:
        feed.wait()
        trade_until(lambda: len(service.forecasts) > 10)
        feed.socket.close()
        stopped = now()
        service.until(lambda: service.statuses[-1]["kind"] == "outage" or service.count("outages"))
        stalls = [True]  # One of our own must not end the feed's outage.
        monkeypatch.setattr(
            SystemClock, "read", lambda *_: (time.time_ns(), bool(stalls and stalls.pop()), {})
        )
        service.until(lambda: now() > stopped + pd.Timedelta("2s") and not stalls)
        resumed, told, feed = now(), len(service.statuses), Feed(context, feed.address)
        trade_until(lambda: any(status["kind"] == "resumed" for status in service.statuses[told:]))
    archive = pd.read_parquet(tmp_path / "forecasts").set_index("start")
    outage = archive[stopped + pd.Timedelta("500ms") : resumed]
    assert len(outage) >= 20
    assert outage["missing"].all()
    before, after = archive[:stopped]["volume_p_zero"], archive[resumed:]["volume_p_zero"]
    assert after.iloc[0] < before[-10:].max() + 0.1
    kinds = [status["kind"] for status in service.statuses if "refit" not in status["kind"]]
    assert kinds[-4:] == ["feed_down", "outage", "feed_up", "resumed"]


@pytest.mark.parametrize("source", ["simulated", "ibm"])
def test_bad_messages_beside_good_ones_change_no_forecast(context, tmp_path, request, source):
    frame, session = market(), HOUR
    if source == "ibm":
        frame = read_lean(request.getfixturevalue("data") / "lean/equity/usa/tick/ibm", days=1)
        frame, session = frame[frame["ts"].dt.strftime("%H:%M").between("12:00", "12:30")], "XNYS"
    frame, rng = frame.assign(seq=frame.groupby("symbol").cumcount() + 1), np.random.default_rng(1)
    far = {"ts": 2**62}
    faults = [{"price": -1}, {"size": -5}, {"bid": -1}, {"price": "1"}, {"price": np.nan}, far]
    faults += [{"ts": None}, {"symbol": 7}, {"ts": "2150-01-01"}, {"type": "order"}]
    reasons = ("malformed", "bad_price", "bad_size", "bad_quote", "far_ahead")
    feed, chosen, bad = Feed(context), {"session": session, "volume": "mem"}, 0
    with Served(context, tmp_path, feed.address, clock="ticks", **chosen) as service:
        feed.wait()
        for message in as_messages(frame):
            feed.say(message)
            # In a bar with no good trade, a bad one would rightly make the bar missing.
            if message["type"] == "trade" and rng.random() < 0.3:
                bad += 1
                spoilt = message | {"price": 1} | rng.choice(faults)
                feed.say(spoilt if bad % 5 else json.dumps(message).encode()[:-3])
        service.until(lambda: service.count("used") == len(frame))
        service.until(lambda: sum(map(service.count, reasons)) >= bad)
    expected = Engine(**CHEAP | chosen).feed(frame).forecasts
    assert len(expected) > 50
    assert len(service.forecasts) == len(expected)
    assert all(
        dict(e).items() <= f.items() for e, f in zip(expected, service.forecasts, strict=True)
    )
    assert sum(map(service.count, reasons)) == bad
    assert any("for their size; the last:" in line and "size -5" in line for line in service.log)


def test_with_curve_only_listed_keys_send_or_receive(context, tmp_path):
    def keys(name):
        return dict(zip(("curve_publickey", "curve_secretkey"), pairs[name], strict=True))

    pairs, address = {}, free_address()
    for name in ("service", "allowed/desk", "stranger"):
        assert main(["keys", str(tmp_path / name)]) == 0
        pairs[name] = zmq.auth.load_certificate(tmp_path / f"{name}.key_secret")
    assert (tmp_path / "service.key_secret").stat().st_mode & 0o077 == 0
    chosen = {
        "key": str(tmp_path / "service.key_secret"),
        "allowed_keys": [str(tmp_path / "allowed")],
    }
    chosen |= {"feed_bind": True, "clock": "ticks", "session": HOUR}
    with Served(context, tmp_path / "state", address, **chosen) as service:
        for name in ("stranger", "no key", "allowed/desk"):
            feed = context.socket(zmq.XPUB)
            options = keys(name) | {"curve_serverkey": pairs["service"][0]} if name in pairs else {}
            for option, value in {**options, "sndhwm": 0}.items():
                setattr(feed, option, value)
            feed.connect(address)
            is_listed = name == "allowed/desk"
            assert bool(feed.poll(10_000 if is_listed else 200)) == is_listed
            for message in as_messages(market(1).query("symbol == 'A'").assign(symbol=name)):
                feed.send_json(message)
        server = {"server_key": tmp_path / "service.key"}
        with (
            subscribe(
                service.address, timeout=1, key=tmp_path / "stranger.key_secret", **server
            ) as s,
            subscribe(service.address, key=tmp_path / "allowed/desk.key_secret", **server) as desk,
        ):
            assert next(desk).symbol == "allowed/desk"
            assert list(s) == []
    assert service.forecasts == service.statuses == []  # This subscriber has no key.
    assert service.status["symbols"]["all"] == 1
    assert service.count("failed_handshakes")


def test_an_open_bind_is_warned_of(context, monkeypatch):
    monkeypatch.setattr(security, "attach", lambda *_: "tcp://0.0.0.0:1")
    with logged() as log:
        security.Security().bind(context.socket(zmq.PUB), "unused")
    assert "open to anyone" in log[0]


def test_metrics_and_status_say_how_it_is_doing(context, tmp_path, capsys):
    def metrics():
        (connection := HTTPConnection(port)).request("GET", "/metrics")
        with contextlib.closing(connection):
            families = text_string_to_metric_families(connection.getresponse().read().decode())
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    feed, port, frame = Feed(context), free_address().removeprefix("tcp://"), market()
    frame = frame.assign(seq=frame.groupby("symbol").cumcount() + 1).drop(500)
    with Served(
        context, tmp_path, feed.address, clock="ticks", session=HOUR, metrics=port
    ) as service:
        feed.wait()
        feed.say(b"{broken")
        feed.send(frame)
        service.until(lambda: service.count("used") == len(frame))
        found = metrics()
        assert main(["status", str(tmp_path)]) == 0
        assert "The service is running" in capsys.readouterr().out
    assert found["zerocast_ticks_total",] == len(frame)
    assert found["zerocast_gap_ticks_total",] == found["zerocast_rejects_total", "malformed"] == 1
    assert found["zerocast_forecasts_total",] == len(service.forecasts)
    assert found["zerocast_refits_total", "done"] == [s["kind"] for s in service.statuses].count(
        "refit"
    )
    zeros = (pd.read_parquet(tmp_path / "forecasts")["log_return"].dropna() == 0).mean()
    assert found["zerocast_calibration", "return_zeros_observed"] == pytest.approx(zeros, abs=0.02)
    assert main(["status", str(tmp_path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["state"] == "stopped"
