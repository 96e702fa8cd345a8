"""The plain tick file, as CSV or Parquet: `ts, symbol, price, size, bid, ask`."""

import csv
import gzip
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from zerocast.adapters.files.source import Reading, Source
from zerocast.adapters.files.text import LONGEST_LINE, tables
from zerocast.models import InputError
from zerocast.stream.ticks import VALUES, Ticks
from zerocast.stream.times import NO_TIME

SUFFIXES = (".csv", ".csv.gz", ".parquet", ".pq")
_NAMES = {
    "ts": ("ts", "timestamp", "datetime", "time"),
    "symbol": ("symbol", "ticker"),
    "price": ("price",),
    "size": ("size", "volume"),
    "bid": ("bid",),
    "ask": ("ask",),
}
_BYTES_IN_A_ROW = 50
_SCAN_BYTES = 1 << 23
_SPILLED = np.dtype([("ts", "i8"), ("code", "i8"), ("values", "f8", len(VALUES))])


class PlainFile:
    session = None

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as stream:
            magic = stream.read(4)
        self._is_parquet, self._is_gzip = magic == b"PAR1", magic[:2] == b"\x1f\x8b"
        if self._is_parquet:
            self._header = pq.read_schema(path).names
        else:
            with self._open() as stream:
                self._header, self._delimiter = _header(stream.readline(LONGEST_LINE))
        self._columns = _columns(self._header)

    def sources(self, reading: Reading) -> list[Source]:
        """Reads the file once through, so that a fault shows before any work is done."""
        first, last, ordered = None, NO_TIME, True
        for ticks in self._read(reading, _SCAN_BYTES):
            ordered &= bool(ticks.ts[0] >= last and (ticks.ts[1:] >= ticks.ts[:-1]).all())
            first, last = int(ticks.ts[0]) if first is None else first, int(ticks.ts[-1])
        if first is None:
            return []
        if ordered:
            return [Source(first, last, partial(self._read, reading), self.path.stat().st_size)]
        return [_spill(ticks.in_order()) for ticks in self._read(reading, 4 * _SCAN_BYTES)]

    def _open(self) -> IO[bytes]:
        return cast(IO[bytes], gzip.open(self.path)) if self._is_gzip else self.path.open("rb")

    def _read(self, reading: Reading, block_size: int) -> Iterator[Ticks]:
        symbol = reading.symbol or stem(self.path)
        for table in self._tables(block_size):
            if len(table):
                yield Ticks.from_frame(_frame(table), reading.zone, symbol)

    def _tables(self, block_size: int) -> Iterator[pa.Table]:
        if self._is_parquet:
            with pq.ParquetFile(self.path, buffer_size=1 << 20, pre_buffer=False) as file:
                rows = block_size // _BYTES_IN_A_ROW
                for batch in file.iter_batches(rows, columns=list(self._columns.values())):
                    yield pa.table({ours: batch[theirs] for ours, theirs in self._columns.items()})
            return
        ours = {theirs: name for name, theirs in self._columns.items()}
        names = [ours.get(name, f"#{i + 1}") for i, name in enumerate(self._header)]
        types = {name: pa.float64() if name in VALUES else pa.string() for name in self._columns}
        with self._open() as stream:
            stream.readline()
            yield from tables(
                stream, names, types, block_size, first_line=2, delimiter=self._delimiter
            )


def _header(line: bytes) -> tuple[list[str], str]:
    if not line.strip():
        raise InputError("the first line is empty, and should name the columns")
    if b"\0" in line or line.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise InputError("not Parquet or UTF-8 text; if it is UTF-16, save it as UTF-8")
    text = line.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    if "\r" in text:
        raise InputError("its lines end in a bare carriage return; save it with line feeds")
    delimiter = max(",;\t", key=text.count)
    return next(csv.reader([text], delimiter=delimiter)), delimiter


def _columns(header: Sequence[str]) -> dict[str, str]:
    """The file's own name for each of our columns that it has."""
    plain = [name.strip().lower() for name in header]
    columns = {}
    for ours, aliases in _NAMES.items():
        if alias := next((alias for alias in aliases if alias in plain), None):
            if plain.count(alias) > 1:
                raise InputError(f"two columns are named {alias}")
            columns[ours] = header[plain.index(alias)]
    if "ts" not in columns or not columns.keys() & {"price", "bid", "ask"}:
        found = ", ".join(header)[:200]
        raise InputError(f"a tick file needs a column ts, and price or bid and ask; found {found}")
    return columns


def _frame(table: pa.Table) -> pd.DataFrame:
    # Through floats, which is what pandas makes of integers with a gap, stamps would lose digits.
    frame = table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    if pd.api.types.is_string_dtype(frame["ts"]):
        text = frame["ts"].str.strip().replace("", None)
        if text.str.fullmatch(r"-?\d{1,19}", na=True).all():
            frame["ts"] = pd.to_numeric(text, dtype_backend="numpy_nullable")
    if "symbol" in frame and pd.api.types.is_string_dtype(frame["symbol"]):
        frame["symbol"] = frame["symbol"].astype("string").str.strip().replace("", None)
    return frame


def stem(path: Path) -> str:
    name = path.name
    return next((name[: -len(end)] for end in SUFFIXES if name.lower().endswith(end)), path.stem)


def _spill(ticks: Ticks) -> Source:
    """Put a sorted part of an unsorted file on disk, to be merged with the other parts."""
    records, symbols = np.empty(len(ticks), _SPILLED), ticks.symbols
    records["ts"], records["code"], records["values"] = ticks.ts, ticks.code, ticks.values
    file = tempfile.TemporaryFile()  # noqa: SIM115 - `read` closes it.
    file.write(records.data)

    def read(block_size: int) -> Iterator[Ticks]:
        with file:
            file.seek(0)
            while block := file.read(block_size // _SPILLED.itemsize * _SPILLED.itemsize):
                part = np.frombuffer(block, _SPILLED)
                values = dict(zip(VALUES, part["values"].T, strict=True))
                yield Ticks.of(part["ts"].copy(), part["code"], symbols, **values)

    return Source(int(ticks.ts[0]), int(ticks.ts[-1]), read, records.nbytes)
