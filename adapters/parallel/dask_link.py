"""A Dask client. Dask is optional, and is imported only here and only when asked for."""

import contextlib
import logging
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from zerocast.models import InputError, WorkerError

if TYPE_CHECKING:
    from distributed import Client, Future

SECONDS_TO_ANSWER = 10.0


class TaskDone(NamedTuple):
    """A task's result, which may itself be None."""

    result: Any


class DaskLink:
    """A client whose every wait ends, and whose every failure is a `WorkerError`."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--cluster needs Dask: pip install 'dask[distributed]', or zerocast's extra 'dask'"
            ) from None
        # It would print tracebacks for what we report in a line.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self._dask = distributed
        self._address = address
        self._version = version("zerocast")
        self._client: Client | None = None

    def connect(self) -> None:
        """Connect, unless the connection stands."""
        if self._client is not None and self._client.status == "running":
            return
        self.close()
        with self._asking():
            # A client that fails over a malformed address would hang the exit.
            scheme, place = self._dask.comm.parse_address(self._address)
            self._dask.comm.registry.get_backend(scheme).resolve_address(place)
            self._client = self._dask.Client(
                self._address, timeout=SECONDS_TO_ANSWER, set_as_default=False
            )

    def threads(self, timeout: float | None = None) -> int:
        """How many tasks the workers can run at once."""
        timeout = timeout or SECONDS_TO_ANSWER
        with self._asking() as client:
            return sum(client.sync(client.scheduler.ncores, callback_timeout=timeout).values())

    def absent_paths(self, paths: Sequence[Path]) -> dict[str, list[Path]]:
        """Those that each worker cannot see, by its address."""
        with self._asking() as client:
            return client.run(
                lambda: [path for path in paths if not path.exists()], on_error="ignore"
            )

    def submit(self, task: Callable[[], Any]) -> "Future":
        # Dask sends a nested function as code. So the scheduler need not import zerocast, which
        # would hold it up for seconds.
        def zerocast_task(wanted: str, packed: bytes) -> tuple[Any, Exception | str | None]:
            """A task's own error is returned, which sets it apart from those of the cluster."""
            try:
                found = version("zerocast")
                if found != wanted:
                    return None, f"has a worker with zerocast {found}, and not {wanted}"
                work = pickle.loads(packed)
            except ImportError as error:
                return None, f"needs this zerocast on every worker: {error}"
            try:
                return work(), None
            except Exception as error:
                return None, error

        with self._asking() as client:
            return client.submit(zerocast_task, self._version, pickle.dumps(task), pure=False)

    def poll(self, future: "Future") -> TaskDone | None:
        """A task's result, or None while it runs. It raises the task's own error."""
        if not future.done():
            return None
        with self._asking():
            try:
                result, error = future.result(SECONDS_TO_ANSWER)
            except TimeoutError:  # Its worker has died since, and it runs again.
                return None
            except self._dask.KilledWorker:
                cause = "lost every worker that tried one task; is memory short?"
                raise self.error(cause) from None
        if isinstance(error, str):
            raise self.error(error)
        if error is not None:
            raise error
        return TaskDone(result)

    def error(self, text: str) -> WorkerError:
        return WorkerError(f"the cluster at {self._address} {text}")

    def close(self) -> None:
        client = self._client
        self._client = None
        if client is not None:
            with contextlib.suppress(Exception, CancelledError):
                client.close(timeout=2)

    @contextlib.contextmanager
    def _asking(self) -> Iterator["Client"]:
        try:
            yield self._client
        except WorkerError:
            raise
        except (Exception, CancelledError) as cause:
            if self._client is not None and self._client.status != "running":
                reason = "the connection was lost"
            else:
                reason = str(cause).partition("\n")[0] or type(cause).__name__
            raise self.error(f"cannot be reached: {reason}") from None
