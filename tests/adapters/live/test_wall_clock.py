"""The driver on the wall clock, with a feed that goes wrong. Time is simulated, so none passes."""

import json
import os
import time
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import zmq
from desk import CHEAP, at, logged

from zerocast.adapters.cli import main
from zerocast.adapters.feeds.base import Delivery, FeedCondition
from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.adapters.live import system_clock
from zerocast.adapters.live.calibration import CalibrationMeter
from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.reporter import Reporter, calendar_warnings
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.session import parse_session
from zerocast.stream.market.times import DAY, SECOND

STEP = SECOND // 4
SETTINGS = {"interval": "1s", "session": "24x7", "clock": "wall", "warmup_bars": 10, **CHEAP}


class BusyFeed:
    """A `Feed` whose symbols trade at every step, whether or not the trade reaches us."""

    def __init__(self, readable):
        self.symbols = ["A"]
        self.has_heartbeats = True
        self.is_connected = True
        self.is_hung = False
        self.ahead = 0
        self.timeout = None
        self.change = lambda trade: trade
        self._readable = readable
        self._decoder = NativeDecoder(ZoneInfo("UTC"))
        self._random = np.random.default_rng(1)
        self._messages = 0

    def read(self, now):
        ts = now + self.ahead
        messages = [self.change(self._trade(symbol, ts)) for symbol in self.symbols]
        if self.has_heartbeats:
            messages.append({"type": "heartbeat", "ts": ts})
        if self.is_hung or not self.is_connected:
            messages = []
        self._messages += len(messages)
        self._decoder.counts = Counter()
        ticks = self._decoder.decode([json.dumps(each).encode() for each in messages], now)
        return Delivery(ticks, self._decoder.counts)

    def status(self):
        return FeedCondition(
            address="busy",
            is_connected=self.is_connected,
            messages=self._messages,
            timeout_ns=self.timeout,
        )

    def pollables(self):
        return [self._readable]

    def _trade(self, symbol, ts):
        price = int(self._random.integers(9_990, 10_010)) / 100
        return {"type": "trade", "symbol": symbol, "ts": ts, "price": price, "size": 100}


class Rig:
    """A service around a `BusyFeed`, and the `Sink` that keeps its outputs."""

    def __init__(self, context, state, readable):
        self.now = at("00:00:00.3")
        self.feed = BusyFeed(readable)
        self.folder = StateFolder(state)
        self.context = context
        self.outputs = []
        self.starts = 0

    def write(self, output):
        self.outputs.append(output)

    def start(self, **changes):
        """Any service that ran before is forgotten, as after a crash."""
        settings = Settings.read(None, SETTINGS | changes)
        durable = DurableEngine(self.folder, settings, None)
        list(durable.recover(settings.config()))
        self.starts += 1
        self.publisher = Publisher(self.context, f"inproc://forecasts-{self.starts}")
        self.driver = LiveDriver(durable.engine, durable.apply, [self.feed], self.publisher, [self])
        self.reporter = Reporter(
            self.driver, self.publisher, CalibrationMeter(), self.folder.status, None
        )
        list(self.driver.start())

    def run(self, seconds):
        """Returns the bars that close meanwhile."""
        self.outputs = []
        for _ in range(round(seconds * SECOND / STEP)):
            self.now += STEP
            list(self.driver.turn())
        self.reporter.report(is_running=True)
        return EngineOutput.join(self.driver.engine.config, self.outputs).bars

    def forecasts(self):
        return [forecast for output in self.outputs for forecast in output.forecasts]

    def status(self, capsys):
        """The exit status of `zerocast status`, and what it prints."""
        return main(["status", str(self.folder.path)]), capsys.readouterr().out


@pytest.fixture
def rig(context, tmp_path, monkeypatch):
    readable, writable = os.pipe()
    os.write(writable, b"so that the driver never waits")
    rig = Rig(context, tmp_path, readable)
    monkeypatch.setattr(time, "time_ns", lambda: rig.now)
    monkeypatch.setattr(
        system_clock, "read_clocks", lambda: system_clock.ClockReadings(rig.now, rig.now, rig.now)
    )
    with rig.folder, logged() as rig.log:
        yield rig
    os.close(readable)
    os.close(writable)


def settled(rig):
    rig.start()
    assert not rig.run(8)["missing"][1:].any()
    return rig.feed


def test_a_first_start_on_a_perfect_feed_has_no_outage(rig, capsys):
    rig.feed.is_connected = False
    rig.start()
    rig.run(0.25)
    rig.feed.is_connected = True
    bars = rig.run(6)
    assert bars["missing"].tolist() == [True] + [False] * 5  # We saw only a part of the first.
    assert [event.kind for output in rig.outputs for event in output.events] == ["warming_up"]
    assert rig.driver.engine.counts.keys() == {"used", "in_missing_bars"}
    assert not any(word in line for line in rig.log for word in ("outage", "left out"))
    assert rig.status(capsys)[0] == 0


@pytest.mark.parametrize(
    ("fault", "said"), [("is_connected", "is not connected"), ("is_hung", "has never sent")]
)
def test_a_feed_that_never_speaks_is_not_sound(rig, capsys, fault, said):
    setattr(rig.feed, fault, not getattr(rig.feed, fault))
    rig.start()
    rig.run(16)
    status, text = rig.status(capsys)
    assert status == 1
    assert said in text
    assert sum(said in line for line in rig.log) == 1


@pytest.mark.parametrize(
    ("change", "has_heartbeats"),
    [
        (lambda trade: trade | {"ts": trade["ts"] - 2 * SECOND}, True),
        (lambda trade: trade | {"ts": trade["ts"] + 3590 * SECOND}, True),
        (lambda trade: trade | {"ts": trade["ts"] // 10**6}, False),
        (lambda trade: trade | {"price": -1}, True),
        (lambda trade: "rubbish", True),
    ],
    ids=["late", "an hour ahead", "in milliseconds", "a negative price", "unreadable"],
)
def test_trades_that_cannot_be_used_leave_missing_bars_and_an_unsound_feed(
    rig, capsys, change, has_heartbeats
):
    rig.feed.has_heartbeats = has_heartbeats
    settled(rig).change = change
    bars = rig.run(10)
    assert (bars["missing"] | (bars["volume"] > 0)).all()
    assert bars["missing"][2:].all()
    status, text = rig.status(capsys)
    assert status == 1
    assert "has most of its ticks refused" in text

    rig.feed.change = lambda trade: trade
    assert not rig.run(8)["missing"][3:].any()
    assert rig.status(capsys)[0] == 0


def test_a_restart_does_not_make_a_hung_feed_sound(rig, capsys):
    settled(rig).is_hung = True
    assert rig.run(4)["missing"].iloc[-1]
    rig.start()
    assert rig.run(6)["missing"].all()
    assert rig.status(capsys)[0] == 1


def test_one_stamp_far_ahead_does_not_cost_the_ticks_after_a_reconnect(rig):
    feed = settled(rig)
    feed.change = lambda trade: trade | {"ts": trade["ts"] + 1800 * SECOND}
    rig.run(0.25)
    feed.change = lambda trade: trade
    feed.is_connected = False
    rig.run(2)
    feed.is_connected = True
    assert (rig.run(5)["volume"][2:] == 400).all()


@pytest.mark.parametrize("seconds_down", [1.5, 7])
def test_the_outage_of_a_feed_that_is_ahead_covers_the_ticks_that_were_lost(rig, seconds_down):
    rig.feed.ahead = 5 * SECOND
    rig.start()
    rig.run(12)
    rig.feed.is_connected = False
    during = rig.run(seconds_down)
    rig.feed.is_connected = True
    bars = pd.concat([during, rig.run(10)])
    assert (bars["missing"] | (bars["volume"] == 400)).all()
    assert not bars["missing"].iloc[-1]


def test_a_disconnect_while_we_were_busy_is_dated_by_the_last_stamp(rig, monkeypatch):
    feed = settled(rig)
    queued = [feed.read(rig.now + STEP)]
    monkeypatch.setattr(feed, "read", lambda now: queued.pop())
    feed.is_connected = False
    rig.now += 2 * SECOND
    bars = rig.run(0.25)
    assert len(bars) == 2
    assert bars["missing_reason"].tolist() == ["feed_down"] * 2


def test_a_forecast_says_when_its_symbol_is_out_stale_or_halted(rig):
    def last_flag(seconds):
        rig.run(seconds)
        return rig.forecasts()[-1].flag

    feed = settled(rig)
    assert last_flag(14) is None
    feed.is_connected = False
    assert last_flag(3) == "out"
    feed.is_connected = True
    feed.symbols = []
    assert last_flag(3) == "stale"
    feed.symbols = ["A"]
    assert last_flag(3) is None
    feed.change = lambda trade: trade | {"type": "status", "halted": True}
    assert last_flag(3) == "halted"


def test_a_new_subscriber_hears_of_a_halt_that_began_before_a_restart(rig):
    feed = settled(rig)
    feed.change = lambda trade: trade | {"type": "status", "halted": True}
    rig.run(2)
    feed.symbols = []
    rig.start()
    rig.run(2)
    with rig.context.socket(zmq.SUB) as newcomer:
        newcomer.subscribe(b"status/A/")
        newcomer.connect(rig.publisher.address)
        assert rig.publisher.socket.poll(10_000)
        rig.run(1)
        kinds = []
        while newcomer.poll(50):
            kinds.append(json.loads(newcomer.recv_multipart()[1])["kind"])
    assert "halt" in kinds


def test_a_symbol_that_is_no_longer_wanted_is_no_longer_forecast(rig):
    rig.feed.symbols = ["A", "B"]
    rig.start()
    rig.run(22)
    assert {forecast.symbol for forecast in rig.forecasts()} == {"A", "B"}
    rig.start(symbols=["A"])
    assert set(rig.run(4)["symbol"]) == {"A"}
    assert {forecast.symbol for forecast in rig.forecasts()} == {"A"}


@pytest.mark.parametrize(("interval", "seconds"), [("1s", 4), ("15s", 45), ("1h", 61)])
def test_a_service_that_is_frozen_for_several_bars_or_a_minute_is_stalled(
    rig, capsys, interval, seconds
):
    rig.start(interval=interval)
    rig.run(1)
    assert rig.status(capsys)[0] == 0
    rig.now += seconds * SECOND
    status, text = rig.status(capsys)
    assert status == 1
    assert f"stalled for {seconds} s" in text


def test_a_feed_may_take_its_timeout_to_begin_but_its_bars_are_missing(rig):
    rig.feed.is_hung, rig.feed.timeout = True, 30 * SECOND
    rig.start()
    rig.run(20)
    assert "outages" not in rig.driver.engine.counts
    assert rig.driver.feeds[0].outage
    rig.run(12)
    assert rig.driver.engine.counts["outages"] == 1


def test_bars_that_close_late_are_a_trouble_for_as_long_as_that_lasts(rig, capsys):
    settled(rig)
    rig.now += 4 * SECOND
    rig.reporter.report(is_running=True)
    code, said = rig.status(capsys)
    assert (code, "forecasts come over 3 s late" in said) == (1, True)
    rig.run(10)
    assert rig.status(capsys)[0] == 0


def test_the_end_of_a_calendar_is_announced_two_months_ahead():
    session = parse_session("XSHG")
    assert not calendar_warnings(session, session.known_until - 61 * DAY)
    assert "ends on" in calendar_warnings(session, session.known_until - 59 * DAY)[0]
    assert not calendar_warnings(parse_session("24x7"), at("10:00"))
