"""Real files against a reading in pandas."""

import numpy as np
import pandas as pd
import pytest
from reading import read

from zerocast.stream.market.ticks import ADJUSTMENT, TICK

OHLCV = ["open", "high", "low", "close", "volume"]


def taq_trades(rows):
    return rows["SIZE"][(rows["CORR"] == 0) & ~rows["COND"].isin(["M", "Q"])]


# The sizes of the trades, and whether each row is a quote.
REAL = {
    "acdm/transData.csv.gz": (lambda rows: rows["volume"], False),
    "fints/ibm-1990.csv.gz": (lambda rows: rows["volume"], True),
    "highfrequency/taq-trades.csv.gz": (taq_trades, False),
    "highfrequency/taq-quotes.csv.gz": (None, True),
    "formats/binance-futures_trades_2020-02-22_BTCUSDT.csv": (lambda rows: rows["amount"], False),
    "formats/binance-futures_quotes_2020-02-22_BTCUSDT.csv": (None, True),
    **{
        f"formats/databento-{schema}-{form}.csv": (
            lambda rows: rows["size"][rows["action"] == "T"],
            schema == "mbp-1",
        )
        for schema in ("trades", "mbp-1")
        for form in ("raw", "pretty")
    },
    "formats/truefx-USDJPY.csv": (None, True),
    "formats/histdata-EURUSD.csv": (None, True),
    "formats/BCHEUR.csv": (lambda rows: rows[2], False),
    "formats/bitstampUSD.csv": (lambda rows: rows[2], False),
    "formats/XRP_ETH-trades.parquet": (lambda rows: rows["amount"], False),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_against_pandas(data, name):
    sizes_of, are_quotes = REAL[name]
    header = None if "USD" in name[-12:-4].replace("USDT", "") or "EUR" in name else 0
    is_csv = ".csv" in name
    rows = pd.read_csv(data / name, header=header) if is_csv else pd.read_parquet(data / name)
    sizes = sizes_of(rows) if sizes_of else []
    found, dataset = read(data / name)
    assert len(found) + dataset.left_out.total() == len(rows)
    assert found["price"].count() == len(sizes)
    assert found["size"].sum() == pytest.approx(sum(sizes), rel=1e-12)
    assert not are_quotes or found[["bid", "ask"]].notna().any(axis=1).sum() == len(rows)
    assert not dataset.warnings


def test_real_daily_bars_come_back(data, tmp_path):
    path = data / "daily/aapl_yahoo_2014-04-28.csv"
    found, rows = (
        read(path, interval="1d", session="24x7", in_full=True)[0],
        pd.read_csv(path)[::-1],
    )
    events = found[found["kind"] == ADJUSTMENT]
    splits = events.dropna(subset="size")
    assert splits["ts"].dt.strftime("%F").tolist() == ["1987-06-16", "2000-06-21", "2005-02-28"]
    assert set(splits["size"]) == {2}
    # Apple paid nothing from 1996 until August 2012, and then every quarter.
    dividends = events[events["size"].isna() & (events["ts"] > "1996-01-01")]
    assert dividends["ts"].dt.strftime("%y%m").tolist() == [
        *("1208", "1211", "1302", "1305", "1308", "1311", "1402")
    ]
    days = found[found["kind"] == TICK].groupby("ts")
    bars = days["price"].ohlc().assign(volume=days["size"].sum())
    np.testing.assert_array_equal(bars, rows[[name.title() for name in OHLCV]])
    assert bars.index.strftime("%Y-%m-%d").tolist() == rows["Date"].tolist()
