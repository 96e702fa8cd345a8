"""An engine that can be killed at any moment."""

import contextlib
import errno
import logging
import time
from collections.abc import Container, Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path

from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.archive import Archive, UnjournaledEvents
from zerocast.adapters.state.deliveries import SECONDS_ON_ITS_WAY, Deliveries
from zerocast.adapters.state.disk import DiskKeeper
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.journal import AFTER_A_FAILED_WRITE, Journal, JournalReader
from zerocast.adapters.state.playback import RefitJournal
from zerocast.adapters.state.records import encoded
from zerocast.adapters.state.recovery import Recovery
from zerocast.adapters.state.snapshots import Snapshot, write_snapshot
from zerocast.adapters.store.atomic import put_in_place, writing_beside
from zerocast.models import StorageError
from zerocast.stream import Config, Event
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import Input
from zerocast.stream.engine.reshard import under_settings, without_symbols
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import DAY, EARLIEST, SECOND

log = logging.getLogger("zerocast")

# Beyond this, a snapshot comes early, which bounds the time of a recovery.
_MOST_JOURNAL_BYTES = 1 << 29
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


class DurableEngine:
    """Journals each input before it is applied, and takes a snapshot now and then.

    Call `recover` first, or set `engine` and call `rebase`. Then call `tidy` between inputs, and
    `close` at the end. Each may raise `StorageError`, which leaves the state whole.

    Args:
        executor: Where refits run.

    Attributes:
        unjournaled: The sink that stores the events which the service makes itself.
        disk: What the folder takes.
    """

    engine: EngineCore

    def __init__(self, folder: StateFolder, settings: Settings, executor: Executor | None) -> None:
        self._folder = folder
        self._settings = settings
        self._executor = executor
        self._archive = Archive(folder)
        self.unjournaled = UnjournaledEvents(self._archive)
        self.disk = DiskKeeper(folder, settings.run.size("max_disk"))
        self._journal = Journal(folder.journal, 0, settings.run.seconds("sync_every"))
        self._refits = RefitJournal(self._journal)
        self._deliveries = Deliveries(self._journal)
        self._saved_at = time.monotonic()
        self._saved_clock = EARLIEST
        self._unplaced: Path | None = None
        """A snapshot that has been written, and waits to take its name."""
        self._failure: str | None = None
        """Why a snapshot or the archive could not be written, until a snapshot is."""

    def recover(self, config: Config | None) -> Iterator[EngineOutput]:
        """Go on where the state ends, under `config` or else under its own.

        Yields:
            The outputs that may not have been delivered.

        Raises:
            InputError: The state is beyond repair, or of a newer format.
        """
        self._folder.remove_partial_files()
        if not self._folder.snapshots():
            self.engine = EngineCore(config or Config(), self._executor)
            self.rebase()
            return

        with self._as_storage_error():
            recovery = Recovery(self._folder, self._executor)
            self._saved_clock = recovery.snapshot.clock
            # On a full disk, lower limits have to act before any write. Only a sound snapshot can
            # take the place of what they remove.
            if recovery.snapshot == self._folder.snapshots()[-1]:
                self._prune()
            recovery.set_damage_aside()
        self.engine = recovery.engine
        self._journal.last = recovery.last
        after = recovery.snapshot.number
        records = JournalReader(self._folder.journal, after)
        for number, output in self._refits.play(self.engine, records, after):
            self._keep(number, output)
            if number > recovery.delivered:
                yield output
        recovery.report()
        self._warn_of_resets()

        config = config or self.engine.config
        if recovery.needs_base or config != self.engine.config or not self.engine.symbols:
            self._begin_anew(config, after=recovery.highest)

    def apply(self, received: Input) -> Iterator[EngineOutput]:
        """`EngineCore.apply`, once the input is in the journal."""
        number = self._journal.append(encoded(received))
        for output in self.engine.apply(received):
            yield output
            self._keep(number, output)
            if output.batches:
                self._deliveries.note_sent(number)

    def tidy(self, has_time: bool) -> None:
        """Do the upkeep that is due. `has_time` says that no bar is about to close."""
        now = time.monotonic()
        self._journal.sync_if_due()
        self._deliveries.record(now)
        self._archive.show_if_due()
        with self._warning_on_failure():
            if has_time:
                self.disk.look_if_due()
            if has_time and self._archive.needs_flush:
                self._journal.sync()  # No file may be ahead of the journal.
                self._archive.flush_full(self._journal.last, self.engine.now)
            # A recovery sends again only what follows its snapshot, so the snapshot has to wait.
            if self._unplaced and now > self._saved_at + SECONDS_ON_ITS_WAY:
                self._place_snapshot()
            if not self._unplaced and has_time and self._is_snapshot_due(now):
                self._write_snapshot(is_base=False)

    def close(self) -> None:
        """Take a last snapshot. The publisher must have sent all that it had."""
        self._archive.show()
        with self._warning_on_failure():
            self._place_snapshot()
            if self._journal.last > self._folder.snapshots()[-1].number:
                self._write_snapshot(is_base=False)
                self._place_snapshot()
        self._journal.close()

    def troubles(self) -> Iterator[str]:
        """What is amiss with the folder."""
        yield from self.disk.troubles()
        if self._failure is not None:
            yield f"snapshots or the archive cannot be written: {self._failure}"

    def use(self, settings: Settings) -> None:
        """Go on under settings that have been reloaded. `engine` may then be a new one."""
        self._settings = settings
        self.disk.bound = settings.run.size("max_disk")
        self._warn_of_resets()
        if (config := settings.config()) != self.engine.config:
            self.replace_engine(under_settings(self.engine, config, self._executor))
        with self._warning_on_failure():
            self._prune()

    def retire(self, symbols: Container[str], events: Iterable[Event] = ()) -> None:
        """Go on with a new `engine`, which lacks these symbols."""
        self.replace_engine(without_symbols(self.engine, symbols, self._executor), events)

    def limit_history(self, bars: int | None) -> None:
        """`History.limit_to`, in a way that a recovery and a replay will follow."""
        self.engine.panel.history.limit_to(bars)
        self.replace_engine(self.engine)

    def replace_engine(self, engine: EngineCore, events: Iterable[Event] = ()) -> None:
        """Go on with another engine, which no record leads to."""
        self._journal.close()  # No file may be ahead of the journal.
        with self._as_storage_error():
            self._place_snapshot()
        self._flush_archive()
        self.engine = engine
        self.rebase(events)

    def rebase(self, events: Iterable[Event] = ()) -> None:
        """Save an engine that has changed in a way that the journal does not show.

        Args:
            events: Those of the change. The archive keeps them.
        """
        self._journal.close()
        self._journal.last += 1
        self._keep(self._journal.last, EngineOutput(self.engine.config, [], list(events)))
        with self._as_storage_error():
            self._write_snapshot(is_base=True)
            self._place_snapshot()
        self.engine.log_refits_in(self._refits)

    def _begin_anew(self, config: Config, after: int) -> None:
        """Move the engine under these settings, in a base snapshot with a number that is free."""
        self._flush_archive()
        old = self.engine
        self.engine = EngineCore(config, self._executor)
        if old.symbols:  # With none there is nothing to keep, and its clock may be another feed's.
            self.engine.restore(old.snapshot())
        else:  # Positions may come before the first tick.
            self.engine.desk.restore(old.desk.snapshot(), old.panel.history, EARLIEST)
        self._journal.close()
        self._journal.last = max(self._journal.last, after)
        self.rebase()

    def _warn_of_resets(self) -> None:
        for name, value in self._settings.resets().items():
            log.warning(
                "the configuration file does not set %s, so it goes from %r back to its default",
                name,
                value,
            )

    def _keep(self, number: int, output: EngineOutput) -> None:
        self._archive.record = number
        self._archive.write(output)

    def _flush_archive(self) -> None:
        with self._as_storage_error():
            self._archive.flush(self._journal.last, self.engine.now)

    def _is_snapshot_due(self, now: float) -> bool:
        return self._journal.bytes_in_file > 0 and (
            now > self._saved_at + self._settings.run.seconds("snapshot_every")
            or self.engine.now >= self._saved_clock + DAY
            or self._journal.bytes_in_file > _MOST_JOURNAL_BYTES
            or (self._failure is None and self.disk.needs_snapshot(self._journal.bytes_in_file))
        )

    def _write_snapshot(self, is_base: bool) -> None:
        self._journal.close()
        snapshot = Snapshot(
            self._journal.last, self.engine.now, is_base, self._folder.snapshot_folder
        )
        self._saved_clock = snapshot.clock
        try:
            self._archive.flush(snapshot.number, snapshot.clock)
            snapshot.folder.mkdir(exist_ok=True)
            with writing_beside(snapshot.path) as file:
                write_snapshot(file, self._settings.to_save(), self.engine)
        finally:
            self._saved_at = time.monotonic()  # After a failure too, the next try has to wait.
        self._unplaced = snapshot.path

    def _place_snapshot(self) -> None:
        if (path := self._unplaced) is not None:
            self._unplaced = None
            put_in_place(path)
            self._failure = None
            self._prune()

    def _prune(self) -> None:
        self._folder.prune(int(self._settings.run.seconds("retention") * SECOND))
        self._archive.prune(self._saved_clock - self._settings.run.store_retention_ns)
        self.disk.look()

    @contextlib.contextmanager
    def _as_storage_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            advice = f". {AFTER_A_FAILED_WRITE}" if error.errno in _NO_SPACE else ""
            message = f"{self._folder.path}: cannot save the state: {cause}{advice}"
            raise StorageError(message) from None

    @contextlib.contextmanager
    def _warning_on_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = error.strerror or str(error)
            log.warning("cannot write a snapshot or the archive: %s; the journal has it all", error)
