"""Keeps a running service within `max_memory`, and forgets the symbols that have expired."""

import math
import time
from collections.abc import Iterator

import pandas as pd

from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.live.memory_guard import MemoryGuard
from zerocast.adapters.live.reporter import Condition
from zerocast.adapters.settings.options import RunSettings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.status import Usage
from zerocast.stream import Event
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import DAY, parse_duration

_SECONDS_BETWEEN_LOOKS = 1.0


class Bounds:
    """Each of its changes to the engine is saved in a base snapshot."""

    def __init__(self, durable: DurableEngine, driver: LiveDriver, run: RunSettings) -> None:
        self._durable = durable
        self._driver = driver
        self._memory = MemoryGuard(run.memory())
        self._look_at = -math.inf
        self._swept_at: int | None = None
        self.expire_after = run.expire_after
        driver.admission.room = self._memory.room(driver.engine.resolved)

    def keep(self, has_time: bool) -> Iterator[EngineOutput]:
        """Do what is due. `has_time` says that no bar is about to close."""
        if (now := time.monotonic()) >= self._look_at:
            self._look_at = now + _SECONDS_BETWEEN_LOOKS
            self._memory.look()
            self._driver.admission.room = self._memory.room(self._driver.engine.resolved)
        closed_until = self._driver.engine.timeline.closed_until
        if has_time and closed_until != self._swept_at:
            self._swept_at = closed_until
            yield from self._expire()
            self._fit_history()

    def condition(self) -> Condition:
        engine, admission, disk = self._driver.engine, self._driver.admission, self._durable.disk
        warnings = [*admission.warnings(), *disk.warnings()]
        if (bars := engine.panel.history.window_bars) < engine.resolved.window_bars:
            warnings.append(f"to stay within max_memory, refits read only {bars:,} bars")
        return Condition(
            troubles=[
                *self._memory.troubles(),
                *admission.troubles(engine.now),
                *self._durable.troubles(),
            ],
            warnings=warnings,
            memory=Usage(used=self._memory.used, bound=self._memory.budget.total),
            disk=Usage(used=disk.used, bound=disk.bound),
        )

    def _expire(self) -> Iterator[EngineOutput]:
        engine = self._driver.engine
        most_idle_bars = _bars_in(self.expire_after, engine.resolved)
        if not (leaving := self._driver.admission.leaving(engine, most_idle_bars)):
            return
        now = pd.Timestamp(engine.timeline.closed_until, tz="UTC")
        events = [
            Event("expired", symbol, now, f"forgotten, as {reason}")
            for symbol, reason in leaving.items()
        ]
        engine.tally["expired"] += len(events)
        self._durable.retire(leaving, events)
        yield from self._driver.publish([EngineOutput(engine.config, [], events)])
        self._driver.go_on_with(self._durable.engine)

    def _fit_history(self) -> None:
        history = self._driver.engine.panel.history
        if (limit := self._memory.window_for(self._driver.engine)) != history.limit:
            self._durable.limit_history(limit)


def _bars_in(expire_after: str, config: ResolvedConfig) -> int:
    """Whole days are trading days, and any other duration is rounded up to whole bars."""
    duration = parse_duration(expire_after, "expire_after")
    if duration % DAY:
        return math.ceil(duration / config.interval_ns)
    return duration // DAY * config.bars_a_day
