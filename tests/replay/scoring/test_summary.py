"""A summary says what was missing, what was left out and what was assumed."""

import warnings

import pandas as pd
import pytest
from helpers import NO_MODELS

from zerocast.replay import backtest

HOUR = "10:00-11:00 UTC"


def trades(day="2024-03-04", symbol="A", opens="10:00"):
    stamps = pd.date_range(f"{day} {opens}", periods=720, freq="5s", tz="UTC")
    return pd.DataFrame({"ts": stamps, "symbol": symbol, "price": 10.0, "size": 100.0})


def run(*tables, **settings):
    """The backtest, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        result = backtest(pd.concat(tables), **{"session": HOUR, **NO_MODELS, **settings})
    assert [str(each.message) for each in raised] == result.summary["warnings"]
    return result, "\n".join(result.summary["warnings"])


def test_sound_data_get_no_warning():
    result, said = run(trades(), trades("2024-03-05"))
    assert said == ""
    assert result.summary["symbols"]["A"]["missing_reasons"] == {}


def test_a_hole_is_counted_and_warned_of():
    result, said = run(trades().drop(range(360, 600)))
    reasons = result.summary["symbols"]["A"]["missing_reasons"]
    assert reasons == result.bars["missing_reason"].value_counts().to_dict()
    assert reasons["silence"] >= 78
    assert f"{reasons['silence']} bars of 'A' lie in holes" in said
    assert "silence" in result.report()


def test_refused_prices_name_the_setting_that_takes_them():
    ticks = trades()
    ticks.loc[300:329, "price"] = -1.0
    result, said = run(ticks)
    assert result.summary["symbols"]["A"]["missing_reasons"] == {"refused": 10}
    assert "10 bars of 'A' had trades of which none could be used" in said
    assert 'return_type = "difference"' in said
    assert run(ticks, return_type="difference")[1] == ""


def test_auctions_outside_intraday_bars_are_warned_of():
    auction = trades(opens="11:00")[:1].assign(size=18_000.0)
    result, said = run(trades(), auction)
    assert result.auctions[["kind", "size"]].to_numpy().tolist() == [["close", 18_000]]
    assert "auctions, with 20.0% of the volume" in said
    assert sum(result.summary["ticks"].values()) == 721
    daily, said = run(trades(), auction, interval="1d")
    assert daily.bars["volume"].tolist() == [90_000]
    assert "auction" not in said


@pytest.mark.parametrize(
    ("idle_days", "kind", "words"),
    [("skip", "idle_day", "for absent data"), ("keep", "quiet_day", "for days on which nothing")],
)
def test_what_was_assumed_of_a_symbols_idle_day_is_said(idle_days, kind, words):
    days = [trades(f"2024-03-0{day}") for day in (4, 5, 6)]
    thin = [days[0].assign(symbol="B"), days[2].assign(symbol="B")]
    result, said = run(*days, *thin, idle_days=idle_days)
    assert result.summary["symbols"]["B"]["assumed"] == {kind: {"count": 1, "first": "2024-03-05"}}
    assert f"were taken {words}" in said
    assert "'B', first on 2024-03-05" in said


def test_a_day_that_is_absent_for_all_symbols_is_said():
    _, said = run(trades("2024-03-04"), trades("2024-03-06"), session=f"Mon-Fri {HOUR}")
    assert "no tick of any symbol" in said
    assert "first on 2024-03-05" in said


def test_days_beyond_the_calendar_are_said():
    _, said = run(trades("2015-03-04", opens="08:00"), session="XSAU")
    assert "the calendar does not cover" in said
    assert "first on 2015-03-04" in said


def test_the_dates_are_local_and_a_bar_that_ends_at_midnight_is_of_the_day_before():
    stamps = pd.date_range("2024-03-05 08:00:01", "2024-03-06 23:59:59", 50, tz="Asia/Tokyo")
    ticks = pd.DataFrame({"ts": stamps, "symbol": "A", "price": 10.0, "size": 1.0})
    result = backtest(ticks, session="08:00-24:00 Asia/Tokyo", interval="1h", **NO_MODELS)
    entry = result.summary["symbols"]["A"]
    assert (entry["first_day"], entry["last_day"]) == ("2024-03-05", "2024-03-06")
