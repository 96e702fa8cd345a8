"""A replay of files, shared out among the cores of a machine or the workers of a cluster."""

import contextlib
import itertools
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from zerocast.adapters.atomic import sync_folder
from zerocast.adapters.dealing import Deal, deal, divide, known_symbols
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.shares import (
    TABLES,
    Progress,
    Run,
    Share,
    conclude,
    merge_parts,
    replay_share,
)
from zerocast.adapters.teams import Team
from zerocast.replay.landmarks import heartbeats
from zerocast.stream import Config

SCRATCH = ".unfinished"
_STEPS = 100
Task = Callable[[Path, Progress], Any]
"""It gets an empty folder of its own, anew each time that it is tried."""


def run_backtests(
    team: Team,
    dataset: Dataset,
    config: Config,
    rivals: Mapping[str, Config],
    folder: Path,
    on_progress: Progress,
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
        for name, (files, _) in theirs.items():
            _move(files, folder / "compare" / name)
        _move(ours, folder)
        return headlines
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


class _Job:
    def __init__(
        self, team: Team, dataset: Dataset, scratch: Path, on_progress: Progress, runs: int
    ) -> None:
        self._team, self._dataset, self._scratch = team, dataset, scratch
        self._on_progress, self._runs = on_progress, runs
        self._dealt: dict[Any, tuple[list[Deal], list[Share]]] = {}

    def results(self, runs: Sequence[Run]) -> list[tuple[list[Path], dict[str, Any]]]:
        """Of each run: its four files, and its headlines."""
        dealt = [self._shares(run.config) for run in runs]
        tasks = [
            partial(replay_share, run, share)
            for run, (_, shares) in zip(runs, dealt, strict=True)
            for share in shares
        ]
        done = iter(
            self._run(tasks, len(runs) / self._runs * (0.8 if dealt and dealt[0][0] else 1))
        )
        endings: list[Task] = []
        for run, (deals, shares) in zip(runs, dealt, strict=True):
            parts = list(itertools.islice(done, len(shares)))
            folders = [part.folder for part in parts]
            endings += [partial(conclude, run, deals, parts)]
            endings += [partial(merge_parts, name, folders) for name in TABLES]
        ended = self._run(endings, 0.0)
        return [
            ([bars, forecasts, *files], headlines)
            for (files, headlines), bars, forecasts in zip(*[iter(ended)] * 3, strict=True)
        ]

    def _shares(self, config: Config) -> tuple[list[Deal], list[Share]]:
        """Configurations that read the files alike have them read only once."""
        reading = config.tz, config.symbols, config.shard, config.max_symbols
        if reading not in self._dealt:
            self._dealt[reading] = self._deal(config) or ([], [Share(self._dataset)])
        return self._dealt[reading]

    def _deal(self, config: Config) -> tuple[list[Deal], list[Share]] | None:
        size, symbols = self._team.size, config.symbols or known_symbols(self._dataset) or ()
        if size == 1 or len(symbols) == 1:
            return None
        most = len(symbols) if 0 < len(symbols) < 2 * size else size
        parts = divide(self._dataset, most)
        tasks = [partial(deal, part, config, -(-most // len(parts))) for part in parts]
        deals: list[Deal] = self._run(tasks, 0.0 if self._dealt else 0.2, needs_models=False)
        hands = sorted((hand for each in deals for hand in each.hands), key=lambda h: -h.rows)
        count = sum(hand.symbols for hand in hands)
        # Which symbols come too late for the limit is known only to an engine that sees them all.
        if not hands or count > config.max_symbols:
            return None
        stamps = heartbeats([each.landmarks for each in deals], config._session)
        return deals, [Share(hand, stamps, count - hand.symbols) for hand in hands]

    def _run(self, tasks: Sequence[Task], weight: float, needs_models: bool = True) -> list[Any]:
        """`weight` is their share of the progress bar."""
        if not tasks:
            return []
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
                gauge.write_bytes(bytes(int(done)))

    return task(Path(tempfile.mkdtemp(dir=gauge.parent)), advance)


def _move(files: Sequence[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        file.replace(folder / file.name)
    sync_folder(folder)
