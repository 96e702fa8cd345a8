"""Recorded ticks sent out as a live feed."""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import zmq

from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import new_publisher
from zerocast.adapters.transport.wire import Frames, TickEncoder
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.ingest.clock import Clock
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import NO_TIME, SECOND

_BACKLOG = 100_000
_PAUSE = 0.02
_HEARTBEAT_EVERY = 0.25


class Feed:
    """It waits for a subscriber, and for a slow one too, so that nothing is dropped.

    Args:
        speed: Market seconds in a real one. Time with the market closed is skipped.
    """

    def __init__(
        self,
        context: zmq.Context[Any],
        address: str,
        config: Config,
        speed: float,
        stop: threading.Event,
        security: Security,
    ) -> None:
        self._socket = new_publisher(context, backlog=_BACKLOG, wait=True)
        self._socket.sndtimeo = 100
        self.address = security.bind(self._socket, address)
        self.sent = 0
        self.left_out: Counter[str] = Counter()
        self._config, self._speed, self._stop = config, speed, stop
        self._encoder = TickEncoder()
        self._last_stamp: int | None = None
        self._last_due = 0.0

    def wait_for_subscriber(self) -> None:
        while not (self._stop.is_set() or self._socket.poll(100)):
            pass
        # One subscriber may name several topics, and they arrive one by one.
        self._stop.wait(0.1)

    def run(self, batches: Iterable[Ticks]) -> None:
        self._last_due = time.monotonic()
        # Our heartbeats would confirm a wild stamp, so it is refused here as a replay refuses it.
        clock = Clock(resolved(self._config.updated({"clock": "ticks"})), self.left_out)
        for batch in batches:
            invalid = np.any(list(batch.faults(resolved(self._config).signed).values()), axis=0)
            self.left_out["invalid"] += int(invalid.sum())
            for trusted, _ in clock.admit(batch.refusing(invalid, keep_stamps=True)):
                self._send_batch(trusted)
            if self._stop.is_set():
                return
        for trusted, _ in clock.release():
            self._send_batch(trusted)
        if self._last_stamp is not None:
            # The first lets the last full bar close. The second confirms a stamp that was held.
            for _ in range(2):
                self._send(
                    self._encoder.heartbeat(self._last_stamp + resolved(self._config).lateness_ns)
                )
        self._socket.linger = -1

    def close(self) -> None:
        self._socket.close(0 if self._stop.is_set() else None)

    def _send_batch(self, ticks: Ticks) -> None:
        wanted = [not self._config.symbols or s in self._config.symbols for s in ticks.symbols]
        ticks = ticks[np.array([*wanted, False])[ticks.code] & (ticks.ts != NO_TIME)]
        at, at_once = 0, min(_PAUSE * self._speed * SECOND, 10**17)
        while at < len(ticks) and not self._stop.is_set():
            self._wait_until(int(ticks.ts[at]))
            stop = min(
                int(ticks.ts.searchsorted(ticks.ts[at] + int(at_once), "right")), at + 10_000
            )
            for frames in self._encoder.encode(ticks[at:stop]):
                self._send(frames)
            self._move_to(int(ticks.ts[stop - 1]))
            at = stop

    def _move_to(self, stamp: int) -> None:
        if self._last_stamp is not None and self._speed < math.inf:
            open_time = resolved(self._config).session.open_time(self._last_stamp, stamp)
            self._last_due += open_time / SECOND / self._speed if open_time < math.inf else 0.0
        self._last_stamp = stamp

    def _wait_until(self, stamp: int) -> None:
        """Pause as the market did, and keep its clock going with heartbeats."""
        since, began = self._last_stamp, self._last_due
        self._move_to(stamp)
        while since is not None and (left := self._last_due - time.monotonic()) > 0:
            if self._stop.wait(min(left, _HEARTBEAT_EVERY)) or left <= _HEARTBEAT_EVERY:
                return
            now = since + int((time.monotonic() - began) * self._speed * SECOND)
            # A heartbeat in a later day would begin that day, which the ticks alone may not do.
            today = resolved(self._config).session.spans(since, since)
            if len(today) and now < min(stamp, today[0, 3] + resolved(self._config).interval_ns):
                self._send(self._encoder.heartbeat(min(now, int(today[0, 3]) - 1)))

    def _send(self, frames: Frames) -> None:
        while not self._stop.is_set():
            try:
                self._socket.send_multipart(frames)
            except zmq.Again:
                continue
            self.sent += 1
            return
