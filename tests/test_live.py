"""Real `zerocast live` processes, between plain pyzmq sockets."""

import json
import os
import signal
import socket
import time
from pathlib import Path

import pandas as pd
import pytest
import zmq
from helpers import read_lean, wait_for

from zerocast.adapters.cli import main
from zerocast.replay import Market, backtest, simulate_ticks

HOUR = "10:00-11:00 UTC"


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


class Desk:
    """A feed and a subscriber around one `live` process."""

    def __init__(self, context, spawn, *options):
        self.feed, self.subscriber = context.socket(zmq.XPUB), context.socket(zmq.SUB)
        self.feed.sndhwm = self.subscriber.rcvhwm = 0
        self.feed.bind("tcp://127.0.0.1:*")
        self.subscriber.subscribe(b"")
        self.subscriber.connect(address := free_address())
        feed = self.feed.getsockopt_string(zmq.LAST_ENDPOINT)
        self.process = spawn(
            "live", "--feed", feed, "--publish", address, "--state", "state", *options
        )
        self.forecasts, self.statuses = [], []
        wait_for(lambda: "publishing on" in self.log, "live to start")
        assert self.feed.poll(60_000)

    @property
    def log(self):
        return self.process.log.read_text()

    def send(self, ticks):
        for row in ticks.assign(ts=ticks["ts"].astype("int64")).to_dict("records"):
            message = {key: value for key, value in row.items() if value == value}
            message["type"] = "trade" if "price" in message else "quote"
            self.feed.send_multipart(
                [f"tick/{row['symbol']}/".encode(), json.dumps(message).encode()]
            )

    def heartbeat(self, ts):
        self.feed.send_multipart(
            [b"heartbeat/", json.dumps({"type": "heartbeat", "ts": ts}).encode()]
        )

    def listen_until(self, condition):
        def heard():
            assert self.process.poll() is None, self.log
            while self.subscriber.poll(0):
                name, payload = self.subscriber.recv_multipart()
                message = json.loads(payload)
                (self.forecasts if name.startswith(b"forecast/") else self.statuses).append(message)
            return self.forecasts and condition(self.forecasts[-1])

        wait_for(heard, "a forecast")

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        assert self.process.wait(60) == 0, self.log


def assert_equal_to_replay(messages, replayed):
    live = pd.DataFrame(messages).drop_duplicates(["symbol", "seq"])
    assert (live["seq"] == live.groupby("symbol").cumcount() + 1).all()
    live[["start", "end"]] = live[["start", "end"]].apply(pd.to_datetime)
    columns = [name for name in replayed if name in live]
    assert len(columns) == 30
    live = live[live["start"] <= replayed["start"].max()][columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(live, replayed[columns], check_exact=True, check_dtype=False)


def test_live_on_ibm_gives_the_very_forecasts_of_replay(context, spawn, data, tmp_path):
    folder = data / "lean/equity/usa/tick/ibm"
    desk = Desk(context, spawn, "--clock", "ticks", "--session", "XNYS")
    desk.send(read_lean(folder))
    assert main(["replay", str(folder), "--workers", "0", "--out", str(tmp_path / "out")]) == 0
    desk.listen_until(lambda last: last["end"] == "2013-10-11T20:00:00Z")
    desk.stop()
    replayed = pd.read_parquet(tmp_path / "out/forecasts.parquet")
    assert replayed["params_id"].nunique() == 9
    assert_equal_to_replay(desk.forecasts, replayed)


def test_live_resumes_after_a_clean_stop_and_skips_what_is_malformed(context, spawn):
    ticks = simulate_ticks([Market("A"), Market("B", p_trade=0.3)], days=2, session=HOUR, seed=1)
    first = Desk(context, spawn, "--clock", "ticks", "--session", HOUR, "--workers", "1")
    first.feed.send_multipart([b"tick/A/", b"{broken"])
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
    assert main(["fit", str(tmp_path / "history.parquet"), *options]) == 0

    desk = Desk(context, spawn, "--workers", "1")
    desk.heartbeat(time.time_ns())  # Begins the day, should midnight just have passed.
    desk.listen_until(lambda _: len(desk.forecasts) > 25)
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
