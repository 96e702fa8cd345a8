"""Settings from the command line, a configuration file and a saved state, in that order."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zerocast.models import InputError
from zerocast.models.spec import from_plain, require_count, suggest
from zerocast.stream import Config
from zerocast.stream.session import ALWAYS

FORMAT_VERSION = 1
_OF_ONE_RUN = ("clock", "symbols")


@dataclass(frozen=True)
class RunSettings:
    """The settings that are not the engine's."""

    format_version: int = FORMAT_VERSION
    feed: str | None = None
    publish: str | None = None
    state: str | None = None
    out: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.format_version != FORMAT_VERSION:
            raise InputError(f"format_version {self.format_version} needs another zerocast")
        if self.workers is not None:
            require_count("workers", self.workers, 0, 1024)

    def required(self, name: str) -> str:
        if not (value := getattr(self, name)):
            raise InputError(f"--{name} is required, unless the configuration file sets {name}")
        return str(value)

    @property
    def processes(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return (cores or 1) if self.workers is None else self.workers


@dataclass(frozen=True)
class Settings:
    """`engine` holds only what the user chose, so that a state does not freeze the defaults."""

    run: RunSettings
    engine: dict[str, Any] = field(default_factory=dict)
    from_file: bool = False

    @classmethod
    def read(cls, path: Path | None, options: Mapping[str, Any]) -> "Settings":
        in_file = _read_toml(path) if path else {}
        own, known = RunSettings.__dataclass_fields__, Config.__dataclass_fields__
        for key in in_file.keys() - own.keys() - known.keys():
            raise InputError(f"{path}: unknown setting {key!r}; {suggest(key, [*own, *known])}")
        given = in_file | {key: value for key, value in options.items() if value is not None}
        run = from_plain(RunSettings, {key: given[key] for key in given if key in own})
        settings = cls(run, {key: given[key] for key in given if key in known}, path is not None)
        settings.config()
        return settings

    def config(self, **forced: Any) -> Config:
        return Config.from_dict(self.engine | forced)

    def changed_by(self, path: Path, config: Config) -> Config:
        """`config`, with what another file changes."""
        try:
            own = RunSettings.__dataclass_fields__
            return config.updated({k: v for k, v in _read_toml(path).items() if k not in own})
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None

    def with_defaults(self, **defaults: Any) -> "Settings":
        chosen = {key: value for key, value in defaults.items() if value is not None}
        return Settings(self.run, chosen | self.engine, self.from_file)

    def to_save(self) -> dict[str, Any]:
        config = self.config()
        kept = {key: value for key, value in self.engine.items() if key not in _OF_ONE_RUN}
        return kept | {"interval": config.interval, "session": config.session or ALWAYS}

    def resuming(self, saved: dict[str, Any]) -> "Settings":
        """The state's settings fill the gaps. Beside a file, only its interval and session do."""
        grid = {key: saved[key] for key in ("interval", "session")}
        settings = self.with_defaults(**grid if self.from_file else saved)
        ours, theirs = settings.config(), Config.from_dict(grid)
        for name, same in (
            ("interval", ours._interval == theirs._interval),
            ("session", str(ours.session).lower().split() == str(theirs.session).lower().split()),
        ):
            if not same:
                raise InputError(
                    f"the state was made with the {name} {saved[name]!r}, not "
                    f"{getattr(ours, name)!r}; use that, or another state folder"
                )
        return settings


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
