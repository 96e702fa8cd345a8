"""Worker processes, such that one's death or hang costs only its own task."""

import contextlib
import gc
import multiprocessing
import os
import signal
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, Literal, TypeVar

from zerocast.models import WorkerError

_Result = TypeVar("_Result")
_MOST_ATTEMPTS = 2


class Supervisor:
    """Runs tasks in processes of their own. A task whose process dies is tried once more.

    It has no thread. Its owner calls `step` again and again, and at last `close`, from one thread.
    `submit` and `wake` may be called from any.

    Args:
        size: The most tasks that run at once.
        start_method: A fork starts at once, with all that its parent has loaded. A spawned process
            takes seconds, but copies no threads or sockets.
        reuse: Whether a process takes further tasks. If not, its memory is freed with each.
        timeout: The seconds after which a task's process is killed.
        prepare: Called in each new process. Its time does not count toward the timeout.
    """

    def __init__(
        self,
        size: int,
        *,
        start_method: Literal["fork", "spawn"],
        reuse: bool,
        timeout: float | None = None,
        prepare: Callable[[], None] | None = None,
    ) -> None:
        self._size = size
        self._start_method = start_method
        self._reuse = reuse
        self._timeout = timeout
        self._prepare = prepare
        self._waiting: deque[_Attempt] = deque()
        self._workers: list[_Worker] = []
        self._alarm, self._bell = multiprocessing.Pipe(duplex=False)
        self._is_ringing = threading.Lock()

    def submit(self, task: Callable[[], _Result]) -> Future[_Result]:
        """The future fails with the task's own error, a `TimeoutError` or a `WorkerError`."""
        attempt = _Attempt(task)
        self._waiting.append(attempt)
        self.wake()
        return attempt.future

    def wake(self) -> None:
        """End the wait of the current or the next `step`."""
        # One ring at a time, so that the pipe never fills.
        if self._is_ringing.acquire(blocking=False):
            self._bell.send_bytes(b"")

    def start_worker(self) -> "_Worker":
        """Start a process. Called ahead of time, it spares the first task that wait."""
        worker = _Worker(self._start_method, self._prepare)
        self._workers.append(worker)
        return worker

    def step(self, seconds: float) -> None:
        """Hand out waiting tasks, and wait up to so long for a worker's news."""
        self._hand_out()
        connections = [worker.connection for worker in self._workers]
        ready = wait([self._alarm, *connections], seconds)
        if self._alarm in ready:
            self._alarm.recv_bytes()
            self._is_ringing.release()
        for worker in list(self._workers):
            if worker.connection in ready:
                self._hear(worker)
            elif self._timeout and worker.seconds_at_work() > self._timeout:
                self._remove(worker)
                worker.fail(TimeoutError(f"no result within {self._timeout:g} s"))

    def close(self) -> None:
        """Kill every process, and fail every task that has not ended."""
        stopped = WorkerError("the workers were stopped")
        for worker in list(self._workers):
            self._remove(worker)
            worker.fail(stopped)
        while self._waiting:
            attempt = self._waiting.popleft()
            if not attempt.future.cancel():
                attempt.future.set_exception(stopped)

    def _hand_out(self) -> None:
        while self._waiting:
            idle = [worker for worker in self._workers if worker.attempt is None]
            if not idle and len(self._workers) >= self._size:
                return
            attempt = self._waiting.popleft()
            if attempt.number == 1 and not attempt.future.set_running_or_notify_cancel():
                continue
            try:
                worker = idle[0] if idle else self.start_worker()
            except OSError as error:
                attempt.future.set_exception(WorkerError(f"cannot start a worker: {error}"))
            else:
                worker.take(attempt)

    def _hear(self, worker: "_Worker") -> None:
        try:
            is_done = worker.receive()
        except (EOFError, OSError):
            self._remove(worker)
            self._after_death(worker)
        else:
            if is_done and not self._reuse:
                self._remove(worker)

    def _after_death(self, worker: "_Worker") -> None:
        attempt = worker.attempt
        if attempt is not None and attempt.number < _MOST_ATTEMPTS:
            attempt.number += 1
            self._waiting.appendleft(attempt)
            return
        worker.fail(
            WorkerError(
                f"a worker died twice over the same task (exit {worker.process.exitcode}); "
                "if memory is short, use fewer --workers"
            )
        )

    def _remove(self, worker: "_Worker") -> None:
        self._workers.remove(worker)
        worker.process.kill()
        worker.process.join()
        worker.connection.close()


@dataclass
class _Attempt:
    task: Callable[[], Any]
    future: Future[Any] = field(default_factory=Future)
    number: int = 1


class _Worker:
    """The parent's side of one process. The process says once that it is ready, then answers."""

    def __init__(self, start_method: str, prepare: Callable[[], None] | None) -> None:
        self.attempt: _Attempt | None = None
        self._began: float | None = None
        # A fork has nothing to load, so it can be sent its task before it has said a word.
        self._can_read = start_method == "fork"
        self._has_greeted = False
        context: Any = multiprocessing.get_context(start_method)
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, prepare), daemon=True)
        with theirs, interrupts_held(start_method), warnings.catch_warnings():
            # The other threads of a process that forks draw the progress bar, or are Arrow's,
            # which prepares for a fork.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            self.process.start()

    def take(self, attempt: _Attempt) -> None:
        self.attempt = attempt
        if self._can_read:
            self._send(attempt)

    def receive(self) -> bool:
        """Read one message, and return whether it ended a task."""
        if not self._has_greeted:
            self.connection.recv_bytes()
            self._has_greeted = True
            if not self._can_read and self.attempt is not None:
                self._send(self.attempt)
            self._can_read = True
            return False
        try:
            result, error = self.connection.recv()
        except (EOFError, OSError):
            raise
        except Exception as unreadable:
            result, error = None, unreadable
        if error is None:
            self._end().set_result(result)
        else:
            self.fail(error)
        return True

    def fail(self, error: Exception) -> None:
        if self.attempt is not None:
            self._end().set_exception(error)

    def seconds_at_work(self) -> float:
        return 0.0 if self._began is None else time.monotonic() - self._began

    def _send(self, attempt: _Attempt) -> None:
        try:
            self.connection.send(attempt.task)
        except OSError:
            pass  # It has died, which the next read will show.
        except Exception as unsendable:
            self.fail(unsendable)
        else:
            self._began = time.monotonic()

    def _end(self) -> Future[Any]:
        assert self.attempt is not None
        future = self.attempt.future
        self.attempt = None
        self._began = None
        return future


def _serve(parent: Connection, prepare: Callable[[], None] | None) -> None:
    """The life of a worker process, which lasts until it is killed or its parent ends."""
    gc.freeze()  # Or each full collection would visit, and so copy, all that a fork inherited.
    # Signals reach the whole group. The parent decides how to stop, and its workers follow it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    if prepare is not None:
        prepare()
    with contextlib.suppress(OSError):  # The parent has gone.
        parent.send_bytes(b"ready")
        while True:
            try:
                parent.send((parent.recv()(), None))
            except Exception as error:
                error.add_note(traceback.format_exc())
                parent.send((None, error))
    os._exit(1)


def end_with_parent() -> None:
    """For a thread of a child process, which would otherwise outlive a parent that is killed."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def interrupts_held(start_method: str) -> Iterator[None]:
    """A spawned process inherits this, so Ctrl-C cannot break into its imports with a traceback."""
    if start_method != "spawn" or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Its start, during the first spawn, would undo the mask.
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
