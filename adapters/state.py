"""The state folder. `docs/state.md` describes its format."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout

from zerocast.adapters.atomic import replacing
from zerocast.adapters.settings import Settings
from zerocast.models import InputError
from zerocast.stream import Engine

FORMAT_VERSION = 1
_MANIFEST = "state.json"
_ARRAY = "$array"


class StateFolder:
    """One process at a time may have it open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._snapshot = path / "snapshot.zip"
        self._lock = FileLock(path / "lock", timeout=0)

    def __enter__(self) -> Self:
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: another zerocast process is using this state") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def save(self, settings: Settings, engine: Engine, published: list[list[Any]]) -> None:
        tree = {
            "settings": settings.to_save(),
            "engine": engine._snapshot(),
            "published": published,
        }
        with replacing(self._snapshot) as file, zipfile.ZipFile(file, "w") as archive:

            def store(array: np.ndarray[Any, Any]) -> dict[str, str]:
                name = f"arrays/{len(archive.filelist)}.npy"
                with archive.open(name, "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
                return {_ARRAY: name}

            manifest = {"format_version": FORMAT_VERSION, **tree}
            archive.writestr(_MANIFEST, json.dumps(manifest, default=store, allow_nan=False))

    def load(self) -> dict[str, Any] | None:
        """What `save` stored, or None in a new folder."""
        if not self._snapshot.exists():
            return None
        try:
            with zipfile.ZipFile(self._snapshot) as archive:
                text = archive.read(_MANIFEST)
                if (version := json.loads(text)["format_version"]) != FORMAT_VERSION:
                    raise InputError(
                        f"{self.path}: the state has format version {version}, and this zerocast "
                        f"reads {FORMAT_VERSION}; upgrade zerocast"
                    )

                def fetch(entry: dict[str, Any]) -> Any:
                    if entry.keys() != {_ARRAY} or not isinstance(entry[_ARRAY], str):
                        return entry
                    with archive.open(entry[_ARRAY]) as member:
                        return np.load(member, allow_pickle=False)

                return json.loads(text, object_hook=fetch)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, TypeError) as error:
            raise InputError(f"{self._snapshot}: the state is damaged ({error})") from None
