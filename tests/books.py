"""A small market whose symbols move together, and settings that price a book in it cheaply."""

from functools import cache

import pandas as pd

from zerocast.replay import Market, simulate_ticks

HOURS = "10:00-10:40 UTC"
BOOK = {"A": 1000, "B": -500, "C": 300}
SETTINGS = {
    "session": HOURS,
    "volume": False,
    "returns": "garch",
    "quotes": False,
    "warmup_bars": 20,
    "horizons": ["10min", "1d"],
    "horizon_every": "5min",
    "portfolios": {"desk": {"positions": BOOK}},
}


@cache
def market():
    markets = [Market("A"), Market("B", p_trade=0.4), Market("C"), Market("D")]
    return simulate_ticks(markets, days=3, session=HOURS, correlation=0.6, seed=2)


def time(text):
    """As in "05 10:20", a day of March 2024 and a time."""
    return pd.Timestamp(f"2024-03-{text}Z")


def cut(ticks, *times):
    number = pd.DatetimeIndex([*map(time, times)]).as_unit("ns").searchsorted(ticks["ts"], "right")
    return [ticks[number == piece] for piece in range(len(times) + 1)]


def changes(*rows):
    """Each row has a time, a symbol and a quantity."""
    table = pd.DataFrame(rows, columns=["ts", "symbol", "quantity"])
    return table.assign(ts=table["ts"].map(time), portfolio="desk")


def tables(outputs):
    """The portfolios and the positions of some outputs, each in one order."""
    keys = {"portfolios": "horizon", "positions": "symbol"}
    return [
        pd.concat([getattr(each, name) for each in outputs]).sort_values(
            ["start", "portfolio", key], ignore_index=True
        )
        for name, key in keys.items()
    ]


def assert_same(found, expected):
    for ours, theirs in zip(tables(found), tables(expected), strict=True):
        assert len(theirs) > 20
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
