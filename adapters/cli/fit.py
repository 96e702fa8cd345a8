"""`zerocast fit`."""

import argparse
from pathlib import Path

from zerocast.adapters.cli.common import (
    compile_with_notice,
    progress_bar,
    read_settings,
    say,
    with_session_of,
)
from zerocast.adapters.cli.tables import describe_counts
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.results import no_bars
from zerocast.adapters.state import StateFolder
from zerocast.adapters.workers import refit_pool
from zerocast.models import InputError
from zerocast.replay.driver import replay
from zerocast.replay.summary import split_counts
from zerocast.stream import Engine, Event
from zerocast.stream.channels import CHANNELS
from zerocast.stream.refit import FULL


def run(options: argparse.Namespace) -> None:
    settings, dataset = read_settings(options), Dataset(options.paths)
    with StateFolder(Path(settings.run.required("state"))) as state:
        saved = state.load()
        settings = with_session_of(
            dataset, settings.resuming(saved["settings"]) if saved else settings
        )
        config = settings.config(clock="ticks")
        with refit_pool(settings.run.processes) as pool:
            with progress_bar("Reading") as advance:
                batches = dataset.read(config, advance)
                compile_with_notice(config)
                engine = Engine(config, executor=pool)
                if saved:
                    engine._restore(saved["engine"])
                engine._scheduled_refits = False
                for _ in replay(engine, batches):
                    pass
            counts = {**engine.counts, **+dataset.left_out}
            if not engine._slots:
                raise InputError(no_bars(counts, config))
            events = []
            with progress_bar("Fitting") as advance:
                for output in engine._refit_now():
                    events += output.events
                    advance(1 / len(engine._slots))
        state.save(settings, engine, saved["published"] if saved else [])
    for event in events:
        _print_estimates(event)
    say("")
    say(f"Ticks: {describe_counts(split_counts(counts)[0])}")
    say(f"Saved the state to {state.path}")


def _print_estimates(event: Event) -> None:
    if event.kind != "refit":
        say(f"{event.symbol}: {event.message}")
    for name in (channel.name for channel in CHANNELS if channel.name in event.details):
        entry = event.details[name]
        fallback = f" (the {entry['model']} model stands in for the configured one)"
        say("")
        say(f"{event.symbol}: {name}{fallback * (entry['model'] != FULL)}")
        plain = "\n".join(f"{key:22}{value:11.5g}" for key, value in entry["params"].items())
        for line in entry.get("summary", f"Too few data to estimate.\n{plain}").splitlines():
            say(f"  {line}".rstrip())
