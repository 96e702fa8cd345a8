"""`zerocast reshard`."""

import argparse
import contextlib
from pathlib import Path
from typing import Any, NamedTuple

from zerocast.adapters.cli.common import say, warn
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.models import InputError
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.reshard import reshard
from zerocast.stream.market.shards import parse_shard


def run(options: argparse.Namespace) -> None:
    parse_shard(options.shard)
    changes: dict[str, Any] = {"shard": options.shard}
    if options.config or options.position_files:
        given = Settings.read(options.config, {"position_files": options.position_files})
        changes["portfolios"] = given.engine.get("portfolios", {})
    start_logging()
    old_folders = [StateFolder(path) for path in options.folders]
    new_folder = StateFolder(Path(options.state))
    for folder in old_folders:
        if not folder.snapshots():
            raise InputError(f"{folder.path}: not a state folder")
    if new_folder.chosen_settings() is not None:
        raise InputError(f"{new_folder.path}: holds a state already; name a new folder")
    with contextlib.ExitStack() as locks:
        for folder in old_folders:
            locks.enter_context(folder)
        taken = [_take(folder, changes) for folder in old_folders]
        _require_same_bars([each.old_config for each in taken])
        _require_one_set([each.old_config.shard for each in taken])
        engines = [each.engine for each in taken]
        engine = reshard(engines, engines[0].config)
        settings = _settings_of(old_folders[0], **changes)
        durable = DurableEngine(locks.enter_context(new_folder), settings, None)
        durable.engine = engine
        durable.rebase()
    symbols = len(engine.symbols)
    say(f"Saved shard {options.shard}, with {symbols:,} symbols, to {new_folder.path}")


class _Taken(NamedTuple):
    """An old state's settings, and an engine with those of its symbols that move."""

    old_config: ResolvedConfig
    engine: EngineCore


def _take(folder: StateFolder, changes: dict[str, Any]) -> _Taken:
    """The other symbols are let go at once, so that one whole state at a time is in memory."""
    durable = DurableEngine(folder, _settings_of(folder), None)
    for _ in durable.recover(None):
        pass
    config = durable.engine.config
    return _Taken(resolved(config), reshard([durable.engine], config.updated(changes)))


def _settings_of(folder: StateFolder, **changes: Any) -> Settings:
    chosen = (folder.chosen_settings() or {}) | changes
    return Settings(RunSettings()).resuming(chosen)


def _require_same_bars(configs: list[ResolvedConfig]) -> None:
    values_of: dict[str, list[object]] = {
        "interval": [config.interval_ns for config in configs],
        "session": [config.session for config in configs],
        "lateness": [config.lateness_ns for config in configs],
        "clock": [config.settings.clock for config in configs],
    }
    for setting, values in values_of.items():
        if any(value != values[0] for value in values):
            raise InputError(f"the states differ in their {setting}")


def _require_one_set(shards: list[tuple[int, int]]) -> None:
    """Each shard is its number and the count of its set. An incomplete set gets a warning."""
    counts = {count for _, count in shards}
    if len(counts) > 1 or len(set(shards)) < len(shards):
        named = ", ".join(f"{number}/{count}" for number, count in shards)
        raise InputError(f"the states must be different shards of one set, and not {named}")
    (count,) = counts
    absent = [
        f"{number}/{count}" for number in range(1, count + 1) if (number, count) not in shards
    ]
    if absent:
        warn(f"no state of shard {', '.join(absent)} is given; those symbols start anew")
