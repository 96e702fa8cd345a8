"""`zerocast diagnose`."""

import argparse
from pathlib import Path

import pandas as pd

from zerocast.adapters.cli.common import progress_bar, read_settings, say, with_session_of
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.store.atomic import replacing
from zerocast.adapters.store.results import joined, no_bars, write_page, write_summary
from zerocast.models import InputError
from zerocast.models.common.spec import require_count
from zerocast.replay.diagnosis import Diagnosis, without_models
from zerocast.replay.driver import replay
from zerocast.replay.scoring.summary import Summarizer
from zerocast.replay.study import study
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore


def run(options: argparse.Namespace) -> None:
    settings, dataset = read_settings(options), Dataset(options.paths)
    require_count("--bootstrap", options.bootstrap, 0, 10**6)
    folder = Path(settings.run.required("out"))
    folder.mkdir(parents=True, exist_ok=True)
    config = without_models(with_session_of(dataset, settings).config())
    engine, summarizer, bars = EngineCore(config), Summarizer(config), pd.DataFrame()
    with progress_bar("Reading") as advance:
        for output in joined(config, replay(engine, dataset.read(config, advance))):
            summarizer.add(output)
            # Twice the window leaves room for days that turn out to be idle.
            bars = (
                pd.concat([bars, output.bars])
                .groupby("symbol")
                .tail(2 * resolved(config).window_bars)
            )
    summary = summarizer.summary({**engine.counts, **+dataset.left_out})
    if not summary["symbols"]:
        raise InputError(no_bars(summary["ticks"], config))
    jobs = [(symbol, own, config, options.bootstrap) for symbol, own in bars.groupby("symbol")]
    with refit_pool(settings.run.processes * (len(jobs) > 1)) as pool:
        if pool is None:
            say("Fitting and testing the models; the first run also compiles them")
            studies = [study(*job) for job in jobs]
        else:
            with progress_bar("Studying") as advance:
                studies = []
                for each in pool.map(study, *zip(*jobs, strict=True)):
                    studies.append(each)
                    advance(1 / len(jobs))
    unsaid = summary["warnings"]
    summary["warnings"] = [*dataset.warnings, *unsaid]
    diagnosis = Diagnosis(summary, studies)
    with replacing(folder / "summary.json") as figures, replacing(folder / "report.html") as page:
        write_page(page, diagnosis._page())
        write_summary(figures, diagnosis.summary)
    for each in studies:
        for finding in each.findings:
            say(f"{each.symbol}: {finding.forecast}: {finding.grade}. {finding.text}")
    for warning in unsaid:
        say(f"Warning: {warning}")
    say(f"Wrote summary.json and report.html to {folder}")
