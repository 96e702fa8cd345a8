"""Vendors' layouts, with made-up values."""

import pandas as pd
import pytest
from reading import (
    MINUTES,
    MOMENT,
    MS,
    bars,
    read,
    read_text,
)

from zerocast.adapters.settings.options import Settings
from zerocast.stream.market.ticks import HALT, RESUME, TICK

TRADE, QUOTE = [10.5, 100, 0, 0], [0, 0, 10.25, 10.75]
LATER = MS + 250
LAYOUTS = {
    "Binance aggTrades": (f"7,10.5,100,8,9,{LATER}000,True,True", [TRADE]),
    "Binance trades": (
        f"id,price,qty,quote_qty,time,is_buyer_maker\n7,10.5,100,1050,{LATER},true",
        [TRADE],
    ),
    "Binance trades, headed": (
        "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker\n"
        f"7,10.5,100,8,9,{LATER},true",
        [TRADE],
    ),
    "Binance book ticker": (
        "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,"
        f"event_time\n7,10.25,1,10.75,2,{LATER},{LATER + 5}",
        [QUOTE],
    ),
    "TAQ trades": (
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_STOP_IND,TR_CORR\n"
        + "\n".join(
            f"20240304,9:30:01.250000000,N,BRK,B,{condition},100,10.5,N,{correction}"
            for condition, correction in (("@  I", "00"), ("Q", "00"), ("@", "08"), ("", "12"))
        ),
        [TRADE],
    ),
    "TAQ quotes": (
        "SYMBOL,DATE,TIME,BID,OFR,BIDSIZ,OFRSIZ,MODE,EX\n"
        + "\n".join(
            f"A,20240304,9:30:01.25,{bid},{ask},1,1,{mode},{venue}"
            for bid, ask, mode, venue in (
                (10.25, 11, 12, "N"),
                (10, 10.75, 12, "P"),
                (10.5, 10.6, 4, "P"),
            )
        ),
        [[0, 0, 10.25, 11], QUOTE, [0, 0, 10.25, 11]],
    ),
    "MetaTrader 5": (
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>\n"
        + "\n".join(
            f"2024.03.04\t09:30:01.250\t{rest}"
            for rest in (
                "10.25\t10.75\t9\t1\t6",
                "\t\t10.5\t100\t56",
                "\t\t\t100\t48",
                "10\t\t\t\t2",
            )
        ),
        [QUOTE, TRADE, TRADE, [0, 0, 10, 0]],
    ),
    "Dukascopy": (
        "Gmt time,Ask,Bid,AskVolume,BidVolume\n04.03.2024 14:30:01.250,10.75,10.25,1.5,2",
        [QUOTE],
    ),
    "TrueFX": ("EUR/NOK,20240304 14:30:01.250,10.25,10.75", [QUOTE]),
    "HistData": ("20240304 093001250,10.25,10.75,0", [QUOTE]),
    "Databento": (
        "ts_recv,ts_event,rtype,instrument_id,action,price,size,bid_px_00,ask_px_00\n"
        f"{LATER}000005,{LATER}000000,1,5,A,10250000000,3,10250000000,9223372036854775807",
        [[0, 0, 10.25, 0]],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    text, expected = LAYOUTS[name]
    (tmp_path / "A.csv").write_text(text)
    found, dataset = read(tmp_path)
    assert (
        dataset.files[0].findings.format
        == f"{name.split(',')[0]}, as {'TSV' if '<' in text else 'CSV'}"
    )
    assert set(found["ts"]) == {pd.Timestamp(LATER, unit="ms", tz="UTC")}
    assert found.iloc[:, 2:].fillna(0).to_numpy().tolist() == expected
    assert (set(found["symbol"]) == {"BRK.B"}) == (name == "TAQ trades")
    assert bool(dataset.warnings) == (name == "MetaTrader 5")


def test_lobster_matches_its_two_files(tmp_path):
    name = "AMZN_2012-06-21_34200000_57600000_{}_2.csv"
    events = ["1,1,5,102500,1", "4,1,100,105000,1", "7,0,0,-1,-1", "7,0,0,1,-1"]
    messages = [f"3420{i}.000000001,{event}" for i, event in enumerate(events)]
    (tmp_path / name.format("message")).write_text("\n".join(messages))
    books = ["9999999999,0,102500,5,1,1,1,1"] + ["107500,1,102500,5,1,1,1,1"] * 3
    (tmp_path / name.format("orderbook")).write_text("\n".join(books))
    found, dataset = read(tmp_path)
    assert found.iloc[0, :2].tolist() == [pd.Timestamp("2012-06-21 13:30:00.000000001Z"), "AMZN"]
    assert found.iloc[:2, 2:].fillna(0).to_numpy().tolist() == [
        [0, 0, 10.25, 0],
        [10.5, 100, 10.25, 10.75],
    ]
    batches = dataset.read(Settings.read(None, {}).config(), lambda _: None)
    assert [kind for batch in batches for kind in batch.kind] == [TICK, TICK, HALT, RESUME]
    assert dataset.implied_session() == "XNYS"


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
        "equity/usa/second/a/20240304_a_second_quote.csv", "34201000,1,1,1,102500,5,1,1,1,107500,6",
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
def test_one_tick_in_many_layouts(tmp_path, form):
    name, text, values, warning = TICKS[form]
    found, warnings = read_text(
        tmp_path, text, name, time_format="month-first" if form == "Kibot" else None
    )
    assert found.fillna(0).to_numpy().tolist() == [[MOMENT, "A", *values]]
    assert warning in warnings if warning else not warnings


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
def test_one_bar_in_many_layouts(tmp_path, form):
    name, text, volume = BARS[form]
    found = read_text(tmp_path, text, name, interval="1d")[0]
    first = found[found["ts"].dt.floor("min") == MOMENT.floor("min")]
    assert (first["price"].tolist(), first["size"].sum()) == ([2, 3, 1, 2], volume)
