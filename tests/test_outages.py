"""What the engine must not learn from: gaps, repeats, outages, splits and wild prints."""

import time
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from desk import CHEAP, HOUR, at, market, numbered
from helpers import NO_MODELS, frame, trade
from hypothesis import given, settings
from hypothesis import strategies as st

from zerocast.adapters.parallel.workers import refit_pool
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine
from zerocast.stream.engine.inputs import FeedStatus, Resumed, TicksReceived
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import HALT, HEARTBEAT, NUMBER, RESUME, Ticks
from zerocast.stream.refit.drift import Drift

SECOND = 10**9


def run(*inputs, executor=None, **chosen):
    """Each input is a record or some ticks. Returns all that came out, and the counts."""
    engine = Engine(executor=executor, **{"session": HOUR, **CHEAP, **chosen})
    records = (
        TicksReceived(each, None, {}) if isinstance(each, Ticks) else each for each in inputs
    )
    output = EngineOutput.join(
        engine.config, (o for record in records for o in engine._core.apply(record))
    )
    return output, dict(engine.counts)


def rows(seconds, seq=-1, **others):
    """Trades of one symbol, so many seconds after the open."""
    stamps = at("10:00") + SECOND * np.array(seconds)
    ticks = Ticks.of(stamps, 0, ["A"], **{"price": 10.0, "size": 1.0, **others})
    return replace(ticks, seq=np.full(len(ticks), seq))


def volumes(*inputs, **chosen):
    """Of 15 s bars, with None for a missing one; and the counts."""
    output, counts = run(*inputs, **NO_MODELS, **chosen)
    return [
        None if missing else v for v, missing in output.bars[["volume", "missing"]].values
    ], counts


def pieces(ticks, size):
    return [ticks[first : first + size] for first in range(0, len(ticks), size)]


def test_a_gap_makes_its_bars_missing_and_is_announced():
    ticks = rows([1, 16, 17, 50, 65, 80], [1, 2, 3, 7, 8, 9])
    bars, counts = volumes(ticks)
    assert (bars, counts["lost"]) == ([1, None, None, None, 1], 3)
    assert [e.kind for e in run(ticks)[0].events] == ["warming_up", "outage", "resumed"]


def test_a_heartbeat_shows_a_loss_before_the_next_tick_does():
    def beat(second, last):
        ticks = rows([second] * 2, [-1, last], kind=[HEARTBEAT, NUMBER], price=np.nan)
        return replace(ticks, code=np.array([-1, 0]))

    bars, counts = volumes(rows([1, 2], [1, 2]), beat(31, 2), beat(46, 3), beat(76, 3))
    assert (bars, counts["lost"]) == ([2, 0, None, None, 0], 1)


def test_duplicates_are_skipped_and_a_numbering_may_begin_anew():
    bars, counts = volumes(rows([1, 2, 1, 2, 16, 17, 31, 32], [8, 9, 8, 9, 10, 1, 2, 3]))
    assert (bars, counts) == ([2, 2], {"used": 6, "duplicate": 2, "numbering_restarts": 1})


def test_unordered_ticks_count_until_their_bar_has_closed():
    bars, counts = volumes(rows([1, 9, 3, 16, 14, 22, 13, 36]), lateness="5s")
    assert (bars, counts["late"]) == ([4, 2], 1)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_refused_ticks_leave_no_gap_however_many_they_are(size):
    price = np.r_[10, np.full(300, -1.0), 10, 10, 10]
    ticks = rows([1, *[2] * 300, 10**7, 3, 16], np.arange(304), price=price)
    bars, counts = volumes(*pieces(ticks, size), session="24x7")
    assert (bars[-1], counts) == (2, {"used": 3, "bad_price": 300, "far_ahead": 1})


def test_a_restart_is_an_outage_only_if_something_may_be_lost():
    before, first = rows([1, 2, 2], [1, 2, 3]), rows([1, 2, 2])
    assert volumes(before, Resumed(0), rows([2, 900, 916], [3, 4, 5]))[0] == [3, *[0] * 59, 1]
    assert volumes(before, Resumed(0), rows([31, 46, 61], [5, 6, 7]))[0] == [None, None, None, 1]
    assert volumes(first, Resumed(0), rows([1, 2, 2, 2, 31, 46]))[0] == [4, 0, 1]
    assert volumes(first, Resumed(0), rows([901, 916, 931]))[0] == [*[None] * 61, 1]


def test_an_outage_that_was_open_at_a_stop_ends_with_the_next_tick():
    down = FeedStatus(0, False, at("10:00:17"))
    bars, _ = volumes(rows([1, 17]), down, Resumed(0), rows([50, 61, 76]))
    assert bars == [1, None, None, None, 1]


def test_a_halt_is_missing_until_it_is_lifted():
    ticks = rows([1, 16, 50, 61, 76], kind=[0, HALT, RESUME, 0, 0])
    assert volumes(ticks)[0] == [1, None, None, None, 1]
    assert "halt" in [event.kind for event in run(ticks)[0].events]


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(3, 60))
def test_batches_change_nothing_in_a_stream_with_every_fault(seed, size):
    rng, ticks = np.random.default_rng(seed), numbered(market())[:700]
    ticks.seq[400:] -= 150
    ticks.values[rng.random(700) < 0.03, 1] = -1
    ticks.ts[rng.integers(700)] += 90 * 86_400 * SECOND
    ticks = ticks[np.repeat(np.arange(700), rng.choice(3, 700, p=[0.01, 0.96, 0.03]))]
    (whole, counts), (cut, cut_counts) = run(ticks), run(*pieces(ticks, size))
    assert (counts, whole.events) == (cut_counts, cut.events)
    assert counts["duplicate"] > 0
    assert counts["refits"] > 0
    pd.testing.assert_frame_equal(whole.bars, cut.bars, check_exact=True)
    assert list(map(dict, whole.forecasts)) == list(map(dict, cut.forecasts))


def on_the_wall(ticks, first="10:00", stop="10:59"):
    for now in range(at(first), at(stop), 15 * SECOND):
        yield TicksReceived(
            ticks[(ticks.ts >= now) & (ticks.ts < now + 15 * SECOND)], now + 16 * SECOND, {}
        )


def test_an_outage_that_is_noticed_late_is_unlearned():
    ticks = numbered(market(1).query("symbol == 'A'"))
    ticks = replace(ticks, seq=None)[(ticks.ts < at("10:40")) | (ticks.ts >= at("10:50"))]

    def p_zero_after(noticed):
        down, up = FeedStatus(0, False, at("10:40")), FeedStatus(0, True, at("10:50"))
        parts = [Resumed(at("10:00")), *on_the_wall(ticks, stop=noticed or "10:50")]
        parts += [down, *on_the_wall(ticks, noticed, "10:50"), up] if noticed else []
        output, _ = run(*parts, *on_the_wall(ticks, "10:50"), clock="wall", volume="mem")
        return output.scored.set_index("start")["volume_p_zero"]["2024-03-04 10:51:00Z"]

    assert p_zero_after("10:45") == pytest.approx(p_zero_after("10:40"), rel=1e-5)
    # Ten minutes of silence are out of proportion, so they are unlearned even if nobody tells.
    assert p_zero_after(None) == pytest.approx(p_zero_after("10:40"), rel=1e-5)


def test_a_declared_split_does_not_poison_the_window():
    plain = simulate_ticks([Market("A", price=400, sigma=1e-3)], days=4, session=HOUR, seed=2)
    split, later = plain.copy(), plain["ts"] >= "2024-03-07 00:00Z"
    split.loc[later, ["price", "bid", "ask"]] /= 4
    split.loc[later, "size"] *= 4

    def first_bars(ticks, **chosen):
        output, _ = run(numbered(ticks), volume="mem", **chosen)
        day = output.scored[output.scored["start"] >= "2024-03-07 00:00Z"][:20]
        return day[["volume_mean", "return_sigma"]].to_numpy(), [e.kind for e in output.events]

    declared, kinds = first_bars(split, overrides={"A": {"splits": {"2024-03-07": 4.0}}})
    expected = first_bars(plain)[0] * [4, 1]
    np.testing.assert_allclose(declared, expected, rtol=0.1)
    assert kinds.count("split") == 1
    assert first_bars(split)[0][0, 0] < 0.3 * expected[0, 0]


def test_a_new_tick_size_brings_a_refit_forward():
    ticks = simulate_ticks([Market("A", tick_size=0.05, sigma=1e-3)], days=1, seed=1)
    finer = simulate_ticks([Market("A", tick_size=0.01)], days=1, start="2024-03-05", seed=2)
    output, _ = run(numbered(pd.concat([ticks, finer], ignore_index=True)), session="XNYS")
    (change,) = (event for event in output.events if event.kind == "tick_size")
    assert change.details["tick_size"] == pytest.approx(0.01)
    assert change.ts in pd.to_datetime(output.scored["params_id"].unique())


@pytest.mark.parametrize("wild", [{"price": 5.0}, {"price": 5000.0}, {"size": 1e9}], ids=str)
def test_one_wild_print_does_not_wreck_the_next_hour(wild):
    session = "10:00-13:00 UTC"
    ticks = simulate_ticks([Market("A", p_trade=0.9)], days=2, session=session, seed=3)
    price = ticks["price"][ticks["ts"] < "2024-03-05 11:00:15Z"].dropna().iloc[-1]
    odd = frame(trade("2024-03-05 11:00:14.999999Z", **{"price": price, **wild}))
    odd["ts"] = pd.to_datetime(odd["ts"]).dt.as_unit("ns")
    spoilt = pd.concat([ticks, odd]).sort_values("ts", kind="stable", ignore_index=True)
    ours, clean = (
        Engine(session=session, quotes=None).feed(each).scored.set_index("start")
        for each in (spoilt, ticks)
    )
    ratios = ours[["return_var_01", "volume_q50", "volume_q95"]]
    ratios = (ratios / clean[ratios.columns])["2024-03-05 11:00:15Z":"2024-03-05 12:00:00Z"]
    assert len(ratios) == 240
    # The first forecast starts from the wild price, where one tick is another share of it.
    assert ratios[1:].max(axis=None) < 2.5
    assert ratios.mean().between(0.9, 1.15).all()


def test_a_drift_brings_a_refit_forward_whatever_the_batches():
    calm = simulate_ticks([Market("A", volume=100)], days=2, seed=1)
    wild = calm.assign(size=calm["size"] * np.where(calm["ts"] > "2024-03-05 17:00Z", 30, 1))
    chosen = {"session": "XNYS", "drift": True, "volume": "mem", "returns": None}
    assert "drifts" not in run(numbered(calm), **chosen)[1]
    whole, cut = (run(*pieces(numbered(wild), n), **chosen)[0] for n in (10**6, 333))
    drift = next(event for event in whole.events if event.kind == "drift")
    assert str(drift.ts) == "2024-03-05 17:30:00+00:00"
    assert drift.ts in pd.to_datetime(whole.scored["params_id"].unique())
    pd.testing.assert_frame_equal(whole.scored, cut.scored, check_exact=True)


def test_calibrated_forecasts_seldom_set_off_the_drift_detector():
    drift, rng, symbols, alarms = Drift(), np.random.default_rng(1), 50, 0
    drift.add_symbols(symbols)
    for first in range(0, 4800, 240):
        drift.observe(first, rng.random((240, symbols, 2)))
        for slot in drift.drifted(first + 240):
            alarms += 1
            drift.reset(slot)
    assert alarms < 4800 * symbols / 100_000


class Spoilt(Executor):
    """Hands on the first refit, and gives the others to `spoil`."""

    def __init__(self, spoil):
        self._spoil, self._is_first = spoil, True

    def submit(self, work, request):
        if not self._is_first:
            return self._spoil()
        self._is_first, future = False, Future()
        future.set_result(work(request))
        return future


def test_a_refit_that_hangs_or_crashes_is_rejected_and_the_parameters_stay():
    ticks = numbered(market().query("symbol == 'A' and ts < '2024-03-05 10:10Z'"))
    with refit_pool(1, timeout=0.3) as pool:
        work = iter([(int, "not a number"), (time.sleep, 600)])
        output, counts = run(ticks, executor=Spoilt(lambda: pool.submit(*next(work))))
    assert (counts["refits"], counts["refits_failed"]) == (1, 2)
    assert output.scored["params_id"].nunique() == 1
    crashed, hung = (event.message for event in output.events if event.kind == "refit_failed")
    assert "TimeoutError" in hung
    assert "ValueError" in crashed


def test_on_the_wall_clock_a_hanging_refit_holds_up_no_bar():
    records = on_the_wall(numbered(market(1).query("symbol == 'A'")))
    chosen = {"clock": "wall", "refit_every": "10min", "executor": Spoilt(Future)}
    output, counts = run(Resumed(at("10:00")), *records, **chosen)
    assert output.forecasts[-1]["start"] == "2024-03-04T10:59:00Z"
    assert (counts["refits"], counts["refits_skipped"]) == (1, 3)


def test_on_the_wall_clock_a_stamp_is_ahead_only_of_its_own_arrival():
    start, ticks = at("10:00"), numbered(market()[:2])
    ticks = replace(ticks, ts=np.array([start + 3 * SECOND, start + 5 * SECOND]))
    heard = TicksReceived(ticks, start + 3 * SECOND, {})
    _, counts = run(Resumed(start), heard, clock="wall", max_jump="500ms")
    assert (counts["used"], counts["far_ahead"]) == (1, 1)
