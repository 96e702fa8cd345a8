"""Files of positions as people save them, and the settings that name them."""

import pandas as pd
import pytest

from zerocast.adapters import read_positions
from zerocast.adapters.cli import main
from zerocast.adapters.settings.options import Settings
from zerocast.models import InputError

BOOK = {"IBM": 1000, "NA": -20000.5, "0700": 3}


@pytest.mark.parametrize(
    "data",
    [
        b"symbol,quantity\nIBM,1000\nNA,-20000.5\n0700,3",
        b"IBM,1000\rNA,-20000.5\r0700,3\r",
        b'\xef\xbb\xbfTicker, Shares ,\r\nIBM,"1,000",\r\nNA,"(20,000.50)",\r\n0700,+3,\r\n,,\r\n',
        b"sep=;\nSymbol;Qty\nIBM;1.000\nNA;-20.000,5\n0700;3\nTotal;-18.997,5\n",
        "Book\n\nName\tQTY\tSymbol\né\t1000\tIBM\n# x\n\t\u221220000.5\tNA\n\t3\t0700".encode(
            "utf-16"
        ),
        b"symbol,side,quantity,note\nIBM,Long,1000,caf\xe9\nNA,SHORT,20000.5\n0700,buy,3",
    ],
)
def test_every_dialect_gives_the_same_book(tmp_path, data):
    (tmp_path / "desk.csv").write_bytes(data)
    assert read_positions(tmp_path / "desk.csv") == {"portfolios": {"desk": {"positions": BOOK}}}


def test_a_workbook(tmp_path):
    frame = pd.DataFrame({"Symbol": list(BOOK), "Quantity": list(BOOK.values())})
    frame.to_excel(tmp_path / "desk.xlsx", index=False)
    assert read_positions(tmp_path / "desk.xlsx")["portfolios"]["desk"]["positions"] == BOOK


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,quantity\nA,1\n\nB,ten", "row 4: 'ten' is no quantity"),
        ("symbol,quantity\nA,1\nB,", "row 3: '' is no quantity"),
        ("symbol,quantity\nA,1e999", "row 2: '1e999' is no quantity"),
        ("symbol,quantity\nA,1\n,2", "row 3: it has no symbol"),
        ("symbol,quantity\nA,1,000", "row 2: it has more cells"),
        ('symbol,quantity\nA,1\n"B,2\nC,3', "row 3: its quotes are wrong"),
        ("symbol,quantity\nA,1\nB,2\nA,3", "row 4: 'A' is in row 2 too"),
        ("symbol;quantity\nA;1.000", "row 2: '1.000' could be a fraction or thousands"),
        ("symbol,quantity,ccy\nA,1,usd\nB,1,USD\nC,1,EUR", "row 4: the currency 'EUR' differs"),
        ("symbol,quantity,side\nA,-1,long", "row 2: 'long' does not go with a negative"),
        ("symbol,quantity,multiplier\nA,1,0", "row 2: '0' is no multiplier"),
        ("symbol,quantity,ts\nA,1,03/04/2024", "row 2: '03/04/2024' is no time"),
        ("symbol,weight\nA,0.5", "row 1: it needs a header"),
        ("", "it is empty"),
        ("Ticker,Shares,Note\nA,1,000\nB,200,hedge", "row 2: a comma may have split"),
        ("symbol,quantity\nA,5\nSubtotal,5\nB,1", "row 3: 'Subtotal' is a sum"),
        ("symbol,quantity,ccy\nA,5,GBP\nB,1,GBp", "row 3: the currency 'GBp' differs"),
        ("book,symbol,qty\ndesk,A,1\nDESK,B,1", "row 3: the portfolio 'DESK' is spelled 'desk'"),
        ("symbol,quantity,B/S\nA,5,X", "row 2: 'X' is neither long nor short"),
    ],
)
def test_a_wrong_file_gets_one_line_that_names_the_row(tmp_path, capsys, text, message):
    path = tmp_path / "desk.csv"
    path.write_text(text)
    assert main(["replay", "ticks.csv", "--positions", str(path), "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{path}: {message}" in line


def test_files_fill_in_the_settings(tmp_path):
    (tmp_path / "a.csv").write_text("symbol,qty,multiplier,ts\nES,2,50,\nES,0,50,2024-03-04 12:00")
    (tmp_path / "both.csv").write_text("book,symbol,qty\n007,X,1\nb,Y,2")
    (tmp_path / "c.toml").write_text(
        '[portfolios.futures]\npositions = "a.csv"\n'
        "[portfolios.b]\nparticipation = 0.2\npositions = {Z = 9}\n"
        "[overrides.ES]\ntick_size = 0.25"
    )
    config = Settings.read(
        tmp_path / "c.toml", {"position_files": [tmp_path / "both.csv"]}
    ).config()
    change = {"ts": "2024-03-04 12:00", "symbol": "ES", "quantity": 0}
    assert config.portfolios == {
        "futures": {"positions": {"ES": 2}, "changes": [change]},
        "b": {"participation": 0.2, "positions": {"Y": 2}},
        "007": {"positions": {"X": 1}},
    }
    assert config.overrides == {"ES": {"tick_size": 0.25, "multiplier": 50}}


def test_a_shard_refuses_portfolios_that_would_move_its_symbols():
    symbols = dict.fromkeys("ABCDEF", 1)
    saved = Settings.read(
        None, {"shard": "1/2", "portfolios": {"a": {"positions": symbols}}}
    ).to_save()
    Settings.read(None, {"portfolios": {"a": {"positions": symbols | {"A": 5}}}}).resuming(saved)
    with pytest.raises(InputError, match="zerocast reshard --config"):
        Settings.read(None, {"portfolios": {"a": {}}}).resuming(saved)
