"""A state folder's store, as the service writes it."""

import logging
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.store.layout import FORECASTS, MESSAGES, Table
from zerocast.adapters.store.published import newest_messages, open_forecasts
from zerocast.adapters.store.recent import add_piece, append_to_log, joined, read_log, start_log
from zerocast.adapters.store.sealed import write_sealed
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import iso

log = logging.getLogger("zerocast")

_BYTES_IN_A_FILE = 1 << 26
_MOST_BYTES_WAITING = 3 * _BYTES_IN_A_FILE


class TableWriter:
    """Rows wait in memory and in the table's log, until they are sealed in a Parquet file.

    Attributes:
        through: The number of the last file, which has the rows of all records up to that one.
    """

    def __init__(self, state: Path, table: Table, through: int) -> None:
        self.through = through
        self._folder = state / table.name
        self._time = table.time
        self._log = table.log(state)
        self._waiting: list[pa.Table] = []
        self._bytes = 0
        self._unlogged: list[pa.Table] | None = None
        """None while the log has to be begun anew, as it has after a crash."""

    @property
    def is_full(self) -> bool:
        return self._bytes > _BYTES_IN_A_FILE

    def left_in_log(self) -> list[pa.Table]:
        """What an earlier process had not sealed."""
        after, pieces = read_log(self._log)
        return pieces if after is not None and after >= self.through else []

    def add(self, rows: pa.Table) -> None:
        add_piece(self._waiting, rows)
        self._bytes += rows.get_total_buffer_size()
        if self._unlogged is not None:
            self._unlogged.append(rows)

    def show(self) -> None:
        """Bring the log up to date."""
        unlogged, self._unlogged = self._unlogged, None  # A write that fails may tear it.
        if unlogged is None:
            if not (self._waiting or self._log.exists()):
                return
            start_log(self._log, self.through, self._waiting)
        elif unlogged:
            append_to_log(self._log, unlogged)
        self._unlogged = []

    def seal(self, number: int, clock: int) -> None:
        """Write what waits, in a file named for the last record's number and the clock's date."""
        if not self._waiting or number <= self.through:
            return
        rows = joined(self._waiting)
        # The date says when the file expires. A feed can be down before the clock has begun.
        date = iso(max(clock, pc.max(rows[self._time]).value))[:10]
        try:
            write_sealed(self._folder / f"{number:012d}_{date}.parquet", rows)
        except OSError:
            if self._bytes > _MOST_BYTES_WAITING:  # Or a full disk would fill the memory too.
                log.warning("%s rows are left out of %s", f"{len(rows):,}", self._folder)
                self._forget()
            raise
        self.through = number
        self._forget()

    def _forget(self) -> None:
        self._waiting = []
        self._bytes = 0
        self._unlogged = None


class LatestWriter:
    """The forecasts whose outcomes are still to come: the open bar's, and each horizon's last."""

    def __init__(self, state: Path) -> None:
        self._state = state
        self._open_bar: ForecastBatch | None = None
        self._messages = read_log(MESSAGES.latest(state))[1]
        self._has_new_messages = False

    def take_open_bar(self, output: EngineOutput) -> None:
        for batch in output.batches:
            if batch.bars is None:
                self._open_bar = batch

    def take_messages(self, rows: pa.Table) -> None:
        self._messages = [newest_messages(joined([*self._messages, rows]))]
        self._has_new_messages = True

    def show(self) -> None:
        if self._has_new_messages:
            start_log(MESSAGES.latest(self._state), 0, self._messages)
            self._has_new_messages = False
        if self._open_bar is not None:
            start_log(FORECASTS.latest(self._state), 0, [open_forecasts(self._open_bar)])
            self._open_bar = None
