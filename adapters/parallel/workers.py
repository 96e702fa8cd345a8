"""The processes that refits run in, and compilation ahead of the first bar."""

import contextlib
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from typing import Any

import numpy as np

from zerocast.adapters.parallel.cluster import ClusterPool
from zerocast.adapters.parallel.task_runner import follow_parent
from zerocast.models.core.choice import target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import compile_loops
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND
from zerocast.stream.targets.channels import TARGETS


def compile_models(config: Config) -> None:
    """Run a little of everything, so that numba compiles it, or loads it, now and only once."""
    rng, size = np.random.default_rng(0), 400
    bid = 100 + rng.integers(-1, 2, size).cumsum() / 100
    values = {"price": bid, "size": rng.integers(1, 100, size), "bid": bid, "ask": bid + 0.01}
    stamps = 1_700_000_000 * SECOND + SECOND * rng.integers(1, 3, size).cumsum()
    settings = {target_of(model) for model in resolved(config).models}
    for model in (*resolved(config).models, *(c.simple for c in TARGETS if c.setting in settings)):
        compile_loops(dynamics_of(model))
    models = {channel.setting: getattr(config, channel.setting) for channel in TARGETS}
    engine = EngineCore(Config(interval="1s", warmup_bars=500, **models))
    engine.push(Ticks.of(stamps, 0, ["-"], **values))
    _ = EngineOutput.join(engine.config, engine.finish()).forecasts


@contextlib.contextmanager
def refit_pool(
    processes: int,
    timeout: float | None = None,
    cluster: str | None = None,
    *,
    fall_back: bool = True,
) -> Iterator[Executor | None]:
    """With no processes and no cluster, refits run in the caller, and no timeout applies.

    Local processes stand in for a cluster that is out. Without `fall_back`, it must be up at first.
    """
    if processes == 0 and not cluster:
        yield None
        return
    with contextlib.ExitStack() as stack:
        pool: Executor = _Pool(processes or 1, timeout or None)
        stack.callback(pool.shutdown, cancel_futures=True)
        if cluster:
            pool = ClusterPool(cluster, pool, timeout or None, must_be_up=not fall_back)
            stack.callback(pool.shutdown)
        yield pool


class _Worker:
    """One process, which is replaced when it dies or is killed."""

    _is_dead: bool

    def __init__(self) -> None:
        self._start()

    def run(self, timeout: float | None, work: Callable[[], Any]) -> Any:
        if self._is_dead:
            self._start()
        try:
            self._ready.result()
            future = self._pool.submit(work)
            if not wait([future], timeout).done:
                self.stop()
                raise TimeoutError(f"no result within {timeout:g} s")
            return future.result()
        except BrokenExecutor:
            self._pool.shutdown(wait=False)
            self._is_dead = True
            raise

    def stop(self) -> None:
        # The standard library has no public way to end work that is under way.
        for process in list((self._pool._processes or {}).values()):
            process.kill()
        self._is_dead = True
        self._pool.shutdown(wait=False)

    def _start(self) -> None:
        # Forking would copy ZeroMQ's threads and sockets.
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)
        with _interrupts_held():
            self._ready, self._is_dead = self._pool.submit(int), False


class _Pool(Executor):
    """A worker's death or hang costs only its own task. After a death, that is tried once more."""

    def __init__(self, processes: int, timeout: float | None) -> None:
        self._threads, self._timeout = ThreadPoolExecutor(processes), timeout
        self._workers = [_Worker()]  # The first starts before a refit has to wait for it.
        self._idle = deque(self._workers)
        self._is_stopping = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_stopping = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.stop()

    def _run(self, work: Callable[[], Any]) -> Any:
        try:
            worker = self._idle.pop()
        except IndexError:
            self._workers.append(worker := _Worker())
        try:
            return worker.run(self._timeout, work)
        except BrokenExecutor:
            if self._is_stopping:
                raise
            return worker.run(self._timeout, work)
        finally:
            self._idle.append(worker)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new process inherits this, so Ctrl-C cannot break into its imports with a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _prepare_worker() -> None:
    follow_parent()
    if hasattr(os, "nice"):
        os.nice(5)
