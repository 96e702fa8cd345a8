import gzip
import pickle
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from reading import read, zipped

from zerocast.adapters.files import table
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.source import Source
from zerocast.models import InputError
from zerocast.replay import Market, simulate_ticks
from zerocast.stream.market.ticks import Ticks

CSV = """ts,symbol,price,size,bid,ask
2024-03-04 09:30:01,A,10.5,100,,
2024-03-04 09:30:02,A,,,10.4,10.6
"""


@pytest.fixture(scope="module")
def ticks():
    return simulate_ticks([Market("NA"), Market("007")], days=1, seed=1)


def lean(folder, name, member, text):
    with zipfile.ZipFile(folder / name, "w") as archive:
        archive.writestr(member, text)
    return folder / name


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

        return Source(int(stamps[k][0]), int(stamps[k][-1]), batches, 1)

    merged, most = [], 0
    for batch in merge([source(k) for k in range(6)], lambda _: None):
        most, alive[0] = max(most, alive[0]), alive[0] - len(batch)
        merged += zip(batch.ts.tolist(), batch.values[:, 1].tolist(), strict=True)
    assert merged == sorted((ts, k) for k in range(6) for ts in stamps[k].tolist())
    assert most < len(merged) / 3


def test_lean_equity_leaves_out_reports_and_suspicious_rows(tmp_path):
    trades = "34200072,1819000,200,N,40,0\n34200073,1819000,200,N,4000000,0\n34201000,1,5,D,1,1\n"
    lean(tmp_path, "20131007_trade.zip", "20131007_brk.b_Trade_Tick.csv", trades)
    lean(
        tmp_path,
        "20131007_quote.zip",
        "20131007_brk.b_Quote_Tick.csv",
        "34200080,0,0,1819100,100,Q,1,0",
    )
    found, dataset = read(tmp_path)
    assert found["ts"].dt.strftime("%H:%M:%S.%f").tolist() == ["13:30:00.072000", "13:30:00.080000"]
    assert (found["symbol"][0], found["price"][0], found["ask"][1]) == ("BRK.B", 181.9, 181.91)
    assert dataset.left_out == {"official_reports": 1, "suspicious": 1}
    assert dataset.implied_session() == "XNYS"


def test_lean_forex_is_in_utc_and_implies_other_hours(tmp_path):
    forex = lean(
        tmp_path,
        "20140504_quote.zip",
        "20140504_nzdusd_tick_quote.csv",
        "75600465,0.86617,0.86749\n",
    )
    assert read(forex)[0].iloc[0, :2].tolist() == [
        pd.Timestamp("2014-05-04 21:00:00.465Z"),
        "NZDUSD",
    ]
    lean(
        tmp_path, "20131007_trade.zip", "20131007_ibm_Trade_Tick.csv", "34200072,1819000,200,N,40,0"
    )
    with pytest.raises(InputError, match="choose with --session"):
        Dataset([tmp_path]).implied_session()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("when,what\n1,2\n", "need a column ts.*found when, what.*--columns"),
        ("ts,price,price\n", "two columns are named price.*--columns price=2"),
        (CSV + "\n2024-03-04 09:30:03,A,ten,1,,\n", "line 5, column price: 'ten' is not a number"),
        (CSV + "2024-03-04 09:30:03,A,10\n", "line 4: expected 6 columns, got 3"),
        (CSV + "2024-03-04 09:30:03,A,10,1", "line 4: expected 6 columns, got 4"),
        (CSV + "2024-03-04 09:30:03,A,10,5,1,,3\n", "line 4: expected 6 columns, got 7"),
        (CSV + '2024-03-04 09:30:03,"A,10,1,,\n' + CSV[-38:], "line 4: a quotation mark"),
        (CSV + "ts,symbol,size,price,bid,ask\n", "line 4 is the header of another table"),
        (
            CSV + "2024-02-30 09:30,A,10,1,,\n",
            "line 4, column ts: '2024-02-30 09:30' is not a time",
        ),
        (CSV + "2024-03-04 25:30,A,10,1,,\n", "line 4, column ts"),
        (CSV + "2024-03-04 09:30 IST,A,10,1,,\n", "line 4, column ts"),
        (CSV + "09:30:04,A,10,1,,\n", "line 4, column ts: '09:30:04' has no date"),
        (CSV + "03/04/2024 09:30,A,10,1,,\n", "'03/04/2024 09:30' could be day-first or month"),
        ("ts,price\n13/03/2024 09:30,1\n03/14/2024 09:30,1\n", "line 3, column ts"),
        ("ts,price\n24-03-04 09:30,1\n", "could be year-first or day-first"),
        ("ts,price\n2024-03-10 02:30:00,10\n", "line 2.*not one moment in America/New_York"),
        ("ts,price\n1.70956E+12,10\n", "a spreadsheet has rounded"),
        ("ts,price\n45355.4,10\n", "--time-format excel"),
        ("time,price\n09:30:01,10\n", "no date.*--date"),
        ("date,time,price\n2024-03-04,34201,10\n", "--time-format s or hhmmss"),
        ("ts;price\n2024-03-04 09:30:01;10.500\n", "'10.500' could .*--decimal"),
        ("1709562601,10.4,10.6\n1709562602,10.4,10.5\n", "no names.*--columns"),
        ("1709562601,100,10.6\n1709562602,700,10.5\n", "no names.*--columns"),
        ("ts,side,price\n1709562601,bid,10\n", "of a quote, or of the side of a trade"),
        ("date,open,high,low,close\n2024-03-04,1,1,1,1\n", "bars of 1d.*--interval 1d"),
        ('{"rows": [{"ts": 1709562601,\n"price": 1}]}', "not JSON Lines"),
        ("时间,价格\n2024-03-04 09:30:01,10\n".encode("gbk"), "--encoding"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as xlsx"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CSV.encode() * 99)[:-20], "ended before"),
        (b"PAR1 and no more", "Parquet"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, cause):
    (tmp_path / "bad.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=f"bad.csv: .*{cause}"):
        read(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("member", "text", "cause"),
    [
        ("20131007_ibm_Trade_Tick.csv", "1,1,1,N,1,0\n\n86400000,1,1,N,1,0", "line 3: the time"),
        ("20131007_btcusd_tick_trade.csv", "34200000,1.5,2", "neither equity nor forex"),
        ("20131007_ibm_Trade_Tick.csv", "1,1,1,N,1,0\n2,x,1,N,1,0", "line 2, column price"),
    ],
)
def test_a_bad_lean_zip_is_named_with_its_fault(tmp_path, member, text, cause):
    with pytest.raises(InputError, match=f"a.zip .*{cause}"):
        read(lean(tmp_path, "a.zip", member, text))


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
        ("600519.csv 2020.HK.csv T.csv", "2020.HK 600519 T"),
        ("ticks.csv", "ticks"),
    ],
)
def test_the_symbol_comes_from_the_name(tmp_path, names, symbols):
    for name in names.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("ts,price\n2024-03-04 09:30:01,10\n")
    assert sorted(set(read(tmp_path)[0]["symbol"])) == symbols.split()


def test_every_row_is_used_or_counted(tmp_path):
    rows = [
        "2024-03-04 09:30:03,A,ten,1,,",
        "yesterday,A,10,1,,",
        "2024-03-04 09:30:03,A",
        ",,,,,",
        "ts,symbol,price,size,bid,ask",
        "2024-03-04 09:30:04,A,-1,1,,",
        "2024-03-04 09:30:04,,1,1,,",
        ",A,1,1,,",
        "# the end",
        "Total,,,104,,",
    ]
    (tmp_path / "a.csv").write_text("A title\n" + CSV + "\n".join(rows) + "\n")
    found, dataset = read(tmp_path, bad_rows="skip")
    once = dict.fromkeys(("blank", "repeated_header", "bad_price", "no_symbol", "bad_stamp"), 1)
    assert (len(found), dataset.left_out) == (2, {"unreadable": 3, "notes": 3, **once})
    assert any("a.csv" in w and "bad_price, the first at line 10" in w for w in dataset.warnings)
    assert any("line 5, column price" in text for text in dataset.warnings)


def test_a_bad_line_is_numbered_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 500)
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 100)
    rows = ['2024-03-04 09:30:01,10,"a\nb"\n\n'] * 30 + ["2024-03-04 09:30:01,10,c\n"] * 60
    (tmp_path / "a.csv").write_text("ts,price,note\n" + "".join(rows) + "never,10,c\n")
    with pytest.raises(InputError, match="line 152, column ts"):
        read(tmp_path)


def test_lean_skips_bad_rows_on_request(tmp_path):
    lean(tmp_path, "a.zip", "20131007_x_Trade_Tick.csv", "1,1,1,N,1,0\n2,x,1,N,1,0\n3,1,1,N,1,0")
    found, dataset = read(tmp_path, bad_rows="skip")
    assert (len(found), +dataset.left_out) == (2, {"unreadable": 1})
    assert "line 2" in dataset.warnings[0]
    assert pickle.loads(pickle.dumps(Dataset([tmp_path]))).files[0].symbols == ("X",)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: b"ts,price\n1709562601,1\n" + b"9" * 3_000_000, "line 3 is longer than the limit"),
        (lambda: gzip.compress(b"9" * 3_000_000), "line 1 is longer than the limit"),
        (lambda: b"ts,price" + b",x" * 5_000 + b"\n", "5,002 columns, and the limit is 1,000"),
        (
            lambda: gzip.compress(CSV.encode() + (b" " * 9_999 + b"\n") * 4_000),
            "200 times its size",
        ),
        (lambda: zipped({"a.csv": b"\n" * 40_000_000}), "200 times its size"),
    ],
)
def test_limits(tmp_path, content, limit):
    (tmp_path / "a.csv").write_bytes(content())
    with pytest.raises(InputError, match=limit):
        read(tmp_path)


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
