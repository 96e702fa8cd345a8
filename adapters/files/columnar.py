"""Parquet, and Feather or Arrow."""

import contextlib
import io
import shutil
import tempfile
from collections.abc import Generator, Iterator, Mapping
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.adapters.files import table
from zerocast.adapters.files.containers import Member, require_modest
from zerocast.stream.parsing.tally import Tally

MARKS = {b"PAR1": "Parquet", b"ARROW1": "Feather", b"\xff\xff\xff\xff": "Arrow stream"}


class Columnar(table.Table):
    unit = "row"

    def __init__(self, member: Member, kind: str) -> None:
        self._member = member
        self.kind = kind
        with seekable(member) as file:
            readers = {"Feather": pa.ipc.open_file, "Arrow stream": pa.ipc.open_stream}
            schema = pq.read_schema(file) if kind == "Parquet" else readers[kind](file).schema
            if kind == "Parquet":
                require_modest(16 * pq.read_metadata(file).num_rows, file.seek(0, io.SEEK_END))
        table.require_narrow(len(schema))
        self._schema = schema
        self.header = ["" if name.startswith("__index_level_") else name for name in schema.names]

    def sample(self, tally: Tally) -> pd.DataFrame:
        with contextlib.closing(self._frames(None, table.SAMPLE_ROWS)) as frames:
            first = next(frames, None)
        return _frame(self._schema.empty_table(), None, 1) if first is None else first

    def blocks(
        self, tally: Tally, wanted: Mapping[int, str] | None = None, decimal: str = "point"
    ) -> Iterator[pd.DataFrame]:
        return self._frames(None if wanted is None else list(wanted), table.BLOCK_ROWS)

    def _frames(self, places: list[int] | None, rows: int) -> Generator[pd.DataFrame, None, None]:
        row = 1
        with seekable(self._member) as file:
            for batch in self._batches(file, places, rows):
                for start in range(0, len(batch), rows):
                    part = batch.slice(start, rows)
                    yield _frame(part, places, row)
                    row += len(part)

    def _batches(
        self, file: IO[bytes], places: list[int] | None, rows: int
    ) -> Iterator[pa.RecordBatch]:
        if self.kind == "Parquet":
            names = places and [self._schema.names[place] for place in places]
            parquet = pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            for batch in parquet.iter_batches(rows, columns=names, use_threads=False):
                yield batch.select(names) if names else batch
            return
        if self.kind == "Feather":
            reader = pa.ipc.open_file(file)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            batches = pa.ipc.open_stream(file)
        for batch in batches:
            yield batch.select(places) if places else batch


@contextlib.contextmanager
def seekable(member: Member) -> Iterator[IO[bytes]]:
    with member.open() as stream:
        if member.inner is None and stream.seekable():
            yield stream
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy


def _frame(batch: pa.RecordBatch, places: list[int] | None, row: int) -> pd.DataFrame:
    labels = places or range(batch.num_columns)
    frame = pd.DataFrame(dict(zip(labels, map(_series, batch.columns), strict=True)))
    return frame.set_axis(pd.RangeIndex(row, row + len(batch)))


def _is_list_of_codes(kind: pa.DataType) -> bool:
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind)):
        return False
    tests = (pa.types.is_integer, pa.types.is_string, pa.types.is_large_string)
    return any(test(kind.value_type) for test in tests)


def _series(column: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        values = column.dictionary
        # Arrow cannot pick from string views, in which polars keeps its categories.
        values = values.cast(pa.large_string()) if pa.types.is_string_view(values.type) else values
        column = values.take(column.indices)
    if _is_list_of_codes(column.type):  # Such as the conditions of a trade.
        column = pc.binary_join(column.cast(pa.list_(pa.string())), ",")
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        return pd.Series("", range(len(column)), "string")
    if pa.types.is_decimal(column.type):
        # By way of its digits, it becomes the nearest double.
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_date(column.type) or pa.types.is_time(column.type):
        column = column.cast(pa.string())
    # As floats, which is what pandas makes of integers with a gap, stamps would lose digits.
    exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return column.to_pandas(types_mapper=exact.get if column.null_count else None)
