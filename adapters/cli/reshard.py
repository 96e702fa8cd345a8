"""`zerocast reshard`."""

import argparse
import contextlib
from collections import deque
from pathlib import Path

from zerocast.adapters.cli.common import say
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.keeper import DurableEngine
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.reshard import reshard
from zerocast.stream.market.shards import parse_shard

_OF_THE_BARS = ("_interval", "_session", "_lateness", "clock")


def run(options: argparse.Namespace) -> None:
    parse_shard(options.shard)
    start_logging()
    olds, new = [StateFolder(path) for path in options.folders], StateFolder(Path(options.state))
    for old in olds:
        if not old.snapshots():
            raise InputError(f"{old.path}: not a state folder")
    if new.chosen_settings() is not None:
        raise InputError(f"{new.path}: holds a state already; name a new folder")
    with contextlib.ExitStack() as stack:
        for old in olds:
            stack.enter_context(old)
        configs, engines = zip(*(_take(old, options.shard) for old in olds), strict=True)
        _check(configs)
        chosen = (olds[0].chosen_settings() or {}) | {"shard": options.shard}
        engine = reshard(engines, engines[0].config)
        keeper = DurableEngine(
            stack.enter_context(new), Settings(RunSettings()).resuming(chosen), None
        )
        keeper.engine = engine
        keeper.rebase()
    say(f"Saved shard {options.shard}, with {len(engine.intake.slots):,} symbols, to {new.path}")


def _take(folder: StateFolder, shard: str) -> tuple[Config, EngineCore]:
    """Its settings, and only the symbols that move here, so that one state at a time is loaded."""
    keeper = DurableEngine(
        folder, Settings(RunSettings()).resuming(folder.chosen_settings() or {}), None
    )
    deque(keeper.recover(None), maxlen=0)
    config = keeper.engine.config
    return config, reshard([keeper.engine], config.updated({"shard": shard}))


def _check(configs: tuple[Config, ...]) -> None:
    for name in _OF_THE_BARS:
        if any(getattr(config, name) != getattr(configs[0], name) for config in configs):
            raise InputError(f"the states differ in their {name.lstrip('_')}")
    shards, count = [resolved(config).shard for config in configs], resolved(configs[0]).shard[1]
    if len(set(shards)) < len(shards) or any(of != count for _, of in shards):
        named = ", ".join(f"{share}/{of}" for share, of in shards)
        raise InputError(f"the states must be different shards of one set, and not {named}")
    if absent := [f"{k}/{count}" for k in range(1, count + 1) if (k, count) not in shards]:
        say(f"Warning: no state of shard {', '.join(absent)} is given; those symbols start anew")
