"""Feeds that send more than their queue holds, over real sockets."""

import json
import time

import pytest
from desk import Feed, Served
from helpers import wait_for

from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.feeds.zeromq import ZmqFeed
from zerocast.adapters.settings.memory import MemoryBudget
from zerocast.adapters.settings.options import RunSettings
from zerocast.adapters.transport.security import Security
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

QUEUE = 1 << 20
ONE_BATCH = 1 << 21
MESSAGES = 300


def trade(symbol, size=1, padding=0):
    message = {"type": "trade", "symbol": symbol, "ts": time.time_ns(), "price": 1.0, "size": size}
    return json.dumps(message).encode() + b" " * padding


@pytest.mark.parametrize("clock", ["wall", "ticks"])
def test_a_full_queue_is_shed_on_the_wall_clock_and_else_holds_the_sender_back(context, clock):
    sender = Feed(context)
    config = resolved(Config(clock=clock))
    feed = ZmqFeed(context, FeedSettings(address=sender.address), config, Security(), QUEUE)
    sizes, shed = [], []

    def has_all():
        assert feed.status().queued_bytes < QUEUE + 2 * ONE_BATCH
        ticks, counts, *_ = feed.read(time.time_ns())
        sizes.extend(ticks.values[:, 1].tolist())
        shed.append(counts["shed"])
        return len(sizes) + sum(shed) == MESSAGES

    try:
        sender.wait()
        for size in range(1, MESSAGES + 1):
            sender.say(trade("A", size, padding=100_000))
        time.sleep(0.3)
        wait_for(has_all, "every message to be read or counted")
    finally:
        feed.close()
    assert sizes == sorted(set(sizes))
    assert bool(sum(shed)) == (clock == "wall")


@pytest.mark.slow
def test_a_flood_leaves_missing_bars_and_the_other_feeds_whole(context, tmp_path, monkeypatch):
    monkeypatch.setattr(RunSettings, "memory", lambda _: MemoryBudget(10**12, QUEUE, 10**8, 10**9))
    calm, loud = Feed(context), Feed(context)
    with Served(
        context, tmp_path, [calm.address, loud.address], clock="wall", interval="1s"
    ) as served:

        def bars(symbol):
            return [bar for bar in served.bars if bar["symbol"] == symbol]

        def trade_until(condition, burst=1, padding=0):
            def step():
                calm.say(trade("CALM"))
                message = trade("LOUD", padding=padding)
                for _ in range(burst):
                    loud.say(message)
                return condition()

            served.until(step)

        def is_whole(symbol):
            return bars(symbol) and not bars(symbol)[-1]["missing"]

        trade_until(lambda: is_whole("CALM") and is_whole("LOUD"))
        first = len(bars("CALM"))
        trade_until(lambda: served.count("shed") and not is_whole("LOUD"), 20, 500_000)
        assert "shed" in served.status["feeds"][1]["trouble"]
        trade_until(lambda: is_whole("LOUD"))
    assert all(bar["volume"] and not bar["missing"] for bar in bars("CALM")[first:])
    assert all(bar["missing"] or bar["volume"] for bar in bars("LOUD"))
