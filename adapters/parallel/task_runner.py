"""Long tasks side by side, each in a process of its own."""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections import Counter, deque
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Protocol, TypeVar

from zerocast.models import InputError

Result = TypeVar("Result")
SECONDS_BETWEEN_LOOKS = 0.2


class TaskRunner(Protocol):
    """A task whose process dies is run again, so it must be safe to repeat."""

    size: int

    def require_access(self, paths: Sequence[Path]) -> None: ...

    def run(
        self,
        tasks: Sequence[Callable[[], Result]],
        on_wait: Callable[[], None],
        needs_models: bool = True,
    ) -> list[Result]: ...

    def close(self) -> None: ...


class LocalTeam:
    """With a size of 0 or 1, tasks run in the caller.

    Args:
        may_exceed: Whether a few more tasks may run at once, so that no core idles at the end.
        load_models: Called once, before the first task that needs them. Forked processes inherit
            what it loads.
    """

    def __init__(self, size: int, may_exceed: bool, load_models: Callable[[], None]) -> None:
        self.size, self._may_exceed = max(size, 1), may_exceed
        self._unloaded = [load_models]

    def require_access(self, paths: Sequence[Path]) -> None:
        """Our processes see what we see."""

    def close(self) -> None:
        """No process outlives `run`."""

    def run(
        self,
        tasks: Sequence[Callable[[], Result]],
        on_wait: Callable[[], None],
        needs_models: bool = True,
    ) -> list[Result]:
        if needs_models:
            self._load()
        if self.size == 1:
            return _in_turn(tasks, on_wait)
        at_once = len(tasks) if self._may_exceed and len(tasks) < 2 * self.size else self.size
        waiting, deaths, results = deque(range(len(tasks))), Counter[int](), {}
        running: dict[Any, tuple[int, Any]] = {}
        try:
            while waiting or running:
                while waiting and len(running) < at_once:
                    answers, process = _start(tasks[number := waiting.popleft()])
                    running[answers] = number, process
                self._load()
                for answers in wait(running, SECONDS_BETWEEN_LOOKS):
                    number, process = running[answers]
                    try:
                        results[number] = _receive(answers)
                    except EOFError:
                        deaths[number] += 1
                        waiting.appendleft(number)
                    _end(answers, running.pop(answers)[1])
                    if deaths[number] > 1:
                        raise InputError(
                            f"a worker died twice over the same task (exit {process.exitcode}); "
                            "if memory is short, use fewer --workers"
                        )
                on_wait()
        finally:
            for answers, (_, process) in running.items():
                _end(answers, process)
        return [results[number] for number in range(len(tasks))]

    def _load(self) -> None:
        while self._unloaded:
            self._unloaded.pop()()


def follow_parent() -> None:
    """Signals reach the whole group. The parent decides how to stop, and its workers follow it."""

    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


def _in_turn(tasks: Sequence[Callable[[], Result]], on_wait: Callable[[], None]) -> list[Result]:
    def look() -> None:
        while not done.wait(SECONDS_BETWEEN_LOOKS):
            on_wait()

    done = threading.Event()
    (looking := threading.Thread(target=look)).start()
    try:
        return [task() for task in tasks]
    finally:
        done.set()
        looking.join()


def _start(task: Callable[[], Any]) -> tuple[Any, Any]:
    # A fork starts with the imports and the compiled models, which take seconds to load.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    answers, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(task, theirs), daemon=True)
    with warnings.catch_warnings(), theirs:
        # Our other threads draw the progress bar or are Arrow's, which prepares for a fork.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        process.start()
    return answers, process


def _work(task: Callable[[], Any], answers: Connection) -> None:
    gc.freeze()  # Or each full collection would visit, and so copy, all that was inherited.
    follow_parent()
    try:
        answers.send((task(), None))
    except Exception as error:
        error.add_note(traceback.format_exc())
        answers.send((None, error))
    os._exit(0)


def _receive(answers: Any) -> Any:
    try:
        result, error = answers.recv()
    except OSError:  # It died in the middle of its answer.
        raise EOFError from None
    if error is not None:
        raise error
    return result


def _end(answers: Any, process: Any) -> None:
    with contextlib.closing(answers):
        process.kill()
        process.join()
