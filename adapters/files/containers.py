"""The tables inside a file: packed, compressed or neither. Told by content, and not by name."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from zerocast.models import InputError

MOST_EXPANSION = 200
FREE_EXPANSION = 1 << 24
MOST_MEMBERS = 10_000
_FEW_MEMBERS = 50
TEXT_SUFFIXES = (".txt", ".dat", ".asc", ".prn", ".json")
"""Other things than tables have these too."""
_TABLES = ".csv .tsv .tab .psv .jsonl .ndjson .parquet .pq .feather .arrow .ipc .xlsx .xlsm .zip"
_COMPRESSED = ".gz .gzip .zst .zstd .bz2 .xz"
_ENDINGS = re.compile(
    f"(?:{'|'.join(map(re.escape, [*_TABLES.split(), *TEXT_SUFFIXES, *_COMPRESSED.split()]))})+$",
    re.IGNORECASE,
)
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
}


@dataclass(frozen=True)
class Member:
    """Where one table lies.

    Attributes:
        inner: Its name in a zip archive.
        sheet: Its name in a workbook.
        is_one_of_many: Only then is a sheet's name taken for its symbol.
    """

    path: Path
    inner: str | None = None
    sheet: str | None = None
    is_one_of_many: bool = False

    def __str__(self) -> str:
        return str(self.path) + "".join(f" ({part})" for part in (self.inner, self.sheet) if part)

    @property
    def name(self) -> str:
        return PurePosixPath(self.inner).name if self.inner else self.path.name

    @property
    def stem(self) -> str:
        return _ENDINGS.sub("", self.name) if is_named_as_table(self.name) else self.name

    def beside(self, name: str) -> "Member":
        if self.inner:
            return Member(self.path, str(PurePosixPath(self.inner).with_name(name)))
        return Member(self.path.with_name(name))

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes of the table, unpacked and decompressed."""
        with contextlib.ExitStack() as stack:
            if self.inner:
                stream = stack.enter_context(_open_member(self.path, self.inner))
            else:
                stream = stack.enter_context(self.path.open("rb"))
            magic = stream.read(8)
            stream.seek(0)
            for mark, decompress in _DECOMPRESSORS.items():
                if magic.startswith(mark):
                    unpacked = stack.enter_context(decompress(stream))
                    stream = io.BufferedReader(_Bounded(unpacked, self._consumed(stream)))
            yield stream

    def _consumed(self, packed: IO[bytes]) -> Callable[[], int]:
        """How many bytes of the file on disk have been read, at most."""
        if not self.inner:
            return packed.tell
        size = self.path.stat().st_size
        return lambda: min(packed.tell(), size)

    def head(self, size: int = 512) -> bytes:
        with self.open() as stream:
            return stream.read(size)


@contextlib.contextmanager
def _open_member(path: Path, inner: str) -> Iterator[IO[bytes]]:
    status = path.stat()
    with path.open("rb") as file:
        if _count_members(path, status.st_mtime_ns, status.st_size) > _FEW_MEMBERS:
            archive = _large_archive(path, status.st_mtime_ns, status.st_size, os.getpid())
        else:
            archive = zipfile.ZipFile(file)
        with archive.open(inner) as stream:
            yield stream


@lru_cache(maxsize=1024)
def _count_members(path: Path, *version: int) -> int:
    with zipfile.ZipFile(path) as archive:
        return len(archive.infolist())


@lru_cache(maxsize=16)
def _large_archive(path: Path, *version: int) -> zipfile.ZipFile:
    """One of options has thousands of members, and its list takes long to read for each."""
    return zipfile.ZipFile(path)


class _Bounded(io.RawIOBase):
    """Stops a stream that expands beyond the limit."""

    def __init__(self, stream: IO[bytes], consumed: Callable[[], int]) -> None:
        self._stream = stream
        self._consumed = consumed
        self._produced = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._produced += len(data)
        require_modest(self._produced, self._consumed())
        buffer[: len(data)] = data
        return len(data)


def require_modest(unpacked: int, packed: int) -> None:
    if unpacked > FREE_EXPANSION + MOST_EXPANSION * packed:
        raise InputError(
            f"it expands to more than {MOST_EXPANSION} times its size, which is the limit; if it "
            "does hold ticks, unpack it first"
        )


def is_named_as_table(name: str) -> bool:
    return bool(_ENDINGS.search(name))


def is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Also refuses an archive beyond the limits."""
    entries = archive.infolist()
    if len(entries) > MOST_MEMBERS:
        raise InputError(f"it holds more than {MOST_MEMBERS:,} files, which is the limit")
    assert archive.fp is not None
    require_modest(sum(entry.file_size for entry in entries), archive.fp.seek(0, io.SEEK_END))
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError("it is locked with a password; unpack it first")
    return "[Content_Types].xml" in archive.namelist()


def members_of(path: Path) -> list[Member]:
    if not path.is_file():
        raise InputError("not a regular file; save what comes through a pipe first")
    with path.open("rb") as stream:
        if stream.read(4) not in (b"PK\3\4", b"PK\5\6"):
            return [Member(path)]
    with zipfile.ZipFile(path) as archive:
        if is_workbook(archive):
            return [Member(path)]
        names = sorted({entry.filename for entry in archive.infolist() if not entry.is_dir()})
        return [Member(path, name) for name in names if not is_hidden(PurePosixPath(name).parts)]
