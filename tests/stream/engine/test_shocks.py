"""Splits, new tick sizes, outliers, drifts and refits that go wrong."""

import time
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pytest
from desk import HOUR, at, market, numbered
from engine_inputs import on_the_wall, pieces, run
from helpers import frame, trade

from zerocast.adapters.parallel.workers import refit_pool
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine
from zerocast.stream.engine.inputs import Resumed
from zerocast.stream.refit.drift import Drift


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
    drift, rng, symbols, alarms = Drift(2), np.random.default_rng(1), 50, 0
    drift.add_symbols(symbols)
    for _ in range(0, 4800, 240):
        drift.observe(rng.random((240, symbols, 2)))
        for slot in drift.drifted():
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
