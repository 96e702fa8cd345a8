"""Each format through real sockets, and several feeds at once."""

import asyncio
from decimal import Decimal

import pandas as pd
import pytest
import zmq
from desk import CHEAP, HOUR, Feed, Served, at, free_address, market

from zerocast.stream import Engine

SECOND = 10**9
NOW = at("10:00")
MT5 = {"status": "CONNECTED", "symbol": "EURUSD", "timeframe": "TICK"}
TICKS = {"session": HOUR, "clock": "ticks"}


def test_the_real_cryptofeed_backend_drives_it(context, tmp_path):
    backends = pytest.importorskip("cryptofeed.backends.zmq")
    from cryptofeed.types import Ticker, Trade

    frame = market(1).query("symbol == 'A' and ts < '2024-03-04 10:25Z'")
    frame = frame.assign(symbol="KRAKEN:BTC-USD", ts=frame["ts"].dt.floor("ms"))
    port = int((address := free_address()).rpartition(":")[2])

    async def publish():
        trades, quotes = backends.TradeZMQ(port=port), backends.TickerZMQ(port=port)
        for backend in (trades, quotes):
            backend.start(asyncio.get_running_loop())
        await asyncio.sleep(1)  # Its PUB drops what it is given before we have subscribed.
        for row in frame.itertuples():
            ts, (price, size, bid, ask) = row.ts.timestamp(), map(Decimal, map(str, row[3:7]))
            if price.is_nan():
                await quotes(Ticker("KRAKEN", "BTC-USD", bid, ask, ts), ts)
            else:
                await trades(Trade("KRAKEN", "BTC-USD", "buy", size, price, ts), ts)
            await asyncio.sleep(0.003)
        await asyncio.to_thread(service.until, lambda: service.count("used") == len(frame))

    # Its two backends have a connection each, and may overtake each other.
    chosen = TICKS | {"lateness": "2min"}
    with Served(context, tmp_path, address, feed_format="cryptofeed", **chosen) as service:
        asyncio.run(publish())
    expected = Engine(**CHEAP, **chosen).feed(frame).forecasts
    assert len(expected) > 20
    assert [(f["symbol"], f["return_var_01"]) for f in service.forecasts] == [
        (f.symbol, f.return_var_01) for f in expected
    ]


def test_dwx_quotes_become_bars_on_the_wall_clock(context, tmp_path):
    feed, chosen = Feed(context), {"feed_format": "dwx", "clock": "wall", "interval": "200ms"}
    with Served(context, tmp_path, feed.address, **chosen, session="24x7") as service:
        feed.wait()
        service.until(
            lambda: (
                feed.socket.send(b"EURUSD:|:1.1212;1.1217")
                or any(not bar["missing"] for bar in service.bars)
            )
        )
    assert {(b["symbol"], b["bid"]) for b in service.bars if b["bid"]} == {("EURUSD", 1.1212)}


def test_mql5_pushes_and_says_when_it_is_disconnected(context, tmp_path):
    feed = Feed(context, kind=zmq.PUSH)
    with Served(context, tmp_path, feed.address, feed_format="mql5", **TICKS) as service:
        for second in (1, 16, 31, None, 80, 95, 110):
            tick = MT5 | {"data": [NOW // 10**6 + 1000 * (second or 0), 1.1, 1.2]}
            feed.socket.send_json(tick if second else {"status": "DISCONNECTED"})
        service.until(lambda: len(service.bars) == 7)
    assert [bar["missing"] for bar in service.bars] == [0, 0, 1, 1, 1, 1, 0]
    assert [s["kind"] for s in service.statuses if not s["symbol"]] == ["feed_down", "feed_up"]


def test_several_feeds_move_at_the_pace_of_the_slowest_that_is_connected(context, tmp_path):
    frame, (one, other) = market(1), (Feed(context), Feed(context))
    early, is_a = frame["ts"] < "2024-03-04 10:30Z", frame["symbol"] == "A"
    with Served(context, tmp_path, [one.address, other.address], **TICKS) as service:
        one.wait(), other.wait()
        one.send(frame[is_a])
        service.until(lambda: any(f["messages"] == is_a.sum() for f in service.status["feeds"]))
        assert not service.bars
        other.send(frame[~is_a & early])
        other.heartbeat(at("10:30:01"))
        service.listen_until(lambda last: last["start"] == "2024-03-04T10:30:00Z")
        other.socket.close()
        service.until(lambda: service.bars[-1]["start"] > "2024-03-04T10:58")
    expected = Engine(session=HOUR, **CHEAP).feed(frame).scored.set_index(["symbol", "start"])
    for forecast in service.forecasts:
        if forecast["symbol"] == "A" and forecast["start"] < "2024-03-04T10:58":
            key = "A", pd.Timestamp(forecast["start"])
            assert forecast["return_var_01"] == expected["return_var_01"][key]
    for bar in service.bars:
        assert bar["missing"] == (bar["symbol"] == "B" and bar["start"] >= "2024-03-04T10:30")
    assert not service.count("late")


def test_a_message_too_large_to_receive_costs_the_connection_only_for_a_moment(context, tmp_path):
    feed = Feed(context)
    with Served(context, tmp_path, feed.address, **TICKS) as service:
        feed.wait()
        feed.say(bytes(2**26 + 1))
        service.until(
            lambda: (
                feed.say({"type": "trade", "symbol": "A", "ts": NOW, "price": 2})
                or service.count("used")
            )
        )
    assert service.count("malformed") == 0
