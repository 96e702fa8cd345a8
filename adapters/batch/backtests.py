"""A replay of files, shared out among the cores of a machine or the workers of a cluster.

It has three stages: the files are read into partitions, each partition is forecast and judged by
an engine of its own, and the parts are merged.
"""

import copy
import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from zerocast.adapters.batch.partition import Partition, Partitioning, partition
from zerocast.adapters.batch.progress import ReplayProgress
from zerocast.adapters.batch.stages import OnProgress, Stages
from zerocast.adapters.batch.tick_files import TickFile
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.parallel.task_runner import TaskRunner
from zerocast.adapters.store.csv_export import write_as_csv
from zerocast.adapters.store.results import (
    REPORT,
    SUMMARY,
    InputNotes,
    ResultPart,
    ResultSpec,
    publish_results,
    write_part,
    write_summary_and_report,
)
from zerocast.adapters.store.staging import staging
from zerocast.adapters.store.tables import FORECASTS, STORE_TABLES, merge_tables, tables_of
from zerocast.replay.clock_summary import OF_THE_CLOCK, with_the_clock
from zerocast.replay.driver import replay
from zerocast.replay.scoring.summary import Headlines
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.regressor_values import NO_REGRESSORS, RegressorValues

_Result = TypeVar("_Result")


def run_backtests(
    runner: TaskRunner,
    dataset: Dataset,
    config: Config,
    compared: Mapping[str, Config],
    folder: Path,
    on_progress: OnProgress,
    as_csv: bool,
    regressors: RegressorValues = NO_REGRESSORS,
) -> Headlines:
    """Write the results of `config` into the folder, and each other's into `compare/NAME`.

    The other configurations run first, because the main one is judged beside their forecasts.
    """
    with staging(folder) as scratch:
        runner.require_access([scratch, dataset.files[0].path, dataset.files[-1].path])
        stages = Stages(runner, scratch, on_progress)
        backtests = _Backtests(dataset, regressors, stages)
        specs = [ResultSpec(other, source=dataset.description) for other in compared.values()]
        finished = backtests.run(specs, share_of_the_rest=len(specs) / (len(specs) + 1))
        theirs = dict(zip(compared, finished, strict=True))
        their_forecasts = {name: each.files[FORECASTS] for name, each in theirs.items()}
        spec = ResultSpec(config, their_forecasts, source=dataset.description)
        (ours,) = backtests.run([spec], share_of_the_rest=1.0)
        files = list(ours.files.values())
        if as_csv:
            tables = [ours.files[name] for name in tables_of(config)]
            (csv_files,) = stages.run([partial(_as_csv, tables)])
            files += csv_files
        for name, each in theirs.items():
            publish_results(each.files.values(), folder / "compare" / name)
        publish_results(files, folder)
    assert ours.headlines is not None
    return ours.headlines


class _Written(NamedTuple):
    """Files in the scratch folder, by name. With the summary among them, its headlines."""

    files: dict[str, Path]
    headlines: Headlines | None = None


class _Replayed(NamedTuple):
    part: ResultPart
    notes: InputNotes


class _Backtests:
    """Backtests of one data set. Configurations that read it alike have it read only once."""

    def __init__(self, dataset: Dataset, regressors: RegressorValues, stages: Stages) -> None:
        self._regressors = regressors
        self._dataset = dataset
        self._stages = stages
        self._partitionings: dict[Hashable, Partitioning] = {}

    def run(self, specs: Sequence[ResultSpec], share_of_the_rest: float) -> list[_Written]:
        """Run some side by side, over a share of what remains of the progress bar."""
        partitionings = [self._partitioning(spec.config) for spec in specs]
        replays = [
            [
                partial(_replay_partition, spec, each, self._regressors)
                for each in partitioning.partitions
            ]
            for spec, partitioning in zip(specs, partitionings, strict=True)
        ]
        replayed = self._run_groups(replays, share_of_the_rest * self._stages.remaining)
        merges = [
            _merging_tasks(spec, partitioning, own)
            for spec, partitioning, own in zip(specs, partitionings, replayed, strict=True)
        ]
        return [_together(written) for written in self._run_groups(merges, 0.0)]

    def _partitioning(self, config: Config) -> Partitioning:
        listed = frozenset(resolved(config).portfolio_of.items())
        how_it_reads = config.tz, config.symbols, config.shard, config.max_symbols, listed
        if how_it_reads not in self._partitionings:
            self._partitionings[how_it_reads] = partition(self._dataset, config, self._stages)
        return self._partitionings[how_it_reads]

    def _run_groups(
        self, groups: Sequence[Sequence[Callable[[Path, OnProgress], _Result]]], weight: float
    ) -> list[list[_Result]]:
        """All the groups' tasks as one stage, with the results grouped in the same way."""
        results = iter(self._stages.run([task for group in groups for task in group], weight))
        return [list(itertools.islice(results, len(group))) for group in groups]


def _replay_partition(
    spec: ResultSpec,
    own: Partition,
    regressors: RegressorValues,
    folder: Path,
    on_progress: OnProgress,
) -> _Replayed:
    engine = EngineCore(spec.config if own.has_portfolios else replace(spec.config, portfolios={}))
    source = copy.deepcopy(own.ticks)  # Reading changes a data set.
    progress = ReplayProgress(engine, on_progress)
    if isinstance(source, TickFile):
        batches = with_the_clock(source.read(progress.note_read), own.clock, engine.resolved)
    else:
        batches = source.read(spec.config, progress.note_read)
    outputs = progress.follow(replay(engine, batches, regressors))
    part = write_part(spec, outputs, folder, symbols_in_all=own.symbols_in_all)
    if isinstance(source, TickFile):
        return _Replayed(part, InputNotes(dict(engine.counts)))
    return _Replayed(part, InputNotes({**engine.counts, **+source.left_out}, source.warnings))


def _merging_tasks(
    spec: ResultSpec, partitioning: Partitioning, replayed: Sequence[_Replayed]
) -> list[Callable[[Path, OnProgress], _Written]]:
    parts = [each.part for each in replayed]
    notes = _added_up([partitioning.notes, *(each.notes for each in replayed)])
    names = [*tables_of(spec.config), *STORE_TABLES]
    merges = [partial(_merge, [part.folder / name for part in parts]) for name in names]
    return [partial(_summarize, spec, parts, notes), *merges]


def _added_up(notes: Sequence[InputNotes]) -> InputNotes:
    counts: Counter[str] = Counter()
    for each in notes:
        for name, count in each.counts.items():
            # Every partition has the same clock, and so counts the same things about it.
            if not (name in OF_THE_CLOCK and counts[name]):
                counts[name] += count
    return InputNotes(counts, [warning for each in notes for warning in each.warnings])


def _summarize(
    spec: ResultSpec, parts: Sequence[ResultPart], notes: InputNotes, folder: Path, _: OnProgress
) -> _Written:
    headlines = write_summary_and_report(spec, parts, notes, folder)
    return _Written({name: folder / name for name in (REPORT, SUMMARY)}, headlines)


def _merge(tables: Sequence[Path], folder: Path, _: OnProgress) -> _Written:
    merged = folder / tables[0].name
    merge_tables(tables, merged)
    return _Written({merged.name: merged})


def _together(written: Sequence[_Written]) -> _Written:
    summary, *tables = written
    files = {name: path for each in (*tables, summary) for name, path in each.files.items()}
    return _Written(files, summary.headlines)


def _as_csv(tables: Sequence[Path], folder: Path, _: OnProgress) -> list[Path]:
    return write_as_csv(tables, folder)
