"""What can be used of a state folder after a stop, a crash or damage."""

import logging
from concurrent.futures import Executor
from pathlib import Path

from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.journal import JournalReader
from zerocast.adapters.state.playback import time_reached
from zerocast.adapters.state.records import Delivered
from zerocast.adapters.state.snapshots import DamagedSnapshot, Snapshot
from zerocast.stream.engine.core import EngineCore

log = logging.getLogger("zerocast")


class Recovery:
    """Loads the newest sound snapshot, reads the journal after it, and finds any damage.

    Nothing is written until `set_damage_aside`.

    Attributes:
        snapshot: Where to begin.
        engine: As it was then.
        last: The number of the last record that can be used.
        delivered: The last record whose outputs need not be sent again.
        highest: The highest number that any file has taken.
        needs_base: Whether the files no longer lead to where the engine will be.

    Raises:
        InputError: No snapshot can be read, or a file is of a newer format.
    """

    def __init__(self, folder: StateFolder, executor: Executor | None) -> None:
        self._folder = folder
        self._damaged_snapshots: list[Path] = []
        self.snapshot, self.engine = self._load(executor)

        self.delivered = self.snapshot.number
        reader = JournalReader(folder.journal, self.snapshot.number)
        for record in reader:
            if isinstance(record, Delivered):
                self.delivered = record.through
        self.last = reader.last
        self.highest = folder.highest_number()

        # A kill may leave an empty file with the next number, but nothing beyond that.
        has_gap = self.highest > self.last + 1
        beyond = list(reader.later_files().values())
        self._lost_bytes = sum(path.stat().st_size for path in beyond)
        if reader.tear is not None:
            self._lost_bytes += reader.tear.path.stat().st_size - reader.tear.offset
        has_later_snapshot = folder.snapshots()[-1].number > self.last
        self._has_lost = bool(self._lost_bytes) or has_gap or has_later_snapshot
        self.needs_base = has_gap or bool(self._damaged_snapshots)
        self._damaged = [*self._damaged_snapshots, *beyond]
        self._tear = reader.tear
        self._set_aside_in: Path | None = None

    @property
    def found_damage(self) -> bool:
        return self._has_lost or bool(self._damaged_snapshots)

    def set_damage_aside(self) -> None:
        if self.found_damage:
            self._set_aside_in = self._folder.set_aside(self._damaged, self._tear)

    def report(self) -> None:
        """Log any damage, once the journal has brought the engine as far as it goes."""
        if not self.found_damage:
            return
        loss = "nothing was lost"
        if self._has_lost:
            loss = f"all that came after it was lost ({self._lost_bytes:,} bytes of journal)"
        log.warning(
            "the state was damaged; recovered to %s, and %s; the damaged parts are in %s",
            time_reached(self.engine),
            loss,
            self._set_aside_in,
        )

    def _load(self, executor: Executor | None) -> tuple[Snapshot, EngineCore]:
        errors: list[DamagedSnapshot] = []
        for snapshot in reversed(self._folder.snapshots()):
            try:
                engine = snapshot.engine(executor)
            except DamagedSnapshot as error:
                errors.append(error)
                self._damaged_snapshots.append(snapshot.path)
                continue
            for each in errors:
                log.warning("%s", each)
            return snapshot, engine
        raise self._folder.beyond_repair(str(errors[0]))
