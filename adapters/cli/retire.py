"""`zerocast retire`."""

import argparse

from zerocast.adapters.cli.common import say
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.models import InputError
from zerocast.models.common.spec import suggest

_MOST_LISTED = 20


def run(options: argparse.Namespace) -> None:
    start_logging()
    folder = StateFolder(options.folder)
    if not folder.snapshots():
        raise InputError(f"{folder.path}: not a state folder")
    retired = set(options.retired)
    with folder:
        settings = Settings(RunSettings()).resuming(folder.chosen_settings() or {})
        durable = DurableEngine(folder, settings, None)
        for _ in durable.recover(None):
            pass
        known = durable.engine.symbols
        if unknown := sorted(retired.difference(known)):
            hint = _hint(unknown[0], known)
            raise InputError(f"{folder.path}: has no symbol {unknown[0]!r}; {hint}")
        durable.retire(retired)
    say(f"Retired {len(retired):,} of {len(known):,} symbols. The archive keeps their past.")


def _hint(symbol: str, known: list[str]) -> str:
    """A similar name, or else all names if they are few."""
    hint = suggest(symbol, known)
    is_a_long_list = len(known) > _MOST_LISTED and not hint.startswith("did you mean")
    return "nothing was changed" if is_a_long_list else hint
