"""`zerocast status`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from zerocast.adapters.cli.common import read_settings, say
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.text import describe_counts
from zerocast.models import InputError
from zerocast.stream.market.times import EARLIEST, iso

_SECONDS_OF_PATIENCE = 60


def run(options: argparse.Namespace) -> int:
    """The exit status is 0 if the service runs and all its feeds are sound, and else 1."""
    options.state = options.folder or options.state
    folder = StateFolder(Path(read_settings(options).run.required("state")))
    snapshots, is_in_use = folder.snapshots(), folder.is_in_use()
    if not (snapshots or is_in_use):
        raise InputError(f"{folder.path}: not a state folder")
    try:
        status = json.loads(folder.status.read_bytes())
        age = (pd.Timestamp.now("UTC") - pd.Timestamp(status["updated_at"])).total_seconds()
    except (OSError, ValueError, KeyError, TypeError):
        status, age = {"running": False, "feeds": []}, 0.0
    if not status["running"]:
        status["state"] = "starting, or being fitted" if is_in_use else "stopped"
    elif not is_in_use:
        status["state"], status["running"] = "not running, and was not stopped cleanly", False
    else:
        status["state"] = "running" if age < _SECONDS_OF_PATIENCE else f"stalled for {age:,.0f} s"
    has_time = snapshots and snapshots[-1].clock > EARLIEST
    status["last_snapshot_at"] = iso(snapshots[-1].clock) if has_time else None
    status["disk_bytes"] = folder.size()
    if options.json:
        print(json.dumps(status, indent=2))
    for line in () if options.json else _lines(status):
        say(line)
    return int(status["state"] != "running" or any(feed["trouble"] for feed in status["feeds"]))


def _lines(status: dict[str, Any]) -> Iterator[str]:
    yield f"The service is {status['state']}."
    size = f"{status['disk_bytes'] / 1e6:,.1f} MB"
    saved_at = status["last_snapshot_at"]
    yield f"State: {size}, " + (f"last snapshot at {saved_at}" if saved_at else "no snapshot yet")
    if "counts" not in status:
        return
    clock_at = status["clock_at"]
    yield f"Clock: {status['clock']}, " + (f"at {clock_at}" if clock_at else "no stamp yet")
    yield f"Published: {status['forecasts']:,} forecasts on {status['publish']}"
    yield f"Symbols: {describe_counts(status['symbols'])}"
    for feed in status["feeds"] if status["running"] else ():
        figures = f"{feed['messages']:,} messages, the last {feed['silent_for']:,.1f} s ago"
        yield f"The feed {feed['address']} {feed['trouble'] or 'is sound'}: {figures}"
    for warning in status.get("warnings", ()):
        yield f"Warning: {warning}"
    yield f"Counts: {describe_counts(status['counts'])}"
    for name, share in status["calibration"].items():
        yield f"  {name.replace('_', ' '):32}{share:7.2%}"
