"""An engine that can be killed at any moment."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path

from zerocast.adapters.settings.options import Settings
from zerocast.adapters.state.archive import Archive
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.journal import Journal, Reader, journal_files
from zerocast.adapters.state.playback import Refits
from zerocast.adapters.state.records import Delivered, encoded
from zerocast.adapters.state.snapshots import Damaged, Snapshot, write_snapshot
from zerocast.adapters.store.atomic import put_in_place, writing_beside
from zerocast.stream import Config, Event
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import Input
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import DAY, EARLIEST, SECOND, iso
from zerocast.stream.targets.base import Columns

log = logging.getLogger("zerocast")

# For so many seconds, a message may still lie in a queue that a kill would empty.
_ON_ITS_WAY = 1.0
# Beyond these, a snapshot comes early, which bounds the time of a recovery and the memory.
_MOST_JOURNAL_BYTES, _MOST_ARCHIVE_ROWS = 1 << 29, 300_000


class DurableEngine:
    """Each input is journaled before it is applied. Call `recover` first."""

    engine: EngineCore

    def __init__(self, folder: StateFolder, settings: Settings, executor: Executor | None) -> None:
        self.on_outcomes: Callable[[Columns], object] = len
        self._folder, self._settings, self._executor = folder, settings, executor
        self._archive = Archive(folder)
        self._journal = Journal(folder.journal, 0, settings.run.seconds("sync_every"))
        self._refits = Refits(self._journal)
        self._saved_at, self._saved_clock = time.monotonic(), EARLIEST
        self._unplaced: Path | None = None
        self._published, self._mark = 0, (0.0, 0)
        """The last record that led to a message; and what that was at some earlier time."""

    def recover(self, config: Config | None) -> Iterator[EngineOutput]:
        """Go on where the state ends, under `config`. Yields what may not have been delivered."""
        for name, value in self._settings.resets().items():
            log.warning(
                "the configuration file does not set %s, so it goes from %r back to its default",
                name,
                value,
            )
        for partial in self._folder.path.glob("*/.*.partial"):
            partial.unlink()
        if not (snapshots := self._folder.snapshots()):
            self.engine = EngineCore(config or Config(), self._executor)
            self.rebase()
            return
        snapshot, useless = self._load(snapshots)
        reader, delivered = Reader(self._folder.journal, snapshot.number), snapshot.number
        for record in reader:
            delivered = record.through if isinstance(record, Delivered) else delivered
        self._journal.last, highest = reader.last, self._folder.highest_number()
        beyond = [
            path
            for first, path in journal_files(self._folder.journal).items()
            if first > reader.last + 1
        ]
        if is_damaged := bool(useless or beyond or reader.torn):
            lost_bytes = reader.torn[0].stat().st_size - reader.torn[1] if reader.torn else 0
            lost_bytes += sum(path.stat().st_size for path in beyond)
            aside = self._folder.set_aside([*useless, *beyond], reader.torn, highest)
        again = Reader(self._folder.journal, snapshot.number)
        for number, output in self._refits.play(self.engine, again, snapshot.number):
            self._keep(number, output)
            if number > delivered:
                yield output
        self._saved_clock = snapshot.clock
        if is_damaged:
            is_whole = not lost_bytes and all(s.number <= reader.last for s in snapshots)
            loss = (
                "nothing was lost"
                if is_whole
                else f"all that came after it was lost ({lost_bytes:,} bytes of journal)"
            )
            log.warning(
                "the state was damaged; recovered to %s, and %s; the damaged parts are in %s",
                iso(self.engine.clock.now),
                loss,
                aside,
            )
        is_changed = config not in (None, self.engine.config) or not self.engine.intake.slots
        if is_changed or useless or highest > self._journal.last + 1:
            self._change_to(config or self.engine.config, highest)

    def apply(self, received: Input) -> Iterator[EngineOutput]:
        number = self._journal.append(encoded(received))
        for output in self.engine.apply(received):
            yield output
            self._keep(number, output)
            if output.batches:
                self._published = number

    def tidy(self, has_time: bool) -> None:
        """Between inputs. `has_time` says that no bar is about to close."""
        now, journal = time.monotonic(), self._journal
        journal.sync_if_due()
        if now > self._mark[0] + _ON_ITS_WAY:
            if self._mark[1]:
                journal.append(Delivered(self._mark[1]))
            self._mark, self._published = (now, self._published), 0
        try:
            # A recovery sends again only what follows its snapshot, so the snapshot has to wait.
            if self._unplaced and now > self._saved_at + _ON_ITS_WAY:
                self._place()
            if not self._unplaced and self._is_due(now) and has_time:
                self._write(is_base=False)
        except OSError as error:
            log.warning("cannot write a snapshot or the archive: %s; the journal has it all", error)

    def close(self) -> None:
        """Once the publisher has sent all it had."""
        try:
            self._place()
            if self._journal.last > self._folder.snapshots()[-1].number:
                self._write(is_base=False)
                self._place()
        except OSError as error:
            log.warning("cannot write a snapshot or the archive: %s; the journal has it all", error)
        self._journal.close()

    def replace_engine(self, engine: EngineCore) -> None:
        """Go on with another engine, which no record leads to."""
        self._archive.write(self._journal.last, self.engine.clock.now)
        self.engine = engine
        self.rebase()

    def rebase(self, events: Iterable[Event] = ()) -> None:
        """Save an engine that has changed in a way that the journal does not show."""
        self._journal.close()
        self._journal.last += 1
        self._keep(self._journal.last, EngineOutput(self.engine.config, [], list(events)))
        self._write(is_base=True)
        self._place()
        self.engine.panel.refits.log = self._refits

    def _load(self, snapshots: list[Snapshot]) -> tuple[Snapshot, list[Path]]:
        errors, useless = [], []
        for snapshot in reversed(snapshots):
            try:
                self.engine = snapshot.engine(self._executor)
            except Damaged as error:
                errors.append(error)
                useless.append(snapshot.path)
                continue
            for each in errors:
                log.warning("%s", each)
            return snapshot, useless
        raise self._folder.beyond_repair(str(errors[0]))

    def _change_to(self, config: Config, highest: int) -> None:
        self._archive.write(self._journal.last, self.engine.clock.now)
        old, self.engine = self.engine, EngineCore(config, executor=self._executor)
        # With no symbol there is nothing to keep, and its clock may be another feed's.
        if old.intake.slots:
            self.engine.restore(old.snapshot())
        self._journal.close()
        self._journal.last = max(self._journal.last, highest)
        self.rebase()

    def _keep(self, number: int, output: EngineOutput) -> None:
        for columns in self._archive.add(number, output):
            self.on_outcomes(columns)

    def _is_due(self, now: float) -> bool:
        return self._journal.bytes_in_file > 0 and (
            now > self._saved_at + self._settings.run.seconds("snapshot_every")
            or self.engine.clock.now >= self._saved_clock + DAY
            or self._journal.bytes_in_file > _MOST_JOURNAL_BYTES
            or self._archive.rows > _MOST_ARCHIVE_ROWS
        )

    def _write(self, is_base: bool) -> None:
        self._journal.close()
        number, clock = self._journal.last, self.engine.clock.now
        self._saved_at, self._saved_clock = time.monotonic(), clock
        self._archive.write(number, clock)
        self._folder.snapshot_folder.mkdir(exist_ok=True)
        path = Snapshot(number, clock, is_base, self._folder.snapshot_folder).path
        with writing_beside(path) as file:
            write_snapshot(file, self._settings.to_save(), self.engine)
        self._unplaced, self._saved_at = path, time.monotonic()

    def _place(self) -> None:
        if (path := self._unplaced) is not None:
            self._unplaced = None
            put_in_place(path)
            self._folder.prune(int(self._settings.run.seconds("retention") * SECOND))
