"""`zerocast replay`."""

import argparse
import contextlib
from functools import partial
from pathlib import Path

from zerocast.adapters.batch.backtests import run_backtests
from zerocast.adapters.cli.common import (
    compile_with_notice,
    progress_bar,
    read_settings,
    say,
    with_session_of,
)
from zerocast.adapters.cli.tables import print_headlines
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.parallel.cluster import ClusterTeam
from zerocast.adapters.parallel.task_runner import LocalTeam, TaskRunner
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import History
from zerocast.adapters.store.csv_export import export_csv
from zerocast.adapters.store.results import write_results
from zerocast.models import InputError
from zerocast.replay.scoring.record import require_comparable
from zerocast.replay.scoring.summary import headlines
from zerocast.stream import Config


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    if (state := StateFolder(options.paths[0])).snapshots():
        _replay_state(state, settings, options)
        return
    # A cluster's workers have working directories of their own.
    paths = [path.absolute() for path in options.paths] if settings.run.cluster else options.paths
    dataset, folder = Dataset(paths), Path(settings.run.required("out"))
    folder.mkdir(parents=True, exist_ok=True)
    config = with_session_of(dataset, settings).config(clock="ticks")
    dataset.on_warning = None  # Workers read the files, and the summary has their warnings.
    rivals = {path.stem: settings.changed_by(path, config) for path in options.compare}
    if len(rivals) < len(options.compare):
        raise InputError("the files to compare are told apart by name, so their names must differ")
    for name, rival in rivals.items():
        require_comparable(name, rival, config)
    rivals = {name: rival.updated({"clock": "ticks"}) for name, rival in rivals.items()}
    with contextlib.closing(_team(settings.run, config)) as team, progress_bar("Replaying") as bar:
        outcome = run_backtests(team, dataset, config, rivals, folder, bar, options.csv)
    print_headlines(outcome, folder)


def _team(run: RunSettings, config: Config) -> TaskRunner:
    if run.cluster:
        team = ClusterTeam(run.cluster)
        say(f"Running on the cluster at {run.cluster}, {team.size} tasks at a time")
        return team
    return LocalTeam(run.processes, run.workers is None, partial(compile_with_notice, config))


def _replay_state(state: StateFolder, settings: Settings, options: argparse.Namespace) -> None:
    history, folder = History(state), Path(settings.run.required("out"))
    if len(options.paths) > 1 or options.compare:
        raise InputError("a state folder is replayed alone, as it was published")
    settings.resuming(state.chosen_settings() or {})
    say("Replaying what was published, under the settings that were in force")
    workers = refit_pool(settings.run.processes, None, settings.run.cluster, fall_back=False)
    with progress_bar("Replaying") as advance, workers as pool:
        compile_with_notice(history.config)
        outputs = history.outputs(pool, advance)
        summary = write_results(folder, history.config, outputs, history.counts, pool)
    if options.csv:
        export_csv(folder)
    print_headlines(headlines(summary), folder)
    for problem in history.problems:
        say(f"Warning: {problem}")
