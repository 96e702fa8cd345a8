"""The store's Parquet files, which never change once they are written."""

from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.adapters.store.atomic import replacing
from zerocast.adapters.store.layout import (
    FORMAT_VERSION,
    JSON_COLUMNS,
    VERSION_KEY,
    NewerFormat,
    Table,
)
from zerocast.models.common.arrays import Ints
from zerocast.stream.market.times import EARLIEST, LATEST

_SYMBOLS_KEY = "zerocast_symbols"
_ROWS_IN_A_GROUP = 2_048
_FEWEST_SYMBOLS_IN_A_GROUP = 32


def write_sealed(path: Path, rows: pa.Table) -> None:
    """Write rows so that each row group has a range of symbols, and keeps their order in time.

    The groups' statistics then let a query for one symbol skip nearly all of the file.
    """
    groups, symbols = _group_of_each_row(rows)
    metadata = {VERSION_KEY: str(FORMAT_VERSION), _SYMBOLS_KEY: str(symbols)}
    schema = rows.schema.with_metadata(metadata)
    order = np.argsort(groups, kind="stable")
    rows = rows.combine_chunks()
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file, pq.ParquetWriter(file, schema, **encoding(schema)) as writer:
        for own in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            writer.write_table(rows.take(own))


def encoding(schema: pa.Schema) -> dict[str, object]:
    """The options of a Parquet writer. Names repeat, and JSON shrinks to a quarter with zstd."""
    texts = [field.name for field in schema if field.type == pa.string()]
    names = [name for name in texts if name not in JSON_COLUMNS]
    return {
        "use_dictionary": names,
        "write_statistics": [name for name in schema.names if name not in JSON_COLUMNS],
        "compression": "snappy" if names == texts else "zstd",
    }


def _group_of_each_row(rows: pa.Table) -> tuple[Ints, int]:
    """With the number of symbols."""
    if "symbol" not in rows.schema.names:
        return np.zeros(len(rows), np.int64), 1
    symbols = pc.unique(rows["symbol"]).sort()
    ranks = pc.index_in(rows["symbol"], symbols).to_numpy()
    in_a_group = max(_ROWS_IN_A_GROUP * len(symbols) // len(rows), _FEWEST_SYMBOLS_IN_A_GROUP)
    return ranks // in_a_group, len(symbols)


class SealedFile(NamedTuple):
    """What a file's footer says. It may be of a release's archive, or a replay's table.

    Attributes:
        mark: What tells it from another file that had its path.
        first: The earliest time of a row.
        last: The latest.
        symbols: How many it has, or 1 if it does not say.
        cuts: The earliest times of its row groups, in order.
    """

    path: Path
    mark: Hashable
    schema: pa.Schema
    rows: int
    first: int
    last: int
    symbols: int
    cuts: tuple[int, ...]

    @classmethod
    def read(cls, path: Path, mark: Hashable, table: Table) -> "SealedFile":
        """Raises `NewerFormat`, or what pyarrow raises for a file that is gone or damaged."""
        footer = pq.read_metadata(path)
        said = footer.metadata or {}
        version = int(said.get(VERSION_KEY.encode(), FORMAT_VERSION))
        if version > FORMAT_VERSION:
            raise NewerFormat(path, version)
        column = footer.schema.names.index(table.time)
        cuts = set()
        last = EARLIEST
        for number in range(footer.num_row_groups):
            group = footer.row_group(number)
            times = group.column(column).statistics
            if times is not None and times.has_min_max:
                cuts.add(times.min_raw)
                last = max(last, times.max_raw)
            elif group.num_rows:
                cuts.add(EARLIEST)
                last = LATEST
        schema = footer.schema.to_arrow_schema().remove_metadata()
        symbols = int(said.get(_SYMBOLS_KEY.encode(), 1))
        first = min(cuts, default=LATEST)
        return cls(path, mark, schema, footer.num_rows, first, last, symbols, tuple(sorted(cuts)))

    def stretches(self) -> list["SealedFile"]:
        """The file as several, each from one cut to the next."""
        ends = [*self.cuts[1:], self.last + 1]
        return [
            self._replace(first=first, last=end - 1, rows=self.rows // len(ends) + 1)
            for first, end in zip(self.cuts, ends, strict=True)
        ]
