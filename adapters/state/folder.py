"""The files of a state folder: who may use them, and how long they stay."""

import contextlib
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from zerocast.adapters.state.journal import journal_files
from zerocast.adapters.state.snapshots import Damaged, Snapshot
from zerocast.models import InputError
from zerocast.stream.market.times import DAY

_DAMAGE_KEPT = 5


class StateFolder:
    """One process at a time may enter it. Any may read it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal, self.snapshot_folder = path / "journal", path / "snapshots"
        self.forecasts, self.parameters = path / "forecasts", path / "parameters"
        self.auctions = path / "auctions"
        self.status = path / "status.json"
        self._lock = FileLock(path / "lock", timeout=0.3)  # `status` holds it for an instant.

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
        total = 0
        for path in self.path.rglob("*"):
            with contextlib.suppress(OSError):
                total += path.stat().st_size
        return total

    def snapshots(self) -> list[Snapshot]:
        return Snapshot.all_in(self.snapshot_folder)

    def chosen_settings(self) -> dict[str, Any] | None:
        """None in a new folder."""
        damage = "its snapshots are gone" if journal_files(self.journal) else None
        for snapshot in reversed(self.snapshots()):
            try:
                return snapshot.settings()[0]
            except Damaged as error:
                damage = damage if "damaged" in (damage or "") else str(error)
        if damage:
            raise self.beyond_repair(damage)
        return None

    def beyond_repair(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: no snapshot can be read: {cause}; restore the folder, or use a new one"
        )

    def highest_number(self) -> int:
        names = (path.name[:12] for path in self.path.glob("*/" + "[0-9]" * 12 + "*"))
        return max(map(int, names), default=0)

    def set_aside(self, paths: Iterable[Path], torn: tuple[Path, int] | None, number: int) -> Path:
        """Move what cannot be used out of the way. Nothing is deleted but the oldest such."""
        target = self.path / "damaged" / f"{number:012d}"
        target.mkdir(parents=True, exist_ok=True)
        if torn is not None:
            with torn[0].open("r+b") as file, (target / f"{torn[0].name}.tail").open("wb") as tail:
                file.seek(torn[1])
                shutil.copyfileobj(file, tail)
                file.truncate(torn[1])
        for path in paths:
            path.replace(target / path.name)
        for old in sorted(target.parent.iterdir())[:-_DAMAGE_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
        return target

    def prune(self, retention: int) -> None:
        """Keep a snapshot that is at least `retention` old, and all that a replay from it needs."""
        snapshots = self.snapshots()
        expired = [s for s in snapshots[:-1] if s.clock <= snapshots[-1].clock - retention]
        oldest, day = (expired or snapshots)[-1 if expired else 0], None
        for snapshot in snapshots[:-2]:
            is_needed = snapshot.is_base or snapshot.clock // DAY != day or snapshot == oldest
            if snapshot < oldest or not is_needed:
                snapshot.path.unlink()
            day = snapshot.clock // DAY
        for folder in (self.journal, self.forecasts, self.parameters, self.auctions):
            for path in folder.glob("[0-9]" * 12 + "*"):
                if int(path.name[:12]) <= oldest.number:
                    path.unlink()
