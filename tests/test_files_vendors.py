"""Vendors' layouts and ready-made bars: made-up rows, and real files against pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from reading import read

from zerocast.adapters.cli import main
from zerocast.adapters.files import table
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.store.csv_export import export_csv
from zerocast.stream.market.ticks import HALT, RESUME, TICK

TRADE, QUOTE = [10.5, 100, 0, 0], [0, 0, 10.25, 10.75]
MS = 1709562601250  # 2024-03-04 09:30:01.250 in New York
LAYOUTS = {
    "Binance aggTrades": (f"7,10.5,100,8,9,{MS}000,True,True", [TRADE]),
    "Binance trades": (
        f"id,price,qty,quote_qty,time,is_buyer_maker\n7,10.5,100,1050,{MS},true",
        [TRADE],
    ),
    "Binance trades, headed": (
        "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker\n"
        f"7,10.5,100,8,9,{MS},true",
        [TRADE],
    ),
    "Binance book ticker": (
        "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,"
        f"event_time\n7,10.25,1,10.75,2,{MS},{MS + 5}",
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
        f"{MS}000005,{MS}000000,1,5,A,10250000000,3,10250000000,9223372036854775807",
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
    assert set(found["ts"]) == {pd.Timestamp(MS, unit="ms", tz="UTC")}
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


def test_the_best_quotes_match_a_plain_loop(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 5_000)
    rng, size = np.random.default_rng(0), 600
    quotes = pd.DataFrame(
        {
            "DT": pd.date_range("2024-03-04 15:00Z", periods=size, freq="5min"),
            "SYMBOL": rng.choice(["A", "B"], size),
            "EX": rng.choice([*"NPTZ"], size),
            "BID": rng.choice([0, 7, 8, 9], size),
            "OFR": rng.choice([0, 10, 11, 12], size),
            "OFRSIZ": 1,
        }
    )
    quotes[::-1].to_csv(tmp_path / "q.csv")
    books, expected = {}, []
    for row in quotes.itertuples():
        book = books.setdefault((row.SYMBOL, (row.DT - pd.Timedelta("6h")).date()), {})
        book[row.EX] = row.BID, row.OFR
        asks = [ask for _, ask in book.values() if ask]
        expected.append([max(bid for bid, _ in book.values()), min(asks, default=0)])
    assert read(tmp_path)[0][["bid", "ask"]].fillna(0).to_numpy().tolist() == expected


def replayed(tmp_path, *arguments):
    (tmp_path / "quick.toml").write_text("volume = false\nreturns = false\nquotes = false")
    options = ["--config", tmp_path / "quick.toml", "--workers", 0, "--out", tmp_path / "out"]
    assert main(["replay", *map(str, [*arguments, *options])]) == 0
    return pd.read_parquet(tmp_path / "out/bars.parquet")


OHLCV = ["open", "high", "low", "close", "volume"]
BARS = [[10, 12, 9, 11, 1001], [11, 11, 10, 10, 2], [10, 10, 10, 10, 0], [9, 13, 9, 12, 0.3]]


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_ready_made_bars_come_back_and_one_left_out_is_a_zero(tmp_path, stamp):
    minutes = np.array([0, 1, 2, 4]) + (stamp == "end")
    frame = pd.DataFrame(BARS, pd.Timestamp("2024-03-04 09:30") + pd.to_timedelta(minutes, "min"))
    frame[::-1].to_csv(tmp_path / "A.csv", header=OHLCV)
    bars = replayed(tmp_path, tmp_path / "A.csv", "--session", "XNYS", "--bar-stamp", stamp)
    assert bars["start"][0] == pd.Timestamp("2024-03-04 14:30Z")
    assert bars[OHLCV].fillna(0).to_numpy().tolist() == [*BARS[:2], [0] * 5, [0] * 5, BARS[3]]


def test_bars_that_seem_stamped_at_their_end_are_warned_of(tmp_path):
    times = pd.date_range("2024-03-04 10:00", "2024-03-04 16:00", freq="30min")
    pd.DataFrame([BARS[0]] * 13, times, OHLCV).to_csv(tmp_path / "A.csv")
    assert "--bar-stamp end" in read(tmp_path, interval="30min")[1].warnings[0]


@pytest.mark.parametrize("session", ["XNYS", "XTKS", "Sun-Thu 17:00-17:00 America/New_York"])
def test_a_daily_bar_belongs_to_the_day_that_closes_on_its_date(tmp_path, session):
    dates = ["2024-03-08", "2024-03-09", "2024-03-11"]
    pd.DataFrame([BARS[0], BARS[1], BARS[3]], dates, OHLCV).to_csv(tmp_path / "A.csv")
    bars = replayed(tmp_path, tmp_path / "A.csv", "--session", session)
    assert bars["end"].dt.strftime("%Y-%m-%d").tolist() == dates[::2]
    assert bars[OHLCV].to_numpy().tolist() == [BARS[0], BARS[3]]
    assert json.loads((tmp_path / "out/summary.json").read_text())["ticks"]["outside_hours"]


def test_inspect_agrees_with_replay_and_misses_the_session(tmp_path, capsys):
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 23_400, 900) + 86_400 * rng.integers(0, 3, 900))
    times = pd.Timestamp("2024-03-04 09:30") + pd.to_timedelta(seconds, "s")
    prices = 10 + rng.integers(0, 9, 900) * 0.05
    frame = pd.DataFrame({"time": times, "sym": "=A1", "last": prices.round(2), "qty": 2})
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["inspect", str(path)]) == 0
    assert "no day has a tick from 16:00 to 09:30 UTC" in capsys.readouterr().out
    assert main(["inspect", str(path), "--session", "XNYS"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "ts = time, symbol = sym, price = last, size = qty Zone: America/New_York" in shown
    assert "900 1,800 0 0.05" in shown
    assert "Warning" not in shown
    bars = replayed(tmp_path, path, "--session", "XNYS")
    assert f" {(bars['trades'] == 0).mean():.1%} " in shown

    export_csv(tmp_path / "out")
    text = pd.read_csv(tmp_path / "out/bars.csv")
    assert set(text["symbol"]) == {"'=A1"}
    assert pd.to_datetime(text["start"]).tolist() == bars["start"].tolist()
    np.testing.assert_allclose(text["log_return"], bars["log_return"], rtol=1e-12)
    assert "volume_pit" in pd.read_csv(tmp_path / "out/forecasts.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_configuration_in_any_encoding(tmp_path, encoding, capsys):
    (tmp_path / "a.toml").write_bytes('symbols = ["Nestlé"]\rdate = 2024-03-04'.encode(encoding))
    settings = Settings.read(tmp_path / "a.toml", {})
    assert (settings.config().symbols, settings.run.reading().date) == (("Nestlé",), "2024-03-04")
    assert ("Windows-1252" in capsys.readouterr().err) == (encoding == "cp1252")


def taq_trades(rows):
    return rows["SIZE"][(rows["CORR"] == 0) & ~rows["COND"].isin(["M", "Q"])]


# The sizes of the trades, and whether each row is a quote.
REAL = {
    "acdm/transData.csv.gz": (lambda rows: rows["volume"], False),
    "fints/ibm-1990.csv.gz": (lambda rows: rows["volume"], True),
    "highfrequency/taq-trades.csv.gz": (taq_trades, False),
    "highfrequency/taq-quotes.csv.gz": (None, True),
    "formats/binance-futures_trades_2020-02-22_BTCUSDT.csv": (lambda rows: rows["amount"], False),
    "formats/binance-futures_quotes_2020-02-22_BTCUSDT.csv": (None, True),
    **{
        f"formats/databento-{schema}-{form}.csv": (
            lambda rows: rows["size"][rows["action"] == "T"],
            schema == "mbp-1",
        )
        for schema in ("trades", "mbp-1")
        for form in ("raw", "pretty")
    },
    "formats/truefx-USDJPY.csv": (None, True),
    "formats/histdata-EURUSD.csv": (None, True),
    "formats/BCHEUR.csv": (lambda rows: rows[2], False),
    "formats/bitstampUSD.csv": (lambda rows: rows[2], False),
    "formats/XRP_ETH-trades.parquet": (lambda rows: rows["amount"], False),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_against_pandas(data, name):
    sizes_of, are_quotes = REAL[name]
    header = None if "USD" in name[-12:-4].replace("USDT", "") or "EUR" in name else 0
    is_csv = ".csv" in name
    rows = pd.read_csv(data / name, header=header) if is_csv else pd.read_parquet(data / name)
    sizes = sizes_of(rows) if sizes_of else []
    found, dataset = read(data / name)
    assert len(found) + dataset.left_out.total() == len(rows)
    assert found["price"].count() == len(sizes)
    assert found["size"].sum() == pytest.approx(sum(sizes), rel=1e-12)
    assert not are_quotes or found[["bid", "ask"]].notna().any(axis=1).sum() == len(rows)
    assert not dataset.warnings


def test_real_daily_bars_come_back(data, tmp_path):
    path = data / "daily/aapl_yahoo_2014-04-28.csv"
    found, rows = read(path, interval="1d", session="24x7")[0], pd.read_csv(path)[::-1]
    days = found.groupby("ts")
    bars = days["price"].ohlc().assign(volume=days["size"].sum())
    np.testing.assert_array_equal(bars, rows[[name.title() for name in OHLCV]])
    assert bars.index.strftime("%Y-%m-%d").tolist() == rows["Date"].tolist()
