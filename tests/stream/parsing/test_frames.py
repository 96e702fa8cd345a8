"""DataFrames."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import (
    CLEAN,
    MS,
    NAIVE,
    NEW_YORK,
    as_table,
    assert_clean,
    read,
    read_text,
)

from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.market.ticks import TICK, VOLUME_ONLY
from zerocast.stream.parsing.frames import read_frame, ticks_of


def test_frames_may_have_an_index_and_run_backwards():
    for frame in (CLEAN.set_index(["symbol", "ts"]), CLEAN[::-1], NAIVE.set_index("ts")):
        assert_clean(as_table(read_frame(frame, ZoneInfo(NEW_YORK))))


def test_a_frame_of_daily_bars_needs_daily_settings():
    frame = pd.DataFrame({"Close": [2.0, 3.0], "Volume": 5}, pd.date_range("2024-03-04", periods=2))
    daily = Config(session="XNYS", interval="1d", symbols=("A",))
    for rows in (frame, frame[:1]):
        first = as_table(ticks_of(rows, daily)).iloc[0, :4]
        assert first.tolist() == [pd.Timestamp("2024-03-04 14:30Z"), "A", 2, 5]
    with pytest.raises(InputError, match="interval=1d"):
        ticks_of(frame, Config())


@pytest.mark.parametrize("library", ["polars", "arrow"])
def test_frames_of_other_libraries(library):
    frame = pl.from_pandas(CLEAN) if library == "polars" else pa.table(CLEAN)
    assert_clean(as_table(read_frame(frame, ZoneInfo(NEW_YORK))))


def test_a_lazy_frame_is_told_to_collect():
    with pytest.raises(InputError, match=r"not a LazyFrame; call its collect\(\)"):
        read_frame(pl.from_pandas(CLEAN).lazy(), ZoneInfo(NEW_YORK))


@pytest.mark.parametrize("tickers", [["ABC"], ["ABC", "0700.HK", "600519"]])
@pytest.mark.parametrize("form", ["frame", "file", "frame by ticker", "file by ticker"])
def test_yfinance_puts_its_tickers_side_by_side(tmp_path, form, tickers):
    times = pd.date_range("2024-03-04 15:00Z", periods=3, freq="min", name="Datetime")
    columns = pd.MultiIndex.from_product([["Close", "Volume"], tickers], names=["Price", "Ticker"])
    wide = pd.DataFrame([np.arange(len(columns)) + 1.0] * 3, times, columns)
    wide.loc[times[1], pd.IndexSlice[:, "ABC"]] = np.nan
    expected = wide["Volume"].sum().to_dict()
    if "by ticker" in form:
        wide = wide.swaplevel(axis=1).sort_index(axis=1)
    if "file" in form:
        found = read_text(tmp_path, wide.to_csv(), "prices.csv", interval="1min")[0]
    else:
        found = as_table(ticks_of(wide, Config(interval="1min")))
    assert found.groupby("symbol")["size"].sum().to_dict() == expected


def test_two_spellings_of_an_accent_are_one_symbol():
    frame = CLEAN[:2].assign(symbol=["Nestl\u00e9", "Nestle\u0301"])
    for each in (frame, frame.rename(columns={"symbol": "ticker"})):
        assert read_frame(each, ZoneInfo(NEW_YORK)).symbols == ("Nestl\u00e9",)


def test_conditions_may_be_lists(tmp_path):
    columns = {"sip_timestamp": [MS, MS + 1, MS + 2], "price": 10.0, "size": 1.0}
    frame = pd.DataFrame(columns).assign(conditions=[[12, 37], [2], None])
    frame.to_parquet(tmp_path / "A.parquet")
    assert read_frame(frame, ZoneInfo(NEW_YORK)).kind.tolist() == [TICK, VOLUME_ONLY, TICK]
    assert read(tmp_path, in_full=True)[0]["kind"].tolist() == [TICK, VOLUME_ONLY, TICK]
