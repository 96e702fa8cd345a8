"""`zerocast diagnose`."""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

from zerocast.adapters.cli.common import read_settings, say, warn, with_session_of
from zerocast.adapters.cli.progress import progress_bar
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.store.results import REPORT, SUMMARY, no_bars, write_report
from zerocast.adapters.store.staging import publish, staging
from zerocast.adapters.store.tables import in_larger_pieces
from zerocast.models import InputError
from zerocast.models.common.spec import require_count
from zerocast.replay.diagnosis import MOST_BOOTSTRAP_SAMPLES, Diagnosis, without_models
from zerocast.replay.driver import replay
from zerocast.replay.scoring.summarizer import Summarizer
from zerocast.replay.scoring.summary import Summary
from zerocast.replay.study.findings import Study
from zerocast.replay.study.symbol import study_symbol
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    dataset = Dataset(options.paths)
    require_count("--bootstrap", options.bootstrap, 0, MOST_BOOTSTRAP_SAMPLES)
    folder = Path(settings.run.required("out"))
    folder.mkdir(parents=True, exist_ok=True)
    config = without_models(with_session_of(dataset, settings).config())
    bars, summary = _latest_bars(dataset, config)
    studies = _study_each(bars, config, options.bootstrap, settings.run.processes)

    # The data set's own warnings were printed as they arose.
    further_warnings = summary["warnings"]
    diagnosis = Diagnosis(summary | {"warnings": [*dataset.warnings, *further_warnings]}, studies)
    with staging(folder) as scratch:
        publish(write_report(scratch, diagnosis.report(), diagnosis.summary), folder)
    for study in studies:
        for finding in study.findings:
            say(f"{study.symbol}: {finding.forecast}: {finding.grade}. {finding.text}")
    for warning in further_warnings:
        warn(warning)
    say(f"Wrote {SUMMARY} and {REPORT} to {folder}")


def _latest_bars(dataset: Dataset, config: Config) -> tuple[pd.DataFrame, Summary]:
    """Each symbol's last bars, and the summary of all."""
    engine = EngineCore(config)
    summarizer = Summarizer(config)
    # Twice the window leaves room for days that turn out to be idle.
    kept = 2 * resolved(config).window_bars
    bars = pd.DataFrame()
    with progress_bar("Reading") as advance:
        for output in in_larger_pieces(config, replay(engine, dataset.read(config, advance))):
            summarizer.add(output.bars, output.events, output.auctions)
            bars = pd.concat([bars, output.bars]).groupby("symbol").tail(kept)
    summary = summarizer.summary({**engine.counts, **+dataset.left_out})
    if not summary["symbols"]:
        raise InputError(no_bars(summary["ticks"], config))
    return summarizer.without_idle_days(bars), summary


def _study_each(bars: pd.DataFrame, config: Config, bootstrap: int, processes: int) -> list[Study]:
    tasks = [
        partial(study_symbol, symbol, own, config, bootstrap)
        for symbol, own in bars.groupby("symbol")
    ]
    with refit_pool(processes if len(tasks) > 1 else 0) as pool:
        if pool is None:
            say("Fitting and testing the models; the first run also compiles them")
            return [task() for task in tasks]
        studies = []
        with progress_bar("Studying") as advance:
            for future in [pool.submit(task) for task in tasks]:
                studies.append(future.result())
                advance(1 / len(tasks))
        return studies
