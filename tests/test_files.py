import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from zerocast.adapters.files import plain
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.source import Source
from zerocast.models import InputError
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Config
from zerocast.stream.ticks import VALUES, Ticks

CSV = """ts,symbol,price,size,bid,ask
2024-03-04 09:30:01,A,10.5,100,,
2024-03-04 09:30:02,A,,,10.4,10.6
"""


@pytest.fixture(scope="module")
def ticks():
    return simulate_ticks([Market("NA"), Market("007")], days=1, seed=1)


def read(*paths, **settings):
    dataset, done = Dataset(paths), []
    batch = Ticks.join(list(dataset.read(Config(session="XNYS", **settings), done.append)))
    table = pd.DataFrame(batch.values, columns=VALUES)
    table.insert(0, "symbol", [batch.symbols[code] for code in batch.code])
    table.insert(0, "ts", pd.to_datetime(batch.ts, utc=True))
    assert sum(done) == pytest.approx(1)
    return table, dataset


def lean(folder, name, member, text):
    with zipfile.ZipFile(folder / name, "w") as archive:
        archive.writestr(member, text)
    return folder / name


@pytest.mark.parametrize(
    "form", ["csv", "naive", "epoch", "gzip", "parquet", "indexed", "reversed", "by symbol"]
)
def test_the_plain_file_is_read_exactly(tmp_path, ticks, form, monkeypatch):
    monkeypatch.setattr(plain, "_SCAN_BYTES", 10_000)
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
    table, dataset = read(tmp_path, tmp_path / "other.parquet")
    pd.testing.assert_frame_equal(table, ticks, check_dtype=False)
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
    table, dataset = read(tmp_path)
    assert table["ts"].dt.strftime("%H:%M:%S.%f").tolist() == ["13:30:00.072000", "13:30:00.080000"]
    assert (table["symbol"][0], table["price"][0], table["ask"][1]) == ("BRK.B", 181.9, 181.91)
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
        ("", "first line is empty"),
        ("when,last\n1,2\n", "needs a column ts.*found when, last"),
        ("ts,price,price\n", "two columns are named price"),
        (CSV + "\n2024-03-04 09:30:03,A,ten,1,,\n", "line 5, column price: 'ten' is not a number"),
        (CSV + "2024-03-04 09:30:03,A,10\n", "line 4: Expected 6 columns, got 3"),
        (CSV + "03/04/2024 09:30,A,10,1,,\n", "cannot read the stamp '03/04/2024 09:30'"),
        ("ts,price\n1709562601,10\n", "epoch nanoseconds"),
        ("ts,price\n2024-11-03 01:30:00,10\n", "not one moment in America/New_York"),
        (CSV.encode("utf-16"), "UTF-16"),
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
        ("20131007_ibm_minute_trade.csv", "34200000,1,2,3,4,5", "not a Lean tick zip"),
        ("20131007_btcusd_tick_trade.csv", "34200000,1.5,2", "neither equity nor forex"),
        ("20131007_ibm_Trade_Tick.csv", "1,1,1,N,1,0\n2,x,1,N,1,0", "line 2, column price"),
    ],
)
def test_a_bad_lean_zip_is_named_with_its_fault(tmp_path, member, text, cause):
    with pytest.raises(InputError, match=f"a.zip: .*{cause}"):
        read(lean(tmp_path, "a.zip", member, text))


def test_symbol_picks_among_files_that_are_named_for_theirs(tmp_path):
    for name in ("IBM", "BAC"):
        (tmp_path / f"{name}.csv").write_text("ts,price\n2024-03-04 09:30:01,10\n")
    assert sorted(read(tmp_path, symbols=("IBM",))[0]["symbol"]) == ["BAC", "IBM"]
