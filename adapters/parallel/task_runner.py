"""The long tasks of a replay, side by side."""

import contextlib
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from zerocast.adapters.parallel.supervisor import Supervisor

_Result = TypeVar("_Result")
SECONDS_BETWEEN_LOOKS = 0.2


class TaskRunner(Protocol):
    """Somewhere to run tasks. One whose process dies is run again, so it must be safe to repeat.

    Attributes:
        size: How many tasks can run at once.
    """

    size: int

    def require_access(self, paths: Sequence[Path]) -> None:
        """Raise an `InputError` unless every worker can see these paths."""

    def run(
        self,
        tasks: Sequence[Callable[[], _Result]],
        on_wait: Callable[[], None],
        needs_models: bool = True,
    ) -> list[_Result]:
        """Return the tasks' results in order, or raise the first error.

        Args:
            tasks: They and their results can be pickled.
            on_wait: Called a few times a second.
            needs_models: Whether the tasks fit or filter any model.
        """

    def close(self) -> None: ...


class LocalRunner:
    """A `TaskRunner` with a new process for each task. With a size of 0 or 1, the caller runs them.

    Args:
        size: The number of processes.
        may_exceed: Whether a few more tasks may run at once, so that no core idles at the end.
        load_models: Called once, before the first task that needs them. Forked processes inherit
            what it loads.
    """

    def __init__(self, size: int, may_exceed: bool, load_models: Callable[[], None]) -> None:
        self.size = max(size, 1)
        self._may_exceed = may_exceed
        self._load_models = load_models
        self._has_models = False

    def require_access(self, paths: Sequence[Path]) -> None:
        """Our processes see what we see."""

    def run(
        self,
        tasks: Sequence[Callable[[], _Result]],
        on_wait: Callable[[], None],
        needs_models: bool = True,
    ) -> list[_Result]:
        if needs_models:
            self._load_models_once()
        if self.size == 1:
            return _in_turn(tasks, on_wait)
        fits_at_once = self._may_exceed and len(tasks) < 2 * self.size
        supervisor = Supervisor(
            len(tasks) if fits_at_once else self.size,
            start_method="fork" if sys.platform == "linux" else "spawn",
            reuse=False,
        )
        with contextlib.closing(supervisor):
            futures = [supervisor.submit(task) for task in tasks]
            supervisor.step(0)
            self._load_models_once()  # A later task will need them, and we have nothing else to do.
            while True:
                results = [future.result() for future in futures if future.done()]
                if len(results) == len(tasks):
                    return results
                supervisor.step(SECONDS_BETWEEN_LOOKS)
                on_wait()

    def close(self) -> None:
        """No process outlives `run`."""

    def _load_models_once(self) -> None:
        if not self._has_models:
            self._has_models = True
            self._load_models()


def _in_turn(tasks: Sequence[Callable[[], _Result]], on_wait: Callable[[], None]) -> list[_Result]:
    done = threading.Event()

    def look() -> None:
        while not done.wait(SECONDS_BETWEEN_LOOKS):
            on_wait()

    looking = threading.Thread(target=look)
    looking.start()
    try:
        return [task() for task in tasks]
    finally:
        done.set()
        looking.join()
