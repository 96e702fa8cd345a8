"""Files and folders as one stream of ticks."""

import re

import numpy as np
import pandas as pd
import pytest
from reading import (
    MS,
    read,
    read_text,
)

from zerocast.adapters.files import table
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.source import TickSource
from zerocast.adapters.settings.options import Settings
from zerocast.replay import Market, simulate_ticks
from zerocast.stream.market.ticks import Ticks


@pytest.fixture(scope="module")
def ticks():
    return simulate_ticks([Market("NA"), Market("007")], days=1, seed=1)


@pytest.mark.parametrize(
    "form", ["csv", "naive", "epoch", "gzip", "parquet", "indexed", "reversed", "by symbol"]
)
def test_the_plain_file_is_read_exactly(tmp_path, ticks, form, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 100_000)
    monkeypatch.setattr(table, "BLOCK_ROWS", 2_000)
    path, local = tmp_path / "ticks.csv", ticks["ts"].dt.tz_convert("America/New_York")
    {
        "csv": lambda: ticks.to_csv(path, index=False),
        "naive": lambda: ticks.assign(ts=local.dt.tz_localize(None)).to_csv(path),
        "epoch": lambda: ticks.assign(ts=ticks["ts"].astype("int64")).to_csv(path, index=False),
        "gzip": lambda: ticks.to_csv(path, index=False, compression="gzip"),
        "parquet": lambda: ticks.to_parquet(path, row_group_size=500),
        "indexed": lambda: ticks.astype({"symbol": "category"}).set_index("ts").to_parquet(path),
        "reversed": lambda: ticks[::-1].to_csv(path, index=False),
        "by symbol": lambda: ticks.sort_values(["symbol", "ts"]).to_parquet(path),
    }[form]()
    pd.testing.assert_frame_equal(read(path)[0], ticks, check_exact=True, check_dtype=False)


def test_files_and_folders_are_merged_by_time_and_read_once(tmp_path, ticks):
    (tmp_path / "sub").mkdir()
    ticks[ticks["symbol"] == "NA"].drop(columns="symbol").to_csv(
        tmp_path / "sub/NA.csv", index=False
    )
    ticks[ticks["symbol"] == "007"].to_parquet(tmp_path / "other.parquet")
    (tmp_path / "notes.txt").write_text("hello")
    found, dataset = read(tmp_path, tmp_path / "other.parquet")
    pd.testing.assert_frame_equal(found, ticks, check_dtype=False)
    assert [path.name for path in dataset.passed_over] == ["notes.txt"]


def test_symbol_names_a_file_that_has_none(tmp_path):
    (tmp_path / "x.csv").write_text("\ufeffTime;Price;Volume\r\n2024-03-04 09:30:01;10.5;100\r\n")
    assert read(tmp_path / "x.csv", symbols=("IBM",))[0].iloc[0, 1:4].tolist() == ["IBM", 10.5, 100]


def test_merging_keeps_ties_in_order_and_few_rows_in_memory():
    rng, alive = np.random.default_rng(0), [0]
    stamps = [np.sort(rng.integers(0, 5_000, 20_000)) + 3_000 * (k // 2) for k in range(6)]

    def source(k):
        def batches(_):
            for part in np.array_split(stamps[k], 100):
                alive[0] += len(part)
                yield Ticks.of(part, 0, [str(k)], size=k)

        return TickSource(int(stamps[k][0]), int(stamps[k][-1]), batches, 1)

    merged, most = [], 0
    for batch in merge([source(k) for k in range(6)], lambda _: None):
        most, alive[0] = max(most, alive[0]), alive[0] - len(batch)
        merged += zip(batch.ts.tolist(), batch.values[:, 1].tolist(), strict=True)
    assert merged == sorted((ts, k) for k in range(6) for ts in stamps[k].tolist())
    assert most < len(merged) / 3


def test_symbol_picks_among_files_that_are_named_for_theirs(tmp_path):
    for name in ("IBM", "BAC"):
        (tmp_path / f"{name}.csv").write_text("ts,price\n2024-03-04 09:30:01,10\n")
    assert sorted(read(tmp_path, symbols=("IBM",))[0]["symbol"]) == ["BAC", "IBM"]
    (tmp_path / "IBM.csv").rename(tmp_path / "ibm.csv")
    assert sorted(read(tmp_path, symbols=("IBM",))[0]["symbol"]) == ["BAC", "IBM"]


@pytest.mark.parametrize(
    ("names", "symbols"),
    [
        ("IBM_trades.csv IBM_quotes.csv IBM-2024-03-05.csv.gz 20240306_IBM.csv", "IBM"),
        ("IBM/2024/2024-03-04.csv IBM/trades.csv BRK.B/ticks_202403.csv", "BRK.B IBM"),
        ("symbol=A%2FB/part-0.csv symbol=C/date=2024-03-04/x.csv", "A/B C"),
        ("DAT_ASCII_EURUSD_T_202001.csv EURUSD_202401020000_202401022359.csv", "EURUSD"),
        ("AB_Ticks_2024.03.04_2024.03.04.csv AB_Candlestick_1_M_BID_05.03.2024.csv", "AB"),
        ("600519.csv 2020.HK.csv T.csv", "2020.HK 600519 T"),
        ("ticks.csv", "ticks"),
    ],
)
def test_the_symbol_comes_from_the_name(tmp_path, names, symbols):
    for name in names.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("ts,price\n2024-03-04 09:30:01,10\n")
    assert sorted(set(read(tmp_path)[0]["symbol"])) == symbols.split()


def test_overlapping_files_are_warned_of(tmp_path):
    def write(name, column, *seconds):
        rows = "".join(f"2024-03-04 09:30:{second:02},A,10\n" for second in seconds)
        (tmp_path / name).write_text(f"ts,sym,{column}\n{rows}")

    write("a.csv", "price", 1, 10)
    write("b.csv", "price", 10, 20)
    write("c.csv", "bid", 1, 20)
    assert read(tmp_path)[1].warnings == []
    write("d.csv", "price", 15, 30)
    (warning,) = read(tmp_path)[1].warnings
    assert re.search("b.csv and .*d.csv both hold trades of A from .*:15Z to .*:20Z", warning)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_configuration_in_any_encoding(tmp_path, encoding, capsys):
    (tmp_path / "a.toml").write_bytes('symbols = ["Nestlé"]\rdate = 2024-03-04'.encode(encoding))
    settings = Settings.read(tmp_path / "a.toml", {})
    assert (settings.config().symbols, settings.run.reading().date) == (("Nestlé",), "2024-03-04")
    assert ("Windows-1252" in capsys.readouterr().err) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("first", "second", "are_alike"),
    [("ibm", "IBM", True), ("ba12012008", "ba12022008", True), ("600000", "600519", False)],
)
def test_one_symbol_under_two_names_is_warned_of(tmp_path, first, second, are_alike):
    read_text(tmp_path, f"ts,price,size\n{MS},1,1", f"{first}.csv")
    warnings = read_text(tmp_path, f"ts,price,size\n{MS + 86_400_000},1,1", f"{second}.tsv")[1]
    assert ("are read as two symbols" in warnings) == are_alike
