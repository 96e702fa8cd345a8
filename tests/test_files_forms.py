"""One small table, saved in every way that people save them."""

import bz2
import gzip
import io
import lzma
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from reading import as_table, read, zipped

from zerocast.adapters.files import table
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.parsing.frames import read_frame

NEW_YORK = "America/New_York"
RNG = np.random.default_rng(0)
STEPS = pd.to_timedelta(np.sort(RNG.integers(0, 9 * 86_400_000, 40)), unit="ms")
LOCAL = pd.Series(pd.Timestamp("2024-03-11 00:00") + STEPS).dt.as_unit("ns")
ZONED = LOCAL.dt.tz_localize(NEW_YORK)
BID = 1000 + RNG.integers(0, 99, 40) / 4
CLEAN = pd.DataFrame(
    {
        "ts": ZONED.dt.tz_convert("UTC"),
        "symbol": RNG.choice(["NA", "Nestlé"], 40),
        "price": BID + 0.125,
        "size": RNG.integers(1, 5_000, 40).astype(float),
        "bid": BID,
        "ask": BID + 0.5,
    }
)
NAIVE = CLEAN.assign(ts=LOCAL)
TEXT = NAIVE.to_csv(index=False)
HEADER, *ROWS = TEXT.splitlines(keepends=True)
NANOS = CLEAN["ts"].astype("int64")
SINCE_MIDNIGHT = (LOCAL - LOCAL.dt.normalize()).astype("int64")


def assert_clean(found):
    pd.testing.assert_frame_equal(found, CLEAN, check_exact=True, check_dtype=False)


def saved(method, frame=NAIVE, **options):
    getattr(frame, method)(file := io.BytesIO(), **options)
    return file.getvalue()


def grouped(marks):
    def spell(column):
        return column.map("{:,}".format).str.translate(str.maketrans(",.", marks))

    return NAIVE.assign(**{name: spell(NAIVE[name]) for name in ("price", "size", "bid", "ask")})


FORMS = {
    **{
        name: lambda name=name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda: TEXT.replace("\n", "\r\n"),
    "cr": lambda: TEXT.replace("\n", "\r"),
    "doubled cr": lambda: TEXT.replace("\n", "\r\r\n"),
    "tabs": lambda: TEXT.replace(",", "\t"),
    "bars": lambda: TEXT.replace(",", "|"),
    "padded": lambda: TEXT.replace(",", " ,  "),
    "padded quotes": lambda: NAIVE.to_csv(quoting=2).replace(",", ", "),
    "spaces": lambda: TEXT.replace(",", "   "),
    "aligned": lambda: NAIVE.to_string(),
    "R": lambda: NAIVE.to_csv(sep=" ", quoting=2, index_label=False),
    "decimal commas": lambda: "sep=;\n" + NAIVE.to_csv(sep=";", decimal=",", index=False),
    "quoted commas": lambda: NAIVE.to_csv(decimal=",", index=False),
    "thousands": lambda: grouped(",.").to_csv(index=False),
    "German thousands": lambda: grouped(".,").to_csv(sep=";", index=False),
    "French thousands": lambda: grouped("\u202f,").to_csv(sep=";", index=False),
    "Swiss thousands": lambda: grouped("'.").to_csv(sep=";", index=False),
    "dollars": lambda: NAIVE.assign(price="$" + NAIVE["price"].astype(str)).to_csv(),
    "title": lambda: "Price and volume by date and time\nExported,2024-03-20,10:00\n\n" + TEXT,
    "units": lambda: HEADER + ",,USD,shares,USD,USD\n" + "".join(ROWS),
    "joined": lambda: "".join([HEADER, *ROWS[:9], "\ufeff" + HEADER, "\n,,,,,\n", *ROWS[9:]]),
    "trailing commas": lambda: HEADER + "".join(ROWS).replace("\n", ",\n"),
    "newest first": lambda: "".join([HEADER, *ROWS[::-1]]),
    "shuffled": lambda: NAIVE.sample(frac=1, random_state=0).to_csv(),
    "other names": lambda: (
        NAIVE.set_axis(["<DateTime>", "sym", "Last Price (USD)", "QTY", "bid_px", "Offer"], axis=1)
        .iloc[:, ::-1]
        .to_csv()
    ),
    "unnamed index": lambda: NAIVE.set_index("ts").rename_axis(None).to_csv(),
    "zone in the name": lambda: (
        CLEAN.assign(ts=CLEAN["ts"].dt.tz_localize(None))
        .rename(columns={"ts": "Time (UTC)"})
        .to_csv()
    ),
    "zone column": lambda: CLEAN.assign(
        ts=ZONED.dt.tz_convert("Asia/Tokyo").dt.tz_localize(None), tz="Asia/Tokyo"
    ).to_csv(),
    "json": lambda: CLEAN.to_json(orient="records", lines=True, date_format="iso"),
    "parquet": lambda: saved("to_parquet", CLEAN.astype({"price": "float32"})),
    "feather": lambda: saved("to_feather"),
    "xlsx": lambda: saved("to_excel", startrow=2, startcol=1),
    "gzip": lambda: gzip.compress(TEXT.encode("utf-16")),
    "bzip2": lambda: bz2.compress(TEXT.encode()),
    "xz": lambda: lzma.compress(TEXT.encode()),
    "zstd": lambda: pa.compress(TEXT.encode(), "zstd", asbytes=True),
    "gzipped parquet": lambda: gzip.compress(saved("to_parquet")),
    "zip": lambda: zipped(
        {
            "x/b.csv": "".join([HEADER, *ROWS[9:]]),
            "x/a.parquet": saved("to_parquet", NAIVE[:9]),
            "README.txt": "Ticks of 2024",
            "__MACOSX/._b.csv": "\0",
        }
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_however_it_is_saved(tmp_path, form, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 1_500)
    content = FORMS[form]()
    (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    found, dataset = read(tmp_path)
    assert_clean(found)
    assert bool(dataset.warnings) == (form == "cp1252")


def spelt(pattern, times=LOCAL):
    return times.dt.strftime(pattern).str.replace("000!", "")


TIMES = {
    **{
        pattern: {"ts": spelt(pattern)}
        for pattern in (
            "%Y%m%d%H%M%S%f!",
            "%Y%m%d %H%M%S%f!",
            "%Y%m%d-%H:%M:%S.%f",
            "%Y.%m.%dD%H:%M:%S.%f000",
            "%d.%m.%Y %H:%M:%S,%f",
            "%d/%m/%Y %H:%M:%S.%f",
            "%m/%d/%y %I:%M:%S.%f %p",
            "%d-%b-%Y %H:%M:%S.%f",
            "%d%b%Y:%H:%M:%S.%f",
            "%A, %B %d, %Y %H:%M:%S.%f",
        )
    },
    "offset": {"ts": spelt("%Y-%m-%dT%H:%M:%S.%f%z", ZONED.dt.tz_convert("Asia/Kolkata"))},
    "abbreviation": {"ts": spelt("%Y-%m-%d %H:%M:%S.%f %Z", ZONED.dt.tz_convert("CET"))},
    "zone's name": {"ts": spelt("%Y%m%d %X.%f Asia/Tokyo", ZONED.dt.tz_convert("Asia/Tokyo"))},
    "17 digits": {"ts": spelt("%Y%m%d%H%M%S%f!").astype("int64")},
    "s": {"ts": NANOS // 10**6 / 1000},
    "ms": {"ts": NANOS // 10**6},
    "us": {"ts": NANOS // 10**3},
    "ms, then us": {"ts": NANOS // np.where(NANOS.index < 20, 10**6, 10**3)},
    "date and time": {
        "Date": spelt("%m/%d/%Y"),
        "Time": spelt("%H:%M:%S.%f").str.removeprefix("0"),
    },
    "date and stamp": {"date": spelt("%Y-%m-%d"), "ts": NANOS, "hour": LOCAL.dt.hour},
    "digits": {"date": spelt("%Y%m%d").astype(int), "time": spelt("%H%M%S%f!").astype(int)},
    "ms since midnight": {"date": LOCAL.dt.date, "time": SINCE_MIDNIGHT // 10**6},
    "seconds": {"date": LOCAL.dt.normalize(), "seconds": SINCE_MIDNIGHT / 10**9},
    "time and ms": {"date": LOCAL.dt.date, "time": spelt("%X"), "ms": LOCAL.dt.microsecond // 1000},
    "clock in parts": {
        "date": spelt("%Y%m%d"),
        "hour": LOCAL.dt.hour,
        "minute": LOCAL.dt.minute,
        "second": spelt("%S.%f").astype(float),
    },
    "all in parts": {
        part: getattr(LOCAL.dt, part)
        for part in ("year", "month", "day", "hour", "minute", "second", "microsecond")
    },
}


@pytest.mark.filterwarnings("ignore:took")
@pytest.mark.parametrize("form", TIMES)
def test_however_its_times_are_written(tmp_path, form):
    frame = CLEAN.drop(columns="ts").assign(**TIMES[form])
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert_clean(read(tmp_path)[0])
    assert_clean(as_table(read_frame(frame, ZoneInfo(NEW_YORK))))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2024-03-04 09:30:01,7,100,105000", {"columns": "ts,-,size,price", "price_scale": 1e4}),
        ("a,b,c\n2024-03-04 09:30:01,10.5,100", {"columns": "ts=a,price=2,size=C"}),
        ("ts,price,size\n04/03/2024 09:30:01,10.5,100", {"time_format": "day-first"}),
        ("ts,price,size\n03/04/24 09:30:01,10.5,100", {"time_format": "month-first"}),
        ("ts,price,size\n064 2024 09h30m01,10.5,100", {"time_format": "%j %Y %Hh%Mm%S"}),
        ("date,time,price,size\n04032024,093001,10.5,100", {"time_format": "%d%m%Y %H%M%S"}),
        ("ts,price,size\n45355.39584491,10.5,100", {"time_format": "excel"}),
        ("time,price,size\n34201,10.5,100", {"time_format": "s", "date": "2024-03-04"}),
        ("date,time,price,size\n4/3/24,34201,10.5,100", {"time_format": "day-first,s"}),
        ("date,time,price,size\n20240304,93001,10.5,100", {}),
        ("ts;price;size\n2024-03-04 09:30:01;10,500;100", {"decimal": "comma"}),
        ("ts,price,size\n2024-03-04 15:30:01,10.5,100", {"tz": "Europe/Berlin"}),
        ("ts,side,price,size\n2024-03-04 09:30:01,bid,10.5,100", {"columns": "type=-"}),
        ("时间,价格,成交量\n2024-03-04 09:30:01,10.5,100", {"encoding": "gbk"}),
    ],
)
def test_options_settle_what_is_unclear(tmp_path, text, options):
    (tmp_path / "A.csv").write_text(text, options.get("encoding"))
    (row,) = read(tmp_path, **options)[0].iloc[:, :4].to_numpy().tolist()
    assert row == [pd.Timestamp("2024-03-04 14:30:01Z"), "A", 10.5, 100]


def test_the_order_of_dates_and_the_decimal_mark_may_show_only_late(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 300)
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 100)
    rows = ["03/03/2024 10:00;10;1\n"] * 30 + ["03/04/2024 10:00;10;1.200\n"] * 30
    (tmp_path / "a.csv").write_text("".join(["ts;price;size\n", *rows, "03/13/2024 10:00;9,5;1\n"]))
    found = read(tmp_path)[0]
    assert found["ts"].dt.day.tolist() == [3] * 30 + [4] * 30 + [13]
    assert found["size"].sum() == 36_031


def test_the_files_name_gives_the_date_or_its_order(tmp_path):
    (tmp_path / "A_2024-03-04.csv").write_text("time,price\n09:30,1\n")
    (tmp_path / "A_20240305.csv").write_text("time,price\n05/03/2024 09:30,1\n")
    assert read(tmp_path)[0]["ts"].dt.strftime("%m-%d").tolist() == ["03-04", "03-05"]


@pytest.mark.parametrize("order", ["time", "newest first", "symbol"])
@pytest.mark.parametrize("block", [200, 1_111, 10**6])
def test_the_repeated_hour_does_not_depend_on_blocks(tmp_path, monkeypatch, block, order):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", block)
    times = pd.date_range("2024-11-03 04:00Z", periods=70, freq="3min").as_unit("ns")
    frame = pd.DataFrame({"ts": times.tz_convert(NEW_YORK).tz_localize(None), "price": 1.0})
    frame["symbol"], frame["size"] = ["A", "B"] * 35, np.arange(70) % 7
    rows = {
        "time": frame,
        "newest first": frame[::-1],
        "symbol": pd.concat([frame[::2], frame[1::2]]),
    }
    rows[order].to_csv(tmp_path / "a.csv")
    found, dataset = read(tmp_path)
    assert (found["ts"].tolist(), found["size"].tolist()) == (times.tolist(), [*range(7)] * 10)
    assert not dataset.warnings


def test_a_repeated_hour_that_the_order_does_not_settle_is_reported(tmp_path):
    frame = pd.DataFrame({"ts": ["2024-11-03 01:30:00"], "price": [1.0]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert "went through twice" in read(tmp_path)[1].warnings[0]
    with pytest.raises(InputError, match="not one moment"):
        read_frame(frame, ZoneInfo(NEW_YORK))


@pytest.mark.parametrize("marks", [("TRADE", "Bid", "best_ask"), ("T", "B", "A")])
def test_marked_rows(tmp_path, marks):
    rows = [f"2024-03-04 09:30:0{i},{mark},1{i},5\n" for i, mark in enumerate([*marks, "settle"])]
    (tmp_path / "a.csv").write_text("time,type,value,size\n" + "".join(rows))
    found, dataset = read(tmp_path)
    assert found.iloc[:, 2:].fillna(0).to_numpy().tolist() == [
        [10, 5, 0, 0],
        [0, 0, 11, 0],
        [0, 0, 0, 12],
    ]
    assert dataset.left_out == {"other_events": 1}


def test_sheets_are_named_for_their_symbols_and_notes_are_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Exported 2024-03-20"]}).to_excel(book, sheet_name="Read me")
        for symbol, own in NAIVE.groupby("symbol"):
            own.drop(columns="symbol").to_excel(book, sheet_name=symbol, index=False)
    found, dataset = read(tmp_path)
    assert_clean(found)
    assert [path.name for path in dataset.passed_over] == ["Read me"]


def test_a_running_total_and_a_guessed_name_are_warned_of(tmp_path):
    frame = NAIVE.assign(size=NAIVE["size"].cumsum()).rename(columns={"price": "price_usd"})
    frame.to_csv(tmp_path / "a.csv")
    names, total = read(tmp_path)[1].warnings
    assert "took price_usd as price" in names
    assert "running total" in total


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("ts,bid,ask\n1709562601,11,10", "most bids are above the ask"),
        ("ts,type,price,size\n1709562601,1,10,1\n1709562602,4,10,1", "type has several values"),
        ("ts,price,n\n1709562601,10,5", "found no size; if it is among n"),
        ("ts,price,size,bid\n1709562601,,5,9", "a size and no price"),
        ("time,price\n23:59,1\n23:59:30,1\n00:01,1", "start again at line 4"),
        ("2024.03.04,09:30,2,3,1,2,10", "taken for date ts open high low close size"),
        ("date,open,high,low,close\n2024-03-04,2,3,1,4", "beyond their high or low"),
        ("date,close,adj close\n2024-03-04,20,10\n2024-03-05,10,10", "a split near line 2"),
    ],
)
def test_what_looks_wrong_is_warned_of(tmp_path, text, warning):
    (tmp_path / "A_2024-03-04.csv").write_text(text)
    (found,) = read(tmp_path, interval="1d")[1].warnings
    assert warning in found


def test_frames_may_have_an_index_and_run_backwards():
    for frame in (CLEAN.set_index(["symbol", "ts"]), CLEAN[::-1], NAIVE.set_index("ts")):
        assert_clean(as_table(read_frame(frame, ZoneInfo(NEW_YORK))))


def test_a_frame_of_daily_bars_needs_daily_settings():
    frame = pd.DataFrame({"Close": [2.0, 3.0], "Volume": 5}, pd.date_range("2024-03-04", periods=2))
    daily = Config(session="XNYS", interval="1d")
    for rows in (frame, frame[:1]):
        first = as_table(read_frame(rows, resolved(daily).zone, "A", daily)).iloc[0, :4]
        assert first.tolist() == [pd.Timestamp("2024-03-04 14:30Z"), "A", 2, 5]
    with pytest.raises(InputError, match="interval=1d"):
        read_frame(frame, resolved(daily).zone, "A", Config())
