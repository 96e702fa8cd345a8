"""The loop that takes ticks from the feeds, through the engine, to the sinks."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import zmq

from zerocast.adapters.feeds.base import Feed
from zerocast.adapters.feeds.rows import NO_TICKS
from zerocast.adapters.live.admission import Admission
from zerocast.adapters.live.logs import EventLog
from zerocast.adapters.live.merger import FeedMerger
from zerocast.adapters.live.rejects import RejectSamples
from zerocast.adapters.live.system_clock import SystemClock
from zerocast.adapters.live.watched_feed import WatchedFeed
from zerocast.adapters.sink import Sink
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream import Event
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import (
    FeedStatus,
    Input,
    PositionsReceived,
    RegressorsReceived,
    Resumed,
    TicksReceived,
)
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import EARLIEST, SECOND

Apply = Callable[[Input], Iterator[EngineOutput]]

_MILLISECOND = SECOND // 1000
_LONGEST_WAIT_MS = 100
_CLOSING_SOON = SECOND // 2
_SECONDS_TO_DRAIN = 10.0
_KINDS_OF_A_SYMBOL = ("forecast", "horizon", "status")


class LiveDriver:
    """Turns what happens outside into the engine's inputs, and writes its outputs to the sinks.

    It has one thread. ZeroMQ's own keeps draining the feeds while the engine is busy. The methods
    that drive it yield each output once the sinks have it, and act only as they are iterated.

    Args:
        apply: `engine.apply`, or a wrapper that journals each input first.
        sinks: Any others beside the publisher and the log.

    Attributes:
        admission: Decides which new names reach the engine.
        delay: Seconds from the last bar's closing to its last forecast, on the wall clock.
    """

    def __init__(
        self,
        engine: EngineCore,
        apply: Apply,
        feeds: Sequence[Feed],
        publisher: Publisher,
        sinks: Sequence[Sink] = (),
    ) -> None:
        self.engine = engine
        self.feeds = [WatchedFeed(number, feed, engine) for number, feed in enumerate(feeds)]
        self.samples = RejectSamples(engine.resolved.signed)
        self.admission = Admission()
        self.delay = 0.0
        self._apply = apply
        self._publisher = publisher
        self._sinks: list[Sink] = [publisher, EventLog(), *sinks]
        self._on_wall = engine.config.clock == "wall"
        self._merger = FeedMerger(len(feeds), engine.resolved.max_jump_ns)
        self._system_clock = SystemClock()
        self._counts: Counter[str] = Counter()
        """What the engine has not been told yet."""

    @property
    def has_backlog(self) -> bool:
        return any(feed.condition.has_backlog for feed in self.feeds)

    def start(self) -> Iterator[EngineOutput]:
        """Give subscribers what still holds, and tell the engine that we listen from now on."""
        self._publisher.resend(self.engine.open_forecast(), stale_until(self.engine))
        now = time.time_ns() if self._on_wall else 0
        yield from self._take(Resumed(now, feeds=len(self.feeds)))

    def turn(self) -> Iterator[EngineOutput]:
        """Wait briefly for ticks or for a bar's end, and handle them."""
        self._wait()
        yield from self._handle(is_last=False)

    def last_turns(self) -> Iterator[EngineOutput]:
        """Handle what has already arrived, for ten seconds at most."""
        deadline = time.monotonic() + _SECONDS_TO_DRAIN
        yield from self._handle(is_last=False)
        while self.has_backlog and time.monotonic() < deadline:
            yield from self._handle(is_last=False)
        yield from self._handle(is_last=True)

    def go_on_with(self, engine: EngineCore) -> None:
        """Drive an engine that has taken the old one's place, and that `apply` reaches now."""
        old, self.engine = self.engine, engine
        for feed in self.feeds:
            feed.engine = engine
        self.samples = RejectSamples(engine.resolved.signed)
        current = set(filter(engine.resolved.wants, engine.symbols))
        self._publisher.forget(_KINDS_OF_A_SYMBOL, set(old.symbols) - current)
        self._publisher.forget_portfolios(old.config.portfolios.keys() - engine.config.portfolios)
        if engine.config != old.config:  # The open bar will be stored as it is forecast now.
            self._publisher.resend(engine.open_forecast(), stale_until(engine))

    def has_time(self) -> bool:
        """Whether no bar closes within half an interval, so that slow work delays no forecast."""
        return self._time_to_closing() > self.engine.resolved.interval_ns // 2

    def publish(self, outputs: Iterable[EngineOutput]) -> Iterator[EngineOutput]:
        """Write each output to all sinks."""
        for output in outputs:
            for sink in self._sinks:
                sink.write(output)
            yield output

    def _wait(self) -> None:
        readable = [feed for feed in self.feeds if self._may_read(feed)]
        if any(feed.condition.has_backlog for feed in readable):
            return
        poller = zmq.Poller()
        poller.register(self._publisher.socket, zmq.POLLIN)
        for watched in readable:
            for pollable in watched.feed.pollables():
                poller.register(pollable, zmq.POLLIN)
        wait_ms = min(self._time_to_closing() / _MILLISECOND + 1, _LONGEST_WAIT_MS)
        poller.poll(max(int(wait_ms), 0))

    def _time_to_closing(self) -> float:
        closing = self.engine.next_closing() if self._on_wall else None
        return math.inf if closing is None else closing - time.time_ns()

    def _handle(self, is_last: bool) -> Iterator[EngineOutput]:
        self._publisher.greet()
        self._counts["refused_keys"] += self._publisher.security.take_refusals()
        now = time.time_ns()
        if self._on_wall:
            now, was_away, incidents = self._system_clock.read(self._longest_pause())
            self._counts.update(incidents)
            if was_away:
                yield from self._wake(now)

        batches = [self._read(feed, now) for feed in self.feeds]
        if self._on_wall:
            ticks = Ticks.join(batches)
        else:
            waited_for = [feed.is_waited_for and not is_last for feed in self.feeds]
            ticks = self._merger.release(batches, waited_for)
        for feed, batch in zip(self.feeds, batches, strict=True):
            if (regressors := feed.take_regressors()).size:
                yield from self._take(RegressorsReceived(regressors))
            if positions := feed.take_positions():
                yield from self._take(PositionsReceived(positions))
            for change in feed.changes(batch, ticks, now):
                yield from self._tell(change)
        ticks = self.admission.screen(ticks, self.engine, self._counts)
        yield from self._receive(ticks, self._read_up_to(batches, now) if self._on_wall else None)
        self.engine.keep_refits_busy()

    def _read(self, feed: WatchedFeed, now: int) -> Ticks:
        return feed.read(now, self._counts) if self._may_read(feed) else NO_TICKS

    def _may_read(self, feed: WatchedFeed) -> bool:
        """A flood's bars are missing anyway, so no bar that is about to close waits for it."""
        margin = min(self.engine.resolved.interval_ns // 2, _CLOSING_SOON)
        if feed.is_flooding and self._time_to_closing() < margin:
            return False
        return self._merger.has_room(feed.number)

    def _read_up_to(self, batches: Sequence[Ticks], now: int) -> int:
        """The clock waits for a backlog, or our own delay would make its ticks late."""
        for feed, batch in zip(self.feeds, batches, strict=True):
            if feed.holds_the_clock and len(batch):
                now = min(now, max(int(batch.trusted_ts.max()), self.engine.now))
        return now

    def _longest_pause(self) -> float:
        """Ticks that are stamped as we read them would leave false zeros behind a pause."""
        if any(feed.condition.stamps_on_arrival for feed in self.feeds):
            return max(self.engine.resolved.interval_ns, SECOND)
        return math.inf

    def _wake(self, now: int) -> Iterator[EngineOutput]:
        """Resuming ends every outage, so those that go on have to begin anew."""
        yield from self._take(Resumed(now))
        for feed in self.feeds:
            if feed.outage:
                yield from self._take(FeedStatus(feed.number, is_up=False, since=now))

    def _tell(self, change: Event | FeedStatus) -> Iterator[EngineOutput]:
        if isinstance(change, FeedStatus):
            return self._take(change)
        if change.kind == "feed_down":
            self._counts["outages"] += 1
        return self.publish([EngineOutput(self.engine.config, [], [change])])

    def _receive(self, ticks: Ticks, now: int | None) -> Iterator[EngineOutput]:
        closing = self.engine.next_closing() or math.inf
        counts = dict(+self._counts)
        # Every input is journaled, so time alone makes one only once a second, or to close a bar.
        is_due = now is not None and (now >= closing or now > self.engine.now + SECOND)
        if len(ticks) or counts or is_due:
            self._counts.clear()
            yield from self._take(TicksReceived(ticks, now, counts))
            self.samples.take(ticks, self.engine.tally)
        if now is not None and now >= closing:
            self.delay = (time.time_ns() - closing) / SECOND

    def _take(self, received: Input) -> Iterator[EngineOutput]:
        return self.publish(self._apply(received))


def stale_until(engine: EngineCore) -> int:
    """The forecast of a bar that was over by this time is not worth sending again."""
    return time.time_ns() if engine.config.clock == "wall" else EARLIEST
