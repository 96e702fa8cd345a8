"""Work on a Dask cluster. Dask is optional, and is imported only here and only when asked for."""

import contextlib
import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from zerocast.adapters.parallel.task_runner import SECONDS_BETWEEN_LOOKS, Result
from zerocast.models import InputError

log = logging.getLogger("zerocast")

# All in seconds.
_TO_ANSWER = 10.0
_PATIENCE = 60.0
"""Of a replay, which has no one else to turn to, with a silent scheduler or one without workers."""
_BETWEEN_CHECKS = 2.0
_MOST_REFITS_AT_ONCE = 64


class ClusterTeam:
    """The tasks of a replay. Dask repeats those of a worker that dies."""

    def __init__(self, address: str) -> None:
        self._link = _Link(address)
        try:
            self._link.connect()
            self.size = self._wait_for_workers()
        except BaseException:
            self.close()
            raise

    def require_access(self, paths: Sequence[Path]) -> None:
        with self._link.asking() as client:
            absent = client.run(
                lambda: next((path for path in paths if not path.exists()), None),
                on_error="ignore",
            )
        for worker, path in absent.items():
            if path is not None:
                raise InputError(
                    f"the worker {worker} cannot see {path}; every worker needs the tick files "
                    "and the --out folder under the same paths"
                )

    def run(
        self,
        tasks: Sequence[Callable[[], Result]],
        on_wait: Callable[[], None],
        needs_models: bool = True,
    ) -> list[Result]:
        futures, results = dict(enumerate(map(self._link.submit, tasks))), {}
        next_check = time.monotonic() + _BETWEEN_CHECKS
        while futures:
            time.sleep(SECONDS_BETWEEN_LOOKS / 4)
            for number, future in list(futures.items()):
                if future.done() and (outcome := self._link.outcome(future)) is not None:
                    results[number] = outcome[0]
                    del futures[number]
            on_wait()
            if time.monotonic() > next_check:
                self._wait_for_workers()
                next_check = time.monotonic() + _BETWEEN_CHECKS
        return [results[number] for number in range(len(tasks))]

    def close(self) -> None:
        self._link.close()

    def _wait_for_workers(self) -> int:
        deadline = time.monotonic() + _PATIENCE
        while not (threads := self._link.threads(_PATIENCE)):
            if time.monotonic() > deadline:
                raise self._link.error(f"has had no worker for {_PATIENCE:g} s")
            time.sleep(SECONDS_BETWEEN_LOOKS)
        return threads


class ClusterPool(Executor):
    """Refits on the cluster while it is up, and in the `local` pool at all other times."""

    def __init__(
        self, address: str, local: Executor, timeout: float | None, must_be_up: bool
    ) -> None:
        self._address, self._local, self._timeout = address, local, timeout
        self._link, self._threads = _Link(address), ThreadPoolExecutor(_MOST_REFITS_AT_ONCE)
        self._is_up: bool | None = None
        self._stop, self._has_warned = threading.Event(), False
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

    def _run(self, work: Callable[[], Any]) -> Any:
        try:
            if self._is_up and (outcome := self._on_cluster(work)) is not None:
                return outcome[0]
        except Exception as error:
            if not (self._has_warned or self._stop.is_set()):
                self._has_warned = True
                log.warning("%s; refits that fail on the cluster run locally", error)
        return self._local.submit(work).result()

    def _on_cluster(self, work: Callable[[], Any]) -> tuple[Any] | None:
        future, began, pause = self._link.submit(work), time.monotonic(), 0.005
        while self._is_up and not self._stop.wait(pause := min(1.3 * pause, 0.1)):
            if future.done() and (outcome := self._link.outcome(future)) is not None:
                return outcome
            if self._timeout and time.monotonic() > began + self._timeout:
                raise TimeoutError(f"no result within {self._timeout:g} s")
        return None

    def _watch(self) -> None:
        while not self._stop.is_set():
            try:
                self._check()
            except InputError as error:
                if self._is_up is not False and not self._stop.is_set():
                    log.warning("%s; refits run on local workers until it is back", error)
                self._is_up = False
            self._stop.wait(_BETWEEN_CHECKS)
        self._link.close()

    def _check(self) -> None:
        self._link.connect()
        if not self._link.threads(_TO_ANSWER):
            raise self._link.error("has no workers")
        if not self._is_up:
            log.info("refits run on the cluster at %s", self._address)
            self._is_up, self._has_warned = True, False


class _Link:
    """A Dask client whose every wait ends, and whose every failure is an `InputError`."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--cluster needs Dask: pip install 'zerocast[dask]'") from None
        # It would print tracebacks for what we report in a line.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self._dask, self._address, self._version = distributed, address, version("zerocast")
        self._client: Any = None

    def connect(self) -> None:
        if self._client is None or self._client.status != "running":
            self.close()
            with self.asking():
                # A client that fails over a malformed address would hang the exit.
                scheme, place = self._dask.comm.parse_address(self._address)
                self._dask.comm.registry.get_backend(scheme).resolve_address(place)
                self._client = self._dask.Client(
                    self._address, timeout=_TO_ANSWER, set_as_default=False
                )

    def threads(self, timeout: float) -> int:
        with self.asking() as client:
            return sum(client.sync(client.scheduler.ncores, callback_timeout=timeout).values())

    def submit(self, task: Callable[[], Any]) -> Any:
        # Dask sends a nested function as code. So the scheduler need not import zerocast, which
        # would hold it up for seconds.
        def zerocast_task(wanted: str, packed: bytes) -> tuple[Any, Exception | str | None]:
            """A task's own error is returned, which sets it apart from those of the cluster."""
            try:
                if (found := version("zerocast")) != wanted:
                    return None, f"has a worker with zerocast {found}, and not {wanted}"
                work = pickle.loads(packed)
            except ImportError as error:
                return None, f"needs this zerocast on every worker: {error}"
            try:
                return work(), None
            except Exception as error:
                return None, error

        with self.asking() as client:
            return client.submit(zerocast_task, self._version, pickle.dumps(task), pure=False)

    def outcome(self, future: Any) -> tuple[Any] | None:
        """Of a task that is done, or None if its worker has since died and it runs again."""
        with self.asking():
            try:
                result, error = future.result(_TO_ANSWER)
            except TimeoutError:
                return None
            except self._dask.KilledWorker:
                raise self.error(
                    "lost every worker that tried one task; is memory short?"
                ) from None
        if error is not None:
            raise self.error(error) if isinstance(error, str) else error
        return (result,)

    @contextlib.contextmanager
    def asking(self) -> Iterator[Any]:
        try:
            yield self._client
        except InputError:
            raise
        except (Exception, CancelledError) as cause:
            reason = str(cause).partition("\n")[0] or type(cause).__name__
            is_lost = self._client is not None and self._client.status != "running"
            raise self.error(
                f"cannot be reached: {'the connection was lost' if is_lost else reason}"
            ) from None

    def error(self, text: str) -> InputError:
        return InputError(f"the cluster at {self._address} {text}")

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception, CancelledError):
                client.close(timeout=2)
