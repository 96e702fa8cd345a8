"""The files of a result."""

import errno

import numpy as np
import pandas as pd
import pytest
from helpers import frame, trade

from zerocast.adapters.cli import main
from zerocast.adapters.store import tables
from zerocast.adapters.store.staging import staging
from zerocast.models import StorageError


def test_tables_are_merged_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_IN_A_GROUP", 300)
    rng, parts = np.random.default_rng(0), []
    for part, size in enumerate((0, 2_500, 4_000, 7)):
        starts = pd.to_datetime(np.sort(rng.integers(0, 40, size)), utc=True).as_unit("ns")
        names = pd.array([f"{n}.{part}" for n in range(size)], "str")
        parts.append(pd.DataFrame({"symbol": names, "start": starts}))
        parts[-1].to_parquet(tmp_path / str(part))
    tables.merge_tables([tmp_path / str(part) for part in range(4)], tmp_path / "all")
    expected = pd.concat(parts).sort_values(["start", "symbol"], ignore_index=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "all"), expected)


def test_a_full_disk_is_a_storage_error_and_leaves_no_scratch(tmp_path):
    (tmp_path / "summary.json").write_text("earlier")
    with pytest.raises(StorageError, match="No space left"), staging(tmp_path):
        raise OSError(errno.ENOSPC, "whatever the library says")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
    with pytest.raises(FileNotFoundError), staging(tmp_path):
        (tmp_path / "absent.csv").read_text()


def test_auctions_are_written_alike_by_one_process_and_by_partitions(tmp_path):
    rows = [trade(f"10:{minute:02}:00", symbol=name) for minute in range(30) for name in "BA"]
    rows += [trade("10:30:00", 11.0, 3000.0, "B"), trade("10:30:00", 12.0, 1000.0, "A")]
    frame(*rows).to_csv(tmp_path / "ticks.csv", index=False)
    (tmp_path / "c.toml").write_text("volume = false\nreturns = false\nquotes = false")
    options = ["--session", "10:00-10:30 UTC", "--config", str(tmp_path / "c.toml"), "--csv"]
    for workers in "02":
        own = ["--workers", workers, "--out", str(tmp_path / workers)]
        assert main(["replay", str(tmp_path / "ticks.csv"), *options, *own]) == 0
        written = pd.read_parquet(tmp_path / workers / "auctions.parquet")
        close = pd.Timestamp("2024-03-04 10:30Z")
        assert written.to_numpy().tolist() == [
            ["A", close, "close", 12.0, 1000.0],
            ["B", close, "close", 11.0, 3000.0],
        ]
        assert list(pd.read_csv(tmp_path / workers / "auctions.csv")) == list(written)
    assert (tmp_path / "0/summary.json").read_text() == (tmp_path / "2/summary.json").read_text()
