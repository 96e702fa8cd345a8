"""`zerocast fit`."""

import argparse
import contextlib
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from zerocast.adapters.cli.common import (
    compile_with_notice,
    read_settings_and_regressors,
    regressor_values,
    say,
    with_session_of,
)
from zerocast.adapters.cli.progress import progress_bar
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.live.logs import start_logging
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.settings.options import RunSettings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.store.results import no_bars
from zerocast.adapters.text import describe_counts
from zerocast.models import InputError
from zerocast.replay.scoring.summary import split_counts
from zerocast.stream import Event
from zerocast.stream.engine.backfill import add_history, refit_now
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.refit.messages import FULL
from zerocast.stream.targets import TARGETS


def run(options: argparse.Namespace) -> None:
    settings, regressors = read_settings_and_regressors(options)
    dataset = Dataset(options.paths)
    start_logging()
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(StateFolder(Path(settings.run.required("state"))))
        saved = folder.chosen_settings()
        settings = with_session_of(dataset, settings.resuming(saved) if saved else settings)
        pool = stack.enter_context(_pool(settings.run))
        durable = DurableEngine(folder, settings, pool)
        engine = EngineCore(settings.config(clock="ticks"), executor=pool)
        values = regressor_values(regressors, engine.config)
        with progress_bar("Reading") as advance:
            batches = dataset.read(engine.config, advance)
            compile_with_notice(engine.config, settings.run.processes)
            if saved:
                _resume(engine, durable)
            counts_before = Counter(engine.counts)
            filled = add_history(engine, batches, values)
        counts = {**(Counter(engine.counts) - counts_before), **+dataset.left_out}
        if not (counts.get("used") or counts.get("duplicate")):
            raise InputError(no_bars(counts, engine.config))
        events = _refit_all(engine)
        durable.engine = engine
        durable.rebase(events)

    for event in events:
        _print_event(event)
    ticks, _ = split_counts(counts)
    say("")
    say(f"Ticks: {describe_counts(ticks)}")
    if saved:
        say(f"Filled {filled:,} earlier bars that were missing or absent")
    say(f"Saved the state to {folder.path}")


def _pool(run: RunSettings) -> contextlib.AbstractContextManager[Executor | None]:
    return refit_pool(run.processes, run.seconds("refit_timeout"), run.cluster, fall_back=False)


def _resume(engine: EngineCore, durable: DurableEngine) -> None:
    """Give the engine all that the state knows, its journal included."""
    for _ in durable.recover(None):
        pass
    if durable.engine.symbols:
        engine.restore(durable.engine.snapshot())


def _refit_all(engine: EngineCore) -> list[Event]:
    events = []
    symbols = len(engine.symbols)
    with progress_bar("Fitting") as advance:
        for output in refit_now(engine):
            events += output.events
            advance(1 / symbols)
    return events


def _print_event(event: Event) -> None:
    if event.kind != "refit":
        say(f"{event.symbol}: {event.message}")
    for target in TARGETS:
        if target.name in event.details:
            _print_estimates(f"{event.symbol}: {target.name}", event.details[target.name])


def _print_estimates(title: str, fit: Mapping[str, Any]) -> None:
    if fit["model"] != FULL:
        title += f" (the {fit['model']} model stands in for the configured one)"
    if "summary" in fit:
        lines = fit["summary"].splitlines()
    else:
        presets = [f"{name:22}{value:11.5g}" for name, value in fit["params"].items()]
        lines = ["Too few data to estimate.", *presets]
    say("")
    say(title)
    for line in lines:
        say(f"  {line}".rstrip())
