"""Pages, filters and downloads, against the engine's own tables and pandas."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from asking import Writer, serving
from desk import HOUR, numbered

from zerocast.adapters.http import tables
from zerocast.replay import Market, simulate_ticks

ODD = ["=1+1", "A'; DROP TABLE source; --", 'É/<b>"%,*']


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Two days, in two files and a log."""
    markets = [Market("B", p_trade=0.5), *map(Market, ODD)]
    ticks = numbered(simulate_ticks(markets, days=2, session=HOUR, seed=3))
    folder = tmp_path_factory.mktemp("date=1 [a]*")
    third = len(ticks) // 3
    writer = Writer(folder).hear(ticks[:third]).close().hear(ticks[third : 2 * third]).close()
    writer.hear(ticks[2 * third :])
    with serving(folder) as api:
        yield api, writer


def parquet(api, route, **parameters):
    return pd.read_parquet(io.BytesIO(api.get(f"{route}.parquet", params=parameters).content))


def keys(rows):
    return [(pd.Timestamp(row["start"]), row["symbol"]) for row in rows]


def keys_of(frame):
    return list(zip(frame["start"], frame["symbol"], strict=True))


@pytest.mark.parametrize(("route", "table"), [("bars", "bars"), ("forecasts", "scored")])
def test_a_table_has_the_engines_rows_up_to_the_last_closed_bar(served, route, table):
    api, writer = served
    expected = writer.table(table)
    found = parquet(api, route)
    assert list(found.columns[: expected.shape[1]]) == list(expected.columns)
    for name in expected:
        assert found[name].isna().equals(expected[name].isna()), name
        assert found[name].dropna().tolist() == expected[name].dropna().tolist(), name


@pytest.mark.parametrize("order", ["asc", "desc"])
def test_pages_give_each_row_once_and_in_order(served, order):
    api, writer = served
    expected = keys_of(writer.table("bars"))
    found = keys(api.rows("bars", limit=333, order=order, columns="volume"))
    assert found == (expected if order == "asc" else expected[::-1])
    assert api.ask("bars", limit=len(expected))["next"] is None
    assert api.rows("events", limit=3, order=order) == api.ask("events", order=order)["rows"]


@pytest.mark.parametrize(
    ("asked", "first", "stop"),
    [
        (
            {"start": "2024-03-04T10:30:00Z", "end": "2024-03-05T10:00:15Z"},
            "04 10:30",
            "05 10:00:15",
        ),
        ({"start": "2024-03-05T11:30:00+01:00"}, "05 10:30", "06"),
        ({"start": "2024-03-05T11:30:00 01:00"}, "05 10:30", "06"),
        ({"start": "2024-03-05T10:30:00.000000001Z"}, "05 10:30:15", "06"),
        ({"end": "2024-03-05"}, "04", "05"),
        ({"date": "2024-03-05"}, "05", "06"),
        ({"date": "2024-03-09"}, "09", "10"),
        ({"start": "1709634600"}, "05 10:30", "06"),
    ],
)
def test_a_period_includes_its_start_and_not_its_end(served, asked, first, stop):
    api, writer = served
    bars = writer.table("bars").query("symbol == 'B'")
    bounds = [pd.Timestamp(f"2024-03-{time}", tz="UTC") for time in (first, stop)]
    expected = bars[bars["start"].between(*bounds, inclusive="left")]
    assert keys(api.rows("bars", symbol="B", **asked)) == keys_of(expected)


def test_symbols_stay_text_in_queries_and_in_csv(served):
    api, _ = served
    assert [row["symbol"] for row in api.rows("symbols", limit=3)] == sorted(["B", *ODD])
    for symbol in ODD:
        assert {row["symbol"] for row in api.rows("forecasts", symbol=symbol)} == {symbol}
        assert api.ask("latest", symbol=symbol)["symbol"] == symbol
    answer = api.get("bars", params={"symbol": ODD, "limit": 3}, headers={"Accept": "text/csv"})
    rows = csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig")))
    assert [row["symbol"] for row in rows] == ["'=1+1", *ODD[1:]]
    assert answer.headers["content-disposition"] == 'attachment; filename="bars.csv"'


def test_a_download_is_never_cut_in_silence(served, monkeypatch):
    api, writer = served
    monkeypatch.setattr(tables, "MOST_ROWS_IN_A_FILE", 1000)
    assert "more than 1,000 rows match" in api.get("bars.csv").json()["error"]
    first = api.get("bars", params={"format": "csv", "limit": 1000})
    second = api.get(first.links["next"]["url"])
    assert not second.links
    both = pd.concat(pd.read_csv(io.BytesIO(each.content)) for each in (first, second))
    np.testing.assert_array_equal(both["volume"], writer.table("bars")["volume"])


def test_breaches_are_the_losses_beyond_each_var(served):
    api, writer = served
    expected = []
    for row in writer.table("scored").to_dict("records"):
        for side, prefix, sign in (("long", "return", -1), ("short", "return_short", 1)):
            for level, name in ((0.01, "01"), (0.05, "05")):
                loss, var = sign * row["log_return"], row[f"{prefix}_var_{name}"]
                if loss > var and not np.isclose(loss, var, rtol=1e-9, atol=0):
                    expected.append((row["symbol"], side, level, loss, var))
    names = ("symbol", "side", "level", "loss", "var")
    found = [tuple(map(row.get, names)) for row in api.rows("breaches", limit=25)]
    assert found == expected
    assert len(found) > 50
    some = api.rows("breaches", symbol="B", side="short", level=0.05)
    wanted = [each for each in expected if each[:3] == ("B", "short", 0.05)]
    assert [tuple(map(row.get, names)) for row in some] == wanted


@pytest.mark.parametrize(
    ("question", "status", "cause"),
    [
        ("latest?symbol=C", 404, "'C' is unknown"),
        ("forecasts?symbol=b", 404, "'b' is unknown"),
        ("forecasts?symbol=%00%ff", 404, "is unknown"),
        ("latest?symbol=B&horizon=5min", 404, "the horizon '5min'"),
        ("summary", 404, "replay"),
        ("nothing", 404, "openapi.json"),
        ("latest", 400, "symbol or portfolio"),
        ("bars?symbl=B", 400, "did you mean 'symbol'"),
        ("bars?limit=10001", 400, "at most 10,000"),
        ("bars?limit=0", 400, "limit should be"),
        ("bars?start=now", 400, "start must be like"),
        ("bars?end=2024-02-30", 400, "end:"),
        ("bars?start=2024-03-05&end=2024-03-04", 400, "comes before"),
        ("bars?date=9999-12-31", 400, "date must be"),
        ("bars?after=x", 400, "after must be"),
        ("bars?after=W1siQiIsIkIiXSwxXQ", 400, "after must be"),
        ("bars?columns=volum", 400, "did you mean 'volume'"),
        ("bars?horizon=5min", 400, "bars has no horizon"),
        ("bars?format=xlsx", 400, "'json', 'csv' or 'parquet'"),
        ("breaches?level=0.2", 400, "0.01, 0.05"),
        ("stream?kinds=forecast", 400, "--subscribe"),
    ],
)
def test_an_error_names_its_cause(served, question, status, cause):
    answer = served[0].get(question)
    assert answer.status_code == status
    assert cause in answer.json()["error"]


def test_each_table_of_the_schema_answers_in_each_format_even_with_no_rows(served):
    api, _ = served
    paths = api.ask("openapi.json")["paths"]
    names = [path.rpartition("/")[2] for path in paths if "RowsPage" in str(paths[path])]
    assert {"horizons", "portfolios", "positions", "breaches", "events"} < set(names)
    for name in names:
        assert api.ask(name, date="2024-03-09") == {"rows": [], "next": None}
        empty = parquet(api, name, date="2024-03-09")
        assert empty.empty
        assert api.get(f"{name}.csv?date=2024-03-09").text.strip("\ufeff\n").split(",") == [*empty]
    assert api.rows("breaches", of="portfolios") == []


@pytest.mark.parametrize("order", ["asc", "desc"])
def test_one_long_file_is_searched_in_stretches_that_miss_and_repeat_nothing(
    served, order, tmp_path
):
    bars = served[1].table("bars")
    bars.to_parquet(tmp_path / "bars.parquet", row_group_size=50)  # It cuts through bars.
    expected = bars if order == "asc" else bars[::-1]
    with serving(tmp_path) as api:
        asked = {"order": order, "columns": "volume"}
        assert keys(api.rows("bars", limit=411, **asked)) == keys_of(expected)
        found = api.rows("bars", symbol="B", limit=70, **asked)
        assert keys(found) == keys_of(expected[expected["symbol"] == "B"])
