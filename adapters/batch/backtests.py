"""A replay of files, shared out among the cores of a machine or the workers of a cluster."""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from zerocast.adapters.batch.partition import Deal, deal, divide, likely_symbols, warnings_of
from zerocast.adapters.batch.steps import (
    TABLES,
    Dealt,
    Progress,
    Run,
    Share,
    conclude,
    merge_parts,
    replay_share,
)
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.parallel.task_runner import TaskRunner
from zerocast.adapters.store.atomic import sync_folder
from zerocast.adapters.store.csv_export import export_csv
from zerocast.replay.clock_summary import heartbeats
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

SCRATCH = ".unfinished"
_STEPS = 100
Task = Callable[[Path, Progress], Any]
"""It gets an empty folder of its own, anew each time that it is tried."""


def run_backtests(
    team: TaskRunner,
    dataset: Dataset,
    config: Config,
    rivals: Mapping[str, Config],
    folder: Path,
    on_progress: Progress,
    as_csv: bool,
) -> dict[str, Any]:
    """Write the results of `config` and of each rival, and return the headlines of the first.

    A run that fails leaves earlier results as they are.
    """
    shutil.rmtree(scratch := folder.absolute() / SCRATCH, ignore_errors=True)
    scratch.mkdir()
    try:
        team.require_access([scratch, dataset.files[0].path, dataset.files[-1].path])
        job = _Job(team, dataset, scratch, on_progress, 1 + len(rivals))
        theirs = dict(zip(rivals, job.results([Run(r, {}) for r in rivals.values()]), strict=True))
        others = {name: files[1] for name, (files, _) in theirs.items()}
        ((ours, headlines),) = job.results([Run(config, others)])
        if as_csv:
            ours += team.run([partial(_as_csv, ours[:2], scratch)], lambda: None)[0]
        for name, (files, _) in theirs.items():
            _move(files, folder / "compare" / name)
        _move(ours, folder)
        return headlines
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


class _Job:
    def __init__(
        self, team: TaskRunner, dataset: Dataset, scratch: Path, on_progress: Progress, runs: int
    ) -> None:
        self._team, self._dataset, self._scratch = team, dataset, scratch
        self._on_progress, self._runs, self._spent = on_progress, runs, 0.0
        self._dealt: dict[Any, Dealt] = {}

    def results(self, runs: Sequence[Run]) -> list[tuple[list[Path], dict[str, Any]]]:
        """Of each run: its four files, and its headlines."""
        dealt = [(run, self._shares(run.config)) for run in runs]
        tasks = [partial(replay_share, run, share) for run, each in dealt for share in each.shares]
        done = iter(self._run(tasks, (1 - self._spent) * len(runs) / self._runs))
        self._runs -= len(runs)
        endings: list[Task] = []
        for run, (shares, left_out, warnings) in dealt:
            parts = list(itertools.islice(done, len(shares)))
            folders = [part.folder for part in parts]
            endings += [partial(conclude, run, left_out, warnings, parts)]
            endings += [partial(merge_parts, name, folders) for name in TABLES]
        ended = self._run(endings, 0.0)
        return [
            ([bars, forecasts, *files], headlines)
            for (files, headlines), bars, forecasts in zip(*[iter(ended)] * 3, strict=True)
        ]

    def _shares(self, config: Config) -> Dealt:
        """Configurations that read the files alike have them read only once."""
        reading = config.tz, config.symbols, config.shard, config.max_symbols
        if reading not in self._dealt:
            undivided = Dealt([Share(self._dataset)], Counter(), [])
            self._dealt[reading] = self._divided(config) or undivided
        return self._dealt[reading]

    def _divided(self, config: Config) -> Dealt | None:
        dataset, size = self._dataset, self._team.size
        likely = len(set(config.symbols or itertools.chain(*likely_symbols(dataset))))
        if size == 1 or (likely == 1 and (config.symbols or all(f.symbols for f in dataset.files))):
            return None
        most = likely if size < likely < 2 * size else size
        for parts in (divide(dataset, most), [dataset]):
            tasks = [partial(deal, part, config, -(-most // len(parts))) for part in parts]
            deals: list[Deal] = self._run(tasks, (1 - self._spent) / 5, needs_models=False)
            hands = sorted((hand for each in deals for hand in each.hands), key=lambda h: -h.rows)
            symbols = [
                symbol
                for hand in hands
                for symbol in hand.symbols
                if resolved(config).wants(symbol)
            ]
            if len(set(symbols)) == len(symbols):
                break
            for hand in hands:  # The files' names misled us.
                hand.path.unlink()
        # Which symbols come too late for the limit is known only to an engine that sees them all.
        if not hands or len(symbols) > config.max_symbols:
            return None
        stamps = heartbeats([each.landmarks for each in deals], resolved(config).session)
        return Dealt(
            [Share(hand, stamps, len(symbols)) for hand in hands],
            sum((Counter(each.left_out) for each in deals), Counter[str]()),
            warnings_of(dataset, parts, deals, config),
        )

    def _run(self, tasks: Sequence[Task], weight: float, needs_models: bool = True) -> list[Any]:
        """`weight` is their share of the progress bar."""
        if not tasks:
            return []
        self._spent += weight
        stage, shown = Path(tempfile.mkdtemp(dir=self._scratch)), 0.0
        gauges = [stage / f"{number}.progress" for number in range(len(tasks))]

        def show() -> None:
            nonlocal shown
            done = sum(path.stat().st_size for path in gauges) / _STEPS / len(tasks)
            self._on_progress(weight * (done - shown))
            shown = done

        for path in gauges:
            path.touch()
        attempts = [partial(_attempt, *each) for each in zip(tasks, gauges, strict=True)]
        return self._team.run(attempts, show, needs_models)


def _attempt(task: Task, gauge: Path) -> Any:
    """The length of the file `gauge` shows how far the task is, wherever that runs."""
    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        before, done = done, done + share * _STEPS
        if int(done) > int(before):
            with contextlib.suppress(OSError):
                os.truncate(gauge, int(done))

    return task(Path(tempfile.mkdtemp(dir=gauge.parent)), advance)


def _as_csv(tables: Sequence[Path], scratch: Path) -> list[Path]:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for table in tables:
        try:
            (folder / table.name).hardlink_to(table)
        except OSError:
            shutil.copyfile(table, folder / table.name)
    export_csv(folder)
    return sorted(folder.glob("*.csv"))


def _move(files: Sequence[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        file.replace(folder / file.name)
    sync_folder(folder)
