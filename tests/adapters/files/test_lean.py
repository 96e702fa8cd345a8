"""Lean's data folder, with made-up values."""

import pickle
import zipfile

import pandas as pd
import pytest
from reading import read

from zerocast.adapters.files.dataset import Dataset
from zerocast.models import InputError
from zerocast.stream.market.ticks import REFUSED, TICK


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
