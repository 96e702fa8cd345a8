"""Reloads, `check`, systemd's watchdog, and the metrics that the alert rules rest on."""

import json
import re
import shutil
import signal
import socket
import subprocess
import time
from urllib.request import urlopen

import pandas as pd
import pytest
from desk import CHEAP, HOUR, Desk, Feed, Served, free_address, market
from helpers import ROOT, wait_for
from prometheus_client.parser import text_string_to_metric_families

from zerocast.adapters.cli import main
from zerocast.adapters.transport.security import make_keys
from zerocast.adapters.transport.sockets import receive
from zerocast.adapters.transport.subscriber import connect
from zerocast.stream import Engine

ALERTS = ROOT / "docs/how-to/alerts.yml"


def send_ticks(feed, since, until):
    ticks = market()
    feed.send(ticks[ticks["ts"].between(f"2024-03-04 {since}Z", f"2024-03-04 {until}Z", "left")])
    feed.heartbeat(f"2024-03-04T{until}Z")


def send_until(served, feed, since, until):
    send_ticks(feed, since, until)
    open_bar = pd.Timestamp(f"2024-03-04 {until}Z").floor("15s")
    served.listen_until(lambda last: pd.Timestamp(last["start"]) == open_bar)


def test_a_reload_changes_symbols_and_levels_and_loses_no_bar(context, tmp_path):
    feed = Feed(context)
    chosen = {"session": HOUR, "clock": "ticks", "symbols": ["A"], "warmup_bars": 20}
    with Served(context, tmp_path, feed.address, **chosen) as served:
        feed.wait()
        send_until(served, feed, "10:00", "10:10:07")
        served.reload(symbols=["A", "B"], risk_levels=[0.025], workers=3, returns="tick_hurdle")
        served.until(lambda: served.status["warnings"])
        assert served.status["warnings"] == [
            f"a change of {name} waits for a restart" for name in ("returns", "workers")
        ]
        send_until(served, feed, "10:10:07", "10:20:01")
        served.reload(risk_levels=[2])
        served.until(lambda: "changed nothing: risk_levels" in served.status["warnings"][0])
        send_until(served, feed, "10:20:01", "10:21:01")

    ticks = market().query("ts < '2024-03-04 10:21:01Z'")
    unbroken = Engine(session=HOUR, warmup_bars=20, risk_levels=[0.01, 0.025], **CHEAP).feed(ticks)
    expected = {f.seq: f for f in unbroken.forecasts if f.symbol == "A"}
    heard = {f["seq"]: f for f in served.forecasts if f["symbol"] == "A"}
    assert heard.keys() >= expected.keys()
    for seq, forecast in expected.items():
        name = "return_var_01" if forecast["start"] < "2024-03-04T10:10" else "return_var_025"
        assert heard[seq][name] == forecast[name]
    first, second, *_ = (bar for bar in served.bars if bar["symbol"] == "B")
    assert (first["start"], first["missing"]) == ("2024-03-04T10:10:00Z", True)
    assert not second["missing"]
    assert served.forecasts[-1]["symbol"] == "B"


def test_a_reload_swaps_a_portfolio_and_a_key(context, tmp_path):
    service, first, second = (make_keys(tmp_path / name) for name in ("service", "first", "second"))
    feed = Feed(context)
    chosen = {"session": HOUR, "clock": "ticks", "warmup_bars": 20, "key": str(service.secret_file)}

    def settings(pair, name, quantity):
        book = {"positions": {"A": quantity}, "limits": {"bar": 0.001}}
        return {"allowed_keys": [pair.public_key], "portfolios": {name: book}}

    def heard_by(pair):
        """The portfolios of which a new subscriber is told."""
        keys = (pair.secret_file, service.public_key)
        with connect(served.address, [b"portfolio/", b"status//"], *keys) as client:
            assert client.poll(20_000)
            time.sleep(0.2)
            return {json.loads(payload)["portfolio"] for _, payload in receive(client, 100)}

    def send(since, until):
        send_ticks(feed, since, until)
        served.until(lambda: served.status.get("last_bar_at") == f"2024-03-04T{until[:5]}:00Z")

    served = Served(
        context, tmp_path / "state", feed.address, **chosen, **settings(first, "old", 1)
    )
    served.subscriber.disconnect(served.address)
    with served:
        feed.wait()
        send("10:00", "10:10:01")
        assert heard_by(first) == {"old"}
        served.reload(**settings(second, "new", 500))
        send("10:10:01", "10:12:01")
        assert heard_by(second) == {"new"}


@pytest.mark.slow
def test_sighup_reloads_the_file_and_systemd_hears_of_each_step(
    context, spawn, tmp_path, monkeypatch
):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(path := str(tmp_path / "notify"))
        systemd.settimeout(20)
        monkeypatch.setenv("NOTIFY_SOCKET", path)

        def hears(word):
            wait_for(lambda: systemd.recv(100).startswith(word), word, seconds=20)

        lines = 'interval = "500ms"\nwarmup_bars = 2\nrefit_delay_bars = 1\nreturns = "garch"\n'
        lines += "volume = false\nquotes = false\nworkers = 0\n"
        (config := tmp_path / "live.toml").write_text(lines)
        desk = Desk(context, spawn, "--config", config)
        hears(b"READY=1")

        def trade_until(key):
            def has_come():
                price = 10 + time.time_ns() % 7 / 100
                trade = {"symbol": "A", "ts": time.time_ns(), "price": price, "size": 1}
                desk.feed.say(trade | {"type": "trade"})
                systemd.recv(100)
                return sum(key in forecast for forecast in desk.forecasts) > 2

            desk.until(has_come)

        trade_until("return_var_01")
        config.write_text(lines + "risk_levels = [0.1]\n")
        hears(b"WATCHDOG=1")
        desk.process.send_signal(signal.SIGHUP)
        hears(b"RELOADING=1\nMONOTONIC_USEC=")
        hears(b"READY=1")
        trade_until("return_var_10")
        desk.process.terminate()
        hears(b"STOPPING=1")
    assert desk.process.wait(30) == 0
    starts = pd.to_datetime(sorted({f["start"] for f in desk.forecasts}), format="ISO8601")
    assert (starts.sort_values().diff()[1:] == pd.Timedelta("500ms")).all()


def test_the_alert_rules_name_only_metrics_that_are_served(context, tmp_path):
    feed, port = Feed(context), free_address().rpartition(":")[2]
    chosen = {"session": HOUR, "clock": "ticks", "metrics": port, "max_disk": "1GB"}
    with Served(context, tmp_path, feed.address, **chosen) as served:
        feed.wait()
        send_until(served, feed, "10:00", "10:30:01")
        served.until(lambda: served.status.get("last_bar_at") == "2024-03-04T10:30:00Z")
        with urlopen(f"http://127.0.0.1:{port}") as response:
            families = list(text_string_to_metric_families(response.read().decode()))
    values = {sample.name: sample.value for family in families for sample in family.samples}
    assert set(re.findall(r"zerocast_\w+", ALERTS.read_text())) <= values.keys()
    assert values["zerocast_last_bar_age_seconds"] < 60
    assert 0 < values["zerocast_disk_bytes"] < values["zerocast_disk_bound_bytes"] == 10**9

    ticks = market().query("ts < '2024-03-04 10:30:01Z'")
    engine = Engine(session=HOUR, **CHEAP)
    scored = pd.concat([engine.feed(ticks).scored, engine.advance("2024-03-04 10:30:01Z").scored])
    scored = scored.dropna(subset="log_return")
    assert served.status["breaches"]["return_var_05"] == {
        "bars": len(scored),
        "breaches": (-scored["log_return"] > scored["return_var_05"]).sum(),
        "expected": pytest.approx(0.05 * len(scored)),
    }


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus's promtool")
def test_promtool_accepts_the_alert_rules():
    subprocess.run(["promtool", "check", "rules", ALERTS], check=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("intervall = '1s'", "did you mean"),
        ("publish = 'localhost:5556'", "is no address"),
        ("publish = 'tcp://127.0.0.1:70000'", "is no address"),
        ("metrics = 'nine'", "give a port"),
        ("max_memory = '100MB'", "must be at least"),
        ("key = 'absent.key_secret'", "No such file"),
        ("key = 'own.key_secret'", "protects nothing"),
        ("server_key = 'own.key'", "needs key"),
        ("feed_format = 'fix'", "fix"),
        ("state = 'own.key'", "is a file"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, monkeypatch, capsys, line, cause):
    monkeypatch.chdir(tmp_path)
    make_keys(tmp_path / "own")
    (tmp_path / "live.toml").write_text(f"feed = 'ipc://feed'\n{line}\n")
    assert main(["check", "live.toml"]) == 2
    assert cause in capsys.readouterr().err


def test_check_weighs_a_running_state_and_writes_nothing(context, tmp_path, capsys):
    feed = Feed(context)
    options = ["check", "--feed", feed.address, "--state", str(tmp_path / "state")]
    assert main(options) == 0
    assert not list(tmp_path.iterdir())
    assert not feed.socket.poll(50)
    with Served(context, tmp_path / "state", feed.address):
        assert main(options) == 0
        assert "would be resumed" in capsys.readouterr().out
        assert main([*options, "--interval", "1min"]) == 2
