"""The files and folders that a user names."""

import contextlib
import csv
import dataclasses
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa

from zerocast.adapters.files.lean import LeanFile
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.plain import SUFFIXES, PlainFile, stem
from zerocast.adapters.files.source import Reading, Source
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.ticks import Ticks

_UNREADABLE = (
    ValueError,
    OSError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    csv.Error,
    pa.ArrowException,
)


class Dataset:
    """Opening one checks that every file exists and is of a known format.

    Attributes:
        passed_over: Files in the folders that are not named like tick files.
        left_out: Rows that their format says to leave out, by reason, as far as read.
    """

    def __init__(self, paths: Iterable[Path]) -> None:
        self.passed_over: list[Path] = []
        self.left_out: Counter[str] = Counter()
        found = {file.resolve(): file for path in paths for file in self._files_in(path)}
        self.files: list[LeanFile | PlainFile] = []
        for path in found.values():
            with _blaming(path):
                self.files.append((LeanFile if path.suffix.lower() == ".zip" else PlainFile)(path))

    def implied_session(self) -> str | None:
        sessions = {file.session for file in self.files if file.session}
        if len(sessions) > 1:
            raise InputError(
                f"the files imply the sessions {sorted(sessions)}; choose with --session"
            )
        return sessions.pop() if sessions else None

    def read(self, config: Config, on_progress: Callable[[float], None]) -> Iterator[Ticks]:
        """All ticks in order of time. `on_progress` gets each further share of the whole."""
        self.left_out.clear()
        symbol = config.symbols[0] if len(config.symbols) == 1 else None
        # Among files that are named for their symbols, it picks one, and must not rename the rest.
        if symbol in {stem(file.path) for file in self.files}:
            symbol = None
        reading = Reading(config._zone, config.tz is not None, symbol, self.left_out)
        sources = []
        for file in self.files:
            with _blaming(file.path):
                for source in file.sources(reading):
                    sources.append(
                        dataclasses.replace(source, read=partial(_read, file.path, source))
                    )
        total = sum(source.weight for source in sources) or 1
        return merge(sources, lambda work: on_progress(work / total))

    def _files_in(self, path: Path) -> list[Path]:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not path.is_dir():
            return [path]
        files: list[Path] = []
        for file in sorted(path.rglob("*")):
            if file.is_file() and not any(p.startswith(".") for p in file.relative_to(path).parts):
                is_ticks = file.name.lower().endswith((*SUFFIXES, ".zip"))
                (files if is_ticks else self.passed_over).append(file)
        if not files:
            raise InputError(f"{path}: no CSV, Parquet or Lean zip files in this folder")
        return files


def _read(path: Path, source: Source, block_size: int) -> Iterator[Ticks]:
    with _blaming(path):
        yield from source.read(block_size)


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
