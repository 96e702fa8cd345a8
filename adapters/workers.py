"""The processes that refits run in, and compilation ahead of the first bar."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any

import numpy as np

from zerocast.stream import Config, Engine
from zerocast.stream.channels import CHANNELS
from zerocast.stream.ticks import Ticks
from zerocast.stream.times import SECOND


def compile_models(config: Config) -> None:
    """Run a little of everything, so that numba compiles it, or loads it, now and only once."""
    rng, size = np.random.default_rng(0), 400
    bid = 100 + rng.integers(-1, 2, size).cumsum() / 100
    values = {"price": bid, "size": rng.integers(1, 100, size), "bid": bid, "ask": bid + 0.01}
    stamps = 1_700_000_000 * SECOND + SECOND * rng.integers(1, 3, size).cumsum()
    settings = {model._forecasts for model in config._models}
    for model in (*config._models, *(c.simple for c in CHANNELS if c.setting in settings)):
        model._compile()
    models = {channel.setting: getattr(config, channel.setting) for channel in CHANNELS}
    engine = Engine(interval="1s", warmup_bars=500, **models)
    engine._push(Ticks.of(stamps, 0, ["-"], **values))
    _ = engine.finish().forecasts


@contextlib.contextmanager
def refit_pool(processes: int) -> Iterator[Executor | None]:
    """With no processes, refits run in the caller."""
    if processes == 0:
        yield None
        return
    pool = _Pool(processes)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


class _Pool(Executor):
    """A worker's death fails the refits under way, and the next ones get new workers."""

    def __init__(self, processes: int) -> None:
        self._processes = processes
        self._pool = self._start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self._pool.shutdown(wait=False)
            self._pool = self._start()
            return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, cancel_futures=cancel_futures)

    def _start(self) -> ProcessPoolExecutor:
        # Forking would copy ZeroMQ's threads and sockets.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(self._processes, context, _prepare_worker)
        pool.submit(int)  # Starts the first worker before a refit has to wait for it.
        return pool


def _prepare_worker() -> None:
    # Ctrl-C reaches the whole group. The parent decides how to stop, and its workers follow it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
