"""The server as a child of the service, at a lower priority, so that it never holds up a bar."""

import contextlib
import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path
from socket import socket
from typing import Self

from zerocast.adapters.http.access import Access, listen
from zerocast.adapters.parallel.supervisor import end_with_parent, interrupts_held
from zerocast.adapters.settings.options import RunSettings
from zerocast.models import InputError

log = logging.getLogger("zerocast")

_NICENESS = 15
_FIRST_SECONDS_TO_RESTART = 1.0
_MOST_SECONDS_TO_RESTART = 60.0


class ServerBeside:
    """A context in which a folder is served. The process is started again if it dies.

    Args:
        publisher: The address that the service has bound, which the server follows.
        prepare: Sets up the log of the new process.

    Raises:
        InputError: The address `run.http` or the token cannot be used.
    """

    def __init__(
        self, run: RunSettings, folder: Path, publisher: str, prepare: Callable[[], None]
    ) -> None:
        # It is bound here, so that a wrong address stops the service before it begins.
        self.listener, access = listen(run)
        key = run.key if run.allowed_keys else None
        self._work = partial(_serve, folder, self.listener, access, publisher, key, prepare)
        self._is_stopping = threading.Event()
        self._lock = threading.Lock()
        self._process: BaseProcess | None = None
        self._keeper = threading.Thread(target=self._keep_running, daemon=True)

    def __enter__(self) -> Self:
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_stopping.set()
            if self._process is not None:
                self._process.kill()  # It only reads, so it has nothing to finish.
        self._keeper.join()
        self.listener.close()

    def _keep_running(self) -> None:
        pause = _FIRST_SECONDS_TO_RESTART
        while True:
            try:
                cause = self._run_once()
            except OSError as error:
                cause = f"could not be started: {error}"
            # A signal to the whole group may reach the child first.
            if self._is_stopping.wait(pause):
                return
            log.warning("the HTTP server %s; starting it again", cause)
            pause = min(2 * pause, _MOST_SECONDS_TO_RESTART)

    def _run_once(self) -> str:
        with self._lock, interrupts_held("spawn"):
            if self._is_stopping.is_set():
                return "is not needed"
            process = multiprocessing.get_context("spawn").Process(target=self._work, daemon=True)
            process.start()
            self._process = process
        if hasattr(os, "setpriority") and process.pid:
            with contextlib.suppress(OSError):  # It may have ended already.
                os.setpriority(os.PRIO_PROCESS, process.pid, os.nice(0) + _NICENESS)
        process.join()
        return f"ended with status {process.exitcode}"


def _serve(
    folder: Path,
    listener: socket,
    access: Access,
    publisher: str,
    key: str | None,
    prepare: Callable[[], None],
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    prepare()
    # Only the child loads the framework and the database.
    from zerocast.adapters.http.relay import Followed
    from zerocast.adapters.http.server import serve_folder

    followed = Followed(_reachable(publisher), key, server_key=key)
    try:
        serve_folder(folder, listener, access, followed, threading.Event())
    except InputError as error:
        log.error("cannot serve %s: %s", folder, error)


def _reachable(bound: str) -> str:
    """A socket that is bound to every interface is reached on loopback."""
    bound = re.sub(r"^tcp://0\.0\.0\.0:", "tcp://127.0.0.1:", bound)
    return re.sub(r"^tcp://\[::\]:", "tcp://[::1]:", bound)
