"""All that was published, and each refit's parameters, as plain files in the state folder."""

import logging
import time
from pathlib import Path

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.state.folder import StateFolder, number_of, numbered_files
from zerocast.adapters.store.atomic import replacing
from zerocast.adapters.store.layout import EVENTS, FORMAT_VERSION, MESSAGES, TABLES
from zerocast.adapters.store.published import as_table, event_columns, final_rows
from zerocast.adapters.store.writer import LatestWriter, TableWriter
from zerocast.stream import Event
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST, iso

log = logging.getLogger("zerocast")

UNJOURNALED = ("feed_down", "feed_up")
"""The kinds of event that the service makes itself, and that no recovery gives again."""

_SECONDS_BETWEEN_SHOWS = 0.05
_SECONDS_TO_RETRY = 10.0
_MOST_ROWS_IN_OUTPUTS = 20_000


class Archive:
    """The `Sink` that writes the store.

    `write` only takes note, so that no forecast waits for it. `show` then lets readers see the
    rows, and `flush` makes them last. After a crash, the journal gives all that was not flushed.

    Attributes:
        record: The number of the record that the next outputs follow from. What a file has
            already is not taken twice.
    """

    def __init__(self, folder: StateFolder) -> None:
        self.record = 0
        self._folder = folder
        # A crash may come between the files of one flush, so each table keeps its own count.
        self._writers = {
            table: TableWriter(folder.path, table, _last_number(folder.path / table.name))
            for table in TABLES
        }
        self._has_refits_through = _last_number(folder.parameters)
        self._refits: list[Event] = []
        self._outputs: list[tuple[int, EngineOutput]] = []
        self._rows_in_outputs = 0
        self._latest = LatestWriter(folder.path)
        self._show_at = 0.0
        self._retry_at = 0.0
        self._is_shown = False
        self._could_show = True
        for rows in self._writers[EVENTS].left_in_log():
            own = rows.filter(pc.is_in(rows["kind"], pa.array(UNJOURNALED)))
            if len(own):
                self._writers[EVENTS].add(own)

    @property
    def needs_flush(self) -> bool:
        """Whether a table has so many rows waiting that `flush_full` is due."""
        is_full = any(writer.is_full for writer in self._writers.values())
        return is_full and time.monotonic() >= self._retry_at

    def write(self, output: EngineOutput) -> None:
        if not (output.batches or output.events or output.auction_columns or output.further):
            return
        self._outputs.append((self.record, output))
        self._rows_in_outputs += output.rows + 1
        self._is_shown = False
        if self.record > self._has_refits_through:
            self._refits += [event for event in output.events if event.kind == "refit"]
        if self._rows_in_outputs > _MOST_ROWS_IN_OUTPUTS:
            self._take_rows()

    def add_events(self, events: list[Event]) -> None:
        """Take events that follow from no record."""
        self._writers[EVENTS].add(as_table([event_columns(events)]))
        self._is_shown = False

    def show_if_due(self) -> None:
        """Bars that follow each other quickly are shown together, which costs less."""
        if not self._is_shown and time.monotonic() >= self._show_at:
            self.show()

    def show(self) -> None:
        """Let readers see all that was written. A failure only delays that."""
        self._take_rows()
        try:
            for writer in self._writers.values():
                writer.show()
            self._latest.show()
            self._is_shown = True
        except OSError as error:
            if self._could_show:
                log.warning("cannot write the store's newest rows, so queries lag: %s", error)
        self._could_show = self._is_shown
        self._show_at = time.monotonic() + _SECONDS_BETWEEN_SHOWS

    def flush(self, number: int, clock: int) -> None:
        """Write what waits, in files named for the last record's number and the clock's date."""
        self._take_rows()
        for writer in self._writers.values():
            writer.seal(number, clock)
        name = f"{number:012d}_{iso(clock)[:10]}.jsonl"
        _write_refits(self._folder.parameters / name, self._refits)
        self._refits = []
        self.show()

    def flush_full(self, number: int, clock: int) -> None:
        """`flush`, for only the tables that take too much memory."""
        self._take_rows()
        self._retry_at = time.monotonic() + _SECONDS_TO_RETRY
        for writer in self._writers.values():
            if writer.is_full:
                writer.seal(number, clock)
        self._retry_at = 0.0
        self.show()

    def prune(self, expiry: int) -> None:
        """Remove the files that were written on a date before that of this time."""
        first_date = iso(max(expiry, EARLIEST))[:10]
        folders = [self._folder.parameters, *(self._folder.path / table.name for table in TABLES)]
        for folder in folders:
            for path in numbered_files(folder):
                if path.stem.partition("_")[2] < first_date:
                    path.unlink(missing_ok=True)

    def _take_rows(self) -> None:
        for table, writer in self._writers.items():
            new = [output for record, output in self._outputs if record > writer.through]
            if (rows := final_rows(table, new)) is not None:
                writer.add(rows)
                if table == MESSAGES:
                    self._latest.take_messages(rows)
        for _, output in self._outputs:
            self._latest.take_open_bar(output)
        self._outputs = []
        self._rows_in_outputs = 0


class UnjournaledEvents:
    """The `Sink` that passes the events whose kind is in `UNJOURNALED` to the archive."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def write(self, output: EngineOutput) -> None:
        if events := [event for event in output.events if event.kind in UNJOURNALED]:
            self._archive.add_events(events)


def _write_refits(path: Path, refits: list[Event]) -> None:
    if not refits:
        return
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        for refit in refits:
            head = {"v": FORMAT_VERSION, "symbol": refit.symbol, "ts": iso(refit.ts.value)}
            file.write(msgspec.json.encode({**head, **refit.details}) + b"\n")


def _last_number(folder: Path) -> int:
    return max(map(number_of, numbered_files(folder)), default=0)
