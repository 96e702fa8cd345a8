"""`zerocast retire`."""

import argparse
from collections import deque

from zerocast.adapters.cli.common import say
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.stream.engine.reshard import without_symbols

_MOST_SUGGESTED = 20


def run(options: argparse.Namespace) -> None:
    start_logging()
    folder = StateFolder(options.folder)
    if not folder.snapshots():
        raise InputError(f"{folder.path}: not a state folder")
    with folder:
        settings = Settings(RunSettings()).resuming(folder.chosen_settings() or {})
        durable = DurableEngine(folder, settings, None)
        deque(durable.recover(None), maxlen=0)
        known = durable.engine.symbols
        if unknown := [symbol for symbol in options.retired if symbol not in known]:
            hint = suggest(unknown[0], known)
            if len(known) > _MOST_SUGGESTED and not hint.startswith("did"):
                hint = "nothing was changed"
            raise InputError(f"{folder.path}: has no symbol {unknown[0]!r}; {hint}")
        durable.replace_engine(without_symbols(durable.engine, set(options.retired)))
    left = len(durable.engine.symbols)
    say(f"Retired {len(known) - left:,} of {len(known):,} symbols. The archive keeps their past.")
