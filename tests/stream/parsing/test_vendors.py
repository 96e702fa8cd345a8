"""Vendors' layouts, with made-up values."""

import json

import pandas as pd
import pytest
from reading import (
    MINUTES,
    MOMENT,
    MS,
    bars,
    listed,
    read,
    read_text,
)

from zerocast.adapters.files import table
from zerocast.adapters.settings.options import Settings
from zerocast.models import InputError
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
    "Kraken's API": ("A.csv", f"10.5,100,{MS // 1000},b,l,,7", TRADE, ""),
    "FirstRate": ("A.txt", "2024-03-04 09:30:01:000,10.5,100,12,0", TRADE, "no names"),
    "Kite": ("A.csv", f"timestamp,last_price,last_traded_quantity\n{MS},10.5,100", TRADE, ""),
    "bP, aP": ("A.csv", f"c,bP,aP,t\n1,10.25,10.75,{MS}", [0, 0, 10.25, 10.75], "bP as bid"),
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
    "Coinbase": ("A.csv", bars(MS // 1000 - 1, MS // 1000 + 59, row="{},1,3,2,2,8", header=""), 8),
    "KuCoin": ("A.csv", bars(MS // 1000 - 1, MS // 1000 + 59, row="{},2,2,3,1,8,16", header=""), 8),
    "Kraken": (
        "A.csv",
        bars(MS // 1000 - 1, MS // 1000 + 59, row="{},2,3,1,2,2,8,4", header=""),
        8,
    ),
    "TradeStation": (
        "A.csv",
        bars(
            31,
            32,
            row="03/04/2024,09:{},2,3,1,2,5,3",
            header="Date,Time,Open,High,Low,Close,Up,Down",
        ),
        8,
    ),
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


LOBSTER_COPIES = {
    "headers": lambda frame, names: frame.to_csv(header=names, index=False),
    "semicolons": lambda frame, _: frame.to_csv(sep=";", header=False, index=False),
    "pandas": lambda frame, _: frame.to_csv(),
    "quoted whole": lambda frame, _: "".join(
        f'"{line}"\n' for line in frame.to_csv(header=False, index=False).split()
    ),
}


@pytest.mark.parametrize("form", LOBSTER_COPIES)
def test_a_layout_stays_known_however_it_is_saved(tmp_path, monkeypatch, form):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 100)
    messages = pd.DataFrame(
        [[f"{34201 + i}.0", 1 + 3 * (i % 2), i, 7, 105000, 1] for i in range(9)]
    )
    books = pd.DataFrame([[107500, 2, 102500, i + 1] for i in range(9)])
    name = "A_2024-03-04_34200000_57600000_{}_1.csv"
    save = LOBSTER_COPIES[form]
    (tmp_path / name.format("orderbook")).write_text(save(books, ["ask", "ask size", "bid", "n"]))
    text = save(messages, ["Time", "Type", "Id", "Size", "Price", "Side"])
    found = read_text(tmp_path, text, name.format("message"), in_full=True)[0]
    assert (found["ts"][0], found["size"].sum(), set(found["ask"])) == (MOMENT, 28, {10.75})
    assert found["bid_size"].tolist() == [*range(1, 10)]


def test_histdata_keeps_its_clock_under_a_header(tmp_path):
    found = read_text(tmp_path, "time,bid,ask,vol\n20240701 093001000,1.1,1.2,0")[0]
    assert found["ts"][0] == pd.Timestamp("2024-07-01 14:30:01Z")


NYSE = "Time|Exchange|Symbol|Bid_Price|Offer_Price|Quote_Condition|Quote_Cancel_Correction"


def test_nyses_quotes_of_each_venue_and_its_best_ones(tmp_path):
    quotes = ["Q|A|20|21|R|", "P|A|20.25|0|Y|", "P|A|20.5|20.6|R|B"]
    lines = [f"10000{i}000000000|{quote}" for i, quote in enumerate(quotes)]
    found = read_text(tmp_path, "\n".join([NYSE, *lines]), "BBO_20240304.csv")[0]
    assert listed(found, "bid", "ask") == [[20, 21], [20.25, 21], [20, 21]]
    text = f"{NYSE}|Best_Bid_Price|Best_Offer_Price\n{lines[0]}|20.1|20.2"
    assert listed(read_text(tmp_path, text, "BBO_20240304.csv")[0], "bid", "ask") == [[20.1, 20.2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"ts_event,rtype,price,quantity\n{MS}000000,24,5,1", "Databento's schema statistics"),
        (f"ts_event,rtype,price,size\n{MS}000000,99,5,1", "Databento's schema rtype 99"),
        (
            f"exchange,symbol,timestamp,local_timestamp,is_snapshot,price\nx,A,{MS},{MS},true,5",
            "Tardis' incremental book",
        ),
    ],
)
def test_a_vendors_other_files_are_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text)


def test_databentos_tiny_raw_prices_and_its_json(tmp_path):
    text = f"ts_event,rtype,action,price,size\n{MS}000000,0,T,25000,1"
    assert read_text(tmp_path, text)[0]["price"][0] == 0.000025
    head = {"ts_event": MOMENT.isoformat(), "rtype": 1}
    record = {
        "hd": head,
        "action": "A",
        "price": "9",
        "levels": [{"bid_px": "9.5", "ask_px": None}],
    }
    found = read_text(tmp_path, json.dumps(record))[0]
    assert listed(found, "price", "bid", "ask") == [[None, 9.5, 0]]


# Monday the 4th is the trading day of Friday evening's session.
@pytest.mark.parametrize(
    ("contract", "trading_day", "action_day", "time", "expected"),
    [
        ("rb2405", 20240304, 20240301, "21:00", "2024-03-01 21:00"),
        ("m2405", 20240304, 20240304, "21:00", "2024-03-01 21:00"),
        ("SR405", 20240301, 20240301, "21:00", "2024-03-01 21:00"),
        ("au2406", 20240304, None, "01:00", "2024-03-02 01:00"),
        ("au2406", 20240304, None, "09:00", "2024-03-04 09:00"),
    ],
)
def test_ctp_snapshots(tmp_path, contract, trading_day, action_day, time, expected):
    frame = pd.DataFrame(
        {
            "TradingDay": trading_day,
            "InstrumentID": contract,
            "LastPrice": 3700,
            "Volume": [50, 50, 53],
            "UpdateTime": f"{time}:00",
            "UpdateMillisec": [0, 250, 500],
            "BidPrice1": 3700,
            "AskPrice1": [3701, 3701, 1.7976931348623157e308],
            "ActionDay": action_day,
        }
    )
    found = read_text(tmp_path, frame.dropna(axis=1).to_csv(index=False))[0]
    assert found["ts"][0] == pd.Timestamp(expected, tz="Asia/Shanghai")
    assert listed(found, "size", "ask") == [[None, 3701], [None, 3701], [3, 0]]


def test_chinese_names_show_their_code_page(tmp_path):
    text = "证券代码,时间,最新价,成交额,成交量,买一价,卖一价\n"
    text += "000999,2024-03-04 09:30,13,1300,100,12.9,13.1"
    (tmp_path / "a.csv").write_text(text, "gbk")
    assert listed(read(tmp_path)[0], "symbol", "price", "size", "bid", "ask") == [
        ["000999", 13, 100, 12.9, 13.1]
    ]
