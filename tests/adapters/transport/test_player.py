"""A file that is played as a feed gives live the bars and forecasts of its replay."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from desk import CHEAP, HOUR, Served, at, free_address, market

from zerocast.adapters.cli import main
from zerocast.adapters.transport.player import TickPlayer
from zerocast.adapters.transport.security import Security
from zerocast.stream import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market import ticks as kinds
from zerocast.stream.market.ticks import ASK_SIZE, BID, BID_SIZE, PRICE, SIZE, Ticks
from zerocast.stream.parsing.frames import read_frame


def with_every_kind_of_row(ticks):
    rng = np.random.default_rng(1)
    kind = ticks.kind.copy()
    values = ticks.values.copy()
    quotes = np.flatnonzero(~ticks.is_trade)
    values[quotes, BID_SIZE : ASK_SIZE + 1] = rng.integers(1, 900, (len(quotes), 2))
    values[rng.choice(quotes, 20), BID] = 0
    values[rng.choice(quotes, 20), BID] = -1
    trades = rng.permutation(np.flatnonzero(ticks.is_trade))[:150].reshape(5, -1)
    kind[trades[0]] = kinds.VOLUME_ONLY
    kind[trades[1]] = kinds.NO_TRADE
    values[trades[1], SIZE] = np.nan
    kind[trades[2][:5]] = kinds.CANCEL
    values[trades[3], PRICE] = -1
    values[trades[4], SIZE] = -5
    rows = [
        (at("10:00:00"), kinds.OPENING_AUCTION, {"price": 50.0, "size": 9000}),
        (at("10:40:01"), kinds.HALT, {}),
        (at("10:42:01"), kinds.RESUME, {}),
        (at("11:00:00"), kinds.CLOSING_AUCTION, {"price": 50.0, "size": 7000}),
        (at("10:00:00", day=5), kinds.ADJUSTMENT, {"price": 0.99}),
    ]
    others = [Ticks.of([ts], 0, ["A"], each, **given) for ts, each, given in rows]
    return Ticks.join([*others, replace(ticks, kind=kind, values=values)]).in_order()


def assert_published(messages, expected):
    live = pd.DataFrame(messages)[: len(expected)]
    live[["start", "end"]] = live[["start", "end"]].apply(pd.to_datetime)
    for name in expected.columns.intersection(live.columns):
        assert live[name].isna().tolist() == expected[name].isna().tolist(), name
        assert live[name].dropna().tolist() == expected[name].dropna().tolist(), name


def test_every_kind_of_row_gives_live_what_it_gives_a_replay(context, tmp_path):
    ticks = with_every_kind_of_row(read_frame(market(), ZoneInfo("UTC")))
    engine = EngineCore(Config.from_dict({"session": HOUR, **CHEAP}))
    engine.push(ticks)
    expected = engine.gather()
    assert set(expected.bars["missing_reason"].dropna()) >= {"refused", "cancelled", "halt"}
    assert expected.bars["ask_size"].notna().mean() > 0.5

    player = TickPlayer(
        context, "tcp://127.0.0.1:*", engine.config, math.inf, threading.Event(), Security()
    )
    with Served(context, tmp_path, player.address, clock="ticks", session=HOUR) as service:
        player.wait_for_subscriber()
        player.run([ticks[:700], ticks[700:]])
        service.until(lambda: len(service.bars) >= len(expected.bars))
    assert_published(service.bars, expected.bars)
    assert_published(service.forecasts, expected.scored)
    auctions = pd.read_parquet(tmp_path / "auctions")
    assert auctions["size"].tolist() == expected.auctions["size"].tolist()
    assert {9000, 7000} <= set(auctions["size"])


def test_the_feed_command_carries_sizes_and_bad_rows_of_a_file(context, tmp_path):
    frame = market(1).assign(bid_size=lambda rows: rows["bid"] * 0 + rows.index % 7 + 1)
    frame.loc[frame["price"].notna() & (frame.index % 11 == 0), "price"] = -1
    frame.to_csv(path := tmp_path / "ticks.csv", index=False)
    (config := tmp_path / "desk.toml").write_text(
        f'session = "{HOUR}"\nquotes = false\nvolume = false\nreturns = "garch"'
    )
    common = [str(path), "--config", str(config)]
    assert main(["replay", *common, "--out", str(tmp_path / "out"), "--workers", "0"]) == 0
    expected = pd.read_parquet(tmp_path / "out/bars.parquet")[:-2]  # Live, the last stays open.
    assert expected["bid_size"].notna().mean() > 0.5
    assert "refused" in set(expected["missing_reason"])

    address = free_address()
    with Served(context, tmp_path / "state", address, clock="ticks", session=HOUR) as service:
        assert main(["feed", *common, "--bind", address, "--speed", "inf"]) == 0
        service.until(lambda: len(service.bars) >= len(expected))
    assert_published(service.bars, expected)


def test_a_refused_row_with_a_wild_stamp_does_not_hold_up_the_others(context):
    stamps = [at("10:00:01"), at("10:00:02"), at("10:00:03", day=29), at("10:00:04")]
    ticks = Ticks.of(stamps, 0, ["A"], price=[10, 10, -1, 10])
    stop = threading.Event()
    player = TickPlayer(context, "tcp://127.0.0.1:*", Config(), 100, stop, Security())
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(player.run, [ticks]).result(timeout=60)
        finally:
            stop.set()
    assert player.left_out["invalid"] == 1
    assert player.sent == 6  # With the two heartbeats at the end.
