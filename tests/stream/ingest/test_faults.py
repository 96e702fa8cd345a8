"""No fault turns a bar in which the market traded into a zero, and no true zero is lost."""

import json
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from helpers import NO_MODELS

from zerocast.adapters.feeds.native import NativeDecoder
from zerocast.stream import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import FeedStatus, Resumed, TicksReceived
from zerocast.stream.forecast.output import EngineOutput

SECOND = 10**9
START = pd.Timestamp("2024-03-04 10:00Z").value
SYMBOLS = ("A", "B")
BAR = 5
"""In seconds. The feed is read once a second."""
LASTS = 12 * BAR
"""Each fault, so that even a plain gap can be told from a quiet spell."""


def changed(change):
    def fault(message):
        return [message | change(message) if message["type"] == "trade" else message]

    return fault


def shifted(seconds):
    return changed(lambda trade: {"ts": trade["ts"] + seconds * SECOND})


def garbled(message):
    return [b"\xff{" if message["type"] == "trade" else message]


FAULTS = {
    "delay": shifted(-3 * BAR),
    "skew": shifted(-3600),
    "wild stamps": changed(lambda trade: {"ts": trade["ts"] // 10**6}),
    "negative prices": changed(lambda trade: {"price": -trade["price"]}),
    "text for prices": changed(lambda trade: {"price": "n/a"}),
    "garbage": garbled,
    "repeats": lambda message: [message, message],
    "gap": lambda message: [],
    "disconnect": lambda message: [],
    "restart": lambda message: [],
}
ON_THE_WALL = {"jump": shifted(3000), "leap": shifted(90_000)}
"""On the tick clock a jump that the feed keeps to is the time, and what it skips is a gap."""


@dataclass
class Service:
    """An engine behind the real decoder. A restart goes through a snapshot."""

    clock: str
    outputs: list = field(default_factory=list)

    def __post_init__(self):
        self.config = Config(
            interval=f"{BAR}s", session="10:00-16:00 UTC", clock=self.clock, **NO_MODELS
        )
        self.engine = EngineCore(self.config)
        self.decoder = NativeDecoder(ZoneInfo("UTC"))
        self.apply(Resumed(START))

    def apply(self, received):
        self.outputs += self.engine.apply(received)

    def hear(self, messages, now):
        payloads = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
        ticks = self.decoder.decode(payloads, now)
        self.apply(TicksReceived(ticks, now if self.clock == "wall" else None))

    def restart(self, now):
        saved, self.engine = self.engine.snapshot(), EngineCore(self.config)
        self.engine.restore(saved)
        self.apply(Resumed(now))

    @property
    def bars(self):
        return EngineOutput.join(self.config, self.outputs).bars

    def learned_volumes(self):
        history = self.engine.panel.history
        return history.between(np.arange(len(SYMBOLS))).now("volume")


class Feed:
    def __init__(self, rng, *, p_trade, numbered, heartbeats):
        self.rng, self.p_trade, self.numbered, self.heartbeats = rng, p_trade, numbered, heartbeats
        self.seq = dict.fromkeys(SYMBOLS, 0)

    def second(self, second):
        """The messages of one second."""
        start = START + second * SECOND
        messages = [{"type": "heartbeat", "ts": start}] if self.heartbeats else []
        for place, symbol in enumerate(SYMBOLS):
            if self.rng.random() < self.p_trade:
                self.seq[symbol] += 1
                ts = start + int((place + self.rng.random()) / len(SYMBOLS) * SECOND)
                trade = {"type": "trade", "symbol": symbol, "ts": ts, "price": 10.0, "size": 1}
                messages.append(trade | ({"seq": self.seq[symbol]} if self.numbered else {}))
        return messages


@pytest.mark.parametrize("clock", ["ticks", "wall"])
@pytest.mark.parametrize("seed", range(8))
def test_no_bar_in_which_the_market_traded_is_learned_as_a_zero(clock, seed):
    rng = np.random.default_rng(seed)
    feed = Feed(rng, p_trade=1, numbered=seed & 1, heartbeats=seed & 2)
    faults = FAULTS | (ON_THE_WALL if clock == "wall" else {})
    service, second = Service(clock), 0

    def play(seconds, *active):
        nonlocal second
        for _ in range(seconds):
            messages = feed.second(second)
            for name in active:
                messages = [
                    each
                    for message in messages
                    for each in ([message] if isinstance(message, bytes) else faults[name](message))
                ]
            second += 1
            if "restart" not in active:
                service.hear(messages, START + second * SECOND)

    play(10 * BAR)
    for _ in range(6):
        active = rng.choice(list(faults), rng.integers(1, 3), replace=False).tolist()
        tells = "disconnect" in active and "restart" not in active
        if tells:
            service.apply(FeedStatus(0, False, START + second * SECOND))
        play(LASTS + int(rng.integers(BAR)), *active)
        if tells:
            service.apply(FeedStatus(0, True, START + second * SECOND))
        if "restart" in active:
            service.restart(START + second * SECOND)
        play(6 * BAR)

    learned = service.learned_volumes()
    assert not (learned == 0).any()
    assert (learned == BAR).sum() > 6 * 3 * len(SYMBOLS), "the healthy bars are kept"
    # Only a silence takes time to show, and that on the wall clock alone.
    bars = service.bars
    is_zero = (bars["volume"] == 0).to_numpy()
    longest = max(map(len, "".join(map(str, is_zero.astype(int))).split("0")))
    assert longest <= (5 * len(SYMBOLS) if clock == "wall" else 0)
    assert (bars["missing"] == bars["missing_reason"].notna()).all()


@pytest.mark.parametrize("clock", ["ticks", "wall"])
@pytest.mark.parametrize("empty", [0.7, 0.9, 0.99])
@pytest.mark.parametrize("heartbeats", [False, True])
def test_a_healthy_thin_feed_has_no_missing_bar(clock, empty, heartbeats):
    rng = np.random.default_rng(int(100 * empty))
    feed = Feed(rng, p_trade=1 - empty ** (1 / BAR), numbered=heartbeats, heartbeats=heartbeats)
    service, at_once = Service(clock), 20 * BAR
    for first in range(0, 3000 * BAR, at_once):
        messages = [each for s in range(first, first + at_once) for each in feed.second(s)]
        service.hear(messages, START + (first + at_once) * SECOND)
    bars = service.bars
    assert not bars["missing"].any()
    assert (bars["volume"] == 0).mean() == pytest.approx(empty, abs=0.02)
    assert np.count_nonzero(service.learned_volumes() == 0) == (bars["volume"] == 0).sum()


def test_what_was_learned_of_a_feed_survives_a_restart():
    feed = Feed(np.random.default_rng(0), p_trade=1, numbered=False, heartbeats=True)
    service = Service("wall")
    for second in range(60):
        service.hear(feed.second(second), START + (second + 1) * SECOND)
    service.restart(START + 100 * SECOND)
    record = service.engine.intake.feeds[0]
    assert (record.has_spoken, record.heartbeat_period) == (True, SECOND)
    service.hear([], START + 160 * SECOND)
    assert service.engine.intake.silences.is_silent(0)
    assert service.bars["missing_reason"].iloc[-1] == "silence"
    assert not (service.learned_volumes() == 0).any()


@pytest.mark.parametrize("name", ["delay", "garbage", "negative prices", "jump"])
def test_a_feed_whose_ticks_are_mostly_refused_is_not_sound(name):
    feed = Feed(np.random.default_rng(0), p_trade=1, numbered=False, heartbeats=True)
    service, fault = Service("wall"), (FAULTS | ON_THE_WALL)[name]
    found = []
    for second in range(90):
        messages = feed.second(second)
        if 30 <= second < 60:
            messages = [each for message in messages for each in fault(message)]
        service.hear(messages, START + (second + 1) * SECOND)
        found.append(service.engine.intake.feeds[0].is_mostly_refused)
    assert (any(found[:30]), all(found[40:60]), any(found[70:])) == (False, True, False)
