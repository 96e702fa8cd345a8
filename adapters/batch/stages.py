"""Stages of tasks that run side by side, under one progress bar."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

from zerocast.adapters.parallel.task_runner import TaskRunner

_Result = TypeVar("_Result")
OnProgress: TypeAlias = Callable[[float], None]
"""Takes each further share of some work."""

_STEPS = 100


class Stages:
    """Runs one stage at a time.

    A task may run on another machine, so it reports through the scratch folder: the length of its
    gauge file is the percentage that it has done.

    Attributes:
        size: How many tasks can run at once.
        remaining: The share of the progress bar that no stage has taken yet.
    """

    def __init__(self, runner: TaskRunner, scratch: Path, on_progress: OnProgress) -> None:
        self.size = runner.size
        self.remaining = 1.0
        self._runner = runner
        self._scratch = scratch
        self._on_progress = on_progress

    def run(
        self,
        tasks: Sequence[Callable[[Path, OnProgress], _Result]],
        weight: float = 0.0,
        needs_models: bool = True,
    ) -> list[_Result]:
        """Run some tasks to their end.

        Args:
            tasks: Each gets an empty folder of its own, anew whenever it is tried.
            weight: Their share of the progress bar.
            needs_models: Whether they fit or filter any model.
        """
        if not tasks:
            return []
        self.remaining -= weight
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        gauges = [folder / f"{number}.progress" for number in range(len(tasks))]
        for gauge in gauges:
            gauge.touch()
        shown = 0.0

        def show_progress() -> None:
            nonlocal shown
            done = sum(gauge.stat().st_size for gauge in gauges) / _STEPS / len(gauges)
            self._on_progress(weight * (done - shown))
            shown = done

        attempts = [
            partial(_attempt, task, gauge) for task, gauge in zip(tasks, gauges, strict=True)
        ]
        return self._runner.run(attempts, show_progress, needs_models)


def _attempt(task: Callable[[Path, OnProgress], _Result], gauge: Path) -> _Result:
    steps = 0.0

    def advance(share: float) -> None:
        nonlocal steps
        shown = int(steps)
        steps += share * _STEPS
        if int(steps) > shown:
            with contextlib.suppress(OSError):
                os.truncate(gauge, int(steps))

    return task(Path(tempfile.mkdtemp(dir=gauge.parent)), advance)
