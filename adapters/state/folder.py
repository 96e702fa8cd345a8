"""The files of a state folder: who may use them, and how long they stay."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from zerocast.adapters.state.journal import NUMBERED, Tear, journal_files
from zerocast.adapters.state.snapshots import DamagedSnapshot, SavedSettings, Snapshot
from zerocast.models import InputError
from zerocast.stream.market.times import DAY

_RECOVERIES_KEPT = 5
_LATEST_SNAPSHOTS_KEPT = 2
_SECONDS_TO_LOCK = 0.3
"""`zerocast status` holds the lock for an instant."""


class StateFolder:
    """Any process may read it. One at a time may enter it, with `with`, to write.

    Raises:
        InputError: On entering, another process has entered already.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = path / "journal"
        self.snapshot_folder = path / "snapshots"
        self.forecasts = path / "forecasts"
        self.auctions = path / "auctions"
        self.parameters = path / "parameters"
        self.status = path / "status.json"
        self._lock = FileLock(path / "lock", timeout=_SECONDS_TO_LOCK)

    def __enter__(self) -> Self:
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: another zerocast process is using this state") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def is_in_use(self) -> bool:
        if not Path(self._lock.lock_file).exists():
            return False
        try:
            with FileLock(self._lock.lock_file, timeout=0):
                return False
        except (Timeout, OSError):  # Without the right to lock it, we cannot tell otherwise.
            return True

    def size(self) -> int:
        """In bytes."""
        return sum(map(size_of, self.path.glob("*")))

    def snapshots(self) -> list[Snapshot]:
        """Oldest first."""
        return Snapshot.all_in(self.snapshot_folder)

    def latest_settings(self) -> SavedSettings | None:
        """Those of the newest snapshot that can be read, or None in a new folder.

        Raises:
            InputError: The folder has been used, but no snapshot can be read.
        """
        errors = []
        for snapshot in reversed(self.snapshots()):
            try:
                return snapshot.settings()
            except DamagedSnapshot as error:
                errors.append(error)
        if errors:
            raise self.beyond_repair(str(errors[0]))
        if journal_files(self.journal):
            raise self.beyond_repair("its snapshots are gone")
        return None

    def chosen_settings(self) -> dict[str, Any] | None:
        """What the user chose of `latest_settings`."""
        saved = self.latest_settings()
        return None if saved is None else saved.chosen

    def beyond_repair(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: no snapshot can be read: {cause}; restore the folder, or use a new one"
        )

    def highest_number(self) -> int:
        """The highest that any file's name has taken."""
        return max(map(number_of, self.path.glob(f"*/{NUMBERED}*")), default=0)

    def remove_partial_files(self) -> None:
        """Remove what a kill left half written."""
        for path in self.path.glob("*/.*.partial"):
            path.unlink()

    def set_aside(self, paths: Iterable[Path], tear: Tear | None) -> Path:
        """Move whole files and a torn tail out of the way, and return where to."""
        target = self.path / "damaged" / f"{self.highest_number():012d}"
        target.mkdir(parents=True, exist_ok=True)
        if tear is not None:
            tail_path = target / f"{tear.path.name}.tail"
            with tear.path.open("r+b") as file, tail_path.open("wb") as tail:
                file.seek(tear.offset)
                shutil.copyfileobj(file, tail)
                file.truncate(tear.offset)
        for path in paths:
            path.replace(target / path.name)
        for old in sorted(target.parent.iterdir())[:-_RECOVERIES_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
        return target

    def prune(self, retention: int) -> None:
        """Keep a snapshot that is at least `retention` old, and all that a replay from it needs."""
        snapshots = self.snapshots()
        expiry = snapshots[-1].clock - retention
        expired = [snapshot for snapshot in snapshots[:-1] if snapshot.clock <= expiry]
        oldest = expired[-1] if expired else snapshots[0]
        for snapshot in _superfluous(snapshots[:-_LATEST_SNAPSHOTS_KEPT], oldest):
            snapshot.path.unlink()
        for path in numbered_files(self.journal):
            if number_of(path) <= oldest.number:
                path.unlink()


def size_of(path: Path | os.DirEntry[str]) -> int:
    """The bytes of a file, or of a folder with all that it holds."""
    with contextlib.suppress(OSError):  # A running service may have just removed it.
        if not path.is_dir():
            return path.stat().st_size
        with os.scandir(path) as entries:
            return path.stat().st_size + sum(map(size_of, entries))
    return 0


def numbered_files(folder: Path) -> list[Path]:
    return list(folder.glob(f"{NUMBERED}*"))


def number_of(path: Path) -> int:
    """The number of a record, with which the file's name begins."""
    return int(path.name[:12])


def _superfluous(snapshots: list[Snapshot], oldest: Snapshot) -> Iterator[Snapshot]:
    """Those before the oldest; and those after it that are neither a base nor a day's first."""
    last_day = None
    for snapshot in snapshots:
        day = snapshot.clock // DAY
        is_needed = snapshot == oldest or snapshot.is_base or day != last_day
        if snapshot < oldest or not is_needed:
            yield snapshot
        last_day = day
