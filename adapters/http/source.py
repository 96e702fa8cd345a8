"""The folder that is served, as it is at each moment."""

import threading
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
from fastapi import Depends, Request

from zerocast.adapters.http.formats import NotFound
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.store.layout import BARS, FORECASTS
from zerocast.adapters.store.query import Database
from zerocast.adapters.store.reader import Contents, StoreReader, mark_of
from zerocast.adapters.store.results import SUMMARY
from zerocast.adapters.store.tallies import Roster
from zerocast.models import InputError, StorageError
from zerocast.stream import Config
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import resolved


class Moment(NamedTuple):
    """All that one answer is made from.

    Attributes:
        summary: A replay's, with each value still as JSON. None for a state folder.
        problems: What could not be read.
    """

    contents: Contents
    config: ResolvedConfig
    summary: dict[str, msgspec.Raw] | None
    problems: tuple[str, ...]

    @property
    def first_start(self) -> int | None:
        """Of the first bar that is kept. A release's archive has forecasts, but no bars."""
        starts = [self.contents.rows[table].first for table in (BARS, FORECASTS)]
        return min((start for start in starts if start is not None), default=None)

    @property
    def last_start(self) -> int | None:
        """Of the last closed bar."""
        starts = [self.contents.rows[table].last for table in (BARS, FORECASTS)]
        return max((start for start in starts if start is not None), default=None)


class Source:
    """A state folder or a replay's results. Any thread may use it."""

    def __init__(self, path: Path) -> None:
        self.state = StateFolder(path)
        self.database = Database()
        self.roster = Roster(self.database)
        self._reader = StoreReader(path)
        self._lock = threading.Lock()
        self._marks: tuple[object, ...] = ()
        self._config = resolved(Config())
        self._summary: dict[str, msgspec.Raw] | None = None
        self._problems: tuple[str, ...] = ()

    def now(self) -> Moment:
        """Only what has changed is read.

        Raises:
            StorageError: The folder cannot be read, or a later zerocast wrote it.
        """
        with self._lock:
            try:
                marks = (mark_of(self.state.snapshot_folder), mark_of(self.state.path / SUMMARY))
                if marks != self._marks:
                    self._read_settings()
                    self._marks = marks
                contents = self._reader.read()
            except (OSError, InputError) as error:
                raise StorageError(str(error)) from None
            return Moment(contents, self._config, self._summary, self._problems + contents.problems)

    def require_known(self, moment: Moment, symbols: list[str]) -> None:
        """Raises `NotFound` for the first symbol of which the folder has nothing."""
        known = self.roster.names(moment.contents) if symbols else ()
        for symbol in symbols:
            if symbol not in known:
                raise NotFound(f"the symbol {symbol!r} is unknown; /api/v1/symbols lists them")

    def close(self) -> None:
        self._reader.close()
        self.database.close()

    def _read_settings(self) -> None:
        """The rows can be served without them, so a failure is only told of."""
        self._summary = None
        self._problems = ()
        summary = self.state.path / SUMMARY
        try:
            if (saved := self.state.latest_settings()) is not None:
                self._config = resolved(saved.config)
            elif summary.exists():
                found = msgspec.json.decode(summary.read_bytes(), type=dict[str, msgspec.Raw])
                self._summary = found
                settings = msgspec.json.decode(found.get("settings", b""), type=dict[str, Any])
                self._config = resolved(Config.from_dict(settings))
        except (InputError, msgspec.DecodeError) as error:
            self._problems = (f"the settings cannot be read, so days may be cut wrongly: {error}",)


async def _source_of(request: Request) -> Source:
    return request.app.state.source


SourceOf = Annotated[Source, Depends(_source_of)]
"""The type of a route's argument that is given the source."""
