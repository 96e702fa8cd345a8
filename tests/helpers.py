"""Builders of test data, and readings of real data that share no code with the product."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

ZEROCAST = str(Path(sys.executable).with_name("zerocast"))
ROOT = Path(__file__).parents[1]
NEW_YORK = "America/New_York"
NO_MODELS = {"volume": None, "returns": None, "quotes": None}


def trade(ts, price=10.0, size=100.0, symbol="A"):
    return {"ts": ts, "symbol": symbol, "price": price, "size": size}


def quote(ts, bid=None, ask=None, symbol="A"):
    return {"ts": ts, "symbol": symbol, "bid": bid, "ask": ask}


def frame(*rows):
    """Stamps with no date are on Monday 2024-03-04."""
    ticks = pd.DataFrame(rows, columns=["ts", "symbol", "price", "size", "bid", "ask"])
    ticks["ts"] = [ts if "-" in ts else f"2024-03-04 {ts}" for ts in ticks["ts"]]
    return ticks


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)


def read_lean(folder, days=None, with_conditions=False):
    """One symbol's Lean equity ticks as the plain table, a day's quotes before its trades."""
    parts = []
    for path in sorted(folder.glob("*.zip"))[: days and 2 * days]:
        is_trade = "trade" in path.name
        raw = pd.read_csv(path, header=None, dtype={4: str} if is_trade else None)
        midnight = pd.Timestamp(path.name[:8], tz=NEW_YORK)
        part = pd.DataFrame({"ts": midnight + pd.to_timedelta(raw[0], unit="ms")})
        if is_trade:
            repeats = raw[4].map(lambda text: int(text, 16) & 0x5000000 != 0)
            if with_conditions:
                part["sets_price"] = raw[4].map(lambda text: int(text, 16) & 0x254420E == 0)
            part = part.assign(price=raw[1] / 1e4, size=raw[2])[~repeats & (raw[5] == 0)]
        else:
            sides = {"bid": raw[1].replace(0, np.nan) / 1e4, "ask": raw[3].replace(0, np.nan) / 1e4}
            part = part.assign(**sides)[raw[7] == 0]
        parts.append(part)
    ticks = pd.concat(parts).sort_values("ts", kind="stable", ignore_index=True)
    return ticks.assign(symbol=folder.name.upper(), ts=ticks["ts"].dt.as_unit("ns"))


def resample(ticks, tick_size=0.01):
    """15 s bars of one symbol in New York's regular hours, by pandas alone."""
    ticks = ticks.set_index(ticks["ts"].dt.tz_convert(NEW_YORK))
    ticks = ticks.between_time("09:30", "16:00", inclusive="left")
    days = []
    for day, rows in ticks.groupby(ticks.index.date):
        grid = pd.date_range(f"{day} 09:30", periods=1560, freq="15s", tz=NEW_YORK, unit="ns")
        by_bar = rows.resample("15s")
        last = rows["price"]
        if "sets_price" in rows:
            last = last.where(rows["sets_price"].eq(True))
        bars = last.resample("15s").ohlc().reindex(grid)
        bars["volume"] = by_bar["size"].sum().reindex(grid, fill_value=0).astype(float)
        bars["trades"] = by_bar["price"].count().reindex(grid, fill_value=0)
        bars[["bid", "ask"]] = by_bar[["bid", "ask"]].last().reindex(grid).ffill()
        bars["log_return"] = np.log(bars["close"].ffill()).diff()
        for side in ("bid", "ask"):
            bars[f"{side}_change"] = (bars[side].diff() / tick_size).round()
        days.append(bars)
    return pd.concat(days).tz_convert("UTC").rename_axis("start").reset_index()


def assert_sound(forecasts):
    """Every published figure is finite and in order, for the channels that have any."""
    for prefix in ("volume_", "return_", "bid_p_", "ask_p_", "spread_"):
        columns = forecasts.filter(regex=f"^{prefix}(?!pit|log_score|model)").dropna(how="all")
        assert np.isfinite(columns).all(axis=None)
    assert not np.isinf(forecasts.filter(like="log_score")).any(axis=None)
    assert not (forecasts.filter(like="_q").diff(axis=1) < 0).any(axis=None)
    shares = forecasts.filter(regex="_p_|_pit$")
    assert not ((shares < 0) | (shares > 1)).any(axis=None)
    for side in ("return", "return_short"):
        var, es = (
            forecasts.filter(regex=f"^{side}_{m}_").dropna().to_numpy() for m in ("var", "es")
        )
        assert (es >= var).all()
        assert (var >= 0).all()
        assert (np.diff(var) <= 0).all()
        assert (np.diff(es) <= 0).all()
    for side in ("bid", "ask"):
        np.testing.assert_allclose(forecasts.filter(like=f"{side}_p_").dropna().sum(axis=1), 1)
    assert not (forecasts["spread_mean"] < 1).any()
