"""The roles of columns, and the warnings of what may be misread."""

import pandas as pd
import pytest
from reading import (
    MINUTES,
    MS,
    NAIVE,
    bars,
    read,
    read_text,
)

from zerocast.adapters.files import table
from zerocast.models import InputError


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


def test_a_running_total_and_a_guessed_name_are_warned_of(tmp_path):
    frame = NAIVE.assign(size=NAIVE["size"].cumsum()).rename(columns={"price": "price_usd"})
    frame.to_csv(tmp_path / "a.csv")
    total, names = read(tmp_path)[1].warnings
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
    ],
)
def test_what_looks_wrong_is_warned_of(tmp_path, text, warning):
    (tmp_path / "A_2024-03-04.csv").write_text(text)
    (found,) = read(tmp_path, interval="1d")[1].warnings
    assert warning in found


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
def test_what_would_be_misread_is_refused(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 80)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (bars(*pd.date_range("2024-01-02", periods=12, freq="7D")), "a week or more apart"),
        (bars(*(MS + 60_000 * i + i * i for i in range(12))), "no one length"),
        (bars(*(f"2024-03-04 {t}+08:00" for t in ("09:30", "11:30", "13:01", "15:00"))), "end of"),
        (f"ts,sym,price\n{MS},ibm,1\n{MS},IBM,1", "ibm and IBM differ only in case"),
        (f"ts,sym,price\n{MS},IBM.,1\n{MS},IBM,1", "IBM. and IBM differ only"),
        (f"ts,price\n{MS},110'165", "32nds"),
        ("ts,price\n638451414010000000,1", "the year 1990"),
    ],
    ids=lambda value: value[-12:],
)
def test_what_may_be_misread_is_warned_of(tmp_path, text, warning):
    assert warning in read_text(tmp_path, text, interval="1d", session="XSHG")[1]


def test_the_sign_of_a_size_may_be_its_side(tmp_path):
    found, warnings = read_text(
        tmp_path, bars(-1, 2, -3, -4, row=f"{MS},1,{{}}", header="ts,price,amount")
    )
    assert found["size"].tolist() == [1, 2, 3, 4]
    assert "side of the trade" in warnings


def two_stocks(name, prices=(10, 50)):
    rows = [
        f"{code},{MS + 10**6 * i},{price + i % 2 / 100},{price}.5\n"
        for code, price in zip(("X1", "Y2"), prices, strict=True)
        for i in range(8)
    ]
    return "".join([f"{name},ts,price,other\n", *rows])


@pytest.mark.parametrize("name", ["code", "Name", ""])
def test_symbols_are_found_by_the_leaps_of_the_price(tmp_path, name):
    found, warnings = read_text(tmp_path, two_stocks(name))
    assert found.groupby("symbol")["price"].min().to_dict() == {"X1": 10, "Y2": 50}
    assert "as symbol" in warnings


def test_symbols_that_may_be_mixed_are_warned_of(tmp_path, monkeypatch):
    assert "--columns symbol=what" in read_text(tmp_path, two_stocks("what"))[1]
    assert "symbol" not in read_text(tmp_path, two_stocks("code", (10, 10)))[1]
    assert "symbol" not in read_text(tmp_path, two_stocks("code"), columns="symbol=-")[1]
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 100)
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 1)
    assert "start again at another price at line 10" in read_text(tmp_path, two_stocks("code"))[1]


def test_shuffled_rows_are_not_taken_for_several_symbols(tmp_path):
    days = (7 * i % 31 for i in range(31))
    rows = [f"{MS + 86_400_000 * day},{10 + day},1" for day in days]
    assert not read_text(tmp_path, "\n".join(["ts,price,size", *rows]))[1]


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("price,size,Was Cancelled", "10,5,{odd}", "--columns cancelled=Was Cancelled"),
        ("price,size,Was Cancelled", "10,5,0", ""),
        ("price,size,cancelled", "10,5,{i}", "cancelled is not read"),
        ("price,size,ex_date", "10,5,2024-0{odd}-01", ""),
        ("price,size,exchange,Exchange", "10,5,N,{odd}", ""),
        ("price,size,cond", "10,5,{odd}", "--columns condition=cond"),
        ("price,size,status", "10,5,S{odd}", "whatever their status, such as 'S0'"),
        ("bid,ask,level", "10,11,{odd}", "keep only the top one"),
        ("last,last_size,total_volume", "10,1,{i}", ""),
    ],
)
def test_a_column_that_is_not_read_may_show_that_rows_should_not_count(
    tmp_path, header, row, warning
):
    rows = [f"{MS + i},{row.format(i=i, odd=i % 2)}" for i in range(40)]
    found, warnings = read_text(tmp_path, "\n".join([f"ts,{header}", *rows]))
    assert found["symbol"].tolist() == ["A"] * 40
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def rows_under(header, row):
    lines = [f"{MS + 1000 * i},{row.format(i=i, n=1 + 7 * i % 5)}" for i in range(40)]
    return "\n".join([f"ts,{header}", *lines])


@pytest.mark.parametrize("header", ["bid_uid,ask_uid", "bid_x,ask_x", "bid,ask"])
def test_a_bid_lies_near_the_price(tmp_path, header):
    found, warnings = read_text(tmp_path, rows_under(f"price,size,{header}", "10,1,9{i}00,8{i}00"))
    assert found[["bid", "ask"]].isna().all(axis=None)
    assert ("bid=bid insists" in warnings) == (header == "bid,ask")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("close,real_volume,tick_volume", "10,0,{n}"),
        ("price,volume_real,volume", "10,0,{n}"),
        ("close,Volume USD,Volume BTC", "10,{n}0,{n}"),
        ("close,Volume (BTC),Volume (Currency)", "10,{n},{n}0"),
    ],
)
def test_the_size_is_chosen_by_its_values(tmp_path, header, row):
    found, warnings = read_text(tmp_path, rows_under(header, row))
    assert found["size"].tolist() == [1 + 7 * i % 5 for i in range(40)]
    assert "--columns" in warnings


@pytest.mark.parametrize(
    ("header", "rows", "symbols"),
    [
        ("symbol,expiry", ["ES,2024-03-15", "ES,2024-06-21"], "ES_20240315 ES_20240621"),
        ("symbol,contract", ["ES,ESH4", "ES,ESM4"], "ESH4 ESM4"),
        ("symbol,expiry", ["ESH4,202403", "ESM4,202406"], "ESH4 ESM4"),
        ("expiration,type,strike", ["202403,call,9.50", "202403,put,9.5"],
         "A_202403_C_9.5 A_202403_P_9.5"),
    ],
)  # fmt: skip
def test_each_contract_is_a_symbol(tmp_path, header, rows, symbols):
    text = "\n".join([f"ts,price,size,{header}", *(f"{MS},10,1,{row}" for row in rows)])
    assert read_text(tmp_path, text)[0]["symbol"].tolist() == symbols.split()


def test_a_log_of_orders_is_warned_of(tmp_path):
    assert "log of orders" in read_text(tmp_path, rows_under("price,size,action", "10,1,ADD"))[1]
