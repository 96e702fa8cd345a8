"""No look-ahead, and the same rows whatever the batches, restarts and shards."""

import numpy as np
import pandas as pd
import pytest
from windows import at, config_of, feed, finish, market, run, usual_run

from zerocast.stream.engine.backfill import add_history, refit_now
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.reshard import reshard
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.parsing.frames import ticks_of

CUT = at("2024-03-11 10:33:07")


def assert_the_usual(outputs):
    output = EngineOutput.join(config_of(), outputs)
    pd.testing.assert_frame_equal(output.horizons, usual_run().horizons, check_exact=True)
    order = ["start", "symbol", "slice_start"]
    ours, usual = (o.profiles.sort_values(order, ignore_index=True) for o in (output, usual_run()))
    pd.testing.assert_frame_equal(ours, usual, check_exact=True)


def restarted(engine, config=None):
    new = EngineCore(config or engine.config)
    new.restore(engine.snapshot())
    return new


def halves():
    ticks = market()
    return ticks[ticks["ts"] < CUT], ticks[ticks["ts"] >= CUT]


def test_no_forecast_depends_on_later_ticks():
    ticks = market().copy()
    ticks.loc[ticks["ts"] >= CUT, ["price", "bid", "ask", "size"]] *= 2

    def made_by_the_cut(output):
        return [dict(each) for each in output.horizon_forecasts if each.start <= CUT]

    changed = run(ticks)
    assert made_by_the_cut(changed) == made_by_the_cut(usual_run())
    assert dict(changed.horizon_forecasts[-1]) != dict(usual_run().horizon_forecasts[-1])


def test_batches_and_restarts_change_nothing():
    ticks, engine, outputs = market(), EngineCore(config_of()), []
    cuts = np.sort(np.random.default_rng(0).integers(len(ticks), size=24))
    for number, rows in enumerate(np.split(np.arange(len(ticks)), cuts)):
        outputs.append(feed(engine, ticks.iloc[rows]))
        if number % 3 == 0:
            engine = restarted(engine)
    assert_the_usual([*outputs, finish(engine)])


def test_shards_that_are_joined_go_on_as_one_engine():
    before, after = halves()
    shards = [EngineCore(config_of(symbols=[symbol])) for symbol in ("THIN", "BUSY")]
    outputs = [feed(shard, before) for shard in shards]
    joined = reshard(shards, config_of())
    assert_the_usual([*outputs, feed(joined, after), finish(joined)])


def test_after_a_restart_the_latest_forecasts_are_told_again():
    engine = EngineCore(config_of())
    latest = {(f.symbol, f.horizon): dict(f) for f in feed(engine, halves()[0]).horizon_forecasts}
    again = restarted(engine).open_forecast().horizon_forecasts
    assert {each.horizon for each in again} == {"5min", "close", "2d"}
    assert all(dict(each) == latest[each.symbol, each.horizon] for each in again)


@pytest.mark.parametrize("earlier", [(), ("300s", "1d")])
def test_horizons_can_be_changed_at_a_restart(earlier):
    before, after = halves()
    engine = EngineCore(config_of(horizons=earlier))
    feed(engine, before)
    rows = feed(restarted(engine, config_of()), after).horizons
    assert set(rows["horizon"]) == {"5min", "close", "open"}
    outcomes = ["symbol", "horizon", "start", "end", "volume"]
    assert len(rows[outcomes].merge(usual_run().horizons[outcomes])) == len(rows)
    assert (rows["start"] < CUT).any() == bool(earlier)


def test_a_history_from_files_warms_the_horizons():
    tuesday = at("2024-03-12")
    ticks = market()
    engine = EngineCore(config_of())
    add_history(engine, [ticks_of(ticks[ticks["ts"] < tuesday], engine.config, engine.tally)])
    list(refit_now(engine))
    tonight = restarted(engine).open_forecast().horizon_forecasts
    assert {each.horizon for each in tonight} == {"open", "2d"}
    rows = feed(engine, ticks[ticks["ts"] > tuesday]).horizons
    assert set(rows["horizon"]) == {"5min", "open"}
    figures = ["symbol", "horizon", "start", "volume_mean", "return_var_01"]
    assert len(rows[figures].merge(usual_run().horizons[figures])) == len(rows) > 100
