"""The simple forecasts that a model has to beat."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from reports import HOURS, ODD

from zerocast.replay import backtest


def test_the_rivals_are_what_plain_pandas_gives(result):
    (record,) = result._results([ODD], {})
    bars, rivals, skipped = result.bars, record.rivals, len(result.bars) - len(result.forecasts)
    returns = bars["log_return"].dropna()
    window = returns.rolling(500, min_periods=50)
    var = -window.quantile(0.05, interpolation="lower").reindex(bars.index).ffill().shift()
    np.testing.assert_allclose(rivals["historical simulation"]["return_var_05"], var[skipped:])
    assert rivals["historical simulation"]["return_short_es_01"].iloc[-1] == pytest.approx(
        returns[:-1].tail(500).nlargest(5).mean()
    )
    no_trade = (bars["volume"] == 0).ewm(span=60).mean().shift()
    np.testing.assert_allclose(rivals["EWMA"]["volume_p_zero"], no_trade[skipped:])
    below = (result.forecasts["volume"] <= rivals["EWMA"]["volume_q75"]).mean()
    assert below == pytest.approx(0.75, abs=0.03)

    past, last = record.known_bars[:1440].dropna(subset="bid_change"), record.rows.iloc[-1]
    same = past[past["spread"] == last["spread"]]
    hits = [
        (t[["bid_change", "ask_change"]] == last[["bid_change", "ask_change"]]).all(axis=1)
        for t in (same, past)
    ]
    share = (hits[0].sum() + 100 * hits[1].mean()) / (len(same) + 100)
    ours = np.exp(rivals["the table of counts"]["quotes_log_score"].iloc[-1])
    assert ours == pytest.approx(share, rel=0.1, abs=0.002)


def test_no_rival_sees_the_future(ticks, result):
    early = backtest(ticks[ticks["ts"] < "2024-03-05 11:00Z"], session=HOURS)
    (ours,), (theirs,) = (each._results([ODD], {}) for each in (early, result))
    assert len(ours.rivals) == 4
    for name, table in ours.rivals.items():
        pd.testing.assert_frame_equal(table[:-1], theirs.rivals[name][: len(table) - 1])


def test_the_volume_seen_in_a_missing_bar_teaches_no_baseline(result):
    (whole,) = result._results([ODD], {})
    is_partial = np.arange(len(whole.bars)) == 20  # In the warm-up, where no score hides it.

    def ewma(seen):
        volume = whole.bars["volume"].mask(is_partial, seen)
        bars = whole.bars.assign(volume=volume, missing=is_partial)
        return dataclasses.replace(whole, bars=bars).rivals["EWMA"]

    pd.testing.assert_frame_equal(ewma(1e9), ewma(np.nan))
    assert not ewma(np.nan).equals(whole.rivals["EWMA"])
