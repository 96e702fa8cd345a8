"""One small table, saved in every way that people save them."""

import bz2
import gzip
import io
import lzma

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather
from reading import (
    CLEAN,
    MS,
    NAIVE,
    ZONED,
    assert_clean,
    read,
    zipped,
)

from zerocast.adapters.files import table

TEXT = NAIVE.to_csv(index=False)
HEADER, *ROWS = TEXT.splitlines(keepends=True)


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


def test_sheets_are_named_for_their_symbols_and_notes_are_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Exported 2024-03-20"]}).to_excel(book, sheet_name="Read me")
        for symbol, own in NAIVE.groupby("symbol"):
            own.drop(columns="symbol").to_excel(book, sheet_name=symbol, index=False)
    found, dataset = read(tmp_path)
    assert_clean(found)
    assert [path.name for path in dataset.passed_over] == ["Read me"]


def test_categories_of_string_views(tmp_path):
    symbols = pa.DictionaryArray.from_arrays([1, 0], pa.array(["A", "B"], pa.string_view()))
    columns = {"ts": [MS, MS + 1], "sym": symbols, "price": [1, 2]}
    feather.write_feather(pa.table(columns), tmp_path / "a.arrow")
    assert read(tmp_path)[0]["symbol"].tolist() == ["B", "A"]
