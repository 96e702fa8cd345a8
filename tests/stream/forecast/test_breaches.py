"""Breaches and their runs, against a plain loop over the scored forecasts."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from desk import CHEAP, HOUR, market, numbered
from engine_inputs import pieces, run
from scipy.stats import binom

from zerocast.stream import Engine
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.reshard import under_settings, without_symbols

SIDES = {"long": ("return_var_01", -1), "short": ("return_short_var_01", 1)}


@cache
def ticks():
    """On the second day, A falls by 1% in each of some bars."""
    frame = market().copy()
    seconds = (frame["ts"] - pd.Timestamp("2024-03-05 10:30Z")).dt.total_seconds()
    steps = np.clip(seconds // 15 + 1, 0, 12) * (frame["symbol"] == "A")
    for name in ("price", "bid", "ask"):
        frame[name] = (frame[name] * (1 - 0.002 * 1.6**steps * (steps > 0))).round(2)
    return numbered(frame)


@cache
def whole():
    return run(ticks(), check_breaches=True, risk_levels=[0.05, 0.01])[0]


def told(events, kind):
    return [event for event in events if event.kind == kind]


@pytest.mark.parametrize("side", SIDES)
def test_each_loss_beyond_the_lowest_levels_var_is_told_once(side):
    figure, sign = SIDES[side]
    scored = whole().scored
    rows = scored[sign * scored["log_return"] > scored[figure]]
    events = [e for e in told(whole().events, "breach") if e.details["side"] == side]
    assert len(rows) > 3
    assert [(e.symbol, e.ts, e.details["var"], e.details["loss"]) for e in events] == list(
        zip(rows["symbol"], rows["end"], rows[figure], sign * rows["log_return"], strict=True)
    )


def test_runs_are_those_that_a_plain_loop_finds():
    expected = set()
    for side, (figure, sign) in SIDES.items():
        for symbol, rows in whole().scored.dropna(subset=["log_return", figure]).groupby("symbol"):
            earlier = []
            for bar in np.flatnonzero(sign * rows["log_return"] > rows[figure]):
                chances = [binom.sf(k, bar - old, 0.01) for k, old in enumerate(earlier[:10])]
                earlier.insert(0, bar)
                if min(chances, default=1) < 1 / 5000:
                    expected.add((symbol, side, rows["end"].iloc[bar]))
                    earlier = []
    runs = told(whole().events, "breach_run")
    assert {(e.symbol, e.details["side"], e.ts) for e in runs} == expected
    assert any(e.symbol == "A" and e.ts.minute in range(30, 34) for e in runs)


def test_batches_restarts_and_a_retired_neighbour_change_no_event():
    config = Engine(session=HOUR, check_breaches=True, risk_levels=[0.05, 0.01], **CHEAP).config
    engine, events = EngineCore(config), []
    for piece in pieces(ticks(), 97):
        engine.push(piece)
        events += engine.gather().events
        engine = without_symbols(engine, ())
    assert told(events, "breach") == told(whole().events, "breach")
    assert told(events, "breach_run") == told(whole().events, "breach_run")

    scored = whole().scored.query("symbol == 'B'").dropna(subset=["log_return", "return_var_05"])
    engine = under_settings(engine, config.updated({"check_breaches": False}), None)
    tallies = without_symbols(engine, {"A"}).panel.breaches.tallies
    (tally,) = next(each for figure, each in tallies.items() if figure.name == "return_var_05")
    assert tally["bars"] == len(scored)
    assert tally["breaches"] == (-scored["log_return"] > scored["return_var_05"]).sum()


def test_nothing_is_told_unless_it_is_asked_for():
    assert not told(run(ticks())[0].events, "breach")
