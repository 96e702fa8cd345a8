"""All that the engine knows at one point of the journal, as JSON and arrays in a zip."""

import contextlib
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.bars.history import is_stored_bars
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.migration import from_version_1
from zerocast.stream.market.times import SECOND

FORMAT_VERSION = 2
_MANIFEST = "state.json"
_NAME = re.compile(r"(\d{12})_(-?\d+)(_base)?\.zip")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    NotImplementedError,
    RuntimeError,
    LookupError,
    ValueError,
    TypeError,
)


class Damaged(Exception):
    pass


class Snapshot(NamedTuple):
    number: int
    """Of the last record that it has seen."""
    clock: int
    is_base: bool
    """No record leads to it: it follows a `fit`, a change of settings, or damage."""
    folder: Path

    @classmethod
    def all_in(cls, folder: Path) -> list["Snapshot"]:
        """Oldest first."""
        names = (_NAME.fullmatch(path.name) for path in folder.glob("*.zip"))
        return sorted(cls(int(m[1]), int(m[2]) * SECOND, bool(m[3]), folder) for m in names if m)

    @property
    def path(self) -> Path:
        return (
            self.folder / f"{self.number:012d}_{self.clock // SECOND}{'_base' * self.is_base}.zip"
        )

    def settings(self) -> tuple[dict[str, Any], Config]:
        """What the user chose, and all that was in force."""
        with self._opened() as archive:
            manifest = self._manifest(archive)
            return manifest["settings"], Config.from_dict(manifest["config"])

    def engine(self, executor: Executor | None, **changes: Any) -> EngineCore:
        with self._opened() as archive:

            def fetch(entry: dict[str, Any]) -> Any:
                if entry.keys() not in ({"$array"}, {"$bars"}):
                    return entry
                member = _Member(archive, *entry.values())
                return member if "$bars" in entry else np.asarray(member)

            manifest = self._manifest(archive)
            config = Config.from_dict(manifest["config"] | changes)
            saved = json.loads(archive.read("engine.json"), object_hook=fetch)
            if manifest["format_version"] == 1:
                saved = from_version_1(saved, config)
            engine = EngineCore(config, executor)
            engine.restore(saved)
            return engine

    def _manifest(self, archive: zipfile.ZipFile) -> dict[str, Any]:
        manifest = json.loads(archive.read(_MANIFEST))
        if (version := manifest["format_version"]) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.path}: the state has format version {version}, and this zerocast reads "
                f"up to {FORMAT_VERSION}; upgrade zerocast"
            )
        return manifest

    @contextlib.contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except (InputError, PermissionError):
            raise
        except _DAMAGE as error:
            raise Damaged(f"{self.path} is damaged ({error})") from None


@dataclass(frozen=True)
class _Member:
    """Read when it is needed, so that the history is never in memory twice."""

    archive: zipfile.ZipFile
    name: str

    def __array__(self, *_: Any, **__: Any) -> Any:
        with self.archive.open(self.name) as member:
            array = np.load(member, allow_pickle=False)
            member.read()  # The checksum is compared at the end.
            return array


def write_snapshot(file: BinaryIO, chosen: dict[str, Any], engine: EngineCore) -> None:
    with zipfile.ZipFile(file, "w") as archive:

        def store(array: np.ndarray[Any, Any]) -> dict[str, str]:
            name = f"arrays/{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, np.ascontiguousarray(array), allow_pickle=False)
            return {"$bars" if is_stored_bars(array) else "$array": name}

        manifest = {
            "format_version": FORMAT_VERSION,
            "settings": chosen,
            "config": engine.config.to_dict(),
        }
        archive.writestr(_MANIFEST, json.dumps(manifest))
        archive.writestr(
            "engine.json", json.dumps(engine.snapshot(), default=store, allow_nan=False)
        )
