"""`zerocast status`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import msgspec

from zerocast.adapters.cli.common import read_settings, say
from zerocast.adapters.settings.memory import size_text
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.status import BreachReport, ServiceStatus, judge, read_status
from zerocast.adapters.text import describe_counts
from zerocast.models import InputError
from zerocast.stream.market.times import EARLIEST, iso


def run(options: argparse.Namespace) -> int:
    """The exit status is 0 if the service runs and nothing is amiss, and else 1."""
    options.state = options.folder or options.state
    folder = StateFolder(Path(read_settings(options).run.required("state")))
    snapshots = folder.snapshots()
    is_in_use = folder.is_in_use()
    if not (snapshots or is_in_use):
        raise InputError(f"{folder.path}: not a state folder")

    status = read_status(folder.status)
    state, causes = judge(status, is_in_use)
    if status is not None and not is_in_use:
        status.running = False
    saved_at = iso(snapshots[-1].clock) if snapshots and snapshots[-1].clock > EARLIEST else None
    size = folder.size()

    if options.json:
        said = msgspec.to_builtins(status) if status else {"running": False, "feeds": []}
        found = {"state": state, "last_snapshot_at": saved_at, "disk_bytes": size}
        print(json.dumps(said | found, indent=2))
    else:
        say(f"The service is {state}.")
        snapshot = f"last snapshot at {saved_at}" if saved_at else "no snapshot yet"
        say(f"State: {size / 1e6:,.1f} MB, {snapshot}")
        if status is not None:
            for line in _details(status):
                say(line)

    return 1 if causes else 0


def _details(status: ServiceStatus) -> Iterator[str]:
    reading = f"at {status.clock_at}" if status.clock_at else "no stamp yet"
    yield f"Clock: {status.clock}, {reading}"
    if status.last_bar_at:
        yield f"Last bar: ended at {status.last_bar_at}"
    yield f"Published: {status.forecasts:,} forecasts on {status.publish}"
    yield f"Symbols: {describe_counts(status.symbols)}"
    if status.running:
        for feed in status.feeds:
            figures = f"{feed.messages:,} messages, the last {feed.silent_for:,.1f} s ago"
            yield f"The feed {feed.address} {feed.trouble or 'is sound'}: {figures}"
        for name, usage in (("Memory", status.memory), ("Disk", status.disk)):
            if usage is not None and usage.bound is not None:
                yield f"{name}: {size_text(usage.used)} of {size_text(usage.bound)}"
        for trouble in status.troubles:
            yield f"Trouble: {trouble}"
    for warning in status.warnings:
        yield f"Warning: {warning}"
    yield f"Counts: {describe_counts(status.counts)}"
    if status.calibration:
        yield "Recent bars of all symbols, since the start:"
    for name, share in status.calibration.items():
        yield f"  {name.replace('_', ' '):32}{share:7.2%}"
    if any(count.bars for count in status.breaches.values()):
        yield "Breaches over the state's whole life:"
        for figure, count in status.breaches.items():
            yield f"  {figure}: {_describe(count)}"
        for own in status.most_breached:
            yield f"  {own.figure} of {own.symbol}: {_describe(own)}; a chance of {own.chance:.1g}"


def _describe(count: BreachReport) -> str:
    return f"{count.breaches:,} in {count.bars:,} bars, against {count.expected:,.1f} expected"
