"""A new engine out of old ones: for other shards, without some symbols, or under new settings."""

from collections.abc import Callable, Container, Sequence
from concurrent.futures import Executor
from functools import partial

from zerocast.models import InputError
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.ingest.outages import Scope
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.selection import SymbolSelection
from zerocast.stream.market.ticks import ELSEWHERE, Ticks
from zerocast.stream.market.times import EARLIEST


def reshard(engines: Sequence[EngineCore], config: Config) -> EngineCore:
    """An engine with the state of each symbol that `config` wants. The others are used up.

    Where one engine stopped before another, its symbols get missing bars for the difference, as
    after any restart.

    Raises:
        InputError: The engines did not follow the same feed.
    """

    def keeps(engine: EngineCore, symbol: str) -> bool:
        return engine.resolved.wants(symbol) and resolved(config).wants(symbol)

    return _joined(engines, config, keeps)


def without_symbols(
    engine: EngineCore, retired: Container[str], executor: Executor | None = None
) -> EngineCore:
    """The engine without any state of some symbols. One that ticks again starts anew."""
    rest = _joined([engine], engine.config, lambda _, symbol: symbol not in retired, executor)
    rest.intake.sequences.forget_symbols(retired)
    rest.tally.update(engine.tally)
    return rest


def under_settings(engine: EngineCore, config: Config, executor: Executor | None) -> EngineCore:
    """The engine under other settings, going on in the middle of its open bar.

    That bar is missing for a symbol that is newly wanted, as its ticks so far were left out.
    """
    new = EngineCore(config, executor)
    new.restore(engine.snapshot())
    if (now := engine.now) == EARLIEST:
        return new
    for symbol in dict.fromkeys([*engine.symbols, *engine.intake.sequences.symbols]):
        if new.resolved.wants(symbol) and not engine.resolved.wants(symbol):
            since = now - engine.resolved.lateness_ns
            new.intake.outages.add(
                Scope(symbol), Reason.NOT_RUNNING, noticed=now, since=since, until=now + 1
            )
    return new


def _joined(
    engines: Sequence[EngineCore],
    config: Config,
    keeps: Callable[[EngineCore, str], bool],
    executor: Executor | None = None,
) -> EngineCore:
    leader = max(engines, key=lambda engine: (engine.clock.now, engine.timeline.closed_until))
    selections = []
    taken = 0
    for engine in engines:
        _catch_up(engine, leader)
        slots = [slot for symbol, slot in engine.intake.slots.items() if keeps(engine, symbol)]
        new_slots = {slot: new for new, slot in enumerate(slots, taken)}
        is_leader = engine is leader
        selections.append(
            SymbolSelection(engine.snapshot(), new_slots, partial(keeps, engine), is_leader)
        )
        taken += len(slots)
    joined = EngineCore(config, executor)
    joined.restore(EngineCore.join(selections))
    return joined


def _catch_up(engine: EngineCore, leader: EngineCore) -> None:
    """Bring an engine to the leader's open bar."""
    since = engine.clock.now
    now = leader.clock.now
    closed_until = leader.timeline.closed_until
    if since < now:
        for symbol in engine.intake.slots:
            engine.intake.outages.add(
                Scope(symbol), Reason.NOT_RUNNING, noticed=since, since=since, until=now
            )
        engine.asleep_until = closed_until
        # A stamp begins the day that it lies in: that of the last closed bar, and of the open one.
        stamps = [closed_until - 1]
        if (open_bar := leader.timeline.upcoming(1)) is not None:
            stamps.append(int(open_bar.starts[0]))
        for stamp in [*(stamp for stamp in stamps if since < stamp < now), now]:
            if engine.clock.is_wall:
                engine.advance(stamp)
            # It comes twice, which confirms a jump.
            engine.push(Ticks.of([stamp, stamp], -1, (), ELSEWHERE))
        engine.gather()
    if engine.timeline.closed_until != closed_until:
        raise InputError("the states do not have the same bars; did they follow the same feed?")
