"""`max_disk`, the way back from a disk that is full, and backups."""

import errno
import os
import shutil

import pandas as pd
import pytest
from desk import CHEAP, HOUR, at, logged, market, numbered

from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state import disk, durable
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import StateReplay
from zerocast.models import StorageError
from zerocast.stream import Engine
from zerocast.stream.engine.inputs import TicksReceived

SETTINGS = {"session": HOUR, "clock": "ticks", **CHEAP}
DAYS = 6
MB = 10**6


@pytest.fixture(autouse=True)
def without_pauses(monkeypatch):
    monkeypatch.setattr(durable, "SECONDS_ON_ITS_WAY", 0)
    monkeypatch.setattr(disk, "_FEWEST_SECONDS_BETWEEN_LOOKS", 0)
    monkeypatch.setattr(disk, "_SHARE_OF_TIME_FOR_LOOKS", 1)


def started(path, **changes):
    settings = Settings.read(None, SETTINGS | changes)
    service = DurableEngine(StateFolder(path), settings, None)
    with logged():
        list(service.recover(settings.config()))
    return service


def hear(service, ticks, sent):
    """Yields after each batch."""
    for first in range(0, len(ticks), 300):
        for output in service.apply(TicksReceived(ticks[first : first + 300])):
            sent |= {(f.symbol, f.seq): dict(f) for f in output.forecasts}
        service.tidy(has_time=True)
        yield


def size_of(path):
    return sum(each.stat().st_size for each in path.rglob("*") if each.is_file())


def unbroken():
    return {(f.symbol, f.seq): dict(f) for f in Engine(**SETTINGS).feed(market(DAYS)).forecasts}


def test_the_folder_stays_within_its_bound_and_keeps_what_is_newest(tmp_path):
    ticks, sent = numbered(market(DAYS)), {}
    service = started(tmp_path, max_disk="1MB")
    assert max(size_of(tmp_path) for _ in hear(service, ticks[:-600], sent)) <= MB
    assert "max_disk" in next(service.disk.warnings())
    assert not list(service.troubles())

    service = started(tmp_path, max_disk="1MB")  # After a crash.
    list(hear(service, ticks[-600:], sent))
    service.close()
    assert sent == unbroken()
    kept = pd.read_parquet(tmp_path / "forecasts").query("symbol == 'A'")["seq"].sort_values()
    assert 1 < kept.min() < kept.max() - 100
    assert kept.tolist() == list(range(kept.min(), len(sent) // 2))
    replay = StateReplay(StateFolder(tmp_path))
    assert list(replay.outputs(None, lambda _: None))
    assert not replay.problems


def test_a_state_that_cannot_fit_is_a_trouble_and_goes_on(tmp_path):
    (tmp_path / "a user's file").write_bytes(bytes(2 * MB))
    service = started(tmp_path, max_disk="1MB")
    list(hear(service, numbered(market())[:900], {}))
    assert "does not fit in max_disk" in next(service.troubles())
    assert started(tmp_path).engine.now == service.engine.now
    assert (tmp_path / "a user's file").exists()


@pytest.mark.parametrize("remedy", [{"retention": "1d"}, {"max_disk": "1MB"}])
def test_after_a_full_disk_either_remedy_of_the_message_works(tmp_path, monkeypatch, remedy):
    ticks, sent = numbered(market(DAYS)), {}
    is_early = ticks.ts < at("10:50", 9)
    service = started(tmp_path)
    list(hear(service, ticks[is_early], sent))
    capacity, write, fsync = size_of(tmp_path), os.write, os.fsync

    def within_capacity(call):
        def checked(*arguments):
            if size_of(tmp_path) >= capacity:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return call(*arguments)

        return checked

    monkeypatch.setattr(os, "write", within_capacity(write))
    monkeypatch.setattr(os, "fsync", within_capacity(fsync))
    with pytest.raises(StorageError, match="lower --retention or --max-disk"):
        list(hear(service, ticks[~is_early], sent))
    # A torn record, which a recovery has to copy, and a new setting, which needs a snapshot.
    with max(tmp_path.glob("journal/*")).open("ab") as file:
        file.write(b"torn")
    with pytest.raises(StorageError, match="lower --retention or --max-disk"):
        started(tmp_path, max_symbols=9)
    list(hear(started(tmp_path, max_symbols=9, **remedy), ticks[~is_early], sent))
    assert sent == unbroken()


def test_snapshots_that_fail_are_a_trouble_until_one_is_written(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    service, ticks = started(tmp_path, snapshot_every="0s"), numbered(market())
    with monkeypatch.context() as patch, logged():
        patch.setattr(durable, "write_snapshot", fail)
        list(hear(service, ticks[:300], {}))
    assert "No space left" in next(service.troubles())
    list(hear(service, ticks[300:900], {}))
    assert not list(service.troubles())


def test_a_running_state_that_is_copied_in_the_manuals_order_loses_nothing(tmp_path):
    state, backup, ticks, sent = tmp_path / "state", tmp_path / "backup", numbered(market(DAYS)), {}
    state.mkdir()
    service = started(state, snapshot_every="0s")
    others = shutil.ignore_patterns("snapshots", "journal", "recent")
    list(hear(service, ticks[:1000], sent))
    shutil.copytree(state / "snapshots", backup / "snapshots")
    list(hear(service, ticks[1000:2000], sent))
    shutil.copytree(state, backup, ignore=others, dirs_exist_ok=True)
    list(hear(service, ticks[2000:3000], sent))
    shutil.copytree(state / "journal", backup / "journal")

    restored = started(backup)
    list(hear(restored, ticks[3000:], sent))
    restored.close()
    assert sent == unbroken()
    stored = pd.read_parquet(backup / "forecasts")
    assert sorted(stored.query("symbol == 'A'")["seq"]) == list(range(1, len(sent) // 2))
