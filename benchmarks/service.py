"""A real `zerocast live` process between two plain sockets, by default on the tick clock."""

import json
import multiprocessing
import os
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import zmq

from zerocast.adapters.cli import main

_ARGUMENTS = ("live", "--config", "live.toml")


class Service:
    """It keeps its state and its log in `folder`, and can be started again after a kill.

    Attributes:
        feed: The socket on which to send it ticks.
        seconds_to_start: What the last `start` took.
    """

    def __init__(
        self, folder: Path, settings: dict[str, object], other_feeds: Sequence[str] = ()
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.state = folder / "state"
        self.seconds_to_start = 0.0
        self._context = zmq.Context()

        self.feed = self._context.socket(zmq.XPUB)
        self.feed.sndhwm = 0
        self.feed.setsockopt(zmq.XPUB_VERBOSE, 1)
        self.feed.bind("tcp://127.0.0.1:*")

        with socket.create_server(("127.0.0.1", 0)) as server:
            publish = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        self.subscriber = self._context.socket(zmq.SUB)
        self.subscriber.rcvhwm = 0
        self.subscriber.subscribe(b"forecast/")
        self.subscriber.connect(publish)

        feed = self.feed.getsockopt_string(zmq.LAST_ENDPOINT)
        settings = {
            "clock": "ticks",
            **settings,
            "feed": [feed, *other_feeds],
            "publish": publish,
            "state": "state",
        }
        lines = (f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
        (folder / "live.toml").write_text("".join(lines))

    def start(self) -> None:
        """Returns once it has subscribed to the feed and is publishing."""
        began = time.monotonic()
        while self.feed.poll(0):  # The subscriptions of earlier processes.
            self.feed.recv()
        self.launch()
        while not (self.feed.poll(100) and self.feed.recv().startswith(b"\x01")):
            self._require_running()
        while "publishing on" not in (self.folder / "live.log").read_text():
            self._require_running()
            time.sleep(0.02)
        self.seconds_to_start = time.monotonic() - began

    def launch(self) -> None:
        """`start`, without waiting."""
        command = [str(Path(sys.executable).with_name("zerocast")), *_ARGUMENTS]
        with (self.folder / "live.log").open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, cwd=self.folder)

    def receive(self, wait_ms: int = 0) -> list[bytes]:
        """The forecasts that are waiting, after waiting so long for the first."""
        payloads: list[bytes] = []
        while self.subscriber.poll(0 if payloads else wait_ms):
            payloads.append(self.subscriber.recv_multipart()[1])
        if wait_ms and not payloads:
            self._require_running()
        return payloads

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        self.kill()
        self._context.destroy(linger=0)

    def _require_running(self) -> None:
        self.subscriber.poll(0)  # After a reconnect, a SUB subscribes again only when it is used.
        if self.process.poll() is not None:
            raise RuntimeError((self.folder / "live.log").read_text())


class ForkedService(Service):
    """Each process is a fork of one that has loaded the code, and knows nothing of any state."""

    def launch(self) -> None:
        # The fork server does not inherit sys.path.
        os.environ["PYTHONPATH"] = str(Path(__file__).parent)
        multiprocessing.set_forkserver_preload(["warm_start"])
        (self.folder / "live.log").write_text("")
        self.process = _Fork(self.folder)
        self.process.start()


class _Fork(multiprocessing.context.ForkServerProcess):
    """`zerocast live`, with the methods of `subprocess.Popen`."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def run(self) -> None:
        os.chdir(self._folder)
        with Path("live.log").open("w") as log:
            os.dup2(log.fileno(), sys.stderr.fileno())
        sys.exit(main(_ARGUMENTS))

    def poll(self) -> int | None:
        return self.exitcode

    def wait(self) -> None:
        self.join()
