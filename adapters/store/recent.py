"""The newest rows of a table, in a file that another process can follow as it grows.

It begins with the line `zerocast recent VERSION NUMBER`: its rows follow those of the table's
Parquet files up to that number. Then come frames, each a length, a CRC-32 and an Arrow IPC stream.
The journal can give all of it again, so it is never forced onto the disk.
"""

import contextlib
import os
import re
import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from zerocast.adapters.store.layout import FORMAT_VERSION, NewerFormat

_HEADER = re.compile(rb"zerocast recent (?P<version>\d+) (?P<after>\d+)\n")
_LONGEST_HEADER = 64
_FRAME = struct.Struct("<QI")
_SMALL_ROWS = 1_000


def start_log(path: Path, after: int, pieces: Iterable[pa.Table]) -> None:
    """Replace the file at one stroke, so that a reader has either the old rows or the new."""
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(f"zerocast recent {FORMAT_VERSION} {after}\n".encode())
            for piece in pieces:
                _write_frame(file, piece)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def append_to_log(path: Path, pieces: Iterable[pa.Table]) -> None:
    """Add rows to a file that `start_log` began."""
    with path.open("r+b") as file:
        file.seek(0, os.SEEK_END)
        for piece in pieces:
            _write_frame(file, piece)


def _write_frame(file: BinaryIO, rows: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_table(rows)
    frame = sink.getvalue()
    file.write(_FRAME.pack(frame.size, zlib.crc32(frame)))
    file.write(frame)


class LogReader:
    """Follows a file as it grows and as it is replaced.

    Attributes:
        after: The number in its first line, or None while there is no such file.
        pieces: Its rows. The list is replaced whenever they change.
    """

    def __init__(self, path: Path) -> None:
        self.after: int | None = None
        self.pieces: list[pa.Table] = []
        self._path = path
        self._identity: tuple[int, int] | None = None
        self._file: BinaryIO | None = None
        """It stays open, so that no later file can be given its inode."""

    def refresh(self) -> bool:
        """Read what is new, and return whether there was any.

        Raises:
            NewerFormat: A later zerocast wrote the file.
        """
        try:
            found = self._path.stat()
            is_replaced = (found.st_dev, found.st_ino) != self._identity
            if is_replaced:
                self._open()
        except FileNotFoundError:
            had_one = self._file is not None
            self.close()
            return had_one
        frames = self._new_frames() if self.after is not None else []
        if frames:
            pieces = list(self.pieces)
            for frame in frames:
                add_piece(pieces, frame)
            self.pieces = pieces
        return is_replaced or bool(frames)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = None
        self._identity = None
        self.after = None
        self.pieces = []

    def _open(self) -> None:
        self.close()
        self._file = self._path.open("rb")
        header = _HEADER.fullmatch(self._file.readline(_LONGEST_HEADER))
        if header and int(header["version"]) > FORMAT_VERSION:
            raise NewerFormat(self._path, int(header["version"]))
        opened = os.fstat(self._file.fileno())
        self._identity = (opened.st_dev, opened.st_ino)
        self.after = int(header["after"]) if header else None  # A power cut may leave it empty.

    def _new_frames(self) -> list[pa.Table]:
        """Up to one that is still being written, or that a crash has torn."""
        assert self._file is not None
        size = os.fstat(self._file.fileno()).st_size
        frames = []
        while (start := self._file.tell()) + _FRAME.size <= size:
            length, checksum = _FRAME.unpack(self._file.read(_FRAME.size))
            frame = self._file.read(length) if start + _FRAME.size + length <= size else b""
            if not frame or zlib.crc32(frame) != checksum:
                self._file.seek(start)
                break
            frames.append(pa.ipc.open_stream(frame).read_all())
        return frames


def read_log(path: Path) -> tuple[int | None, list[pa.Table]]:
    """A `LogReader`'s `after` and `pieces`, as they are now."""
    with contextlib.closing(LogReader(path)) as reader:
        reader.refresh()
        return reader.after, reader.pieces


def add_piece(pieces: list[pa.Table], rows: pa.Table) -> None:
    """Small pieces are joined, because each has a fixed cost in memory and in every query."""
    if pieces and len(pieces[-1]) + len(rows) <= _SMALL_ROWS and pieces[-1].schema == rows.schema:
        pieces[-1] = pa.concat_tables([pieces[-1], rows]).combine_chunks()
    else:
        pieces.append(rows)


def joined(pieces: Iterable[pa.Table]) -> pa.Table:
    """One table, with nulls where a piece lacks a column, as after a change of levels."""
    return pa.concat_tables(pieces, promote_options="permissive")
