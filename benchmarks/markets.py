"""Other markets, derived from the real ticks."""

import numpy as np
import pandas as pd

DERIVED = {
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


def derive(market: str, ticks: pd.DataFrame, settings: dict) -> tuple[pd.DataFrame, dict]:
    for change in market.split(", "):
        if change == "trades only":
            ticks = ticks.dropna(subset="price").drop(columns=["bid", "ask"])
        elif change.endswith("% empty"):
            ticks = _thinned(ticks, int(change[:2]) / 100)
        elif change == "ticks x 5":
            ticks = _coarser(ticks, 5 * (0.01 if ticks["bid"].notna().any() else 0.005))
        elif change != "real":
            settings = settings | {"interval": change}
    return ticks, settings


def _thinned(ticks: pd.DataFrame, empty: float) -> pd.DataFrame:
    """Trades are dropped at random, so that busy times stay the busier. Their quotes go along."""
    book = ticks[["bid", "ask"]].where(ticks[["bid", "ask"]] > 0).ffill()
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
