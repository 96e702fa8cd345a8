"""`max_disk`: what a state folder takes, and which of its files make room."""

import math
import shutil
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from zerocast.adapters.settings.memory import MB, size_text
from zerocast.adapters.state.folder import StateFolder, number_of, numbered_files, size_of
from zerocast.adapters.store.layout import TABLES

_SHARE_KEPT_FREE = 0.15
"""For what is written between two looks."""
_SHARE_BETWEEN_SNAPSHOTS = 0.1
_FEWEST_SECONDS_BETWEEN_LOOKS = 0.25
_SHARE_OF_TIME_FOR_LOOKS = 0.01
_LEAST_FREE = 100 * MB


class DiskKeeper:
    """Keeps a folder within a bound, by removing what is oldest.

    The newest snapshot and the journal after it always stay, so the service can always go on.

    Attributes:
        bound: In bytes, or None.
        used: In bytes, at the last look.
    """

    def __init__(self, folder: StateFolder, bound: int | None) -> None:
        self.bound = bound
        self.used = 0
        self._folder = folder
        self._look_at = -math.inf
        self._has_removed = False
        self._is_nearly_full = False
        self._in_logs = 0

    def look_if_due(self) -> None:
        if time.monotonic() >= self._look_at:
            self.look()

    def look(self) -> None:
        """Measure the folder, and make room for the next snapshot."""
        began = time.monotonic()
        snapshots = self._folder.snapshots()
        snapshot_size = size_of(snapshots[-1].path) if snapshots else 0
        self.used = self._folder.size()
        self._in_logs = sum(size_of(table.log(self._folder.path)) for table in TABLES)
        pause = (time.monotonic() - began) / _SHARE_OF_TIME_FOR_LOOKS
        self._look_at = began + max(pause, _FEWEST_SECONDS_BETWEEN_LOOKS)
        if self.bound is not None and snapshots:
            self._shrink_to((1 - _SHARE_KEPT_FREE) * self.bound - snapshot_size)
        free = shutil.disk_usage(self._folder.path).free
        self._is_nearly_full = free < 2 * snapshot_size + _LEAST_FREE

    def needs_snapshot(self, in_journal: int) -> bool:
        """Whether too much has come since the last one. None of that can be removed."""
        if self.bound is None:
            return False
        return in_journal + self._in_logs > _SHARE_BETWEEN_SNAPSHOTS * self.bound

    def troubles(self) -> Iterator[str]:
        if self.bound is not None and self.used > self.bound:
            yield f"the state does not fit in max_disk, {size_text(self.bound)}; raise that"

    def warnings(self) -> Iterator[str]:
        if self._has_removed:
            yield "to stay within max_disk, files are removed before their retention is over"
        if self._is_nearly_full:
            yield "the disk is nearly full; free some space, or lower retention or max_disk"

    def _shrink_to(self, size: float) -> None:
        if self.used <= size:
            return
        for paths in self._oldest_first():
            self._has_removed = True
            for path in paths:
                self.used -= size_of(path)
                if path.is_dir():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink(missing_ok=True)
            if self.used <= size:
                return

    def _oldest_first(self) -> Iterator[list[Path]]:
        """Groups of files that go together, such as a snapshot and its journal up to the next."""
        folder = self._folder
        yield from ([path] for path in sorted(folder.path.glob("damaged/*")))

        snapshots = folder.snapshots()
        groups: dict[float, list[Path]] = defaultdict(list)
        for tables in (folder.parameters, *(folder.path / table.name for table in TABLES)):
            for path in numbered_files(tables):
                if number_of(path) <= snapshots[-1].number:
                    groups[number_of(path)].append(path)
        journal = numbered_files(folder.journal)
        for older, newer in pairwise(snapshots):
            # The last but one stands in if the newest is damaged, so it goes last.
            age = math.inf if newer == snapshots[-1] else older.number - 0.5
            between = [path for path in journal if older.number < number_of(path) <= newer.number]
            groups[age] += [older.path, *between]
        yield from (groups[age] for age in sorted(groups))
