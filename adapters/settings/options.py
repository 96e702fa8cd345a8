"""Settings from the command line, a configuration file and a saved state, in that order."""

import os
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.settings.memory import MemoryBudget, parse_size
from zerocast.adapters.settings.positions import require_same_shards, with_positions
from zerocast.adapters.settings.toml_file import read_toml
from zerocast.models import InputError
from zerocast.models.common.spec import from_plain, require_count, suggest
from zerocast.stream import Config
from zerocast.stream.config.checks import require_margins
from zerocast.stream.config.settings import resolved
from zerocast.stream.config.values import plain_setting
from zerocast.stream.ingest.sequence import MOST_FEEDS
from zerocast.stream.market.session import ALWAYS
from zerocast.stream.market.times import SECOND, parse_duration
from zerocast.stream.parsing.options import ReadOptions

FORMAT_VERSION = 1
_OF_ONE_RUN = ("clock", "symbols", "check_breaches")
_OF_THE_GRID = ("interval", "session")
_OF_THE_STATE = (
    *("retention", "store_retention", "max_disk"),
    *("snapshot_every", "sync_every", "expire_after"),
)


@dataclass(frozen=True)
class RunSettings:
    """The settings that are not the engine's. `docs/reference/settings.md` describes each."""

    format_version: int = FORMAT_VERSION

    # Reading files.
    columns: str | None = None
    time_format: str | None = None
    date: Any = None
    price_scale: float | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    bar_stamp: Literal["start", "end"] | None = None
    bad_rows: Literal["stop", "skip"] = "stop"

    # Sockets and logs.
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
    http: str | None = None
    http_token_file: str | None = None
    http_hosts: tuple[str, ...] = ()
    log_format: Literal["text", "json"] = "text"

    # Storage and workers.
    state: str | None = None
    retention: str = "10d"
    store_retention: str | None = None
    snapshot_every: str = "10min"
    sync_every: str = "1s"
    max_disk: str | int | None = None
    max_memory: str | int | None = None
    expire_after: str = "30d"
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
        if self.store_retention is not None:
            self.seconds("store_retention")
        self.seconds("expire_after")
        self.size("max_disk")
        self.size("max_memory")
        self.reading()

    def reading(self) -> ReadOptions:
        """Those that say how files are read."""
        stated = {name: getattr(self, name) for name in ReadOptions.__dataclass_fields__}
        stated["date"] = self.date and str(self.date)  # TOML has a type for dates.
        return ReadOptions(**stated)

    def seconds(self, name: str) -> float:
        """A setting that is a duration."""
        return _seconds(getattr(self, name), name)

    def size(self, name: str) -> int | None:
        """A setting that is a number of bytes, or None if there is no such bound."""
        given = getattr(self, name)
        return None if given in (None, "none") else parse_size(given, name)

    def memory(self) -> MemoryBudget:
        """How the service may use its memory."""
        return MemoryBudget.of(self.size("max_memory"), self.processes, serves_http=bool(self.http))

    def feeds(self) -> list[FeedSettings]:
        """`feed` is an address or a table, or a list of those. The other options fill them in."""
        shared = {
            "format": self.feed_format,
            "socket": self.feed_socket,
            "bind": self.feed_bind,
            "timeout": self.feed_timeout,
            "server_key": self.server_key,
        }
        listed = self.feed if isinstance(self.feed, list) else [self.feed]
        require_count("the number of feeds", len(listed), 1, MOST_FEEDS)
        if not self.feed_format:  # A format may imply the address.
            self.required("feed")
        tables = [{**_given(shared), **_as_table(feed)} for feed in listed]
        return [from_plain(FeedSettings, table, "feed") for table in tables]

    def required(self, name: str) -> str:
        """A setting that the command cannot do without."""
        if not (value := getattr(self, name)):
            raise InputError(f"--{name} is required, unless the configuration file sets {name}")
        return str(value)

    @property
    def store_retention_ns(self) -> int:
        """`store_retention`, or else `retention`."""
        return parse_duration(self.store_retention or self.retention, "store_retention")

    @property
    def processes(self) -> int:
        """`workers`, or else the number of cores that we may use."""
        if self.workers is not None:
            return self.workers
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


@dataclass(frozen=True)
class Settings:
    """All that a command was told.

    A state saves only what the user chose, so that it does not freeze the defaults.

    Attributes:
        engine: What was chosen for the engine.
        from_file: Whether a configuration file was given.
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
        """Those of a configuration file, if there is one, and of the options that override it.

        Args:
            implied: Settings that both the file and the options override.

        Raises:
            InputError: A setting is unknown or invalid.

        >>> Settings.read(None, {"interval": "1min", "retention": "30d"}).config().interval
        '1min'
        """
        of_the_run = RunSettings.__dataclass_fields__
        of_the_engine = Config.__dataclass_fields__
        known = [*of_the_run, *of_the_engine]
        in_file = read_toml(path) if path else {}
        if unknown := [name for name in in_file if name not in known]:
            hint = suggest(unknown[0], known)
            raise InputError(f"{path}: unknown setting {unknown[0]!r}; {hint}")
        given = {**(implied or {}), **in_file, **_given(options)}
        given = with_positions(given, options.get("position_files") or (), path)
        settings = cls(
            run=from_plain(RunSettings, _only(of_the_run, given)),
            engine=_only(of_the_engine, given),
            from_file=path is not None,
            upkeep=_only(_OF_THE_STATE, given),
        )
        require_margins(settings.config())  # So that a bad value shows now.
        return settings

    def config(self, **forced: object) -> Config:
        """The engine's settings, with some that a command fixes."""
        return Config.from_dict(self.engine | forced)

    def changed_by(self, path: Path, config: Config) -> Config:
        """`config`, with what another file changes."""
        changes = with_positions(read_toml(path), (), path)
        for name in RunSettings.__dataclass_fields__:
            changes.pop(name, None)
        try:
            return config.updated(changes)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def with_defaults(self, **defaults: object) -> "Settings":
        """With these values for the engine's settings that were not chosen."""
        return replace(self, engine=_given(defaults) | self.engine)

    def resets(self) -> dict[str, Any]:
        """The remembered settings that go back to their defaults, as a file does not name them."""
        dropped = {key: value for key, value in self.remembered.items() if key not in self.engine}
        defaults = Config().to_dict()
        in_force = Config.from_dict(self.remembered).to_dict() if dropped else {}
        return {key: value for key, value in dropped.items() if in_force[key] != defaults[key]}

    def to_save(self) -> dict[str, Any]:
        """What a state remembers."""
        config = self.config()
        kept = {key: value for key, value in self.engine.items() if key not in _OF_ONE_RUN}
        grid = {"interval": config.interval, "session": config.session or ALWAYS}
        return {key: plain_setting(value) for key, value in kept.items()} | self.upkeep | grid

    def resuming(self, saved: Mapping[str, Any]) -> "Settings":
        """The state's settings fill the gaps. Beside a file, only its grid and its upkeep do.

        Raises:
            InputError: The state has another interval, session or shard.
        """
        upkeep = _only(_OF_THE_STATE, saved) | self.upkeep
        remembered = {name: value for name, value in saved.items() if name not in _OF_THE_STATE}
        kept = _only(_OF_THE_GRID, remembered) if self.from_file else remembered
        run = replace(self.run, **upkeep)
        settings = replace(self, run=run, upkeep=upkeep, remembered=remembered).with_defaults(
            **kept
        )
        _require_same_bars(settings.config(), saved)
        if saved:
            require_same_shards(settings.config(), saved)
        return settings


@cache
def _seconds(duration: str, name: str) -> float:
    return parse_duration(duration, name) / SECOND


def _only(names: Container[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in names}


def _given(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _as_table(feed: object) -> Mapping[str, object]:
    if isinstance(feed, Mapping):
        return feed
    return {"address": str(feed) if feed else None}


def _require_same_bars(ours: Config, saved: Mapping[str, Any]) -> None:
    """A state's history and filters are of one grid of bars, and of one shard's symbols."""
    theirs = Config.from_dict(_only((*_OF_THE_GRID, "shard"), saved))
    is_same = {
        "interval": resolved(ours).interval_ns == resolved(theirs).interval_ns,
        "session": str(ours.session).lower().split() == str(theirs.session).lower().split(),
    }
    for name in _OF_THE_GRID:
        if not is_same[name]:
            raise InputError(
                f"the state was made with the {name} {saved[name]!r}, not "
                f"{getattr(ours, name)!r}; use that, or another state folder"
            )
    if resolved(ours).shard != resolved(theirs).shard:
        raise InputError("the state is of another shard; zerocast reshard makes a new one")
