"""A run's tables, which are in order of time, read back a few symbols at a time."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

_ROWS_AT_ONCE = 200_000
_ROWS_IN_A_BATCH = 100_000


def in_groups(sizes: Mapping[str, int]) -> list[list[str]]:
    groups: list[list[str]] = []
    rows = _ROWS_AT_ONCE
    for symbol, size in sizes.items():
        if rows + size > _ROWS_AT_ONCE:
            groups, rows = [*groups, []], 0
        groups[-1].append(symbol)
        rows += size
    return groups


def read_groups(
    source: Path | BinaryIO, groups: list[list[str]], most_rows: int, scratch: Path
) -> Iterator[pd.DataFrame]:
    """The last `most_rows` of each group, after one pass over the file."""
    file = pq.ParquetFile(source, pre_buffer=False)
    symbols = pa.array([symbol for group in groups for symbol in group], pa.string())
    group_of = pa.array([number for number, group in enumerate(groups) for _ in group], pa.int32())
    pieces: list[list[tuple[int, int, int]]] = [[] for _ in groups]
    with tempfile.TemporaryFile(dir=scratch) as spill:
        for batch in file.iter_batches(_ROWS_IN_A_BATCH):
            numbers = group_of.take(pc.index_in(batch["symbol"], symbols))
            order = pc.sort_indices(numbers)  # Stable, with the symbols that no group has last.
            batch, first = batch.take(order), 0
            for entry in pc.value_counts(numbers.take(order).drop_null()).to_pylist():
                data = batch.slice(first, entry["counts"]).serialize()
                pieces[entry["values"]].append((spill.tell(), data.size, entry["counts"]))
                spill.write(data)
                first += entry["counts"]
        for group in pieces:
            batches, rows = [], 0
            while group and rows < most_rows:
                offset, size, count = group.pop()
                spill.seek(offset)
                batches.append(pa.ipc.read_record_batch(spill.read(size), file.schema_arrow))
                rows += count
            yield pa.Table.from_batches(batches[::-1], file.schema_arrow).to_pandas()
