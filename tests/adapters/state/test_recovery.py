"""The state folder: crashes, damage, a full disk, retention, `replay` and `fit`."""

import errno
import json
import os
import shutil
import zipfile
from concurrent.futures import Executor, Future
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from desk import CHEAP, HOUR, at, logged, market, numbered
from released.readings import FIXTURES

from zerocast.adapters.cli import main
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state import durable as durable_module
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import StateReplay
from zerocast.adapters.state.records import Delivered
from zerocast.models import StorageError
from zerocast.replay import Market, simulate_ticks
from zerocast.stream import Engine
from zerocast.stream.engine.inputs import FeedStatus, Resumed, TicksReceived

SETTINGS = {"session": HOUR, "clock": "ticks", **CHEAP}


class Life:
    """One run on a state folder. To crash it, stop using it."""

    def __init__(self, path, executor=None, **changes):
        chosen = Settings.read(None, SETTINGS | changes)
        path.mkdir(exist_ok=True)
        self.durable = DurableEngine(StateFolder(path), chosen, executor)
        self.sent = {}
        with logged() as self.log:
            self._note(self.durable.recover(chosen.config()))
        self.engine = self.durable.engine

    def apply(self, record):
        self._note(self.durable.apply(record))

    def hear(self, ticks, at_once=100):
        for first in range(0, len(ticks), at_once):
            self.apply(TicksReceived(ticks[first : first + at_once], None, {}))
        return self

    def _note(self, outputs):
        self.sent |= {(f.symbol, f.seq): dict(f) for output in outputs for f in output.forecasts}


@cache
def unbroken():
    return {(f.symbol, f.seq): dict(f) for f in Engine(**SETTINGS).feed(market()).forecasts}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


def live(state, *options):
    """For a start that is refused before any socket is opened."""
    addresses = ["--feed", f"ipc://{state}/in", "--publish", f"ipc://{state}/out"]
    return main(["live", *addresses, "--state", str(state), *options])


@pytest.fixture
def crashed(tmp_path):
    """A state with a snapshot after 500 ticks, and 500 more in the journal."""
    life = Life(tmp_path / "state").hear(numbered(market())[:500])
    life.durable.close()
    return tmp_path / "state", life.hear(numbered(market())[500:1000]).sent


def test_a_crash_after_any_record_loses_nothing(tmp_path):
    ticks, rng, sent = numbered(market()), np.random.default_rng(1), {}
    cuts = [0, *sorted(rng.integers(len(ticks), size=5)), len(ticks)]
    for number, (first, stop) in enumerate(pairwise(cuts)):
        life = Life(tmp_path)
        life.apply(Resumed(0))
        life.hear(ticks[max(first - 50, 0) : stop], at_once=int(rng.integers(20, 300)))
        if number % 2:
            life.durable.close()
        assert all(sent.get(key, forecast) == forecast for key, forecast in life.sent.items())
        sent |= life.sent
        assert not life.log
    assert sent == unbroken()
    assert len(list(tmp_path.glob("snapshots/*_base.zip"))) == 1
    archived = pd.read_parquet(tmp_path / "forecasts")
    assert len(archived) == len(sent) - 2  # The open bar has no outcome yet.
    assert archived["return_sigma"].tolist() == [f["return_sigma"] for f in sent.values()][:-2]
    lines = [line for path in tmp_path.glob("parameters/*") for line in path.open()]
    assert len(lines) == life.engine.counts["refits"]
    assert {json.loads(line)["params_id"] for line in lines} == set(archived["params_id"])


def test_a_recovery_sends_again_what_may_not_have_been_delivered(crashed):
    state, sent = crashed
    again = Life(state)
    assert len(again.sent) > 100
    assert again.sent.items() <= sent.items()
    again.durable._journal.append(Delivered(again.durable._journal.last))
    assert not Life(state).sent


@pytest.mark.parametrize(
    "harm",
    [lambda b: b[:-7], lambda b: b[:2000] + b"?" + b[2001:], lambda b: b[:-900] + bytes(2000)],
    ids=["cut short", "a wrong byte", "zeros"],
)
def test_a_torn_journal_recovers_to_the_last_good_point_and_says_so(crashed, harm):
    state, sent = crashed
    last = max(state.glob("journal/*"))
    last.write_bytes(harm(last.read_bytes()))
    life = Life(state)
    assert "all that came after it was lost" in life.log[0]
    assert 500 <= life.engine.counts["used"] < 1000
    assert list(state.glob("damaged/*/*.tail"))
    assert sent | life.hear(numbered(market())[400:]).sent == unbroken()
    assert not Life(state).log


@pytest.mark.parametrize("member", ["engine.json", "bars.bin", "arrays/5.npy"])
def test_a_damaged_snapshot_costs_nothing_while_the_journal_is_whole(crashed, member):
    state, sent = crashed
    last = max(state.glob("snapshots/*"))
    data = bytearray(last.read_bytes())
    content = zipfile.ZipFile(last).read(member)
    data[data.index(content) + len(content) // 2] ^= 1
    last.write_bytes(data)
    life = Life(state)
    assert "nothing was lost" in life.log[-1]
    assert sent | life.hear(numbered(market())[1000:]).sent == unbroken()


def test_what_cannot_be_resumed_is_refused_in_one_line_and_left_alone(crashed, capsys):
    def assert_refused(cause, *options):
        before = contents(state)
        assert live(state, *options) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
        assert contents(state) == before

    state, _ = crashed
    with StateFolder(state):
        assert_refused("another zerocast process")
    assert_refused("made with the interval '15s'", "--interval", "1min")
    with zipfile.ZipFile(max(state.glob("snapshots/*")), "w") as archive:
        archive.writestr("state.json", '{"format_version": 99}')
    assert_refused("upgrade zerocast")
    for path in state.glob("snapshots/*"):
        path.write_bytes(b"")
    assert_refused("no snapshot can be read")


def test_a_full_disk_stops_the_service_and_leaves_the_state_whole(crashed, monkeypatch):
    state, sent = crashed
    ticks, life, write, room = numbered(market()), Life(state), os.write, [3000]

    def write_until_full(file, data):
        if not room[0]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room[0] -= (written := write(file, data[: room[0]]))
        return written

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_until_full)
        with pytest.raises(StorageError, match="No space left on device"):
            life.hear(ticks[1000:])
    after = Life(state)
    assert not after.log
    assert sent | life.sent | after.hear(ticks[1000:]).sent == unbroken()


def test_a_lower_retention_frees_space_before_anything_is_written(tmp_path):
    ticks = numbered(market(3))
    life = Life(tmp_path)
    for day in (4, 5, 6):
        life.hear(ticks[(ticks.ts >= at("00:00", day)) & (ticks.ts < at("10:05", day))])
        life.durable.close()
    before = set(contents(tmp_path))
    Life(tmp_path, retention="1h")
    assert set(contents(tmp_path)) < before


def test_a_snapshot_that_does_not_fit_is_a_warning(crashed, monkeypatch):
    def fail(file, *_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    state, _ = crashed
    life = Life(state)
    with monkeypatch.context() as patch, logged() as log:
        patch.setattr(durable_module, "write_snapshot", fail)
        life.durable.close()
        with pytest.raises(StorageError, match="No space left"):  # No journal has a new base.
            Life(state, warmup_bars=30)
    assert "No space left" in log[0]
    assert not list(state.rglob("*.partial"))
    assert Life(state).engine.counts["used"] == 1000


def test_retention_bounds_the_folder_and_keeps_what_a_replay_needs(tmp_path):
    session, state, sizes = "Mon-Sun 10:00-10:10 UTC", tmp_path / "state", []
    ticks = numbered(simulate_ticks([Market("A")], days=14, session=session, seed=1))
    life = Life(state, session=session, retention="2d", refit_window="2d", warmup_bars=20)
    for day in range(4, 18):
        life.hear(ticks[(ticks.ts >= at("00:00", day)) & (ticks.ts < at("23:00", day))])
        life.durable.close()
        sizes.append(StateFolder(state).size())
    assert max(sizes[9:]) < 1.05 * max(sizes[4:9])
    assert len(list(state.glob("journal/*"))) <= 3
    replayed = assert_replay_gives(state, life.sent, whole=False)
    assert replayed["start"].max() - replayed["start"].min() >= pd.Timedelta(days=2)


def test_a_state_remembers_its_retention_so_that_fit_deletes_nothing(tmp_path):
    state, ticks = tmp_path / "state", market()
    Life(state, retention="90d").hear(numbered(ticks)[:500]).durable.close()
    kept = set(state.glob("journal/*")) | set(state.glob("forecasts/*"))
    later = ticks[:200].assign(ts=ticks["ts"][:200] + pd.Timedelta(days=14))
    later.to_csv(tmp_path / "later.csv", index=False)
    assert main(["fit", str(tmp_path / "later.csv"), "--state", str(state), "--workers", "0"]) == 0
    assert len(kept) == 2
    assert all(path.exists() for path in kept)
    saved = StateFolder(state).chosen_settings()
    assert Settings.read(None, {}).resuming(saved).run.retention == "90d"
    assert Settings.read(None, {"retention": "1d"}).resuming(saved).run.retention == "1d"
    (tmp_path / "other.toml").write_text("warmup_bars = 80")
    assert Settings.read(tmp_path / "other.toml", {}).resuming(saved).run.retention == "90d"


def assert_replay_gives(state, sent, whole=True):
    out, before = state.parent / "out", contents(state)
    assert main(["replay", str(state), "--out", str(out), "--workers", "0"]) == 0
    assert contents(state) == before
    replayed = pd.read_parquet(out / "forecasts.parquet")
    published = pd.DataFrame(sent.values())[-(0 if whole else len(replayed)) :]
    assert replayed["start"].tolist() == pd.to_datetime(published["start"]).tolist()
    for name in ("symbol", "params_id", "return_p_zero", "return_var_01"):
        assert replayed[name].tolist() == published[name].tolist()
    return replayed


def test_replay_reproduces_a_tick_clock_run_across_a_change_of_settings(crashed):
    state, sent = crashed
    life = Life(state, refit_every="20min").hear(numbered(market())[1000:])
    assert_replay_gives(state, sent | life.sent)


def test_replay_reproduces_a_wall_clock_run_with_slow_refits_an_outage_and_a_crash(tmp_path):
    class Slow(Executor):
        def submit(self, work, request):
            waiting.append((future := Future(), work(request)))
            return future

    ticks, state, waiting, sent = numbered(market(1)), tmp_path / "state", [], {}
    for first, stop in (("10:00", "10:33:07"), ("10:36:20", "10:59")):
        life = Life(state, Slow(), clock="wall")
        life.apply(Resumed(at(first)))
        for now in range(at(first), at(stop), step := 7 * 10**9):
            if at("10:45") <= now < at("10:45") + step:
                life.apply(FeedStatus(0, False, now - 30 * 10**9))
                life.apply(FeedStatus(0, True, now + 30 * 10**9))
            life.apply(
                TicksReceived(ticks[(ticks.ts >= now) & (ticks.ts < now + step)], now + step, {})
            )
            while waiting and now // step % 40 == 0:
                future, result = waiting.pop()
                future.set_result(result)
        sent |= life.sent
    replayed = assert_replay_gives(state, sent)
    assert replayed["params_id"].nunique() == 2
    starts = replayed["start"].dt.strftime("%M:%S")
    assert not starts.between("33:15", "36:00").any()
    assert replayed["missing"][starts.isin(["33:00", "36:15", "45:00", "45:15"])].all()
    bars = pd.read_parquet(tmp_path / "out/bars.parquet")
    assert bars["missing"][bars["start"].dt.strftime("%M:%S").between("33:00", "36:15")].all()


def fit(state, frame, capsys):
    frame.to_parquet(path := state.parent / "history.parquet")
    (config := state.parent / "cheap.toml").write_text(
        "volume = false\nquotes = false\nworkers = 0"
    )
    assert main(["fit", str(path), "--state", str(state), "--config", str(config)]) == 0
    return capsys.readouterr().out


def learned(engine, symbol):
    history, slots = engine.panel.history, np.array([engine.intake.slots[symbol]])
    return history.between(slots).now("volume")


def test_fit_fills_an_outage_and_seeds_a_new_symbol(tmp_path, capsys):
    frame, state, whole = market(), tmp_path / "state", Engine(**SETTINGS)
    ticks, stamps = numbered(frame), frame["ts"].astype("int64")
    whole.feed(frame[stamps < at("10:30:01", 5)])
    heard = (ticks.ts < at("10:20")) | (ticks.ts > at("10:40"))
    is_a = (frame["symbol"] == "A").to_numpy()
    life = Life(state).hear(ticks[heard & is_a & (ticks.ts < at("10:30:20", 5))])
    life.durable.close()
    assert np.isfinite(learned(life.engine, "A")).sum() <= len(learned(whole._core, "A")) - 80 + 1

    assert "Filled 8" in fit(state, frame[is_a & (stamps < at("12:00"))], capsys)
    assert "B: return" in fit(state, frame[~is_a & (stamps < at("10:30", 5))], capsys)
    after = Life(state)
    for symbol in "AB":
        np.testing.assert_equal(
            learned(after.engine, symbol)[:355], learned(whole._core, symbol)[:355]
        )
    after.apply(Resumed(0))
    after.hear(ticks[ticks.ts >= at("10:30:20", 5)][:30])
    first = min(key for key in after.sent if key[0] == "B")
    assert pd.Timestamp(after.sent[first]["start"]).value <= at("10:30:15", 5)
    assert max(life.sent) < min(after.sent)


def test_status_of_a_service_that_is_starting_or_has_heard_nothing(tmp_path, capsys):
    assert main(["status", str(tmp_path)]) == 2
    assert not list(tmp_path.iterdir())
    with StateFolder(tmp_path):
        assert main(["status", str(tmp_path)]) == 1
        assert "is starting" in capsys.readouterr().out
    Life(tmp_path)
    assert main(["status", str(tmp_path)]) == 1
    assert "no snapshot yet" in capsys.readouterr().out


def test_a_start_after_a_crash_does_not_pass_for_a_sound_service(crashed):
    (status := crashed[0] / "status.json").write_text('{"running": true}')
    assert live(crashed[0], "--metrics", "nowhere") == 2
    assert not status.exists()


HARMS = {
    "cut short": lambda data: data[:-7],
    "a wrong byte": lambda data: data[:2000] + b"?" + data[2001:],
    "a wrong length": lambda data: data[:19] + b"\xff\xff\x0f\x00" + data[23:],
    "no header": lambda data: b"?" + data[1:],
    "emptied": lambda data: b"",
}


@pytest.mark.parametrize("which", [min, max], ids=["first file", "last file"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_replay_reports_any_damage_to_the_journal(crashed, capsys, which, harm):
    state, _ = crashed
    path = which(state.glob("journal/*"))
    path.write_bytes(HARMS[harm](path.read_bytes()))
    replay = StateReplay(StateFolder(state))
    list(replay.outputs(None, lambda share: None))
    # An empty last file is what a kill leaves just after the file was made.
    assert len(replay.problems) == (0 if (harm, which) == ("emptied", max) else 1)
    assert all("the journal is damaged" in problem for problem in replay.problems)


def test_the_command_prints_the_damage_and_a_lost_file_counts(crashed, capsys):
    state, _ = crashed
    Life(state).hear(numbered(market())[1000:1200])
    sorted(state.glob("journal/*"))[-2].unlink()
    assert main(["replay", str(state), "--out", str(state.parent / "out"), "--workers", "0"]) == 0
    assert "the journal is damaged" in " ".join(capsys.readouterr().out.split())
    assert "all that came after it was lost" in Life(state).log[0]


def test_a_retired_symbol_is_gone_and_the_others_go_on_unchanged(crashed, capsys):
    state, sent = crashed
    assert main(["retire", str(state), "BB"]) == 2
    assert "did you mean 'B'" in capsys.readouterr().err
    with StateFolder(state):
        assert main(["retire", str(state), "B"]) == 2
    assert main(["retire", str(state), "B"]) == 0
    assert "Retired 1 of 2" in capsys.readouterr().out

    life = Life(state)
    assert (life.engine.symbols, life.log) == (["A"], [])
    rest = numbered(market())[1000:]
    life.hear(rest[rest.code == rest.symbols.index("A")])
    assert len(life.sent) > 100
    assert life.sent.items() <= unbroken().items()
    assert {symbol for symbol, _ in life.sent} == {"A"}
    archived = pd.read_parquet(state / "forecasts")
    assert (archived["symbol"] == "B").sum() == sum(symbol == "B" for symbol, _ in sent) - 1


def test_a_file_that_resets_a_remembered_setting_says_so(tmp_path):
    def log_of_a_start(text):
        (path := tmp_path / "desk.toml").write_text(text)
        settings = Settings.read(path, SETTINGS).resuming(folder.chosen_settings())
        with logged() as log:
            list(DurableEngine(folder, settings, None).recover(settings.config()))
        return log

    folder = StateFolder(tmp_path / "state")
    Life(folder.path, warmup_bars=20, refit_every="20min", drift=False)
    (line,) = log_of_a_start("warmup_bars = 30")
    assert "refit_every" in line
    assert "'20min'" in line
    assert not log_of_a_start("warmup_bars = 30")


def test_pandas_reads_an_archive_of_released_and_new_files(tmp_path):
    state = shutil.copytree(FIXTURES / "wall/state", tmp_path / "state")
    released = pd.read_parquet(state / "forecasts")
    folder = StateFolder(state)
    durable = DurableEngine(
        folder, Settings.read(None, {}).resuming(folder.chosen_settings()), None
    )
    list(durable.recover(None))
    durable.close()
    new = pd.read_parquet(max(state.glob("forecasts/*")))
    assert set(new["flag"].dropna()) >= {"out"}
    both = pd.read_parquet(state / "forecasts")
    expected = pd.concat([released, new[released.columns]], ignore_index=True)
    pd.testing.assert_frame_equal(both[released.columns], expected)
