"""Numbered records in files that only grow. `docs/reference/formats.md` has the bytes."""

import contextlib
import os
import re
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec

from zerocast.adapters.state.records import Record
from zerocast.adapters.store.atomic import sync_folder
from zerocast.models import InputError, StorageError

FORMAT_VERSION = 2
NUMBERED = "[0-9]" * 12
"""The pattern of a record's number, with which the names of a state's files begin."""
AFTER_A_FAILED_WRITE = (
    "Stopping; the state is whole. Free some disk space, or start again with a lower --retention "
    "or --max-disk"
)

_HEADER = b"zerocast journal %d\n" % FORMAT_VERSION
_ANY_HEADER = re.compile(rb"zerocast journal ([1-9]\d*)\n")
_LONGEST_HEADER = 32
_FRAME = struct.Struct("<II")
"""A record's length, and its CRC-32."""
_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(Record)


class Journal:
    """The writer. A file is named for the number of its first record.

    Args:
        last: The number of the last record that there is.
        sync_every: The seconds for which a record may wait to be forced onto the disk.

    Attributes:
        bytes_in_file: The size of the file that is being written.
    """

    def __init__(self, folder: Path, last: int, sync_every: float) -> None:
        self.last = last
        self.bytes_in_file = 0
        self._folder = folder
        self._sync_every = sync_every
        self._file: int | None = None
        self._sync_due_at: float | None = None

    def append(self, record: Record) -> int:
        """Write a record whole or not at all, and return its number.

        Raises:
            StorageError: It cannot be written, as on a full disk.
        """
        payload = _ENCODER.encode(record)
        data = _FRAME.pack(len(payload), zlib.crc32(payload)) + payload
        if self.bytes_in_file == 0:
            data = _HEADER + data
        try:
            self._write(data)
        except OSError as error:
            raise self._failure(error) from None
        self.last += 1
        self.bytes_in_file += len(data)
        if self._sync_due_at is None:
            self._sync_due_at = time.monotonic() + self._sync_every
        self.sync_if_due()
        return self.last

    def sync_if_due(self) -> None:
        if self._sync_due_at is not None and time.monotonic() >= self._sync_due_at:
            self.sync()

    def sync(self) -> None:
        """Force the records so far onto the disk."""
        if self._file is None:
            return
        self._sync_due_at = None
        try:
            os.fsync(self._file)
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        """End the file. The next record begins a new one."""
        if self._file is None:
            return
        try:
            self.sync()
        finally:
            os.close(self._file)
            self._file = None
            self.bytes_in_file = 0

    def _write(self, data: bytes) -> None:
        if self._file is None:
            self._file = self._new_file()
        left = memoryview(data)
        try:
            while left:
                left = left[os.write(self._file, left) :]
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(self._file, self.bytes_in_file)
            raise

    def _new_file(self) -> int:
        self._folder.mkdir(exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND | getattr(os, "O_BINARY", 0)
        file = os.open(self._folder / f"{self.last + 1:012d}.log", flags, 0o666)
        sync_folder(self._folder)
        return file

    def _failure(self, error: OSError) -> StorageError:
        return StorageError(
            f"{self._folder}: cannot write the journal: {error.strerror}. {AFTER_A_FAILED_WRITE}"
        )


def journal_files(folder: Path) -> dict[int, Path]:
    """The files in order, by the number of their first record."""
    return {int(path.stem): path for path in sorted(folder.glob(f"{NUMBERED}.log"))}


class Tear(NamedTuple):
    """The place of the first thing in a file that is not a whole record."""

    path: Path
    offset: int


class JournalReader:
    """The records after some number, for as long as they are whole and none is absent.

    Attributes:
        last: The number of the last record read.
        tear: Where it stopped, if that was inside a file.

    Raises:
        InputError: A file is of a newer format.
    """

    def __init__(self, folder: Path, after: int) -> None:
        self.last = after
        self.tear: Tear | None = None
        self._files = journal_files(folder)

    def __iter__(self) -> Iterator[Record]:
        while self.tear is None and (path := self._files.pop(self.last + 1, None)):
            yield from self._records_of(path)

    def later_files(self) -> dict[int, Path]:
        """Those that it has not reached, by the number of their first record."""
        return {first: path for first, path in self._files.items() if first > self.last}

    def is_damaged(self, is_being_written: bool) -> bool:
        """Whether it stopped at a fault, and not at a record that a running service is writing."""
        if self.tear is None:
            return False
        return not is_being_written or bool(self.later_files()) or not _is_unfinished(self.tear)

    def _records_of(self, path: Path) -> Iterator[Record]:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # What is written later is not read.
            offset = 0
            if _read_header(file, path):
                offset = file.tell()
                while (record := _read_record(file, size)) is not None:
                    self.last += 1
                    offset = file.tell()
                    yield record
        if offset < size:
            self.tear = Tear(path, offset)


def _read_header(file: BinaryIO, path: Path) -> bool:
    header = _ANY_HEADER.fullmatch(file.readline(_LONGEST_HEADER))
    if header and int(header[1]) > FORMAT_VERSION:
        raise InputError(f"{path}: the journal is from a newer version; upgrade zerocast")
    return header is not None


def _read_record(file: BinaryIO, size: int) -> Record | None:
    frame = file.read(_FRAME.size)
    if len(frame) < _FRAME.size:
        return None
    length, checksum = _FRAME.unpack(frame)
    if file.tell() + length > size:
        return None
    payload = file.read(length)
    if zlib.crc32(payload) != checksum:
        return None
    try:
        return _DECODER.decode(payload)
    except msgspec.DecodeError:  # Zeros, as a power cut may leave, have a valid checksum.
        return None


def _is_unfinished(tear: Tear) -> bool:
    """Whether what lies at a tear is the beginning of a sound record."""
    with tear.path.open("rb") as file:
        if tear.offset == 0:
            return _HEADER.startswith(file.read(len(_HEADER)))
        size = os.fstat(file.fileno()).st_size
        file.seek(tear.offset)
        if _read_record(file, size) is not None:  # It has been finished since.
            return True
        file.seek(tear.offset)
        rest = file.read(size - tear.offset)
    if len(rest) < _FRAME.size:
        return True
    length, _ = _FRAME.unpack_from(rest)
    payload = rest[_FRAME.size :]
    return len(payload) < length and _is_cut_short(payload)


def _is_cut_short(payload: bytes) -> bool:
    """A wrong length also reaches past the file's end, but then a whole record follows it."""
    try:
        msgspec.msgpack.decode(payload, type=msgspec.Raw)
    except msgspec.DecodeError as error:
        return "truncated" in str(error)
    return False
