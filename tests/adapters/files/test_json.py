"""JSON arrays and the answers that wrap them."""

import json

import pandas as pd
import pytest
from reading import MS, read_text

from zerocast.adapters.files import json_array, table
from zerocast.models import InputError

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
def test_json_arrays(tmp_path, monkeypatch, form):
    monkeypatch.setattr(json_array, "_CHUNK", 7)
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 600)
    found, warnings = read_text(tmp_path, ARRAYS[form], "A.json")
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
def test_a_bad_record_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text, "A.json")


FIRST, REST = RECORDS[:9], RECORDS[9:]
WRAPPED = {
    "a key": json.dumps({"status": "OK", "results": RECORDS, "next": None}, indent=1),
    "below a comment": "// saved today\n" + json.dumps({"rows": RECORDS}),
    "deeper": json.dumps({"errors": [{"code": 0}], "data": {"list": RECORDS}}),
    "pages": "\n".join(json.dumps({"data": page}) for page in (FIRST, [], REST)),
    "split": pd.DataFrame(RECORDS).drop(columns="note").to_json(orient="split", index=False),
}


@pytest.mark.parametrize("form", WRAPPED)
def test_records_wrapped_in_an_object(tmp_path, monkeypatch, form):
    monkeypatch.setattr(json_array, "_CHUNK", 7)
    found, warnings = read_text(tmp_path, WRAPPED[form], "A.json")
    assert found["price"].tolist() == [record["price"] for record in RECORDS]
    assert not warnings


def test_several_arrays_are_symbols_or_are_refused(tmp_path):
    found = read_text(tmp_path, json.dumps({"trades": {"AB": FIRST, "CD": REST}}), "a.json")[0]
    assert found["symbol"].tolist() == ["AB"] * 9 + ["CD"] * 21
    with pytest.raises(InputError, match="both 'buys' and 'sells'"):
        read_text(tmp_path, json.dumps({"buys": FIRST, "sells": REST}), "a.json")
