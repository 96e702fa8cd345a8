"""The engine between a tick feed and a publisher."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator

import zmq

from zerocast.adapters.publisher import Publisher
from zerocast.adapters.sockets import Socket, receive
from zerocast.adapters.wire import TickDecoder
from zerocast.stream import Engine, Output
from zerocast.stream.times import EARLIEST, SECOND

log = logging.getLogger("zerocast")

_MOST_MESSAGES_AT_ONCE = 20_000
_LONGEST_WAIT_MS = 100
_SECONDS_BETWEEN_WARNINGS = 10.0
_SECONDS_TO_DRAIN = 10.0
_WORTH_A_WARNING = {
    "malformed": "malformed messages skipped",
    "lost": "ticks lost on the way, as their seq shows",
    "late": "ticks left out, because their bar had closed",
    "far_ahead": "stamps refused, because they lay far ahead",
    "bad_price": "ticks left out for their price",
    "bad_size": "ticks left out for their size",
    "bad_quote": "ticks left out for their quote",
    "no_price_or_quote": "ticks left out for having no price or quote",
    "refits_skipped": "refits skipped, because the one before was still running",
}


class LiveDriver:
    """ZeroMQ's own thread keeps draining the feed while the engine waits for a refit."""

    def __init__(self, engine: Engine, feed: Socket, publisher: Publisher, since: int) -> None:
        """`since` is the time from which the feed has been heard."""
        self.received = 0
        self._engine, self._feed, self._publisher = engine, feed, publisher
        self._decoder = TickDecoder(engine.config._zone)
        self._on_wall = engine.config.clock == "wall"
        self._stale_until = since if self._on_wall else EARLIEST
        self._warned, self._next_warning = Counter(engine.counts), 0.0
        self._poller = zmq.Poller()
        for socket in (feed, publisher.socket):
            self._poller.register(socket, zmq.POLLIN)
        if self._on_wall:
            engine._outage(until=since)
            engine._advance(since)

    @property
    def counts(self) -> Counter[str]:
        return Counter(self._engine.counts) + self._decoder.counts

    def turn(self) -> Iterator[Output]:
        """Wait briefly for ticks or for a bar's end. Yields each output once it is published."""
        self._poller.poll(self._wait_ms())
        return self._handle()

    def last_turns(self) -> Iterator[Output]:
        """Handle what has already arrived."""
        deadline = time.monotonic() + _SECONDS_TO_DRAIN
        while self._feed.poll(0) and time.monotonic() < deadline:
            yield from self._handle()
        if self._feed.poll(0):
            log.warning("stopping with messages from the feed still unread")
        self._warn(force=True)

    def publish(self, outputs: Iterable[Output]) -> Iterator[Output]:
        for output in outputs:
            for event in output.events:
                level = logging.WARNING if event.kind == "refit_failed" else logging.INFO
                log.log(level, "%r: %s", event.symbol, event.message)
                self._publisher.status(event)
            selected = self._engine._wants
            self._publisher.forecasts(
                f for f in output._after(self._stale_until) if selected(f["symbol"])
            )
            yield output

    def _handle(self) -> Iterator[Output]:
        now = time.time_ns()
        messages = receive(self._feed, _MOST_MESSAGES_AT_ONCE)
        self.received += len(messages)
        if len(ticks := self._decoder.decode(frames[-1] for frames in messages)):
            self._engine._push(ticks)
            if len(messages) == _MOST_MESSAGES_AT_ONCE:
                now = min(now, int(ticks.ts.max()))  # Our own backlog must not make ticks late.
        if self._on_wall:
            self._engine._advance(now)
        self._publisher.greet()
        yield from self.publish(self._engine._drain())
        self._warn()

    def _wait_ms(self) -> int:
        closing = self._engine._next_closing() if self._on_wall else None
        if closing is None:
            return _LONGEST_WAIT_MS
        return min(max((closing - time.time_ns()) * 1000 // SECOND + 1, 0), _LONGEST_WAIT_MS)

    def _warn(self, force: bool = False) -> None:
        if time.monotonic() < self._next_warning and not force:
            return
        counts = self.counts
        for name, text in _WORTH_A_WARNING.items():
            if new := counts[name] - self._warned[name]:
                log.warning("%s %s%s", f"{new:,}", text, self._hint(name, counts))
                self._next_warning = time.monotonic() + _SECONDS_BETWEEN_WARNINGS
        self._warned = counts

    def _hint(self, name: str, counts: Counter[str]) -> str:
        if name == "malformed":
            return f"; the last: {self._decoder.last_fault}"
        if name == "late" and self._on_wall and counts["used"] == self._warned["used"]:
            return "; for a recorded feed, use --clock ticks"
        return ""
