"""`zerocast fit`."""

import argparse
from collections import Counter, deque
from pathlib import Path

from zerocast.adapters.cli.common import (
    compile_with_notice,
    progress_bar,
    read_settings,
    say,
    with_session_of,
)
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.keeper import DurableEngine
from zerocast.adapters.store.results import no_bars
from zerocast.adapters.text import describe_counts
from zerocast.models import InputError
from zerocast.replay.scoring.summary import split_counts
from zerocast.stream import Event
from zerocast.stream.engine.backfill import add_history, refit_now
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.refit.fitting import FULL
from zerocast.stream.targets.channels import TARGETS


def run(options: argparse.Namespace) -> None:
    settings, dataset = read_settings(options), Dataset(options.paths)
    start_logging()
    with StateFolder(Path(settings.run.required("state"))) as folder:
        saved = folder.chosen_settings()
        settings = with_session_of(dataset, settings.resuming(saved) if saved else settings)
        config = settings.config(clock="ticks")
        with refit_pool(
            settings.run.processes,
            settings.run.seconds("refit_timeout"),
            settings.run.cluster,
            fall_back=False,
        ) as pool:
            keeper, engine = (
                DurableEngine(folder, settings, pool),
                EngineCore(config, executor=pool),
            )
            with progress_bar("Reading") as advance:
                batches = dataset.read(config, advance)
                compile_with_notice(config)
                if saved:
                    deque(keeper.recover(None), maxlen=0)
                    if keeper.engine.intake.slots:
                        engine.restore(keeper.engine.snapshot())
                keeper.engine, before = engine, Counter(engine.counts)
                filled = add_history(engine, batches)
            counts = {**Counter(engine.counts) - before, **+dataset.left_out}
            if not (counts.get("used") or counts.get("duplicate")):
                raise InputError(no_bars(counts, config))
            events = []
            with progress_bar("Fitting") as advance:
                for output in refit_now(engine):
                    events += output.events
                    advance(1 / len(engine.intake.slots))
            keeper.rebase(events)
    for event in events:
        _print_estimates(event)
    say("")
    say(f"Ticks: {describe_counts(split_counts(counts)[0])}")
    if saved:
        say(f"Filled {filled:,} earlier bars that were missing or absent")
    say(f"Saved the state to {folder.path}")


def _print_estimates(event: Event) -> None:
    if event.kind != "refit":
        say(f"{event.symbol}: {event.message}")
    for name in (channel.name for channel in TARGETS if channel.name in event.details):
        entry = event.details[name]
        fallback = f" (the {entry['model']} model stands in for the configured one)"
        say("")
        say(f"{event.symbol}: {name}{fallback * (entry['model'] != FULL)}")
        plain = "\n".join(f"{key:22}{value:11.5g}" for key, value in entry["params"].items())
        for line in entry.get("summary", f"Too few data to estimate.\n{plain}").splitlines():
            say(f"  {line}".rstrip())
