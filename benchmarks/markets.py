"""Other markets, derived from the real ticks."""

import numpy as np
import pandas as pd

QUOTES = ["bid", "ask", "bid_size", "ask_size"]
DERIVED = {
    "slowed x 15": ("ibm",),
    "slowed x 60": ("aig", "bac"),
    "trades only": ("ibm", "bac"),
    "80% empty": ("aig", "acdm"),
    "90% empty": ("ibm",),
    "97% empty": ("bac", "acdm"),
    "90% empty, ticks x 5": ("aig",),
    "ticks x 5": ("ibm", "acdm"),
    "1s": ("aig",),
    "1min": ("ibm", "bac", "acdm"),
    "5min": ("aig", "acdm", "ibm1990"),
}
"""Each with the sets that it is made from."""
_SLOW_SESSION = "10:00-15:00 UTC"
_SLOW_DAY = pd.Timedelta("5h")
_SLOW_DAYS = 15


def derive(market: str, ticks: pd.DataFrame, settings: dict) -> tuple[pd.DataFrame, dict]:
    for change in market.split(", "):
        if change == "trades only":
            ticks = ticks.dropna(subset="price").drop(columns=QUOTES)
        elif change.startswith("slowed x "):
            ticks = _slowed(ticks, int(change.split()[-1]))
            settings = settings | {"session": _SLOW_SESSION}
        elif change.endswith("% empty"):
            ticks = _thinned(ticks, int(change[:2]) / 100)
        elif change == "ticks x 5":
            ticks = _coarser(ticks, 5 * (0.01 if ticks["bid"].notna().any() else 0.005))
        elif change != "real":
            settings = settings | {"interval": change}
    return ticks, settings


def _slowed(ticks: pd.DataFrame, factor: int) -> pd.DataFrame:
    """The last day's ticks after its first half hour, on a slower clock and cut into new days.

    Most bars are then empty, while every trade still meets the book that it really met.
    """
    dates = ticks["ts"].dt.normalize()
    ticks = ticks[dates == dates.max()]
    elapsed = (ticks["ts"] - ticks["ts"].min() - pd.Timedelta("30min")) * factor
    day = elapsed // _SLOW_DAY
    date = pd.to_timedelta(day // 5 * 7 + day % 5, "D")
    stamps = pd.Timestamp("2020-01-06 10:00", tz="UTC") + date + elapsed % _SLOW_DAY
    return ticks.assign(ts=stamps)[day.between(0, _SLOW_DAYS - 1)]


def _thinned(ticks: pd.DataFrame, empty: float) -> pd.DataFrame:
    """Trades are dropped at random, so that busy times stay the busier. Their quotes go along."""
    book = ticks[QUOTES].where(ticks[QUOTES] > 0).ffill()
    trades = ticks.assign(**book).dropna(subset="price")
    luck = pd.Series(np.random.default_rng(0).random(len(trades)), trades.index)
    best = luck.groupby(trades["ts"].dt.floor("15s")).min()
    bars = best.groupby(best.index.date).apply(lambda day: np.ptp(day.index) / pd.Timedelta("15s"))
    return trades[luck <= best.quantile(min((1 - empty) * bars.sum() / len(best), 1))]


def _coarser(ticks: pd.DataFrame, tick: float) -> pd.DataFrame:
    steps = (ticks[["price", "bid", "ask"]] / tick).round(6)
    rounded = {
        "price": steps["price"].round(),
        "bid": np.floor(steps["bid"]),
        "ask": np.ceil(steps["ask"]),
    }
    return ticks.assign(**{name: (tick * values).round(6) for name, values in rounded.items()})
