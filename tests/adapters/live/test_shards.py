"""Live shards behind a proxy, and a change of their number."""

import json
import signal

import pandas as pd
import pytest
import zmq
from desk import free_address
from helpers import wait_for

from zerocast.adapters import subscribe
from zerocast.adapters.cli import main
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.transport.security import make_keys
from zerocast.adapters.transport.wire import TickEncoder
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Config, Engine
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.reshard import reshard
from zerocast.stream.market.shards import shard_of
from zerocast.stream.parsing.frames import read_frame

pytestmark = pytest.mark.slow

HOUR = "10:00-10:30 UTC"
SYMBOLS = "ABCDEF"
CONFIG = Config(session=HOUR, quotes=None, clock="ticks", warmup_bars=20)


@pytest.fixture(scope="module")
def ticks():
    assert {shard_of(symbol, 3) for symbol in SYMBOLS} == {1, 2, 3}
    return simulate_ticks([Market(s, p_trade=0.6) for s in SYMBOLS], days=2, session=HOUR, seed=5)


def cut(ticks, *times):
    edges = pd.to_datetime(
        ["2024-03-01 00:00:00Z", *(f"2024-03-{t}Z" for t in times)], format="ISO8601"
    )
    number = edges.searchsorted(ticks["ts"], "right")
    return [ticks[number == n + 1] for n in range(len(edges))]


def by_key(forecasts):
    plain = (json.loads(json.dumps(dict(each))) for each in forecasts)
    dropped = ("v", "published_at")
    return {(f["symbol"], f["start"]): {k: f[k] for k in f if k not in dropped} for f in plain}


def resharded(engines, config):
    joined = Engine(config)
    joined._core = reshard([engine._core for engine in engines], config)
    return joined


def shards(count, config=CONFIG):
    return [config.updated({"shard": f"{k}/{count}"}) for k in range(1, count + 1)]


def test_growing_and_shrinking_change_no_forecast(ticks):
    config = CONFIG.updated({"drift": True, "overrides": {"C": {"splits": {"2024-03-05": 2}}}})
    engines, found = [Engine(config)], []
    # The first change comes while refits are under way, and the second while ticks wait.
    pieces = cut(ticks, "04 10:05:40", "04 10:21:00.2", "05 10:10:07")
    for count, piece in zip((1, 2, 3, 2), pieces, strict=True):
        engines = [resharded(engines, each) for each in shards(count, config)]
        found += [forecast for engine in engines for forecast in engine.feed(piece).forecasts]
    expected = Engine(config).feed(ticks).forecasts
    assert len(found) == len(expected) > 1000
    assert by_key(found) == by_key(expected)


@pytest.mark.parametrize("stop", ["05 10:04:02", "04 10:25:02"])
def test_shards_that_began_and_stopped_at_different_times_are_joined(ticks, stop):
    late, early = map(Engine, shards(2))
    first_day, until_stop, between, rest = cut(ticks, "04 10:10:00", stop, "05 10:06:07")
    first_day, late_start = pd.concat([first_day, until_stop]), ticks["ts"] >= "2024-03-05"
    early.feed(first_day)
    late.feed(pd.concat([until_stop, between])[late_start.loc[[*until_stop.index, *between.index]]])
    output = resharded([late, early], CONFIG).feed(rest)

    alone = Engine(shards(2)[0])
    expected = by_key(alone.feed(ticks[late_start]).forecasts)
    found = by_key(output.forecasts)
    ours = {key: each for key, each in found.items() if shard_of(key[0], 2) == 1}
    assert len(ours) > 50
    assert ours.items() <= expected.items()
    theirs = output.bars[[shard_of(symbol, 2) == 2 for symbol in output.bars["symbol"]]]
    assert (theirs["missing"] == (theirs["start"] == "2024-03-05 10:06:00Z")).all()
    assert len(found) - len(ours) == len(theirs)


def test_two_live_shards_publish_what_one_does_and_outlive_each_other(
    ticks, context, spawn, tmp_path, capsys
):
    """All the way under CURVE, and with a cluster that is not there."""
    server, server_secret, _ = make_keys(tmp_path / "keys/server")
    _, desk_secret, _ = make_keys(tmp_path / "keys/desk")
    keys = ["--key", server_secret, "--allow", tmp_path / "keys"]
    (tmp_path / "c.toml").write_text(f'session = "{HOUR}"\nquotes = false\nwarmup_bars = 20')
    feed, encoder = context.socket(zmq.XPUB), TickEncoder()
    feed.sndhwm = 0
    feed.bind("tcp://127.0.0.1:*")
    common = [
        "--feed",
        feed.last_endpoint.decode(),
        "--clock",
        "ticks",
        "--config",
        "c.toml",
        *keys,
    ]
    addresses, public = [free_address() for _ in "12"], free_address()
    own = ["--cluster", free_address(), "--workers", "1"], ["--workers", "0"]
    lives = [
        spawn("live", *common, "--shard", f"{k}/2", "--state", k, "--publish", address, *options)
        for k, address, options in zip((1, 2), addresses, own, strict=True)
    ]
    proxy = spawn("proxy", *addresses, "--publish", public, "--server-key", server, *keys)
    for process in (*lives, proxy):
        wait_for(lambda p=process: "publishing on" in p.log.read_text(), "a start")

    def listen(symbols=None):
        return subscribe(public, symbols, timeout=60, key=desk_secret, server_key=server)

    def send(piece):
        for frames in encoder.encode(read_frame(piece, resolved(CONFIG).zone)):
            feed.send_multipart(frames)
        return by_key(alone.feed(piece).forecasts)

    def take(subscription, expected):
        return by_key(next(subscription) for _ in expected)

    alone, pieces = Engine(CONFIG), cut(ticks, "04 10:07:05", "04 10:15:05", "04 10:25:05")
    last = send(pieces[0])
    current = {key: each for key, each in last.items() if key[1] == "2024-03-04T10:07:00Z"}
    with listen() as first:
        heard = {}
        while not current.keys() <= heard.keys():
            heard |= by_key([next(first)])
        expected = send(pieces[1])
        assert take(first, expected) == expected
        with listen("A") as late:
            assert by_key([next(late)]) == {(key := ("A", "2024-03-04T10:15:00Z")): expected[key]}
        lives[1].kill()
        lives[1].wait()
        expected = {key: each for key, each in send(pieces[2]).items() if shard_of(key[0], 2) == 1}
        assert take(first, expected) == expected
    with subscribe(public, timeout=0.5) as stranger:
        assert not list(stranger)
    wait_for(lambda: "refits run on local workers" in lives[0].log.read_text(), "the warning")

    def join(*folders):
        paths = [str(tmp_path / name) for name in folders]
        status = main(["reshard", *paths, "--shard", "1/1", "--state", str(tmp_path / "joined")])
        return status, capsys.readouterr().err

    status, said = join("1", "2")
    assert status == 2
    assert "another zerocast process" in said
    for process in (lives[0], proxy):
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0, process.log.read_text()
    assert join("1", "2")[0] == 0
    assert "holds a state already" in join("1", "2")[1]
    old = ["--state", str(tmp_path / "1"), "--feed", free_address()]
    assert main(["live", *old, "--shard", "1/3", "--publish", free_address()]) == 2
    assert "of another shard" in capsys.readouterr().err
    joined = Engine(CONFIG)
    joined._core = StateFolder(tmp_path / "joined").snapshots()[-1].engine(None)
    found, expected = (by_key(each.feed(pieces[3]).forecasts) for each in (joined, alone))
    assert found.keys() == expected.keys()
    assert all(found[key] == each for key, each in expected.items() if shard_of(key[0], 2) == 1)
