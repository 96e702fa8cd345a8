"""`zerocast replay`."""

import argparse
from pathlib import Path

from zerocast.adapters.cli.common import (
    compile_with_notice,
    progress_bar,
    read_settings,
    with_session_of,
)
from zerocast.adapters.cli.tables import print_summary
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.results import write_results
from zerocast.adapters.workers import refit_pool
from zerocast.replay.driver import replay
from zerocast.stream import Engine


def run(options: argparse.Namespace) -> None:
    settings, dataset = read_settings(options), Dataset(options.paths)
    folder = Path(settings.run.required("out"))
    folder.mkdir(parents=True, exist_ok=True)
    config = with_session_of(dataset, settings).config(clock="ticks")
    with progress_bar("Replaying") as advance:
        batches = dataset.read(config, advance)
        with refit_pool(settings.run.processes) as pool:
            compile_with_notice(config)
            engine = Engine(config, executor=pool)
            summary = write_results(
                folder,
                config,
                replay(engine, batches),
                lambda: {**engine.counts, **+dataset.left_out},
            )
    print_summary(summary, folder)
