"""A replay's tables as CSV that is safe to open in a spreadsheet."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from zerocast.adapters.store.atomic import replacing

_ROWS = 20_000
_FORMULA = r"^([\s\x00-\x1f]*[=+\-@＝＋－＠]|[\t\r\n'])"  # noqa: RUF001


def export_csv(folder: Path) -> None:
    """Write `bars.csv` and `forecasts.csv` beside the Parquet files."""
    for name in ("bars", "forecasts"):
        with (
            pq.ParquetFile(folder / f"{name}.parquet", pre_buffer=False) as source,
            replacing(folder / f"{name}.csv") as file,
        ):
            schema = _as_text(source.schema_arrow.empty_table()).schema
            # Without the mark, Excel takes UTF-8 for the local code page.
            file.write(f"\ufeff{','.join(schema.names)}\n".encode())
            options = pyarrow.csv.WriteOptions(include_header=False)
            with pyarrow.csv.CSVWriter(file, schema, write_options=options) as writer:
                for batch in source.iter_batches(_ROWS):
                    writer.write_table(_as_text(batch))


def _as_text(table: pa.Table | pa.RecordBatch) -> pa.Table:
    columns = {}
    for name, column in zip(table.schema.names, table.columns, strict=True):
        if pa.types.is_timestamp(column.type):
            text = column.cast(pa.timestamp("ns")).cast(pa.string())
            column = pc.replace_substring_regex(text, r" (.{8})(?:(\.\d*[1-9])|\.)0*$", r"T\1\2Z")
        elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = pc.replace_substring_regex(column, _FORMULA, r"'\1", max_replacements=1)
        columns[name] = column
    return pa.table(columns)
