"""Files that cannot be read, and rows that are skipped."""

import gzip

import pytest
from reading import read, zipped

from zerocast.adapters.files import table
from zerocast.models import InputError
from zerocast.stream.market.ticks import REFUSED, TICK

CSV = """ts,symbol,price,size,bid,ask
2024-03-04 09:30:01,A,10.5,100,,
2024-03-04 09:30:02,A,,,10.4,10.6
"""


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("when,what\n1,2\n", "need a column ts.*found when, what.*--columns"),
        ("ts,price,price\n", "two columns are named price.*--columns price=2"),
        (CSV + "\n2024-03-04 09:30:03,A,ten,1,,\n", "line 5, column price: 'ten' is not a number"),
        (CSV + "2024-03-04 09:30:03,A,10\n", "line 4: expected 6 columns, got 3"),
        (CSV + "2024-03-04 09:30:03,A,10,1", "line 4: expected 6 columns, got 4"),
        (CSV + "2024-03-04 09:30:03,A,10,5,1,,3\n", "line 4: expected 6 columns, got 7"),
        (CSV + '2024-03-04 09:30:03,"A,10,1,,\n' + CSV[-38:], "line 4: a quotation mark"),
        (CSV + "ts,symbol,size,price,bid,ask\n", "line 4 is the header of another table"),
        (
            CSV + "2024-02-30 09:30,A,10,1,,\n",
            "line 4, column ts: '2024-02-30 09:30' is not a time",
        ),
        (CSV + "2024-03-04 25:30,A,10,1,,\n", "line 4, column ts"),
        (CSV + "2024-03-04 09:30 IST,A,10,1,,\n", "line 4, column ts"),
        (CSV + "09:30:04,A,10,1,,\n", "line 4, column ts: '09:30:04' has no date"),
        (CSV + "03/04/2024 09:30,A,10,1,,\n", "'03/04/2024 09:30' could be day-first or month"),
        ("ts,price\n13/03/2024 09:30,1\n03/14/2024 09:30,1\n", "line 3, column ts"),
        ("ts,price\n24-03-04 09:30,1\n", "could be year-first or day-first"),
        ("ts,price\n2024-03-10 02:30:00,10\n", "line 2.*not one moment in America/New_York"),
        ("ts,price\n1.70956E+12,10\n", "a spreadsheet has rounded"),
        ("ts,price\n45355.4,10\n", "--time-format excel"),
        ("time,price\n09:30:01,10\n", "no date.*--date"),
        ("date,time,price\n2024-03-04,34201,10\n", "--time-format s or hhmmss"),
        ("ts;price\n2024-03-04 09:30:01;10.500\n", "'10.500' could .*--decimal"),
        ("1709562601,10.4,10.6\n1709562602,10.4,10.5\n", "no names.*--columns"),
        ("1709562601,100,10.6\n1709562602,700,10.5\n", "no names.*--columns"),
        ("ts,side,price\n1709562601,bid,10\n", "of a quote, or of the side of a trade"),
        ("date,open,high,low,close\n2024-03-04,1,1,1,1\n", "bars of 1d.*--interval 1d"),
        ('{"chart": {"ts": [1709562601],\n"price": [1]}}', "not JSON Lines"),
        ('{"a":' * 5_000 + "1" + "}" * 5_000, "nested too deeply"),
        ('[{"a":' + "[" * 5_000 + "]" * 5_000 + "}]", "nested too deeply"),
        ("время,цена\n2024-03-04 09:30:01,10\n".encode("cp1251"), "--encoding"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as xlsx"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CSV.encode() * 99)[:-20], "ended before"),
        (b"PAR1 and no more", "Parquet"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, cause):
    (tmp_path / "bad.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=f"bad.csv: .*{cause}"):
        read(tmp_path / "bad.csv")


def test_every_row_is_used_or_counted(tmp_path):
    rows = [
        "2024-03-04 09:30:03,A,ten,1,,",
        "yesterday,A,10,1,,",
        "2024-03-04 09:30:03,A",
        ",,,,,",
        "ts,symbol,price,size,bid,ask",
        "2024-03-04 09:30:04,A,1e99,1,,",
        "2024-03-04 09:30:04,,1,1,,",
        ",A,1,1,,",
        "# the end",
        "Total,,,104,,",
    ]
    (tmp_path / "a.csv").write_text("A title\n" + CSV + "\n".join(rows) + "\n")
    found, dataset = read(tmp_path, bad_rows="skip", in_full=True)
    once = dict.fromkeys(("blank", "repeated_header", "bad_price", "no_symbol", "bad_stamp"), 1)
    assert dataset.left_out == {"unreadable": 3, "notes": 3, **once}
    assert found["kind"].tolist() == [TICK, TICK, REFUSED, REFUSED]
    assert any("a.csv" in w and "bad_price, the first at line 10" in w for w in dataset.warnings)
    assert any("line 5, column price" in text for text in dataset.warnings)


def test_a_bad_line_is_numbered_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 500)
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", 100)
    rows = ['2024-03-04 09:30:01,10,"a\nb"\n\n'] * 30 + ["2024-03-04 09:30:01,10,c\n"] * 60
    (tmp_path / "a.csv").write_text("ts,price,note\n" + "".join(rows) + "never,10,c\n")
    with pytest.raises(InputError, match="line 152, column ts"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: b"ts,price\n1709562601,1\n" + b"9" * 3_000_000, "line 3 is longer than the limit"),
        (lambda: gzip.compress(b"9" * 3_000_000), "line 1 is longer than the limit"),
        (lambda: b"ts,price" + b",x" * 5_000 + b"\n", "5,002 columns, and the limit is 1,000"),
        (
            lambda: gzip.compress(CSV.encode() + (b" " * 9_999 + b"\n") * 4_000),
            "200 times its size",
        ),
        (lambda: zipped({"a.csv": b"\n" * 40_000_000}), "200 times its size"),
    ],
)
def test_limits(tmp_path, content, limit):
    (tmp_path / "a.csv").write_bytes(content())
    with pytest.raises(InputError, match=limit):
        read(tmp_path)
