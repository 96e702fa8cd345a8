"""The rows that a folder has at this moment, whether a service is writing it or not."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.store.layout import FORECASTS, MESSAGES, TABLES, NewerFormat, Table
from zerocast.adapters.store.recent import LogReader, joined
from zerocast.adapters.store.sealed import SealedFile

_NUMBERED = re.compile(r"(?P<number>\d{12})_.*\.parquet")


class Rows(NamedTuple):
    """One table at one moment. It does not change, so any thread may query it.

    Attributes:
        recent: The rows that no file has yet.
        first: The earliest time of any row, or None if there is none.
        last: The latest.
    """

    table: Table
    files: tuple[SealedFile, ...] = ()
    recent: pa.Table | None = None
    first: int | None = None
    last: int | None = None

    @classmethod
    def of(cls, table: Table, files: list[SealedFile], pieces: list[pa.Table]) -> "Rows":
        files = [file for file in files if file.rows]
        times = [time for file in files for time in (file.first, file.last)]
        recent = joined(pieces) if pieces else None
        if recent is not None:
            times += [time.value for time in pc.min_max(recent[table.time]).values()]
        return cls(table, tuple(files), recent, min(times, default=None), max(times, default=None))


class Contents(NamedTuple):
    """All tables at one moment.

    Attributes:
        version: It grows with every change.
        latest: For forecasts and messages, the rows whose outcomes are still to come.
        problems: Why some files are left out.
    """

    version: int
    rows: dict[Table, Rows]
    latest: dict[Table, pa.Table]
    problems: tuple[str, ...]

    @property
    def open_forecasts(self) -> pa.Table | None:
        """Those of the open bar, with their densities. None if later bars have closed since."""
        rows = self.latest.get(FORECASTS)
        last = self.rows[FORECASTS].last
        if rows is None or (last is not None and rows["start"][0].value < last):
            return None
        return rows


class StoreReader:
    """Follows a state folder or a replay's results, and writes nothing. One thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._tables = [_TableReader(folder, table) for table in TABLES]
        self._latest = {table: LogReader(table.latest(folder)) for table in (FORECASTS, MESSAGES)}
        self._contents = Contents(0, {table: Rows(table) for table in TABLES}, {}, ())

    def read(self) -> Contents:
        """Only what has changed since the last call is read.

        Raises:
            NewerFormat: A later zerocast wrote a file.
        """
        # The service writes the open bar last, so all the bars before it are then there to be read.
        has_latest_changed = [reader.refresh() for reader in self._latest.values()]
        for reader in self._tables:
            reader.refresh()
        before = self._contents
        rows = {reader.rows.table: reader.rows for reader in self._tables}
        if any(has_latest_changed) or any(rows[each] is not before.rows[each] for each in rows):
            latest = {
                table: reader.pieces[0] for table, reader in self._latest.items() if reader.pieces
            }
            problems = tuple(text for reader in self._tables for text in reader.problems)
            self._contents = Contents(before.version + 1, rows, latest, problems)
        return self._contents

    def close(self) -> None:
        for reader in (*self._latest.values(), *(table.log for table in self._tables)):
            reader.close()


class _TableReader:
    def __init__(self, folder: Path, table: Table) -> None:
        self.rows = Rows(table)
        self.problems: list[str] = []
        self.log = LogReader(table.log(folder))
        self._folder = folder / table.name
        self._result = folder / table.file_name
        self._marks: tuple[object, ...] = ()
        self._footers: dict[tuple[Path, object], SealedFile | str] = {}

    def refresh(self) -> None:
        # The log is read first, because the files that it follows were in place before it began.
        has_log_changed = self.log.refresh()
        marks = (mark_of(self._folder), mark_of(self._result), self.log.after)
        if marks == self._marks and not has_log_changed:
            return
        if marks != self._marks:
            self._footers = {key: self._footer(key) for key in self._files()}
            self._marks = marks
        footers = self._footers.values()
        self.problems = [footer for footer in footers if isinstance(footer, str)]
        files = [footer for footer in footers if isinstance(footer, SealedFile)]
        self.rows = Rows.of(self.rows.table, files, self.log.pieces)

    def _files(self) -> list[tuple[Path, object]]:
        """Each with its mark. A file that is newer than the log repeats the log's rows."""
        if not self._folder.is_dir():
            paths = [self._result] if self.log.after is None else []
        else:
            names = filter(None, map(_NUMBERED.fullmatch, sorted(os.listdir(self._folder))))  # noqa: PTH208
            after = self.log.after
            kept = [name[0] for name in names if after is None or int(name["number"]) <= after]
            paths = [self._folder / name for name in kept]
        return [(path, mark) for path in paths if (mark := mark_of(path))]

    def _footer(self, key: tuple[Path, object]) -> SealedFile | str:
        """Or why it cannot be read."""
        if key in self._footers:
            return self._footers[key]
        try:
            return SealedFile.read(*key, self.rows.table)
        except NewerFormat:
            raise
        except (OSError, ValueError, pa.ArrowException) as error:
            return f"{key[0]} is left out, as it cannot be read: {error}"


def mark_of(path: Path) -> tuple[int, int, int] | None:
    """It changes when a file is replaced, or a folder gains or loses one."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size
