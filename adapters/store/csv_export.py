"""A replay's tables as CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

_ROWS_IN_A_BATCH = 20_000
_FORMULA = r"^([\s\x00-\x1f]*[=+\-@＝＋－＠]|[\t\r\n'])"  # noqa: RUF001
_TIME_WITHOUT_CLOSING_ZEROS = r" (.{8})(?:(\.\d*[1-9])|\.)0*$"
_TIME_WITHOUT_CLOSING_THOUSANDS = r" (.{8})(?:\.0{9}|(\.(?:\d{3})+?)(?:000)*)$"


def write_as_csv(tables: Iterable[Path], folder: Path) -> list[Path]:
    """Write Parquet files as CSV into the folder, and return the new files."""
    written = []
    for table in tables:
        written.append(folder / f"{table.stem}.csv")
        with pq.ParquetFile(table, pre_buffer=False) as source, written[-1].open("wb") as file:
            write_csv(file, source.schema_arrow, source.iter_batches(_ROWS_IN_A_BATCH))
    return written


def write_csv(file: BinaryIO, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    """Write a header and rows."""
    schema = _as_text(schema.empty_table()).schema
    # Without the byte order mark, Excel takes UTF-8 for the local code page.
    file.write(f"\ufeff{','.join(schema.names)}\n".encode())
    options = pyarrow.csv.WriteOptions(include_header=False)
    with pyarrow.csv.CSVWriter(file, schema, write_options=options) as writer:
        for batch in batches:
            writer.write_table(_as_text(batch))


def iso_times(times: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """As a message has them: in UTC, with 0, 3, 6 or 9 digits for the fraction of a second."""
    text = times.cast(pa.timestamp("ns")).cast(pa.string())
    return pc.replace_substring_regex(text, _TIME_WITHOUT_CLOSING_THOUSANDS, r"T\1\2Z")


def _as_text(table: pa.Table | pa.RecordBatch) -> pa.Table:
    """Times in ISO 8601, and an apostrophe before any text that a spreadsheet would run."""
    columns = {}
    for name, column in zip(table.schema.names, table.columns, strict=True):
        if pa.types.is_timestamp(column.type):
            text = column.cast(pa.timestamp("ns")).cast(pa.string())
            column = pc.replace_substring_regex(text, _TIME_WITHOUT_CLOSING_ZEROS, r"T\1\2Z")
        elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = pc.replace_substring_regex(column, _FORMULA, r"'\1", max_replacements=1)
        columns[name] = column
    return pa.table(columns)
