"""Settings from the command line, a configuration file and a saved state, in that order."""

import os
import re
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.files.text import encoding_of
from zerocast.models import InputError
from zerocast.models.common.spec import from_plain, require_count, suggest
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.config.values import plain_setting
from zerocast.stream.ingest.sequence import MOST_FEEDS
from zerocast.stream.market.session import ALWAYS
from zerocast.stream.market.times import SECOND, parse_duration
from zerocast.stream.parsing.options import ReadOptions

FORMAT_VERSION = 1
_OF_ONE_RUN = ("clock", "symbols")
_OF_THE_STATE = ("retention", "snapshot_every", "sync_every")


@dataclass(frozen=True)
class RunSettings:
    """The settings that are not the engine's."""

    format_version: int = FORMAT_VERSION
    columns: str | None = None
    time_format: str | None = None
    date: Any = None
    price_scale: float | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    bar_stamp: Literal["start", "end"] | None = None
    bad_rows: Literal["stop", "skip"] = "stop"

    feed: Any = None
    feed_format: str | None = None
    feed_socket: Literal["sub", "pull"] | None = None
    feed_bind: bool | None = None
    feed_timeout: str | None = None
    publish: str = "tcp://127.0.0.1:5556"
    key: str | None = None
    allowed_keys: tuple[str, ...] = ()
    server_key: str | None = None
    metrics: str | None = None
    log_format: Literal["text", "json"] = "text"

    state: str | None = None
    retention: str = "10d"
    snapshot_every: str = "10min"
    sync_every: str = "1s"
    out: str | None = None
    workers: int | None = None
    cluster: str | None = None
    refit_timeout: str = "10min"

    def __post_init__(self) -> None:
        if self.format_version != FORMAT_VERSION:
            raise InputError(f"format_version {self.format_version} needs another zerocast")
        if self.workers is not None:
            require_count("workers", self.workers, 0, 1024)
        for name in ("retention", "snapshot_every", "sync_every", "refit_timeout"):
            self.seconds(name)
        self.reading()

    def reading(self) -> ReadOptions:
        stated = {name: getattr(self, name) for name in ReadOptions.__dataclass_fields__}
        stated["date"] = self.date and str(self.date)  # TOML has a type for dates.
        return ReadOptions(**stated)

    def seconds(self, name: str) -> float:
        return _seconds(getattr(self, name), name)

    def feeds(self) -> list[FeedSettings]:
        """`feed` is an address or a table, or a list of those. The other options fill them in."""
        shared = {
            name: getattr(self, f"feed_{name}") for name in ("format", "socket", "bind", "timeout")
        }
        shared = {
            k: v for k, v in (shared | {"server_key": self.server_key}).items() if v is not None
        }
        listed = self.feed if isinstance(self.feed, list) else [self.feed]
        require_count("the number of feeds", len(listed), 1, MOST_FEEDS)
        tables = [
            each if isinstance(each, Mapping) else {"address": str(each) if each else None}
            for each in listed
        ]
        if not self.feed_format:
            self.required("feed")
        return [from_plain(FeedSettings, {**shared, **table}, "feed") for table in tables]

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
    """A state saves only what the user chose, so that it does not freeze the defaults.

    Attributes:
        engine: What was chosen for the engine.
        upkeep: What was chosen for the state folder, which `run` holds too.
        remembered: What the state that is resumed had chosen for the engine.
    """

    run: RunSettings
    engine: dict[str, Any] = field(default_factory=dict)
    from_file: bool = False
    upkeep: dict[str, Any] = field(default_factory=dict)
    remembered: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(
        cls, path: Path | None, options: Mapping[str, Any], implied: Mapping[str, Any] | None = None
    ) -> "Settings":
        in_file = _read_toml(path) if path else {}
        own, known = RunSettings.__dataclass_fields__, Config.__dataclass_fields__
        for key in in_file.keys() - own.keys() - known.keys():
            raise InputError(f"{path}: unknown setting {key!r}; {suggest(key, [*own, *known])}")
        given = {**(implied or {}), **in_file} | {
            key: value for key, value in options.items() if value is not None
        }
        run = from_plain(RunSettings, {key: given[key] for key in given if key in own})
        engine = {key: given[key] for key in given if key in known}
        upkeep = {key: given[key] for key in given if key in _OF_THE_STATE}
        settings = cls(run, engine, path is not None, upkeep)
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
        return replace(self, engine=chosen | self.engine)

    def resets(self) -> dict[str, Any]:
        """The remembered settings that go back to their defaults, as a file does not name them."""
        dropped = {key: value for key, value in self.remembered.items() if key not in self.engine}
        defaults = Config().to_dict()
        in_force = Config.from_dict(self.remembered).to_dict() if dropped else {}
        return {key: value for key, value in dropped.items() if in_force[key] != defaults[key]}

    def to_save(self) -> dict[str, Any]:
        config = self.config()
        kept = {key: value for key, value in self.engine.items() if key not in _OF_ONE_RUN}
        grid = {"interval": config.interval, "session": config.session or ALWAYS}
        return {key: plain_setting(value) for key, value in kept.items()} | self.upkeep | grid

    def resuming(self, saved: dict[str, Any]) -> "Settings":
        """The state's settings fill the gaps. Beside a file, only its grid and its upkeep do."""
        grid, rest = {key: saved[key] for key in ("interval", "session")}, dict(saved)
        upkeep = {key: rest.pop(key) for key in _OF_THE_STATE if key in rest} | self.upkeep
        settings = replace(self, run=replace(self.run, **upkeep), upkeep=upkeep, remembered=rest)
        settings = settings.with_defaults(**grid if self.from_file else rest)
        ours, theirs = settings.config(), Config.from_dict(grid)
        for name, same in (
            ("interval", resolved(ours).interval_ns == resolved(theirs).interval_ns),
            ("session", str(ours.session).lower().split() == str(theirs.session).lower().split()),
        ):
            if not same:
                raise InputError(
                    f"the state was made with the {name} {saved[name]!r}, not "
                    f"{getattr(ours, name)!r}; use that, or another state folder"
                )
        if resolved(ours).shard != resolved(Config(shard=saved.get("shard"))).shard:
            raise InputError("the state is of another shard; zerocast reshard makes a new one")
        return settings


@cache
def _seconds(duration: str, name: str) -> float:
    return parse_duration(duration, name) / SECOND


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(_decoded(data, path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _decoded(data: bytes, path: Path) -> str:
    codec, fallback = encoding_of(data)
    text, marked = (re.sub("\r\n?", "\n", data.decode(codec, e)) for e in (fallback, "replace"))
    # The code page is a guess, which is harmless in comments.
    if any(
        a != b and "#" not in a[: b.index("\ufffd")]
        for a, b in zip(text.split("\n"), marked.split("\n"), strict=True)
    ):
        print(f"Warning: {str(path)!r} is not UTF-8, and was read as Windows-1252", file=sys.stderr)
    return text
