"""A run's tables, which are in order of time, read back a few symbols at a time."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.adapters.store.tables import BARS, FORECASTS
from zerocast.replay.scoring.symbol_results import (
    MOST_BARS,
    RefitDetails,
    SymbolResults,
    split_by_symbol,
)
from zerocast.stream import Config
from zerocast.stream.forecast.columns import further_columns

_FURTHER = {"horizons", "profiles"}
_MOST_FURTHER_ROWS = 2_000_000
"""These tables can have many rows for each bar."""
_ROWS_AT_ONCE = 200_000
_ROWS_IN_A_BATCH = 100_000


def read_by_symbol(
    folder: Path,
    bars_of: Mapping[str, int],
    config: Config,
    refits: Mapping[str, list[RefitDetails]],
    compared: Mapping[str, Path],
) -> Iterator[SymbolResults]:
    """The results of some symbols, after one pass over each file.

    Args:
        folder: Holds the tables, and takes the temporary files.
        bars_of: The symbols that are wanted, and how many bars each has.
        config: The settings of the run.
        refits: Each symbol's.
        compared: The table of forecasts of each other configuration.
    """
    groups = _in_groups(bars_of)
    bars = _read_groups(folder / BARS, groups, folder)
    forecasts = _read_groups(folder / FORECASTS, groups, folder)
    others = {name: _read_groups(path, groups, folder) for name, path in compared.items()}
    paths = {name: folder / f"{name}.parquet" for name in further_columns(config)}
    further = {
        name: _read_groups(paths[name], groups, folder, _MOST_FURTHER_ROWS)
        for name in _FURTHER & paths.keys()
    }
    for group, own_bars, own_forecasts in zip(groups, bars, forecasts, strict=True):
        theirs = {name: next(tables) for name, tables in others.items()}
        more = {name: next(tables) for name, tables in further.items()}
        yield from split_by_symbol(group, config, own_bars, own_forecasts, refits, theirs, more)


def _in_groups(rows_of: Mapping[str, int]) -> list[list[str]]:
    """Successive symbols, so many in a group that their rows fit into memory together."""
    groups: list[list[str]] = []
    rows = 0
    for symbol, size in rows_of.items():
        if not groups or rows + size > _ROWS_AT_ONCE:
            groups.append([])
            rows = 0
        groups[-1].append(symbol)
        rows += size
    return groups


class _SpilledBatch(NamedTuple):
    offset: int
    size: int
    rows: int


def _read_groups(
    path: Path, groups: list[list[str]], scratch: Path, most: int = MOST_BARS
) -> Iterator[pd.DataFrame]:
    """At least the last `most` rows of each group, sorted out through a temporary file."""
    file = pq.ParquetFile(path, pre_buffer=False)
    spilled: list[list[_SpilledBatch]] = [[] for _ in groups]
    with tempfile.TemporaryFile(dir=scratch) as spill:
        for number, batch in _batches_by_group(file, groups):
            data = batch.serialize()
            spilled[number].append(_SpilledBatch(spill.tell(), data.size, len(batch)))
            spill.write(data)
        for places in spilled:
            latest_first = []
            rows = 0
            while places and rows < most:
                place = places.pop()
                spill.seek(place.offset)
                data = spill.read(place.size)
                latest_first.append(pa.ipc.read_record_batch(data, file.schema_arrow))
                rows += place.rows
            yield pa.Table.from_batches(latest_first[::-1], file.schema_arrow).to_pandas()


def _batches_by_group(
    file: pq.ParquetFile, groups: list[list[str]]
) -> Iterator[tuple[int, pa.RecordBatch]]:
    """The file's rows in batches of one group each, with that group's number."""
    symbols = pa.array([symbol for group in groups for symbol in group], pa.string())
    group_of = pa.array([number for number, group in enumerate(groups) for _ in group], pa.int32())
    for batch in file.iter_batches(_ROWS_IN_A_BATCH):
        numbers = group_of.take(pc.index_in(batch["symbol"], symbols))
        order = pc.sort_indices(numbers)  # It is stable, and puts the symbols of no group last.
        rest = batch.take(order)
        for group in pc.value_counts(numbers.take(order).drop_null()).to_pylist():
            yield group["values"], rest[: group["counts"]]
            rest = rest[group["counts"] :]
