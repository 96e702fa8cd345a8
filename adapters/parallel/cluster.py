"""The tasks of a replay, and the refits of a service, on a Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from zerocast.adapters.parallel.dask_link import DaskLink, TaskDone
from zerocast.adapters.parallel.task_runner import SECONDS_BETWEEN_LOOKS
from zerocast.models import InputError, WorkerError

log = logging.getLogger("zerocast")

_Result = TypeVar("_Result")
_SECONDS_OF_PATIENCE = 60.0
"""Of a replay, which has no one else to turn to, with a silent scheduler or one without workers."""
_SECONDS_BETWEEN_CHECKS = 2.0
_MOST_REFITS_AT_ONCE = 64


class ClusterRunner:
    """A `TaskRunner` on a cluster. Dask repeats the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        self._link = DaskLink(address)
        try:
            self._link.connect()
            self.size = self._wait_for_workers()
        except BaseException:
            self.close()
            raise

    def require_access(self, paths: Sequence[Path]) -> None:
        for worker, absent in self._link.absent_paths(paths).items():
            if absent:
                raise InputError(
                    f"the worker {worker} cannot see {absent[0]}; every worker needs the tick "
                    "files and the --out folder under the same paths"
                )

    def run(
        self,
        tasks: Sequence[Callable[[], _Result]],
        on_wait: Callable[[], None],
        needs_models: bool = True,
    ) -> list[_Result]:
        running = {number: self._link.submit(task) for number, task in enumerate(tasks)}
        results = {}
        next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
        while running:
            time.sleep(SECONDS_BETWEEN_LOOKS / 4)
            for number, future in list(running.items()):
                done = self._link.poll(future)
                if done is not None:
                    results[number] = done.result
                    del running[number]
            on_wait()
            if time.monotonic() > next_check:
                self._wait_for_workers()
                next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
        return [results[number] for number in range(len(tasks))]

    def close(self) -> None:
        self._link.close()

    def _wait_for_workers(self) -> int:
        deadline = time.monotonic() + _SECONDS_OF_PATIENCE
        while not (threads := self._link.threads(_SECONDS_OF_PATIENCE)):
            if time.monotonic() > deadline:
                raise self._link.error(f"has had no worker for {_SECONDS_OF_PATIENCE:g} s")
            time.sleep(SECONDS_BETWEEN_LOOKS)
        return threads


class ClusterPool(Executor):
    """Runs refits on the cluster while it is up, and in the `local` pool at all other times.

    Args:
        address: The scheduler's.
        local: Stands in for the cluster.
        timeout: The seconds after which a refit on the cluster is given up, and run locally.
        must_be_up: Whether a cluster that is out at the start is an error.
    """

    def __init__(
        self, address: str, local: Executor, timeout: float | None, must_be_up: bool
    ) -> None:
        self._address = address
        self._local = local
        self._timeout = timeout
        self._link = DaskLink(address)
        self._threads = ThreadPoolExecutor(_MOST_REFITS_AT_ONCE)
        self._stop = threading.Event()
        self._is_up: bool | None = None  # None until the first check.
        self._has_warned = False
        if must_be_up:
            try:
                self._check()
            except BaseException:
                self._link.close()
                raise
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._stop.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._link.close()

    def _run(self, task: Callable[[], Any]) -> Any:
        try:
            done = self._run_on_cluster(task) if self._is_up else None
        except Exception as error:
            done = None
            if not (self._has_warned or self._stop.is_set()):
                self._has_warned = True
                log.warning("%s; refits that fail on the cluster run locally", error)
        return self._local.submit(task).result() if done is None else done.result

    def _run_on_cluster(self, task: Callable[[], Any]) -> TaskDone | None:
        """Returns None if the cluster goes out first."""
        future = self._link.submit(task)
        began = time.monotonic()
        pause = 0.005
        while self._is_up and not self._stop.wait(pause):
            done = self._link.poll(future)
            if done is not None:
                return done
            if self._timeout and time.monotonic() > began + self._timeout:
                raise TimeoutError(f"no result within {self._timeout:g} s")
            pause = min(1.3 * pause, 0.1)
        return None

    def _watch(self) -> None:
        while not self._stop.is_set():
            try:
                self._check()
            except WorkerError as error:
                if self._is_up is not False and not self._stop.is_set():
                    log.warning("%s; refits run on local workers until it is back", error)
                self._is_up = False
            self._stop.wait(_SECONDS_BETWEEN_CHECKS)
        self._link.close()

    def _check(self) -> None:
        self._link.connect()
        if not self._link.threads():
            raise self._link.error("has no workers")
        if not self._is_up:
            log.info("refits run on the cluster at %s", self._address)
            self._is_up = True
            self._has_warned = False
