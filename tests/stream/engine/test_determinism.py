"""No forecast sees the future, or depends on how the work is cut up."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from zerocast.adapters.state.snapshots import Snapshot, write_snapshot
from zerocast.models import InputError
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.refit.fitting import run_refit

SETTINGS = {"session": "10:00-10:30,10:40-11:10 UTC", "lateness": "20s", "refit_window": "2d"}
MARKETS = (Market("A", p_trade=0.9, p_move=0.8), Market("B", p_trade=0.15))


@pytest.fixture(scope="module", autouse=True)
def each_refit_once():
    """Most runs make the same requests. One that differs in any bit is still worked out."""
    results = {}

    def remembered(request):
        window = request.window
        rest = repr(replace(request, window=None))
        key = (window.values.tobytes(), window.times.tobytes(), rest)
        if key not in results:
            results[key] = run_refit(request)
        return results[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("zerocast.stream.refit.queue.run_refit", remembered)
        yield


@cache
def feed(seed, markets=MARKETS, tidy=False):
    """Three days with, unless tidy, stragglers, late ticks, a wild stamp and an idle day."""
    ticks = simulate_ticks(markets, days=3, session=SETTINGS["session"], seed=seed)
    ticks = ticks[(ticks["symbol"] != "B") | (ticks["ts"].dt.day != 5)]
    if tidy:
        return ticks
    rng = np.random.default_rng(seed)
    arrival = ticks["ts"] + pd.to_timedelta(rng.exponential(12, len(ticks)), unit="s")
    ticks = ticks.iloc[np.argsort(arrival.to_numpy())].reset_index(drop=True)
    ticks.loc[rng.integers(len(ticks)), "ts"] += pd.Timedelta("400D")
    return ticks


def run(batches, engine=None, between=lambda engine: engine):
    engine, outputs = engine or Engine(**SETTINGS), []
    for batch in batches:
        outputs.append(engine.feed(batch))
        engine = between(engine)
    outputs.append(engine.finish())
    sent = {(f.symbol, f["start"]): dict(f) for output in outputs for f in output.forecasts}
    tables = [
        pd.concat([getattr(o, name) for o in outputs], ignore_index=True)
        for name in ("bars", "scored")
    ]
    return sent, *tables, engine.counts


@cache
def whole(seed, tidy=False):
    return run([feed(seed, tidy=tidy)])


def cut(ticks, shares):
    edges = [0, *sorted(int(share * len(ticks)) for share in shares), len(ticks)]
    return [ticks.iloc[first:last] for first, last in pairwise(edges)]


def assert_same(ours, theirs):
    assert list(ours[0].items()) == list(theirs[0].items())
    pd.testing.assert_frame_equal(ours[1], theirs[1], check_exact=True)
    pd.testing.assert_frame_equal(ours[2], theirs[2], check_exact=True)
    assert ours[3] == theirs[3]


def test_the_feed_exercises_what_it_is_meant_to():
    sent, _, _, counts = whole(0)
    assert len(sent) > 1000
    assert min(counts["late"], counts["far_ahead"], counts["refits"]) > 0


@pytest.mark.parametrize("seed", [0, 1])
def test_batches_change_nothing(seed):
    shares = np.random.default_rng(seed).random(30)
    assert_same(run(cut(feed(seed), shares)), whole(seed))


@pytest.mark.slow
def test_tick_by_tick_equals_one_batch():
    ticks = feed(1)[:700]
    assert_same(run([ticks.iloc[[row]] for row in range(len(ticks))]), run([ticks]))


@pytest.mark.parametrize(("share", "change"), [(0.3, "rescale"), (0.7, "replace"), (0.5, "drop")])
def test_the_future_changes_no_earlier_forecast(share, change):
    seed = 0
    ticks = feed(seed, tidy=True)
    moment = ticks["ts"].iloc[int(share * len(ticks))].floor("15s")
    past, future = ticks[ticks["ts"] < moment], ticks[ticks["ts"] >= moment].copy()
    if change == "rescale":
        future[["price", "bid", "ask", "size"]] *= 1.2345
    else:
        other = feed(seed + 7, tidy=True)
        future = other[other["ts"] >= moment][: None if change == "replace" else 2]
    ours, theirs = run([pd.concat([past, future])])[0], whole(seed, tidy=True)[0]
    earlier = [key for key in theirs if pd.Timestamp(key[1]) <= moment]
    assert [ours[key] for key in earlier] == [theirs[key] for key in earlier]
    assert ours != theirs


@pytest.mark.parametrize(("p_trade", "joins_at"), [(0.05, 0.0), (0.95, 0.4)])
def test_another_symbol_changes_no_forecast(p_trade, joins_at):
    seed = 0
    other = feed(seed + 3, (Market("0", p_trade=p_trade, tick_size=0.05),), tidy=True)
    both = pd.concat([other[int(joins_at * len(other)) :], feed(seed, tidy=True)])
    sent, _, scored, _ = run([both.sort_values("ts", kind="stable")])
    alone, _, scored_alone, _ = whole(seed, tidy=True)
    assert {key: sent[key] for key in alone} == alone
    ours = scored[scored["symbol"] != "0"].reset_index(drop=True)[: len(scored_alone)]
    pd.testing.assert_frame_equal(ours, scored_alone, check_exact=True)


def test_choosing_one_symbol_keeps_the_whole_feeds_clock():
    chosen = run([feed(0)], Engine(**SETTINGS, symbols=["B"]))[0]
    assert chosen == {key: message for key, message in whole(0)[0].items() if key[0] == "B"}


@pytest.mark.parametrize("seed", [0, 1])
def test_saving_and_resuming_changes_nothing(tmp_path_factory, seed):
    def restart(engine):
        snapshot = Snapshot(0, 0, False, tmp_path_factory.mktemp("state"))
        with snapshot.path.open("wb") as file:
            write_snapshot(file, SETTINGS, engine._core)
        engine._core = snapshot.engine(None)
        return engine

    # The first cuts fall while the first stamp is held, and while a refit is under way.
    ticks = feed(seed)
    shares = np.random.default_rng(seed).random(12)
    refitting = (ticks["ts"] < "2024-03-04 10:15:40Z").mean()
    assert_same(
        run(cut(ticks, [1.5 / len(ticks), refitting, *shares]), between=restart), whole(seed)
    )


@pytest.mark.parametrize(
    "path",
    [
        (),
        ("history",),
        ("history", "rings"),
        ("day",),
        ("regressors",),
        ("filters", "volume", 0),
        ("filters", "volume", 0, "candidates", 0),
        ("refits", "schedule", "symbols"),
        ("refits", "plans", 0),
        ("refits", "triggers"),
    ],
    ids=str,
)
def test_a_snapshot_with_an_unknown_key_is_refused(path):
    saved = branch = refitting_engine().snapshot()
    for key in ("models", *path):
        branch = branch[key]
    branch["from_the_future"] = 1
    with pytest.raises(InputError, match="from_the_future"):
        EngineCore(refitting_engine().config).restore(saved)


@cache
def refitting_engine():
    ticks = feed(0, tidy=True)
    engine = Engine(**SETTINGS, returns=None, quotes=None)
    engine.feed(ticks[ticks["ts"] < "2024-03-04 10:40:40Z"])
    return engine._core


def test_a_restart_between_two_pending_refits_changes_nothing():
    """The refits after 60 and after 120 bars are both under way when the first takes effect."""
    settings = SETTINGS | {"refit_delay_bars": 90, "quotes": None}

    def restart(engine):
        resumed = Engine(**settings)
        resumed._core.restore(engine._core.snapshot())
        return resumed

    ticks = feed(0, tidy=True)
    ticks = ticks[ticks["ts"] < "2024-03-05 10:05Z"]
    is_early = ticks["ts"] < "2024-03-04 10:52Z"
    assert_same(
        run([ticks[is_early], ticks[~is_early]], Engine(**settings), restart),
        run([ticks], Engine(**settings)),
    )


def test_days_that_close_together_give_what_each_does_alone():
    """Daily bars share a round of the models, with holidays and idle days among them."""
    settings = {"session": "XNYS", "interval": "1d", "quotes": None, "risk_levels": (0.2,)}
    settings |= {"warmup_bars": 30, "check_breaches": True}
    markets = (Market("A", p_trade=0.99, p_move=0.9), Market("B", p_trade=0.8))
    ticks = simulate_ticks(markets, days=70, session="XNYS", interval="1d", seed=2)
    days = [day for _, day in ticks.groupby(ticks["ts"].dt.date)]
    assert_same(run([ticks], Engine(**settings)), run(days, Engine(**settings)))
    engine = Engine(**settings)
    one_by_one = [event for day in days for event in engine.feed(day).events]
    assert {"breach", "idle_day"} <= {event.kind for event in one_by_one}
    assert Engine(**settings).feed(ticks).events == one_by_one
