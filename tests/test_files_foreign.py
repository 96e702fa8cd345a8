"""Files from tools and vendors that have no sample among the real data."""

import json

import pandas as pd
import pytest
from reading import read

from zerocast.adapters.files import json_array, table
from zerocast.models import InputError

MS = 1709562601000  # 2024-03-04 09:30:01 in New York
MOMENT = pd.Timestamp(MS, unit="ms", tz="UTC")


@pytest.fixture
def reading(tmp_path):
    def run(text, name="A.csv", **settings):
        (tmp_path / name).write_text(text)
        found, dataset = read(tmp_path, **settings)
        return found, " ".join(dataset.warnings)

    return run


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
def test_json_arrays(reading, monkeypatch, form):
    monkeypatch.setattr(json_array, "_CHUNK", 7)
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 600)
    found, warnings = reading(ARRAYS[form], "A.json")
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
def test_a_bad_record_is_named(reading, text, cause):
    with pytest.raises(InputError, match=cause):
        reading(text, "A.json")
