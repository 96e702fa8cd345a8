"""All that the engine knows at one point of the journal, as JSON and arrays in a zip."""

import contextlib
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.bars.blocks import Blocks
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.migration import from_version_1
from zerocast.stream.market.times import SECOND

FORMAT_VERSION = 2
_MANIFEST = "state.json"
_ENGINE = "engine.json"
_BLOCKS = "bars.bin"
_LENGTH = struct.Struct("<I")
_NAME = re.compile(r"(?P<number>\d{12})_(?P<seconds>-?\d+)(?P<base>_base)?\.zip")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    msgspec.DecodeError,
    OSError,
    EOFError,
    NotImplementedError,
    RuntimeError,
    LookupError,
    ValueError,
    TypeError,
)
"""What zipfile, json and numpy raise on wrong bytes."""


class DamagedSnapshot(Exception):
    """A snapshot cannot be read. An older one may serve in its place."""


class SavedSettings(NamedTuple):
    """What the user chose, and all that was in force."""

    chosen: dict[str, Any]
    config: Config


class Snapshot(NamedTuple):
    """A snapshot, as its name describes it. Snapshots sort from the oldest to the newest.

    Its methods raise `DamagedSnapshot`, or `InputError` if it is of a newer format.

    Attributes:
        number: That of the last record that it has seen.
        clock: The engine's, to the second.
        is_base: Whether no record leads to it, as after a `fit`, a change of settings or damage.
    """

    number: int
    clock: int
    is_base: bool
    folder: Path

    @classmethod
    def all_in(cls, folder: Path) -> list["Snapshot"]:
        """Oldest first."""
        names = filter(None, (_NAME.fullmatch(path.name) for path in folder.glob("*.zip")))
        return sorted(
            cls(int(name["number"]), int(name["seconds"]) * SECOND, bool(name["base"]), folder)
            for name in names
        )

    @property
    def path(self) -> Path:
        mark = "_base" if self.is_base else ""
        return self.folder / f"{self.number:012d}_{self.clock // SECOND}{mark}.zip"

    def settings(self) -> SavedSettings:
        with self._opened() as archive:
            manifest = self._manifest(archive)
            return SavedSettings(manifest["settings"], Config.from_dict(manifest["config"]))

    def engine(self, executor: Executor | None, **changes: object) -> EngineCore:
        """The engine as it was, with any settings changed."""
        with self._opened() as archive:
            manifest = self._manifest(archive)
            config = Config.from_dict(manifest["config"] | changes)
            fetch = partial(_fetch, archive, _read_blocks(archive))
            saved = json.loads(archive.read(_ENGINE), object_hook=fetch)
            if manifest["format_version"] == 1:
                saved = from_version_1(saved, config)
            engine = EngineCore(config, executor)
            engine.restore(saved)
            return engine

    def _manifest(self, archive: zipfile.ZipFile) -> dict[str, Any]:
        manifest = json.loads(archive.read(_MANIFEST))
        version = manifest["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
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
            raise DamagedSnapshot(f"{self.path} is damaged ({error})") from None


def write_snapshot(file: BinaryIO, chosen: Mapping[str, object], engine: EngineCore) -> None:
    """Write the engine, with the settings that the user chose."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "settings": chosen,
        "config": engine.config.to_dict(),
    }
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_MANIFEST, json.dumps(manifest))
        blocks: list[Blocks] = []
        store = partial(_store, archive, blocks)
        archive.writestr(_ENGINE, json.dumps(engine.snapshot(), default=store, allow_nan=False))
        with archive.open(_BLOCKS, "w", force_zip64=True) as member:
            for own in blocks:
                packed = msgspec.msgpack.encode(own.each)
                member.write(_LENGTH.pack(len(packed)) + packed)


def _read_blocks(archive: zipfile.ZipFile) -> list[Blocks]:
    """Each symbol's compressed bars. Version 1 has none."""
    blocks = []
    if _BLOCKS in archive.namelist():
        with archive.open(_BLOCKS) as member:
            while head := member.read(_LENGTH.size):
                packed = member.read(*_LENGTH.unpack(head))
                blocks.append(Blocks(msgspec.msgpack.decode(packed, type=tuple[bytes, ...])))
    return blocks


def _store(
    archive: zipfile.ZipFile, blocks: list[Blocks], leaf: NDArray[np.generic] | Blocks
) -> dict[str, str | int]:
    """Write an array as a member, or list a symbol's blocks. Returns the JSON in its place."""
    if isinstance(leaf, Blocks):
        blocks.append(leaf)
        return {"$blocks": len(blocks) - 1}
    name = f"arrays/{len(archive.filelist)}.npy"
    with archive.open(name, "w", force_zip64=True) as member:
        np.save(member, np.ascontiguousarray(leaf), allow_pickle=False)
    return {"$array": name}


def _fetch(archive: zipfile.ZipFile, blocks: list[Blocks], entry: dict[str, Any]) -> object:
    """The reverse of `_store`, for each JSON object."""
    if entry.keys() == {"$blocks"}:
        return blocks[entry["$blocks"]]
    if entry.keys() == {"$array"}:
        return np.asarray(_LazyArray(archive, entry["$array"]))
    if entry.keys() == {"$bars"}:
        return _LazyArray(archive, entry["$bars"])
    return entry


@dataclass(frozen=True)
class _LazyArray:
    """A member that is read when it is needed, as are the uncompressed bars of version 1."""

    archive: zipfile.ZipFile
    name: str

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[np.generic]:
        with self.archive.open(self.name) as member:
            array = np.load(member, allow_pickle=False)
            member.read()  # The checksum is compared at the end.
            return array
