"""Other programs' feeds, several feeds at once, and whether a feed can be believed."""

import asyncio
import json
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import zmq
from desk import CHEAP, HOUR, Feed, Served, at, free_address, market
from hypothesis import given
from hypothesis import strategies as st

from zerocast.adapters.feeds.settings import FORMATS, FeedSettings
from zerocast.adapters.feeds.watchdog import Watchdog
from zerocast.adapters.live import system_clock
from zerocast.stream import Config, Engine
from zerocast.stream.ingest.feed_records import FeedRecord
from zerocast.stream.market.ticks import NUMBER, Ticks

SECOND, NOW, NAN = 10**9, at("10:00"), np.nan
MT5 = {"status": "CONNECTED", "symbol": "EURUSD", "timeframe": "TICK"}
COIN = {"exchange": "KRAKEN", "symbol": "BTC-USD", "timestamp": NOW / 1e9 + 0.25}
TICKS = {"session": HOUR, "clock": "ticks"}


def decode(name, *messages, tz=None, **settings):
    decoder = FeedSettings("unused", name, **settings).decoder(Config(tz=tz))
    payloads = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    return decoder.decode(payloads, NOW), +decoder.counts


def assert_rows(ticks, *expected):
    found = zip(ticks.code, ticks.ts - NOW, ticks.values.tolist(), strict=True)
    np.testing.assert_equal([(ticks.symbols[c], ts, *v) for c, ts, v in found], list(expected))


def test_cryptofeed_messages():
    trade = COIN | {"side": "buy", "amount": "0.5", "price": 101.5}
    old = {"feed": "GDAX", "pair": "BTC-USD", "bid": 1, "ask": 2, "receipt_timestamp": NOW / 1e9}
    others = [COIN | {"rate": 0.01}, trade | {"order_id": "7"}]
    ticks, counts = decode("cryptofeed", b"trades " + json.dumps(trade).encode(), old, *others)
    assert_rows(
        ticks,
        ("KRAKEN:BTC-USD", SECOND // 4, 101.5, 0.5, NAN, NAN),
        ("GDAX:BTC-USD", 0, NAN, NAN, 1, 2),
    )
    assert counts == {"other_messages": 2}


def test_dwx_messages():
    bar = b"EURUSD_M1:|:1709546400;1.1;1.2;1.0;1.1;10;2;0"
    messages = b"EURUSD:|:1.1212;1.1217", b"Crude Oil 70.1;70.2", bar, b"X:|:", b"X:|:1;nan"
    ticks, counts = decode("dwx", *messages)
    assert_rows(
        ticks, ("EURUSD", 0, NAN, NAN, 1.1212, 1.1217), ("Crude Oil", 0, NAN, NAN, 70.1, 70.2)
    )
    assert counts == {"other_messages": 2, "malformed": 1}


def test_mql5_stamps_follow_tz():
    message = MT5 | {"data": [NOW // 10**6 + 5, 1.1, 1.2]}
    assert_rows(decode("mql5", message)[0], ("EURUSD", 5 * 10**6, NAN, NAN, 1.1, 1.2))
    assert decode("mql5", message, tz="Europe/Athens")[0].ts[0] == at("08:00:00.005")


def test_a_field_mapping():
    fields = {"ts": "T", "symbol": "s", "price": "p", "size": "q"}
    good = {"T": NOW // 10**6 + 1, "s": 7203, "p": "10.5", "q": 3, "seq": 99}
    ticks, counts = decode("json", [good, {"s": "A", "p": 1}], fields=fields)
    assert_rows(ticks, ("7203", 10**6, 10.5, 3, NAN, NAN))
    assert (ticks.seq.tolist(), counts) == ([-1], {"malformed": 1})
    ticks, _ = decode("json", good, good | {"p": "?", "seq": 100}, fields=fields | {"seq": "seq"})
    assert (ticks.seq.tolist(), ticks.kind[1]) == ([99, 100], NUMBER)
    assert_rows(decode("json", {"bid": 2}, symbol="X")[0], ("X", 0, NAN, NAN, 2, NAN))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
GOOD = {"type": "trade", "ts": NOW, "side": "buy", "amount": 1, "price": 2, "seq": 1}
GOOD |= COIN | MT5 | {"data": [NOW // 10**6, 1, 2]}


@given(st.binary(max_size=40) | st.dictionaries(st.sampled_from(list(GOOD)), VALUES, max_size=3))
def test_no_message_of_any_format_raises_or_passes_in_silence(content):
    for name in FORMATS:
        ticks, counts = decode(name, content if isinstance(content, bytes) else GOOD | content)
        assert (ticks.kind != NUMBER).sum() + counts.total() >= 1 or content.strip() == b"[]"
        engine = Engine(session=HOUR)
        engine._core.push(ticks)


@pytest.mark.parametrize("name", ["zerocast", "json"])
def test_messages_past_the_limits_are_refused(name):
    deep, many = b'{"x":' + b"[" * 10**5 + b"]" * 10**5 + b"}", b"[" + b"1," * 2_000_000 + b"1]"
    messages = b" " * (2**24 + 1), many, deep, GOOD | {"symbol": "A" * 257}, [1] * 50_000
    ticks, counts = decode(name, *messages, GOOD | {"symbol": "A" * 256})
    assert (len(ticks), counts) == (1, {"too_large": 2, "malformed": 50_002})


def test_symbols_past_the_limit_are_counted():
    engine = Engine(max_symbols=1, session=HOUR, **CHEAP)
    assert set(engine.feed(market(1)).bars["symbol"]) == {market(1)["symbol"][0]}
    assert engine.counts["too_many_symbols"] + engine.counts["used"] == len(market(1))


def watched(seconds, *, lag=0.0, beats=False, timeout=None):
    watchdog = Watchdog(Config(), timeout, NOW, FeedRecord())
    for now in range(NOW, NOW + seconds * SECOND + 1, SECOND):
        stamp = now - int(lag * SECOND)
        watchdog.hear(Ticks.heartbeat(stamp) if beats else Ticks.of([stamp], 0, "A"), now, False)
    return watchdog


def test_silence_is_an_outage_only_after_heartbeats_or_a_timeout():
    last = NOW + 5 * SECOND
    assert watched(5).trouble(last + 999 * SECOND) is None
    assert watched(5, beats=True).trouble(last + 2 * SECOND) is None
    assert watched(5, beats=True).trouble(last + 4 * SECOND)[1] == last
    assert watched(5, timeout=SECOND).trouble(last + 2 * SECOND)[1] == last


@pytest.mark.parametrize(("lag", "said"), [(1, ""), (-30, ""), (9, "behind"), (-7200, "ahead")])
def test_a_feed_whose_clock_is_far_from_ours_is_out(lag, said):
    trouble = watched(5, lag=lag).trouble(NOW + 5 * SECOND)
    assert said in trouble[0] if said else trouble is None


@pytest.mark.parametrize(
    ("wall", "steady", "busy", "was_away", "counted"),
    [
        (0.1, 0.1, 0, False, {}),
        (60, 0.1, 0, True, {"clock_steps": 1}),
        (-60, 0.1, 0, False, {"clock_steps": 1}),
        (9, 9, 8, False, {}),
        (9, 9, 0, True, {"stalls": 1}),
        (20, 20, 20, True, {"stalls": 1}),
    ],
)
def test_steps_of_the_clock_and_stalls(monkeypatch, wall, steady, busy, was_away, counted):
    readings = iter([(0, 0, 0), [int(SECOND * each) for each in (wall, steady, busy)]])
    monkeypatch.setattr(system_clock.SystemClock, "_readings", lambda _: next(readings))
    counts = Counter()
    assert system_clock.SystemClock().read(counts, 15 * SECOND)[1] == was_away
    assert +counts == counted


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
        service.until(lambda: feed.say(GOOD | {"ts": NOW}) or service.count("used"))
    assert service.count("malformed") == 0
