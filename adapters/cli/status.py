"""`zerocast status`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from zerocast.adapters.cli.common import read_settings, say
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.text import describe_counts
from zerocast.models import InputError
from zerocast.stream.market.times import EARLIEST, iso

_Status: TypeAlias = dict[str, Any]
_SECONDS_OF_PATIENCE = 60


def run(options: argparse.Namespace) -> int:
    """The exit status is 0 if the service runs and all its feeds are sound, and else 1."""
    options.state = options.folder or options.state
    status = _status_of(StateFolder(Path(read_settings(options).run.required("state"))))
    if options.json:
        print(json.dumps(status, indent=2))
    else:
        for line in _lines(status):
            say(line)
    is_well = status["state"] == "running" and not any(feed["trouble"] for feed in status["feeds"])
    return 0 if is_well else 1


def _status_of(folder: StateFolder) -> _Status:
    """What the service last wrote, set against what the folder shows now."""
    snapshots = folder.snapshots()
    is_in_use = folder.is_in_use()
    if not (snapshots or is_in_use):
        raise InputError(f"{folder.path}: not a state folder")
    status, age = _last_written(folder)
    if not status["running"]:
        status["state"] = "starting, or being fitted" if is_in_use else "stopped"
    elif not is_in_use:
        status["state"] = "not running, and was not stopped cleanly"
        status["running"] = False
    elif age < _SECONDS_OF_PATIENCE:
        status["state"] = "running"
    else:
        status["state"] = f"stalled for {age:,.0f} s"
    has_time = snapshots and snapshots[-1].clock > EARLIEST
    status["last_snapshot_at"] = iso(snapshots[-1].clock) if has_time else None
    status["disk_bytes"] = folder.size()
    return status


def _last_written(folder: StateFolder) -> tuple[_Status, float]:
    """The content of `status.json` and its age in seconds. Without it, no service has run."""
    try:
        status = json.loads(folder.status.read_bytes())
        age = pd.Timestamp.now("UTC") - pd.Timestamp(status["updated_at"])
    except (OSError, ValueError, KeyError, TypeError):
        return {"running": False, "feeds": []}, 0.0
    return status, age.total_seconds()


def _lines(status: _Status) -> Iterator[str]:
    yield f"The service is {status['state']}."
    saved_at = status["last_snapshot_at"]
    snapshot = f"last snapshot at {saved_at}" if saved_at else "no snapshot yet"
    yield f"State: {status['disk_bytes'] / 1e6:,.1f} MB, {snapshot}"
    if "counts" not in status:
        return
    time = f"at {status['clock_at']}" if status["clock_at"] else "no stamp yet"
    yield f"Clock: {status['clock']}, {time}"
    yield f"Published: {status['forecasts']:,} forecasts on {status['publish']}"
    yield f"Symbols: {describe_counts(status['symbols'])}"
    if status["running"]:
        for feed in status["feeds"]:
            figures = f"{feed['messages']:,} messages, the last {feed['silent_for']:,.1f} s ago"
            yield f"The feed {feed['address']} {feed['trouble'] or 'is sound'}: {figures}"
    for warning in status.get("warnings", ()):
        yield f"Warning: {warning}"
    yield f"Counts: {describe_counts(status['counts'])}"
    for name, share in status["calibration"].items():
        yield f"  {name.replace('_', ' '):32}{share:7.2%}"
