"""Numbered records in files that are only appended to."""

import contextlib
import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from zerocast.adapters.state.records import Record
from zerocast.adapters.store.atomic import sync_folder
from zerocast.models import InputError, StorageError

FORMAT_VERSION = 2
_MAGIC = b"zerocast journal "
_READABLE_HEADERS = [_MAGIC + b"%d\n" % version for version in range(1, FORMAT_VERSION + 1)]
_HEADER = _READABLE_HEADERS[-1]
_LONGEST_RECORD = 1 << 28
_FRAME = struct.Struct("<II")
"""A record's length, and its CRC-32."""
_ENCODER, _DECODER = msgspec.msgpack.Encoder(), msgspec.msgpack.Decoder(Record)


class Journal:
    """A file is named for the number of its first record.

    Args:
        sync_every: The seconds for which a record may wait to be forced onto the disk.
    """

    def __init__(self, folder: Path, last: int, sync_every: float) -> None:
        self.last, self.bytes_in_file = last, 0
        self._folder, self._sync_every = folder, sync_every
        self._file: int | None = None
        self._unsynced_since: float | None = None

    def append(self, record: Record) -> int:
        """Returns its number. A record that cannot be written whole is not written at all."""
        payload = _ENCODER.encode(record)
        data = _FRAME.pack(len(payload), zlib.crc32(payload)) + payload
        try:
            if self._file is None:
                self._file = self._new_file()
            data = _HEADER * (self.bytes_in_file == 0) + data
            left = memoryview(data)
            while left:
                left = left[os.write(self._file, left) :]
        except OSError as error:
            with contextlib.suppress(OSError, TypeError):
                os.ftruncate(self._file, self.bytes_in_file)  # type: ignore[arg-type]
            raise self._failure(error) from None
        self.last, self.bytes_in_file = self.last + 1, self.bytes_in_file + len(data)
        self._unsynced_since = self._unsynced_since or time.monotonic()
        self.sync_if_due()
        return self.last

    def sync_if_due(self) -> None:
        if self._unsynced_since and time.monotonic() >= self._unsynced_since + self._sync_every:
            self._sync()

    def close(self) -> None:
        """The next record begins a new file."""
        if self._file is not None:
            try:
                self._sync()
            finally:
                os.close(self._file)
                self._file, self.bytes_in_file = None, 0

    def _new_file(self) -> int:
        self._folder.mkdir(exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND | getattr(os, "O_BINARY", 0)
        file = os.open(self._folder / f"{self.last + 1:012d}.log", flags, 0o666)
        sync_folder(self._folder)
        return file

    def _sync(self) -> None:
        assert self._file is not None
        self._unsynced_since = None
        try:
            os.fsync(self._file)
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> StorageError:
        return StorageError(
            f"{self._folder}: cannot write the journal: {error.strerror}. Stopping; the state is "
            "whole. Free some disk space or lower retention, and start again"
        )


def journal_files(folder: Path) -> dict[int, Path]:
    return {int(path.stem): path for path in sorted(folder.glob("[0-9]" * 12 + ".log"))}


class Reader:
    """The records after some number, for as long as they are whole and none is absent.

    Attributes:
        last: The number of the last record read.
        torn: The file and offset of the first thing that is not a whole record.
    """

    def __init__(self, folder: Path, after: int) -> None:
        self.last = after
        self.torn: tuple[Path, int] | None = None
        self._files = journal_files(folder)

    def is_damaged(self, is_being_written: bool) -> bool:
        """Whether it stopped at a fault, and not at a record that a running service is writing."""
        if self.torn is None:
            return False
        path, offset = self.torn
        if not is_being_written or any(first > self.last for first in self._files):
            return True
        with path.open("rb") as file:
            file.seek(offset)
            frame = file.read(_FRAME.size)
            if offset == 0 or len(frame) < _FRAME.size:
                return offset == 0 and not _HEADER.startswith(frame)
            length, checksum = _FRAME.unpack(frame)
            if length > _LONGEST_RECORD:
                return True
            payload = file.read(length)
            return len(payload) == length and _decoded(payload, length, checksum) is None

    def __iter__(self) -> Iterator[Record]:
        while self.torn is None and (path := self._files.pop(self.last + 1, None)):
            with path.open("rb") as file:
                header, size = file.read(len(_HEADER)), path.stat().st_size
                if (
                    header.startswith(_MAGIC)
                    and header[len(_MAGIC) :].strip().isdigit()
                    and header[:-1] + b"\n" not in _READABLE_HEADERS
                ):
                    raise InputError(
                        f"{path}: the journal is from a newer version; upgrade zerocast"
                    )
                offset = len(_HEADER) if header in _READABLE_HEADERS else 0
                while offset and len(frame := file.read(_FRAME.size)) == _FRAME.size:
                    length, checksum = _FRAME.unpack(frame)
                    payload = file.read(min(length, size - offset))
                    if (record := _decoded(payload, length, checksum)) is None:
                        break
                    self.last, offset = self.last + 1, offset + _FRAME.size + length
                    yield record
            if offset < size:
                self.torn = path, offset


def _decoded(payload: bytes, length: int, checksum: int) -> Record | None:
    if len(payload) != length or zlib.crc32(payload) != checksum:
        return None
    try:
        return _DECODER.decode(payload)
    except msgspec.DecodeError:  # Zeros, as a power cut may leave, have a valid checksum.
        return None
