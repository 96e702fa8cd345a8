"""The engine between the feeds and a publisher."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import pandas as pd
import zmq

from zerocast.adapters.feeds.connection import Connection
from zerocast.adapters.feeds.decoding import NO_TICKS
from zerocast.adapters.feeds.pace import Pace
from zerocast.adapters.feeds.watchdog import NEVER_SPOKE
from zerocast.adapters.live.logs import Samples, log_events
from zerocast.adapters.live.source import Source
from zerocast.adapters.live.system_clock import SystemClock
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream import Event
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import FeedStatus, Input, Resumed, TicksReceived
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import EARLIEST, SECOND

Apply = Callable[[Input], Iterator[EngineOutput]]

_LONGEST_WAIT_MS = 100
_SECONDS_TO_DRAIN = 10.0


class LiveDriver:
    """ZeroMQ's own thread keeps draining the feeds while the engine waits for a refit."""

    def __init__(
        self,
        engine: EngineCore,
        apply: Apply,
        connections: Sequence[Connection],
        publisher: Publisher,
    ) -> None:
        self.engine, self._apply, self._publisher = engine, apply, publisher
        self.sources = [
            Source(number, each, engine.config, engine.intake.feeds[number])
            for number, each in enumerate(connections)
        ]
        self.delay = 0.0
        """Seconds from the last bar's closing to its last forecast, on the wall clock."""
        self._on_wall = engine.config.clock == "wall"
        self._pace = Pace(len(connections), resolved(engine.config).max_jump_ns)
        self._counts: Counter[str] = Counter()
        self.samples, self._system_clock = Samples(), SystemClock()
        self._poller = zmq.Poller()
        for socket in (publisher.socket, *(each.monitor for each in connections)):
            self._poller.register(socket, zmq.POLLIN)

    def start(self) -> Iterator[EngineOutput]:
        self._publisher.publish(self.engine.open_forecast(), self.stale_until())
        return self._take(Resumed(time.time_ns() if self._on_wall else 0, len(self.sources)))

    def stale_until(self) -> int:
        return time.time_ns() if self._on_wall else EARLIEST

    def turn(self) -> Iterator[EngineOutput]:
        """Wait briefly for ticks or for a bar's end. Yields each output once it is published."""
        for source in self.sources:
            self._poller.register(
                source.connection.socket, zmq.POLLIN * self._pace.has_room(source.number)
            )
        self._poller.poll(0 if any(s.decoder.unread for s in self.sources) else self._wait_ms())
        return self._handle(is_last=False)

    def last_turns(self) -> Iterator[EngineOutput]:
        """Handle what has already arrived."""
        deadline = time.monotonic() + _SECONDS_TO_DRAIN
        while self.has_unread() and time.monotonic() < deadline:
            yield from self._handle(is_last=False)
        yield from self._handle(is_last=True)

    def has_unread(self) -> bool:
        return any(s.decoder.unread or s.connection.socket.poll(0) for s in self.sources)

    def trouble(self, source: Source) -> str | None:
        """Why a feed is not sound."""
        intake = self.engine.intake
        record = intake.feeds[source.number]
        if not source.connection.is_up:
            return source.trouble or "is not connected"
        if record.is_mostly_refused:
            return "has most of its ticks refused"
        if not record.has_spoken:
            return NEVER_SPOKE + source.decoder.hint_when_silent
        if source.trouble is None and intake.silences.is_silent(source.number):
            return "has been silent for far longer than usual"
        return source.trouble

    def has_time(self) -> bool:
        """Whether the open bar is in its first half."""
        closing = self.engine.next_closing() if self._on_wall else None
        return (
            closing is None
            or closing - time.time_ns() > resolved(self.engine.config).interval_ns // 2
        )

    def publish(self, outputs: Iterable[EngineOutput]) -> Iterator[EngineOutput]:
        for output in outputs:
            self._publisher.publish(output)
            log_events(output.events)
            yield output

    def _take(self, record: Input) -> Iterator[EngineOutput]:
        return self.publish(self._apply(record))

    def _handle(self, is_last: bool) -> Iterator[EngineOutput]:
        self._publisher.greet()
        now, clock = time.time_ns(), self.engine.clock
        if self._on_wall:
            now, was_away = self._system_clock.read(self._counts, self._longest_pause())
            if was_away:
                yield from self._wake(now)
        batches = [
            source.read(now, clock.now, self._counts)
            if self._pace.has_room(source.number)
            else NO_TICKS
            for source in self.sources
        ]
        waited_for = [source.is_waited_for and not is_last for source in self.sources]
        ticks = Ticks.join(batches) if self._on_wall else self._pace.release(batches, waited_for)
        for source, batch in zip(self.sources, batches, strict=True):
            for link, message in source.changes(batch, ticks, now, clock.now):
                yield from self._tell(link, message, now)
        for source, batch in zip(self.sources, batches, strict=True):
            if source.has_more and len(batch):  # Our own backlog must not make ticks late.
                now = min(now, max(int(batch.trusted_ts.max()), clock.now))
        yield from self._hear(ticks, now if self._on_wall else None)

    def _wake(self, now: int) -> Iterator[EngineOutput]:
        """Waking ends every outage, so those that go on begin anew."""
        yield from self._take(Resumed(now))
        for source in self.sources:
            if source.trouble:
                yield from self._take(FeedStatus(source.number, False, now))

    def _longest_pause(self) -> float:
        """Ticks that are stamped as we read them would leave false zeros behind."""
        if any(source.decoder.stamps_on_arrival for source in self.sources):
            return max(resolved(self.engine.config).interval_ns, SECOND)
        return math.inf

    def _hear(self, ticks: Ticks, now: int | None) -> Iterator[EngineOutput]:
        closing = self.engine.next_closing()
        is_closing = now is not None and closing is not None and now >= closing
        if (
            len(ticks)
            or self._counts
            or is_closing
            or (now and now > self.engine.clock.now + SECOND)
        ):
            counts, self._counts = dict(+self._counts), Counter()
            yield from self._take(TicksReceived(ticks, now, counts))
            self.samples.take(ticks, self.engine.tally)
        if is_closing and closing is not None:
            self.delay = (time.time_ns() - closing) / SECOND
        self.engine.panel.refits.keep_busy()

    def _tell(self, link: FeedStatus, message: str | None, now: int) -> Iterator[EngineOutput]:
        if message is not None:
            self._counts["outages"] += not link.is_up
            kind, details = "feed_up" if link.is_up else "feed_down", {"feed": link.feed}
            log_events([event := Event(kind, "", pd.Timestamp(now, tz="UTC"), message, details)])
            self._publisher.status(event)
        return self._take(link)

    def _wait_ms(self) -> int:
        closing = self.engine.next_closing() if self._on_wall else None
        if closing is None:
            return _LONGEST_WAIT_MS
        return min(max((closing - time.time_ns()) * 1000 // SECOND + 1, 0), _LONGEST_WAIT_MS)
