"""`zerocast replay`."""

import argparse
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from zerocast.adapters.cli.common import (
    compile_with_notice,
    progress_bar,
    read_settings,
    say,
    with_session_of,
)
from zerocast.adapters.cli.tables import print_summary
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.results import write_results
from zerocast.adapters.settings import Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import History
from zerocast.adapters.workers import refit_pool
from zerocast.models import InputError
from zerocast.replay.driver import replay
from zerocast.replay.record import require_comparable
from zerocast.stream import Config, Engine


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    if (state := StateFolder(options.paths[0])).snapshots():
        _replay_state(state, settings, options)
        return
    dataset, folder = Dataset(options.paths), Path(settings.run.required("out"))
    folder.mkdir(parents=True, exist_ok=True)
    config = with_session_of(dataset, settings).config(clock="ticks")
    rivals = {path.stem: settings.changed_by(path, config) for path in options.compare}
    if len(rivals) < len(options.compare):
        raise InputError("the files to compare are told apart by name, so their names must differ")
    for name, rival in rivals.items():
        require_comparable(name, rival, config)
    others = {}
    with refit_pool(settings.run.processes, settings.run.seconds("refit_timeout")) as pool:
        for name, rival in rivals.items():
            _replay(dataset, rival.updated({"clock": "ticks"}), folder / "compare" / name, pool, {})
            others[name] = folder / "compare" / name / "forecasts.parquet"
        summary = _replay(dataset, config, folder, pool, others)
    print_summary(summary, folder)


def _replay_state(state: StateFolder, settings: Settings, options: argparse.Namespace) -> None:
    history, folder = History(state), Path(settings.run.required("out"))
    if len(options.paths) > 1 or options.compare:
        raise InputError("a state folder is replayed alone, as it was published")
    settings.resuming(state.chosen_settings() or {})
    say("Replaying what was published, under the settings that were in force")
    with progress_bar("Replaying") as advance, refit_pool(settings.run.processes) as pool:
        compile_with_notice(history.config)
        outputs = history.outputs(pool, advance)
        summary = write_results(folder, history.config, outputs, history.counts, pool)
    print_summary(summary, folder)
    for problem in history.problems:
        say(f"Warning: {problem}")


def _replay(
    dataset: Dataset, config: Config, folder: Path, pool: Executor | None, others: dict[str, Path]
) -> dict[str, Any]:
    with progress_bar("Replaying") as advance:
        batches = dataset.read(config, advance)
        compile_with_notice(config)
        engine = Engine(config, executor=pool)

        def counts() -> dict[str, int]:
            return {**engine.counts, **+dataset.left_out}

        return write_results(folder, config, replay(engine, batches), counts, pool, others)
