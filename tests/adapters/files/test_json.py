"""JSON arrays and the answers that wrap them."""

import json

import pandas as pd
import pytest
from reading import (
    MS,
    read_text,
)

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
