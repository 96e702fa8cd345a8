"""What the API gives as the store changes: crashes, new levels, retention, releases and replays."""

import io
import json
import shutil

import msgspec
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from asking import Writer, assert_same_messages, serving
from desk import HOUR, at, market, numbered
from helpers import NO_MODELS
from released.readings import FIXTURES

from zerocast.adapters.cli import main
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import StateReplay
from zerocast.adapters.store.layout import FORECASTS, VERSION_KEY
from zerocast.adapters.store.period import Period
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Event
from zerocast.stream.forecast.output import EngineOutput

TICKS = numbered(market())


def frame(api, route, **parameters):
    return pd.read_parquet(io.BytesIO(api.get(f"{route}.parquet", params=parameters).content))


def as_sent(writer):
    """The forecasts as JSON has them, each once, without those of the open bar."""
    messages = {}
    for output in writer.outputs:
        for batch in output.batches:
            messages |= {(m.symbol, m.seq): m for m in batch.messages()}
    return json.loads(msgspec.json.encode(list(messages.values())))[:-2]


def test_a_reader_follows_through_crashes_and_has_each_row_once(tmp_path):
    outputs = []
    with serving(tmp_path) as api:
        for number, first in enumerate(range(0, len(TICKS), 400)):
            writer = Writer(tmp_path).hear(TICKS[first : first + 400])
            writer.outputs = outputs = outputs + writer.outputs
            if number % 3 == 1:
                writer.close()
            assert_same_messages(api.rows("forecasts", densities=True), as_sent(writer))
            latest = api.ask("latest", symbol="B")
            assert latest["seq"] == writer.sent[-1]["seq"]
            assert latest["start"] == api.ask("status")["last"]
            if number % 3 == 2:
                log = FORECASTS.log(tmp_path)
                log.write_bytes(log.read_bytes()[:-100])


def test_the_overview_keeps_the_days_totals_as_bars_come(tmp_path):
    writer = Writer(tmp_path)
    with serving(tmp_path) as api:
        assert api.ask("overview")["columns"]["symbol"] == []
        writer.hear(TICKS[:50])
        assert api.ask("overview")["columns"]["state"] == ["warming_up"] * 2
        assert "warming up" in api.get("latest?symbol=A").json()["error"]
        for number, first in enumerate(range(50, len(TICKS), 330)):
            writer.hear(TICKS[first : first + 330])
            if number % 2:
                writer.close()
            found = pd.DataFrame(api.ask("overview")["columns"]).set_index("symbol")
            bars, scored = writer.table("bars"), writer.table("scored")
            today = bars["start"].max().normalize()
            day = bars[bars["start"] >= today].groupby("symbol")
            scored = scored[scored["start"] >= today]
            is_breach = -scored["log_return"] > scored["return_var_01"] * (1 + 1e-9)
            np.testing.assert_allclose(found["day_return"], day["log_return"].sum(), atol=1e-15)
            assert found["day_volume"].tolist() == day["volume"].sum().tolist()
            assert found["day_bars"].tolist() == day.size().tolist()
            assert (
                found["day_breaches"].tolist() == is_breach.groupby(scored["symbol"]).sum().tolist()
            )
            assert found["last_price"].tolist() == bars.groupby("symbol")["close"].last().tolist()
            assert found["var"].tolist() == [f["return_var_01"] for f in writer.sent[-2:]]
        counts = [row["bars"] for row in api.rows("symbols")]
        assert counts == bars.groupby("symbol").size().tolist()


@pytest.mark.parametrize("name", ["ticks", "wall"])
def test_a_released_archive_is_served_as_it_is(name, tmp_path):
    state = shutil.copytree(FIXTURES / name / "state", tmp_path / "state")
    before = {path: path.read_bytes() for path in state.rglob("*") if path.is_file()}
    released = pd.read_parquet(state / "forecasts").sort_values(["start", "symbol"])
    with serving(state) as api:
        found = frame(api, "forecasts")
        pd.testing.assert_frame_equal(found, released.reset_index(drop=True), check_dtype=False)
        last = released.iloc[-1]
        latest = api.ask("latest", symbol=last["symbol"])
        assert (latest["return_sigma"], latest["return_density"]) == (last["return_sigma"], None)
        assert api.ask("overview")["columns"]["symbol"] == sorted(set(released["symbol"]))
        is_breach = -released["log_return"] > released["return_var_05"] * (1 + 1e-9)
        assert len(api.rows("breaches", level=0.05, side="long")) == is_breach.sum()
        health = api.get("health")
        assert health.status_code == 503
        assert health.json()["causes"] == [f"the service is {health.json()['state']}"]
    assert {path: path.read_bytes() for path in state.rglob("*") if path.is_file()} == before


def test_a_released_archive_goes_on_under_other_levels(tmp_path):
    state = shutil.copytree(FIXTURES / "wall" / "state", tmp_path / "released")
    released = pd.read_parquet(state / "forecasts")
    later = numbered(simulate_ticks([Market("Z")], days=1, start="2024-03-05", session=HOUR))
    first = Writer(tmp_path / "state", risk_levels=[0.225]).hear(later[: len(later) // 2]).close()
    (archive,) = (state / "forecasts").iterdir()
    archive.rename(tmp_path / "state/forecasts/000000000000_2024-03-04.parquet")
    second = Writer(tmp_path / "state", risk_levels=[0.01, 0.1]).hear(later[len(later) // 2 :])
    with serving(tmp_path / "state") as api:
        rows = pd.DataFrame(api.rows("forecasts", limit=70, densities=True))
        old, middle, new = released, first.table("scored"), second.table("scored")
        assert len(rows) == len(old) + len(middle) + len(new)
        assert rows["return_var_05"].count() == old["return_var_05"].count()
        assert rows["return_var_225"].dropna().tolist() == middle["return_var_225"].tolist()
        assert rows["return_var_10"].dropna().tolist() == new["return_var_10"].tolist()
        assert rows["seq"].isna().tolist() == (rows["symbol"] != "Z").tolist()
        assert rows["return_density"].count() == len(middle) + len(new)
        for level, name, table in ((0.225, "225", middle), (0.1, "10", new)):
            is_breach = -table["log_return"] > table[f"return_var_{name}"] * (1 + 1e-9)
            assert len(api.rows("breaches", level=level, side="long")) == is_breach.sum() > 0
        assert api.ask("overview")["level"] == 0.01


def test_rows_that_are_alike_and_nanoseconds_survive_paging(tmp_path):
    writer = Writer(tmp_path, **NO_MODELS)
    stamps = [at("10:00") + step for step in (1, 1, 1, 1, 1, 2, 1000, 120_000_000)]
    events = [Event("feed_down", "", pd.Timestamp(stamp, tz="UTC"), "out", {}) for stamp in stamps]
    writer.durable.unjournaled.write(EngineOutput(writer.durable.engine.config, [], events))
    writer.hear(TICKS[:0])
    fractions = [*["000000001"] * 5, "000000002", "000001", "120"]
    expected = [f"2024-03-04T10:00:00.{fraction}Z" for fraction in fractions]
    with serving(tmp_path) as api:
        # The journal does not have these, so a recovery takes them from the log.
        for step in (lambda: None, lambda: Writer(tmp_path, **NO_MODELS).hear(TICKS[:9]).close()):
            step()
            assert [row["ts"] for row in api.rows("events", kind="feed_down", limit=2)] == expected


@pytest.mark.slow
def test_the_store_has_its_own_retention(tmp_path):
    ticks = numbered(market(days=4))
    writer = Writer(tmp_path, retention="1h", store_retention="1d", **NO_MODELS)
    with serving(tmp_path) as api:
        days_kept = []
        for day in (4, 5, 6, 7):
            writer.hear(ticks[(ticks.ts >= at("00:00", day)) & (ticks.ts < at("23:00", day))])
            writer.close()
            bars = frame(api, "bars", symbol="A")
            days_kept.append(sorted(set(bars.query("start.dt.minute < 30")["start"].dt.day)))
            assert api.rows("symbols")[0]["bars"] == len(bars)
    assert days_kept == [[4], [4, 5], [5, 6], [6, 7]]


def test_a_damaged_file_is_named_and_a_newer_one_is_refused(tmp_path):
    Writer(tmp_path).hear(TICKS[:500]).close().hear(TICKS[500:900]).close()
    first, second = sorted((tmp_path / "forecasts").iterdir())
    kept = pq.read_table(second)
    first.write_bytes(first.read_bytes()[:-20])
    with serving(tmp_path) as api:
        assert len(api.rows("forecasts")) == len(kept)
        assert first.name in api.get("health").json()["causes"][-1]
        pq.write_table(kept.replace_schema_metadata({VERSION_KEY: "2"}), tmp_path / "newer")
        (tmp_path / "newer").replace(second)
        answer = api.get("forecasts")
        assert answer.status_code == 503
        assert "upgrade zerocast" in answer.json()["error"]


@pytest.mark.slow
def test_a_replay_of_some_hours_is_served_with_the_rows_that_were_published(tmp_path, capsys):
    state, out = tmp_path / "state", tmp_path / "out"
    writer = Writer(state, horizons=["5min", "close"], volume="tracking_volume")
    writer.hear(TICKS[:500]).close().hear(TICKS[500:]).close()
    start, end = "2024-03-05T10:10", "2024-03-05T10:20"
    command = ["replay", str(state), "--out", str(out), "--workers", "0", "--symbol", "B"]
    assert main([*command, "--start", "2024-03-09"]) == 2
    assert "no bars of that time" in capsys.readouterr().err
    assert main([*command, "--start", start, "--end", end]) == 0
    with serving(state) as live, serving(out) as replayed:
        published = live.rows("forecasts", symbol="B", start=start, end=end, densities=True)
        without = dict.fromkeys(["seq", "volume_density", "return_density", "quotes_density"])
        assert len(published) == 40
        assert replayed.rows("forecasts", densities=True) == [
            *(row | without for row in published[:-1]),
            published[-1],
        ]
        assert replayed.rows("bars") == live.rows("bars", symbol="B", start=start, end=end)
        assert_same_messages(published[-1:], [replayed.ask("latest", symbol="B")])
        assert replayed.rows("horizons") == live.rows("horizons", symbol="B", start=start, end=end)
        for horizon in ("5min", "close"):
            asked = {"symbol": "B", "horizon": horizon}
            message = live.rows("messages", **asked, end=end)[-1]["payload"]
            assert replayed.ask("latest", **asked) == message
        assert replayed.ask("health")["source"] == "replay"
        assert replayed.ask("summary", symbol="B")["bars"] == 40
    assert json.loads((out / "summary.json").read_text())["ticks"]["used"] == len(TICKS) - 500


def test_a_replay_stops_playing_after_its_period(tmp_path):
    Writer(tmp_path, **NO_MODELS).hear(TICKS[:900]).close()
    outputs = StateReplay(StateFolder(tmp_path)).outputs(None, float, Period(end=at("10:10")))
    ends = pd.concat(output.bars["end"] for output in outputs if output.closed)
    assert at("10:10") <= ends.max().value < at("10:30")


@pytest.mark.slow
def test_horizons_and_portfolios_are_served_whole_across_a_crash(tmp_path):
    book = {"desk/1": {"positions": {"A": 1000, "B": -500}}}
    settings = {"horizons": ["5min", "close"], "portfolios": book, "volume": "tracking_volume"}
    Writer(tmp_path / "state", **settings).hear(TICKS[:400]).close().hear(TICKS[400:800])
    Writer(tmp_path / "state", **settings).hear(TICKS[800:1100])
    unbroken = Writer(tmp_path / "unbroken", **settings).hear(TICKS[:1100])
    further = [batch for output in unbroken.outputs for batch in output.further]
    sent = [message.payload for batch in further for message in batch.messages(0)]
    sent = json.loads(msgspec.json.encode(sent))
    with serving(tmp_path / "state") as api:
        for name in ("horizons", "profiles", "portfolios", "positions"):
            pieces = [piece for output in unbroken.outputs for piece in output.further_rows(name)]
            expected = pd.concat(map(pd.DataFrame, pieces))
            rows = pd.DataFrame(api.rows(name, limit=150))
            assert set(rows) == set(expected)
            for column in expected.select_dtypes(float):
                np.testing.assert_array_equal(
                    np.sort(rows[column].astype(float)), np.sort(expected[column])
                )
        stored = [row["payload"] for row in api.rows("messages", limit=100)]
        assert sorted(map(json.dumps, stored)) == sorted(map(json.dumps, sent))
        for asked in (
            {"symbol": "A", "horizon": "close"},
            {"portfolio": "desk/1", "horizon": "5min"},
        ):
            assert api.ask("latest", **asked) == [m for m in sent if asked.items() <= m.items()][-1]
        assert api.ask("latest", portfolio="desk/1")["horizon"] == "bar"
        books = frame(api, "portfolios", portfolio="desk/1")
        is_breach = -books["pnl"] > books["pnl_var_05"]
        assert len(api.rows("breaches", of="portfolios", level=0.05)) == is_breach.sum() > 0
        assert api.ask("status")["portfolios"] == ["desk/1"]
