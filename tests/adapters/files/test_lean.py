"""Lean's data folder, with made-up values."""

import json
import pickle
import zipfile

import pandas as pd
import pytest
from reading import NEW_YORK, listed, read, zipped

from zerocast.adapters.files.dataset import Dataset
from zerocast.models import InputError
from zerocast.stream.market.ticks import (
    CLOSING_AUCTION,
    OPENING_AUCTION,
    REFUSED,
    TICK,
    VOLUME_ONLY,
)


def lean(folder, name, member, text):
    with zipfile.ZipFile(folder / name, "w") as archive:
        archive.writestr(member, text)
    return folder / name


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
    ("member", "text", "cause"),
    [
        ("20131007_ibm_Trade_Tick.csv", "1,1,1,N,1,0\n\n86400000,1,1,N,1,0", "line 3: the time"),
        ("20131007_btcusd_tick_trade.csv", "34200000,1.5,2,1,1", "no trades with 5 columns"),
        ("20131007_ibm_Trade_Tick.csv", "1,1,1,N,1,0\n2,x,1,N,1,0", "line 2, column price"),
    ],
)
def test_a_bad_lean_zip_is_named_with_its_fault(tmp_path, member, text, cause):
    with pytest.raises(InputError, match=f"a.zip .*{cause}"):
        read(lean(tmp_path, "a.zip", member, text))


def test_lean_skips_bad_rows_on_request(tmp_path):
    lean(tmp_path, "a.zip", "20131007_x_Trade_Tick.csv", "1,1,1,N,1,0\n2,x,1,N,1,0\n3,1,1,N,1,0")
    found, dataset = read(tmp_path, bad_rows="skip", in_full=True)
    assert found["kind"].tolist() == [TICK, REFUSED, TICK]
    assert dataset.left_out == {"unreadable": 1}
    assert "line 2" in dataset.warnings[0]
    assert pickle.loads(pickle.dumps(Dataset([tmp_path]))).files[0].symbols == ("X",)


def lean_folder(root, path, members):
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    (root / path).write_bytes(zipped(members))
    return root / path


BAR, QUOTE_BAR = "36000000,20000,20000,20000,20000,5", "36000000,1,1,1,20000,5,1,1,1,20000,6"
# The archive's folder, the name in it, a row at 10:00, and its symbol, hour in UTC and price.
CLASSES = [
    ("equity/usa/minute/a", "a_minute_trade", BAR, "A", 15, 2),
    ("equity/india/minute/a", "a_minute_trade", BAR, "A", 4.5, 2),
    ("index/usa/minute/spx", "spx_minute_trade", BAR, "SPX", 16, 20_000),
    ("crypto/kraken/second/ab", "ab_second_trade", BAR, "AB", 10, 20_000),
    ("cryptofuture/bybit/minute/ab", "ab_minute_quote_perp", QUOTE_BAR, "AB_PERP", 10, 20_000),
    ("forex/fxcm/minute/ab", "ab_minute_quote", QUOTE_BAR, "AB", 15, 20_000),
    ("forex/fxcm/tick/ab", "ab_tick_quote", "36000000,1.5,1.6", "AB", 15, 1.5),
    ("cfd/oanda/tick/ab", "ab_tick_quote", "36000000.0,1.5,1.6", "AB", 10, 1.5),
    ("future/cme/tick/es", "es_tick_trade_202403", "36000000,5000,1,usa,,0", "ES_202403", 10, 5000),
    ("future/eurex/minute/fx", "fx_minute_trade_202403", BAR, "FX_202403", 9, 20_000),
    ("option/usa/minute/a", "a_minute_trade_american_put_1925000_20240315", BAR,
     "A_20240315_P_192.5", 15, 2),
    ("futureoption/cme/minute/es/202403", "es_minute_trade_american_call_50000000_20240315",
     BAR, "ES_20240315_C_5000", 10, 20_000),
]  # fmt: skip
SAVED = {
    "as it is": lambda row: row,
    "with a header": lambda row: ",".join("abcdefghijk"[: row.count(",") + 1]) + "\n" + row,
    "with semicolons": lambda row: row.replace(",", ";"),
}


@pytest.mark.parametrize(("number", "case"), list(enumerate(CLASSES)), ids=lambda c: str(c)[:30])
def test_the_folders_give_the_zone_and_the_scale(tmp_path, number, case):
    folder, name, row, symbol, hour, price = case
    for form in ("as it is", [*SAVED][1 + number % 2]):
        members = {f"20240304_{name}.csv": SAVED[form](row)}
        path = lean_folder(tmp_path, f"{folder}/20240304.zip", members)
        found, dataset = read(path, interval="1min", session="24x7")
        moment = pd.Timestamp("2024-03-04", tz="UTC") + pd.Timedelta(hours=hour)
        assert listed(found, "ts", "symbol") == [[moment, symbol]]
        assert found["price"].fillna(found["bid"])[0] == price
        assert not dataset.warnings


def test_an_unknown_market_needs_tz_or_leans_own_catalogue(tmp_path):
    members = {"20240304_rut_minute_trade.csv": BAR}
    path = lean_folder(tmp_path / "a", "index/usa/minute/rut/20240304_trade.zip", members)
    with pytest.raises(InputError, match="index/usa data for rut is not known; give it with --tz"):
        read(path, interval="1min")
    assert read(path, interval="1min", tz="UTC")[0]["ts"][0].hour == 10
    lean_folder(tmp_path / "b", "index/usa/minute/rut/20240304_trade.zip", members)
    (tmp_path / "b/market-hours").mkdir()
    catalogue = {"entries": {"Index-usa-RUT": {"dataTimeZone": NEW_YORK}}}
    (tmp_path / "b/market-hours/market-hours-database.json").write_text(json.dumps(catalogue))
    assert read(tmp_path / "b", interval="1min")[0]["ts"][0].hour == 15


def test_each_of_many_contracts_is_a_symbol_and_open_interest_is_no_trade(tmp_path):
    months = [f"20{year}03" for year in range(24, 80)]
    trades = {f"20240304_es_tick_trade_{month}.csv": "1,5000,1,usa,,0" for month in months}
    lean_folder(tmp_path, "future/cme/tick/es/20240304_trade.zip", trades)
    interest = {"20240304_es_tick_openinterest_202403.csv": "1,90000"}
    sibling = lean_folder(tmp_path, "future/cme/tick/es/20240304_openinterest.zip", interest)
    found, dataset = read(tmp_path)
    assert found["symbol"].tolist() == [f"ES_{month}" for month in months]
    assert (dataset.passed_over, dataset.warnings) == ([sibling], [])
    with pytest.raises(InputError, match="Lean's open interest"):
        read(sibling)


def test_one_symbol_does_not_rename_the_contracts_of_an_archive(tmp_path):
    bars = {f"20240304_es_minute_trade_{month}.csv": BAR for month in (202403, 202406)}
    path = lean_folder(tmp_path, "future/cme/minute/es/20240304_trade.zip", bars)
    found = read(path, interval="1min", symbols=("ES",))[0]
    assert found["symbol"].tolist() == ["ES_202403", "ES_202406"]


def test_a_bar_without_quotes_at_the_close_is_no_cause_for_a_warning(tmp_path):
    members = {"20240304_a_minute_quote.csv": f"{QUOTE_BAR}\n57600000,,,,,0,,,,,0"}
    path = lean_folder(tmp_path, "equity/usa/minute/a/20240304_quote.zip", members)
    dataset = read(path, interval="1min")[1]
    assert (dataset.left_out, dataset.warnings) == ({"empty_bars": 1}, [])


def test_conditions_and_one_sided_quotes(tmp_path):
    trades = "".join(f"1,10000,1,N,{mask},0\n" for mask in ("1", "20200040", "80", "20100200"))
    lean(tmp_path, "t.zip", "20240304_a_Trade_Tick.csv", trades)
    lean(tmp_path, "u.zip", "20240304_a_Quote_Tick.csv", "2,0,0,10100,300,Q,1,0")
    for options in ({}, {"decimal": "point"}):  # An option takes the long way.
        found = read(tmp_path, in_full=True, **options)[0]
        assert found["kind"].tolist() == [TICK, OPENING_AUCTION, CLOSING_AUCTION, VOLUME_ONLY, TICK]
        assert listed(found[4:], "bid", "bid_size", "ask", "ask_size") == [[None, None, 1.01, 300]]
