"""Answers as JSON, CSV and Parquet."""

import io
from collections.abc import Mapping
from typing import Any, Literal

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq
from starlette.responses import Response

from zerocast.adapters.store.csv_export import iso_times, write_csv
from zerocast.adapters.store.layout import JSON_COLUMNS
from zerocast.models import InputError

Format = Literal["json", "csv", "parquet"]
MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}


class NotFound(InputError):
    """The question is sound, but the folder has no such thing."""


def json_response(
    body: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """NaN becomes null, as in a message."""
    return Response(msgspec.json.encode(body), status, headers, MEDIA_TYPES["json"])


def error_response(status: int, cause: str, headers: Mapping[str, str] | None = None) -> Response:
    printable = cause.encode(errors="backslashreplace").decode()
    return json_response({"error": printable}, status, headers)


def file_response(rows: pa.Table, name: str, form: Format, headers: Mapping[str, str]) -> Response:
    """A download. Its name is the table's, and never a user's text."""
    file = io.BytesIO()
    if form == "csv":
        write_csv(file, rows.schema, rows.to_batches())
    else:
        pq.write_table(rows, file)
    disposition = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
    return Response(file.getvalue(), 200, {**headers, **disposition}, MEDIA_TYPES[form])


def as_columns(table: pa.Table) -> dict[str, list[Any]]:
    """Values that `json_response` writes just as a message has them."""
    return {name: _values(name, table[name]) for name in table.schema.names}


def as_rows(table: pa.Table) -> list[dict[str, Any]]:
    """`as_columns`, row by row."""
    columns = as_columns(table)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _values(name: str, column: pa.ChunkedArray) -> list[Any]:
    if pa.types.is_timestamp(column.type):
        column = iso_times(column)
    if pa.types.is_integer(column.type):  # numpy would make floats of them, if one is null.
        return column.to_pylist()
    values = column.to_numpy().tolist()
    if name in JSON_COLUMNS:
        return [text and msgspec.Raw(text) for text in values]
    return values
