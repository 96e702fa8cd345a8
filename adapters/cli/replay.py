"""`zerocast replay`."""

import argparse
import contextlib
from dataclasses import replace
from functools import partial
from pathlib import Path

from zerocast.adapters.batch.backtests import run_backtests
from zerocast.adapters.cli.common import (
    compile_with_notice,
    read_settings_and_regressors,
    regressor_values,
    say,
    with_session_of,
)
from zerocast.adapters.cli.progress import progress_bar
from zerocast.adapters.cli.tables import print_headlines
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.parallel.cluster import ClusterRunner
from zerocast.adapters.parallel.task_runner import LocalRunner, TaskRunner
from zerocast.adapters.parallel.workers import refit_pool
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import StateReplay
from zerocast.adapters.store.period import parse_period
from zerocast.adapters.store.results import InputNotes, ResultSpec, write_results
from zerocast.models import InputError
from zerocast.replay.scoring.summary import Headlines
from zerocast.replay.scoring.symbol_results import require_comparable
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.parsing.regressors import RegressorTable


def run(options: argparse.Namespace) -> None:
    settings, regressors = read_settings_and_regressors(options)
    state = StateFolder(options.paths[0])
    if state.snapshots():
        headlines = _replay_state(state, settings, options)
    elif options.start or options.end:
        raise InputError("--start and --end are for a state folder; of files, name those you want")
    else:
        headlines = _replay_files(settings, regressors, options)
    print_headlines(headlines, _out(settings))


def _out(settings: Settings) -> Path:
    return Path(settings.run.required("out"))


def _replay_files(
    settings: Settings, regressors: RegressorTable | None, options: argparse.Namespace
) -> Headlines:
    # A cluster's workers have working directories of their own.
    paths = [path.absolute() for path in options.paths] if settings.run.cluster else options.paths
    dataset = Dataset(paths)
    folder = _out(settings)
    folder.mkdir(parents=True, exist_ok=True)
    config = with_session_of(dataset, settings).config(clock="ticks")
    dataset.on_warning = None  # Workers read the files, and the summary has their warnings.
    values = regressor_values(regressors, config)
    compared = _compared(options.compare, settings, config)
    with (
        contextlib.closing(_runner(settings.run, config)) as runner,
        progress_bar("Replaying") as advance,
    ):
        return run_backtests(
            runner, dataset, config, compared, folder, advance, options.csv, values
        )


def _compared(paths: list[Path], settings: Settings, config: Config) -> dict[str, Config]:
    """The configuration that each file of `--compare` makes, by the file's name."""
    compared = {}
    for path in paths:
        if path.stem in compared:
            raise InputError(
                "the files to compare are told apart by name, so their names must differ"
            )
        other = settings.changed_by(path, config)
        require_comparable(path.stem, other, config)
        compared[path.stem] = other.updated({"clock": "ticks"})
    return compared


def _runner(run: RunSettings, config: Config) -> TaskRunner:
    if run.cluster:
        runner = ClusterRunner(run.cluster)
        say(f"Running on the cluster at {run.cluster}, {runner.size} tasks at a time")
        return runner
    load_models = partial(compile_with_notice, config, run.processes)
    return LocalRunner(run.processes, may_exceed=run.workers is None, load_models=load_models)


def _replay_state(state: StateFolder, settings: Settings, options: argparse.Namespace) -> Headlines:
    history = StateReplay(state)
    folder = _out(settings)
    if len(options.paths) > 1 or options.compare or options.regressor_file:
        raise InputError("a state folder is replayed alone, as it was published")
    settings.resuming(state.chosen_settings() or {})  # It refuses another interval or session.
    say("Replaying what was published, under the settings that were in force")
    source = f"the state folder {options.paths[0].resolve().name}"
    period = parse_period(options.start, options.end, resolved(history.config).session)
    spec = ResultSpec(history.config, period=period, source=source)
    if options.start or options.end:
        say("Keeping the chosen time only. The counts of ticks are those of all that is played.")
    symbols = tuple(settings.config().symbols)
    if symbols:
        # The other symbols' ticks moved the clock, so the engine still has to see them.
        spec = replace(spec, config=history.config.updated({"symbols": symbols}), symbols=symbols)
        say("Keeping the chosen symbols only. The counts of ticks are those of all symbols.")
    with (
        progress_bar("Replaying") as advance,
        refit_pool(settings.run.processes, None, settings.run.cluster, fall_back=False) as pool,
    ):
        compile_with_notice(history.config, settings.run.processes)
        return write_results(
            spec,
            history.outputs(pool, advance, period),
            lambda: InputNotes(history.counts(), history.problems),
            folder,
            executor=pool,
            as_csv=options.csv,
        )
