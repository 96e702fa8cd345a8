"""Recorded ticks sent out as a live feed."""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterable

import numpy as np
import zmq

from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import ZmqContext, new_publisher, receive
from zerocast.adapters.transport.wire import Frames, TickEncoder
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.ingest.clock import Clock
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import NO_TIME, SECOND

_BACKLOG = 100_000
_POLL_MS = 100
_SECONDS_TO_SUBSCRIBE = 0.1
_SECONDS_OF_A_BURST = 0.02
_LONGEST_BURST_NS = 10**17
_MOST_ROWS_IN_A_BURST = 10_000
_SECONDS_BETWEEN_HEARTBEATS = 0.25


class TickPlayer:
    """Publishes ticks at the market's pace. It waits for a slow subscriber, and drops nothing.

    Args:
        address: Where to bind.
        speed: Market seconds in a real one. Time with the market closed is skipped.
        stop: Ends the playing early once it is set.

    Attributes:
        sent: How many messages have gone out, heartbeats included.
        left_out: The rows that could not be used, by reason.
    """

    def __init__(
        self,
        context: ZmqContext,
        address: str,
        config: Config,
        speed: float,
        stop: threading.Event,
        security: Security,
    ) -> None:
        self._socket = new_publisher(context, backlog=_BACKLOG, wait=True)
        self._socket.sndtimeo = _POLL_MS
        self.address = security.bind(self._socket, address)
        self.sent = 0
        self.left_out: Counter[str] = Counter()
        self._config = resolved(config.updated({"clock": "ticks"}))
        self._speed = speed
        self._stop = stop
        self._encoder = TickEncoder()
        self._market_time: int | None = None
        self._due = 0.0
        """When the ticks of `_market_time` are due, on the monotonic clock."""

    def wait_for_subscriber(self) -> None:
        while not (self._stop.is_set() or self._socket.poll(_POLL_MS)):
            pass
        # One subscriber may name several topics, and they arrive one by one.
        while receive(self._socket, _BACKLOG) and not self._stop.wait(_SECONDS_TO_SUBSCRIBE):
            pass

    def run(self, batches: Iterable[Ticks]) -> None:
        """Send all the ticks, and then the heartbeats that close their last full bar."""
        self._due = time.monotonic()
        # Our heartbeats would confirm a wild stamp, so it is refused here as a replay refuses it.
        clock = Clock(self._config, self.left_out)
        for batch in batches:
            is_invalid = np.any(list(batch.faults(self._config.signed).values()), axis=0)
            self.left_out["invalid"] += int(is_invalid.sum())
            for admitted in clock.admit(batch.refusing(is_invalid, keep_stamps=True)):
                self._play(admitted.ticks)
            if self._stop.is_set():
                return
        for admitted in clock.release():
            self._play(admitted.ticks)
        if self._market_time is not None:
            last = self._encoder.heartbeat(self._market_time + self._config.lateness_ns)
            self._send(last)
            self._send(last)  # If the engine holds that stamp as a jump, this confirms it.
        self._socket.linger = -1

    def close(self) -> None:
        """Wait until all has gone out, unless told to stop."""
        self._socket.close(0 if self._stop.is_set() else None)

    def _play(self, ticks: Ticks) -> None:
        chosen = self._config.symbols
        is_wanted = [not chosen or symbol in chosen for symbol in ticks.symbols]
        ticks = ticks[np.array([*is_wanted, False])[ticks.code] & (ticks.ts != NO_TIME)]
        # A refused row's stamp may be anything, so it goes out with the row before it.
        times = np.maximum.accumulate(ticks.trusted_ts)
        burst = int(min(_SECONDS_OF_A_BURST * self._speed * SECOND, _LONGEST_BURST_NS))
        first = 0
        while first < len(ticks) and not self._stop.is_set():
            self._wait_until(int(times[first]))
            stop = int(times.searchsorted(times[first] + burst, "right"))
            stop = min(stop, first + _MOST_ROWS_IN_A_BURST)
            for frames in self._encoder.encode(ticks[first:stop]):
                self._send(frames)
            self._move_to(int(times[stop - 1]))
            first = stop

    def _move_to(self, stamp: int) -> None:
        if stamp == NO_TIME:
            return
        if self._market_time is not None:
            stamp = max(stamp, self._market_time)
            open_time = self._config.session.open_time(self._market_time, stamp)
            if open_time < math.inf:
                self._due += open_time / SECOND / self._speed
        self._market_time = stamp

    def _wait_until(self, stamp: int) -> None:
        """Pause as the market did, and keep its clock going with heartbeats."""
        since = self._market_time
        began = self._due
        self._move_to(stamp)
        if since is None:
            return
        while self._due - time.monotonic() > _SECONDS_BETWEEN_HEARTBEATS:
            if self._stop.wait(_SECONDS_BETWEEN_HEARTBEATS):
                return
            now = since + int((time.monotonic() - began) * self._speed * SECOND)
            if now < stamp:
                self._beat(since, now)
        if (left := self._due - time.monotonic()) > 0:
            self._stop.wait(left)

    def _beat(self, since: int, now: int) -> None:
        """A heartbeat in a later day would begin that day, which the ticks alone may not do."""
        for *_, day_close in self._config.session.spans(since, since)[:1].tolist():
            if now < day_close + self._config.interval_ns:
                self._send(self._encoder.heartbeat(min(now, day_close - 1)))

    def _send(self, frames: Frames) -> None:
        while not self._stop.is_set():
            try:
                self._socket.send_multipart(frames)
            except zmq.Again:
                continue
            self.sent += 1
            return
