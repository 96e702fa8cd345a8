"""The bytes that a state folder takes for a tick, a forecast and a bar of history.

python benchmarks/disk.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from datasets import SETS, data_folder

from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder, size_of
from zerocast.adapters.state.journal import Journal
from zerocast.adapters.state.records import encoded
from zerocast.adapters.store.layout import TABLES
from zerocast.adapters.store.sealed import write_sealed
from zerocast.stream import Config
from zerocast.stream.engine.inputs import TicksReceived
from zerocast.stream.market.ticks import Ticks

_TICKS_IN_A_SAMPLE = 20_000
_TICKS_IN_A_READ = (1, 10, 1000)
_BETWEEN_SNAPSHOTS = pd.Timedelta("10min").value
_BARS_BETWEEN_SNAPSHOTS = 40


def journal_bytes_a_tick(ticks: Ticks, at_once: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        journal = Journal(Path(folder), last=0, sync_every=3600)
        for first in range(0, len(ticks), at_once):
            batch = ticks[first : first + at_once]
            journal.append(encoded(TicksReceived(batch, now=int(batch.ts[-1]))))
        journal.close()
        return sum(map(size_of, Path(folder).iterdir())) / len(ticks)


def store_and_snapshot(ticks: Ticks, session: str) -> dict[str, float]:
    """One symbol, with the default models and a snapshot every ten minutes of market time."""
    settings = Settings.read(None, {"session": session, "clock": "ticks", "check_breaches": True})
    with tempfile.TemporaryDirectory() as path, StateFolder(Path(path)) as folder:
        durable = DurableEngine(folder, settings, None)
        list(durable.recover(settings.config()))
        sizes = []
        periods = ticks.ts // _BETWEEN_SNAPSHOTS
        for period in pd.unique(periods):
            list(durable.apply(TicksReceived(ticks[periods == period])))
            durable.close()
            sizes.append(folder.snapshots()[-1].path.stat().st_size)
        # In one file, a table's rows take their own bytes and hardly any more.
        tables = [folder.path / table.name for table in TABLES]
        in_rows = in_files = 0
        for table in filter(Path.exists, tables):
            write_sealed(whole := Path(path, "whole.parquet"), pq.read_table(table))
            in_rows += size_of(whole)
            in_files += sum(map(size_of, table.iterdir()))
        # By the middle of the day the models are fitted, and only the history still grows.
        growth = np.median(np.diff(sizes[len(sizes) // 2 :]))
        return {
            "store, a bar of a symbol": in_rows / len(pd.read_parquet(folder.forecasts)),
            "store, a snapshot's files": (in_files - in_rows) / len(sizes),
            "snapshot, a bar of history": growth / _BARS_BETWEEN_SNAPSHOTS,
        }


def main() -> None:
    path, session = SETS["ibm"]
    batches = Dataset([data_folder() / path]).read(Config(session=session), lambda _: None)
    ticks = Ticks.join(list(batches))
    day = ticks[ticks.ts < pd.Timestamp("2013-10-07 20:00Z").value]
    day = day[day.ts >= pd.Timestamp("2013-10-07 13:30Z").value]
    day = replace(day, seq=np.arange(len(day)))
    figures = {
        f"journal, a tick among {count}": journal_bytes_a_tick(day[:_TICKS_IN_A_SAMPLE], count)
        for count in _TICKS_IN_A_READ
    }
    for name, size in (figures | store_and_snapshot(day, session)).items():
        print(f"{name:32}{size:10,.0f} bytes")


if __name__ == "__main__":
    main()
