"""Where refits run: in local processes, or on a cluster with those to fall back on."""

import contextlib
import importlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

from zerocast.adapters.parallel.cluster import ClusterPool
from zerocast.adapters.parallel.supervisor import Supervisor

_SECONDS_BETWEEN_TIMEOUT_CHECKS = 0.1
_NICENESS = 5


@contextlib.contextmanager
def refit_pool(
    processes: int,
    timeout: float | None = None,
    cluster: str | None = None,
    *,
    fall_back: bool = True,
) -> Iterator[Executor | None]:
    """An executor for an engine's refits, whose processes are killed at the end.

    Args:
        processes: With 0 and no cluster, it yields None: refits run in the caller, with no timeout.
        timeout: The seconds after which a refit is given up. None or 0 means never.
        cluster: The address of a Dask scheduler. Local processes stand in while it is out.
        fall_back: Whether the cluster may be out from the start.

    Raises:
        WorkerError: The cluster is out, and `fall_back` is False.
    """
    if processes == 0 and not cluster:
        yield None
        return
    with contextlib.ExitStack() as stack:
        pool: Executor = stack.enter_context(_LocalPool(processes or 1, timeout))
        if cluster:
            pool = stack.enter_context(ClusterPool(cluster, pool, timeout, not fall_back))
        yield pool


class _LocalPool(Executor):
    """A supervisor that runs in a thread of its own. Its shutdown waits for no task."""

    def __init__(self, processes: int, timeout: float | None) -> None:
        # A fork would copy ZeroMQ's threads and sockets.
        self._supervisor = Supervisor(
            processes, start_method="spawn", reuse=True, timeout=timeout, prepare=_prepare_worker
        )
        self._supervisor.start_worker()
        self._lock = threading.Lock()
        self._is_stopping = False
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self._lock:
            if self._is_stopping:
                raise RuntimeError("cannot take a task after shutdown")
            return self._supervisor.submit(partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._stop_taking_tasks()
        self._supervisor.wake()
        self._thread.join()

    def _supervise(self) -> None:
        try:
            while not self._is_stopping:
                self._supervisor.step(_SECONDS_BETWEEN_TIMEOUT_CHECKS)
        finally:
            self._stop_taking_tasks()
            self._supervisor.close()

    def _stop_taking_tasks(self) -> None:
        with self._lock:
            self._is_stopping = True


def _prepare_worker() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # Bars come before refits.
    importlib.import_module("zerocast.stream")
