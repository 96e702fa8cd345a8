"""The table of `zerocast watch`."""

import json

import pandas as pd
import pytest
from rich.console import Console

from zerocast.adapters.cli.board import Board
from zerocast.adapters.transport.subscriber import read_message


def test_watch_shows_warm_up_outages_and_stale_forecasts():
    board, bar = Board(), {"start": "2024-03-04T10:00:00Z", "end": "2024-03-04T10:00:15Z"}
    for symbol, sent in (("OLD", bar["start"]), ("NEW", pd.Timestamp.now("UTC").isoformat())):
        board.update({"symbol": symbol, "published_at": sent, **bar})
    for symbol, kind in (("A", "warming_up"), ("B", "outage"), ("C", "halt"), ("", "feed_down")):
        board.update({"symbol": symbol, "kind": kind, "message": "the feed is out", "feed": 0})
    (console := Console(record=True, width=120)).print(board.table(10))
    text = console.export_text()
    for part in ("A (warming up)", "B (outage)", "C (halted)", "OLD (stale)", "the feed is out"):
        assert part in text
    assert "NEW (" not in text


def shown(board):
    console = Console(record=True, width=120)
    console.print(board.table(10))
    return console.export_text()


def test_a_warm_up_outlasts_an_outage_and_ends_with_the_first_forecast():
    board = Board()
    for kind in ("warming_up", "outage"):
        board.update({"symbol": "A", "kind": kind})
    assert "A (warming up, outage)" in shown(board)
    board.update({"symbol": "A", "kind": "resumed"})
    assert "A (warming up)" in shown(board)
    board.update({"symbol": "A", "start": "2024-03-04T10:00:00Z"})
    assert "A (" not in shown(board)


def test_a_forecasts_flag_is_shown_until_the_next_forecast():
    board = Board()
    forecast = {"symbol": "A", "start": "2024-03-04T10:00:00Z"}
    assert board.update(forecast | {"flag": "stale"}).endswith("(stale)")
    assert "A (stale)" in shown(board)
    assert "stale" not in board.update(forecast | {"flag": None})
    assert "A (" not in shown(board)


def cells(board, name, width=120):
    console = Console(record=True, width=width)
    console.print(board.table(10, width))
    (line,) = (line for line in console.export_text().splitlines() if name in line)
    return line.split()


FORECAST = {
    "symbol": "LIQUID",
    "start": "2024-03-04T10:00:00Z",
    "volume_mean": 1234.0,
    "return_var_01": 0.00125,
    "spread_mean": 1.5,
    "return_density": {"last_price": 181.9},
}


@pytest.mark.parametrize(("price", "text"), [(1181.9, "1,181.90"), (0.81234, "0.81234")])
def test_the_last_price_keeps_its_digits(price, text):
    board = Board()
    assert board.update(FORECAST | {"return_density": {"last_price": price}}).endswith(text)
    assert cells(board, "LIQUID")[:3] == ["LIQUID", text, "10:00:00"]


def test_breaches_are_counted_once_on_each_side_and_a_run_is_remarked_on_for_a_while():
    board = Board()
    board.update(FORECAST)
    for start, side in (("a", "long"), ("a", "long"), ("b", "short"), ("c", "long")):
        board.update({"symbol": "LIQUID", "kind": "breach", "start": start, "side": side})
    board.update({"symbol": "LIQUID", "kind": "breach_run"})
    assert cells(board, "LIQUID")[-2:] == ["1.50", "2/1"]
    assert "LIQUID (run of breaches)" in shown(board)
    for _ in range(20):
        board.update(FORECAST)
    assert "LIQUID (" not in shown(board)
    board.update({"symbol": "LIQUID", "kind": "expired"})
    assert "LIQUID" not in shown(board)


def test_a_symbol_and_its_remark_fit_on_one_line_of_80_columns():
    board = Board()
    board.update(FORECAST | {"flag": "stale"})
    assert cells(board, "LIQUID", 80)[:3] == ["LIQUID", "(stale)", "181.90"]


def test_horizons_stand_under_their_symbol_if_there_is_room():
    board = Board()
    board.update(FORECAST)
    line = board.update(FORECAST | {"horizon": "5min", "return_var_01": 0.005})
    assert line.startswith("LIQUID + 5min 2024-03-04T10:00:00Z")
    assert "12.5" in cells(board, "LIQUID")
    assert "50.0" in cells(board, "+ 5min")
    assert board.forecasts == 1
    for k in range(9):
        board.update(FORECAST | {"symbol": f"S{k}"})
    assert "5min" not in shown(board)
    assert "--symbol makes room for horizons" in shown(board)


def test_a_portfolio_shows_the_level_that_its_limit_bounds():
    board = Board()
    message = {"portfolio": "[b]desk", "value": -2e5, "pnl_var_05": 400.0, "pnl_var_01": 900.0}
    for horizon, limit in (("bar", 1000.0), ("5min", 800.0)):
        frame = json.dumps(message | {"horizon": horizon, "limit": limit}).encode()
        board.update(read_message([frame]))
    assert cells(board, " bar ") == ["[b]desk", "bar", "-200,000", "900", "-", "1,000", "-"]
    assert " ".join(cells(board, "5min")).startswith("[b]desk (over its limit) 5min")
