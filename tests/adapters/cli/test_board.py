"""The table of `zerocast watch`."""

import pandas as pd
from rich.console import Console

from zerocast.adapters.cli.board import Board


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
