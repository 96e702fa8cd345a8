"""Files from tools and vendors that have no sample among the real data."""

import json

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather
from reading import read

from zerocast.adapters.files import json_array, table
from zerocast.models import InputError

MS = 1709562601000  # 2024-03-04 09:30:01 in New York
MOMENT = pd.Timestamp(MS, unit="ms", tz="UTC")


@pytest.fixture
def reading(tmp_path):
    def run(text, name="A.csv", **settings):
        (tmp_path / name).write_text(text)
        found, dataset = read(tmp_path / name if name.endswith(".txt") else tmp_path, **settings)
        return found, " ".join(dataset.warnings).replace(str(tmp_path), "")

    return run


RECORDS = [
    {"time": MS + i, "price": 10.5 + i, "size": 7 * i % 5, "note": '}],"[{'} for i in range(30)
]
ARRAYS = {
    "one line": json.dumps(RECORDS),
    "indented": json.dumps(RECORDS, indent=2),
    "pages": "\n".join(map(json.dumps, (RECORDS[:9], [], RECORDS[9:]))),
    "rows": json.dumps(
        [["time", "price", "size"]] + [[*r.values()][:3] for r in RECORDS], indent=1
    ),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_json_arrays(reading, monkeypatch, form):
    monkeypatch.setattr(json_array, "_CHUNK", 7)
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 600)
    found, warnings = reading(ARRAYS[form], "A.json")
    expected = pd.DataFrame(RECORDS)
    assert found["ts"].tolist() == pd.to_datetime(expected["time"], unit="ms", utc=True).tolist()
    assert (found[["price", "size"]] == expected[["price", "size"]]).all(axis=None)
    assert not warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ARRAYS["indented"][:-20], "record 30 is cut short"),
        (ARRAYS["one line"].replace("12.5", '"x"'), "record 3, column price"),
        (ARRAYS["one line"][:-1] + ',{"a":"' + "x" * 2_000_000 + '"}]', "record 31 .* the limit"),
    ],
    ids=["cut", "bad cell", "endless"],
)
def test_a_bad_record_is_named(reading, text, cause):
    with pytest.raises(InputError, match=cause):
        reading(text, "A.json")


TRADE, BOTH = [10.5, 100, 0, 0], [10.5, 100, 10.25, 10.75]
SIERRA = "Date, Time, Open, High, Low, Last, Volume, NumberOfTrades, BidVolume, AskVolume\n"
# A file's name, its text, its one tick, and a part of its warning.
TICKS = {
    "Kibot": ("A_tickbidask.txt", "03/04/2024,09:30:01,10.5,10.25,10.75,100", BOTH, "no names"),
    "Tsay": ("A-mar042024.txt", "20240304 9 30 1 10.5 100", TRADE, "no names"),
    "unnamed": ("A2024-03-04.csv", "2024-03-04 09:30:01,10.5,100", TRADE, "no names"),
    "unnamed, with a date": ("A.csv", "20240304,09:30:01,10.5,100", TRADE, "no names"),
    "NinjaTrader": ("A.Last.txt", "20240304 143001 0000000;10.5;10.25;10.75;100", BOTH, ""),
    "NinjaTrader bids": ("A.Bid.txt", "20240304 143001;10.25;7", [0, 0, 10.25, 0], ""),
    "Sierra Chart": (
        "A.csv", SIERRA + "2024/3/4, 09:30:01, 10.5, 10.75, 10.25, 10.5, 100, 1, 0, 100", TRADE, "",
    ),
    "Polygon": (
        "2024-03-04.csv",
        "ticker,conditions,correction,price,sip_timestamp,size\n"
        + "".join(f"A,{c},10.5,{MS}000000,100\n" for c in ('"12,37",0', '"15,41",0', ",8")),
        TRADE, "",
    ),
    "Alpaca": (
        "A.csv",
        "timestamp,exchange,price,size,id,conditions,tape\n"
        + "".join(f"{MOMENT},P,10.5,100,1,\"['@', '{c}']\",C\n" for c in "FQ"),
        TRADE, "",
    ),
    "letters": ("A.jsonl", f'{{"t":{MS},"p":10.5,"s":100,"c":["@"]}}', TRADE, "t as ts"),
    "Bloomberg": (
        "A.csv", f"Dates,PX_LAST,PX_VOLUME,PX_BID,PX_ASK\n{MOMENT},10.5,100,10.25,10.75", BOTH, "",
    ),
    "marks": ("A.csv", f",typ,value\n{MOMENT},ASK_BEST,10.75", [0, 0, 0, 10.75], ""),
    "Lean quote bars": (
        "20240304_a_second_quote.csv", "34201000,1,1,1,102500,5,1,1,1,107500,6",
        [0, 0, 10.25, 10.75], "",
    ),
    "MetaTrader with no flags": (
        "A.csv", "<DATE>\t<TIME>\t<BID>\t<ASK>\n2024.03.04\t09:30:01\t10.25\t10.75",
        [0, 0, 10.25, 10.75], "broker's clock",
    ),
    "local": ("A.csv", "Time[L],GMT Offset,Price\n2024-03-04 20:00:01,+5.5,1", [1, 0, 0, 0], ""),
    "GMT": ("A.csv", "Time[G],GMT Offset,Price\n2024-03-04 14:30:01,+11,1", [1, 0, 0, 0], ""),
    "a spreadsheet's time": (
        "A.csv", "date,time,price,size\n2024-03-04,0.395844907,10.5,100", TRADE, "of a day",
    ),
    "a range of dates": ("A-2024-03-04-2024-03-05.csv", f"ts,price,size\n{MS},10.5,100", TRADE, ""),
}  # fmt: skip


@pytest.mark.parametrize("form", TICKS)
def test_one_tick_in_many_layouts(reading, form):
    name, text, values, warning = TICKS[form]
    found, warnings = reading(text, name, time_format="month-first" if form == "Kibot" else None)
    assert found.fillna(0).to_numpy().tolist() == [[MOMENT, "A", *values]]
    assert warning in warnings if warning else not warnings


def bars(*stamps, row="{},2,3,1,2,8", header="time,open,high,low,close,volume"):
    return "\n".join([header, *map(row.format, stamps)])


MINUTES = ("2024-03-04 09:30", "2024-03-04 09:31")
# A file's name, its text, and the volume of its bar at the open.
BARS = {
    "NinjaTrader": ("A.Bid.txt", bars("3100", "3200", row="20240304 14{};2;3;1;2;0", header=""), 0),
    "no volume": ("A.csv", bars(*MINUTES, row="{},2,3,1,2,-1"), 0),
    "last and bid": (
        "A.csv",
        f"time,open,high,low,last,volume,bid\n{MINUTES[0]},2,3,1,2,8,1\n{MINUTES[1]},3,3,3,3,8,1",
        8,
    ),
    "Lean daily": ("a.csv", "20240304 00:00,20000,30000,10000,20000,8", 8),
    "letters": ("A.csv", bars(MS - 1_000, MS + 59_000, header="t,o,h,l,c,v"), 8),
}


@pytest.mark.parametrize("form", BARS)
def test_one_bar_in_many_layouts(reading, form):
    name, text, volume = BARS[form]
    found = reading(text, name, interval="1d")[0]
    first = found[found["ts"].dt.floor("min") == MOMENT.floor("min")]
    assert (first["price"].tolist(), first["size"].sum()) == ([2, 3, 1, 2], volume)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (bars(*MINUTES, row="{},1,2", header="time,BidClose,AskClose"), "--interval 1min"),
        (bars("A", "B", row="{},2024-03-04T05:00Z,2", header="sym,ts,close"), "--interval 1d"),
        ("time,price\n240304093001,1", "ms, or a pattern such as %y%m%d"),
        ("time,tz,price\n" + f"{MINUTES[0]},UTC,1\n" * 9 + f"{MINUTES[1]},CET,1", "one known zone"),
        ("time,tz,price\n" + f"{MINUTES[0]},,1\n" * 9 + f"{MINUTES[1]},CET,1", "only late"),
    ],
    ids=lambda value: value[-12:],
)
def test_what_would_be_misread_is_refused(reading, monkeypatch, text, cause):
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 80)
    with pytest.raises(InputError, match=cause):
        reading(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (bars(*pd.date_range("2024-01-02", periods=12, freq="7D")), "a week or more apart"),
        (bars(*(MS + 60_000 * i + i * i for i in range(12))), "no one length"),
        (bars(*(f"2024-03-04 {t}+08:00" for t in ("09:30", "11:30", "13:01", "15:00"))), "end of"),
        (f"ts,sym,price\n{MS},ibm,1\n{MS},IBM,1", "ibm and IBM differ only in case"),
        (f"ts,price\n{MS},110'165", "32nds"),
        ("ts,price\n638451414010000000,1", "the year 1990"),
    ],
    ids=lambda value: value[-12:],
)
def test_what_may_be_misread_is_warned_of(reading, text, warning):
    assert warning in reading(text, interval="1d", session="XSHG")[1]


def test_an_offset_may_change_and_the_half_of_the_day_have_a_column(reading, monkeypatch):
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 40)
    rows = ["2024-03-04 12:30,AM,-5,1", "2024-03-04 12:30,PM,-5,1", "2024-03-11 01:30,PM,-4,1"]
    found = reading("\n".join(["time,AM/PM,UTC offset,price", *rows]))[0]
    assert found["ts"].dt.hour.tolist() == [5, 17, 17]


def test_a_pattern_keeps_leading_zeros(reading):
    text = "ts,price\n30112024093000,1\n01122024093000,1\n"
    found = reading(text, time_format="%d%m%Y%H%M%S")[0]
    assert found["ts"].dt.strftime("%m-%d").tolist() == ["11-30", "12-01"]


def test_the_sign_of_a_size_may_be_its_side(reading):
    found, warnings = reading(bars(-1, 2, -3, -4, row=f"{MS},1,{{}}", header="ts,price,amount"))
    assert found["size"].tolist() == [1, 2, 3, 4]
    assert "side of the trade" in warnings


def test_categories_of_string_views(tmp_path):
    symbols = pa.DictionaryArray.from_arrays([1, 0], pa.array(["A", "B"], pa.string_view()))
    columns = {"ts": [MS, MS + 1], "sym": symbols, "price": [1, 2]}
    feather.write_feather(pa.table(columns), tmp_path / "a.arrow")
    assert read(tmp_path)[0]["symbol"].tolist() == ["B", "A"]


def two_stocks(name, prices=(10, 50)):
    rows = [
        f"{code},{MS + 10**6 * i},{price + i % 2 / 100},{price}.5\n"
        for code, price in zip(("X1", "Y2"), prices, strict=True)
        for i in range(8)
    ]
    return "".join([f"{name},ts,price,other\n", *rows])


@pytest.mark.parametrize("name", ["code", "Name", ""])
def test_symbols_are_found_by_the_leaps_of_the_price(reading, name):
    found, warnings = reading(two_stocks(name))
    assert found.groupby("symbol")["price"].min().to_dict() == {"X1": 10, "Y2": 50}
    assert "as symbol" in warnings


def test_symbols_that_may_be_mixed_are_warned_of(reading, monkeypatch):
    assert "--columns symbol=what" in reading(two_stocks("what"))[1]
    assert "symbol" not in reading(two_stocks("code", (10, 10)))[1]
    assert "symbol" not in reading(two_stocks("code"), columns="symbol=-")[1]
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 100)
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 1)
    assert "start again at another price at line 10" in reading(two_stocks("code"))[1]


def test_shuffled_rows_are_not_taken_for_several_symbols(reading):
    days = (7 * i % 31 for i in range(31))
    rows = [f"{MS + 86_400_000 * day},{10 + day},1" for day in days]
    assert not reading("\n".join(["ts,price,size", *rows]))[1]


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("price,size,Cancelled", "10,5,{odd}", "Cancelled is not read"),
        ("price,size,Cancelled", "10,5,0", ""),
        ("bid,ask,level", "10,11,{odd}", "keep only the top one"),
        ("last,last_size,total_volume", "10,5,{half}", "it is counted again"),
        ("last,last_size,total_volume", "10,5,{i}", ""),
    ],
)
def test_a_column_that_is_not_read_may_show_that_rows_should_not_count(
    reading, header, row, warning
):
    rows = [f"{MS + i},{row.format(i=i, odd=i % 2, half=i // 2)}" for i in range(40)]
    found, warnings = reading("\n".join([f"ts,{header}", *rows]))
    assert len(found) == 40
    assert warning in warnings
    assert bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("first", "second", "are_alike"),
    [("ibm", "IBM", True), ("ba12012008", "ba12022008", True), ("600000", "600519", False)],
)
def test_one_symbol_under_two_names_is_warned_of(reading, first, second, are_alike):
    reading(f"ts,price,size\n{MS},1,1", f"{first}.csv")
    warnings = reading(f"ts,price,size\n{MS + 86_400_000},1,1", f"{second}.tsv")[1]
    assert ("are read as two symbols" in warnings) == are_alike
