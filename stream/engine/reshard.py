"""One engine out of symbols from several, so that the number of shards can change."""

from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints
from zerocast.stream.bars.history import _SYMBOLS_IN_A_CHUNK, STORED
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.ingest.outages import Scope
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.ticks import ELSEWHERE, Ticks

_BAR_NUMBERS = ("born", "next_refit", "last_refit", "last_active", "renewed")
_NEVER = np.iinfo(np.int64).max


class _Source(NamedTuple):
    saved: Any
    """An engine's snapshot, or a branch of it."""
    slots: Ints
    """Of the symbols that it gives."""
    new_slots: dict[int, int]
    shift: int
    """Each engine numbers bars from its own first."""


def reshard(engines: Sequence[EngineCore], config: Config) -> EngineCore:
    """An engine with the state of each symbol that `config` wants. The others are used up.

    They must have followed the same feed. Where one stopped before another, its symbols get missing
    bars for the difference, as after any restart.
    """
    wants = resolved(config).wants
    return _joined(engines, config, lambda engine, s: engine.resolved.wants(s) and wants(s))


def without_symbols(engine: EngineCore, retired: Container[str]) -> EngineCore:
    """The engine without any state of some symbols. One that ticks again starts anew."""
    rest = _joined([engine], engine.config, lambda _, symbol: symbol not in retired)
    rest.tally.update(engine.tally)
    return rest


def _joined(
    engines: Sequence[EngineCore], config: Config, keeps: Callable[[EngineCore, str], bool]
) -> EngineCore:
    leader = max(engines, key=lambda each: (each.clock.now, each.panel.history.count))
    for engine in engines:
        _catch_up(engine, leader)
    count, sources, symbols = max(e.panel.history.count for e in engines), [], list[str]()
    for engine in engines:
        own = {s: slot for s, slot in engine.intake.slots.items() if keeps(engine, s)}
        new_slots = {slot: new for new, slot in enumerate(own.values(), len(symbols))}
        slots, symbols = np.array([*new_slots], np.int64), [*symbols, *own]
        shift = count - engine.panel.history.count
        sources.append(_Source(engine.snapshot(), slots, new_slots, shift))
    lead = sources[engines.index(leader)]
    outages = [row for each in sources for row in each.saved["intake"]["outages"]]
    silences = _silences(_under(sources, "intake", "silences"), engines.index(leader))
    joined = EngineCore(config)
    joined.restore(
        lead.saved
        | {
            "counts": {},
            "intake": lead.saved["intake"]
            | {"symbols": symbols, "outages": outages, "silences": silences},
            "bars": lead.saved["bars"] | _bars(_under(sources, "bars")),
            "models": _models(_under(sources, "models"), _under([lead], "models")[0]),
        }
    )
    return joined


def _catch_up(engine: EngineCore, leader: EngineCore) -> None:
    """Bring an engine to the leader's open bar."""
    since, now, timeline = engine.clock.now, leader.clock.now, leader.timeline
    if since < now:
        for symbol in engine.intake.slots:
            engine.intake.outages.add(
                Scope(symbol), Reason.NOT_RUNNING, noticed=since, since=since, until=now
            )
        engine.asleep_until, bar = timeline.closed_until, timeline.upcoming(1)
        starts = np.concatenate([leader.panel.history.starts, *([bar.starts] if bar else [])])
        # A stamp begins the day that it lies in. Each comes twice, which confirms a jump.
        for stamp in [*starts[(starts > since) & (starts <= now)].tolist(), now]:
            if engine.clock.is_wall:
                engine.advance(stamp)
            engine.push(Ticks.of([stamp, stamp], -1, (), ELSEWHERE))
        engine.gather()
    if engine.timeline.closed_until != timeline.closed_until:
        raise InputError("the states do not have the same bars; did they follow the same feed?")


def _under(sources: Sequence[_Source], *keys: str) -> list[_Source]:
    for key in keys:
        sources = [each._replace(saved=each.saved[key]) for each in sources]
    return list(sources)


def _rows(sources: Sequence[_Source], axis: int = 0) -> Any:
    """Of arrays with a row for each symbol, or tables of such arrays."""
    if isinstance(first := sources[0].saved, dict):
        return {key: _rows(_under(sources, key)) for key in first}
    return np.concatenate([each.saved.take(each.slots, axis) for each in sources], axis)


def _bar_numbers(sources: Sequence[_Source]) -> Any:
    def shifted(bars: Ints, shift: int) -> Ints:
        return bars + shift * ((bars >= 0) & (bars != _NEVER))

    return _rows([each._replace(saved=shifted(each.saved, each.shift)) for each in sources])


def _entries(sources: Sequence[_Source], change: Callable[[Any, int], Any]) -> list[Any]:
    """Of lists whose entries each name a slot."""
    return [
        entry | {"slot": each.new_slots[entry["slot"]]} | change(entry, each.shift)
        for each in sources
        for entry in each.saved
        if entry["slot"] in each.new_slots
    ]


def _silences(sources: Sequence[_Source], lead: int) -> dict[str, Any]:
    ahead = sources[lead].saved["ahead"]
    slots = [sources[lead].new_slots.get(slot, -1) for slot in ahead["slot"].tolist()]
    return sources[lead].saved | {
        "symbols": _rows(_under(sources, "symbols")),
        "ahead": ahead | {"slot": np.array(slots, np.int64)},
    }


def _bars(sources: Sequence[_Source]) -> dict[str, Any]:
    pieces = []
    for each in _under(sources, "waiting"):
        kept = np.isin(each.saved["slot"], each.slots)
        ticks = {name: column[kept] for name, column in each.saved.items()}
        slots = np.array([each.new_slots[slot] for slot in ticks["slot"].tolist()], np.int64)
        pieces.append(ticks | {"slot": slots})
    waiting = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    order = np.argsort(waiting["bar_start"], kind="stable")
    return {
        **{key: _rows(_under(sources, key)) for key in ("books", "tick_evidence")},
        "waiting": {name: column[order] for name, column in waiting.items()},
    }


def _models(sources: Sequence[_Source], lead: _Source) -> dict[str, Any]:
    def later(plan: dict[str, Any], shift: int) -> dict[str, int]:
        return {name: plan[name] + shift for name in ("cutoff", "idle_since")}

    schedule = _rows(_under(sources, "schedule"))
    schedule |= {name: _bar_numbers(_under(sources, "schedule", name)) for name in _BAR_NUMBERS}
    return {
        "history": _history(_under(sources, "history")),
        "schedule": schedule,
        "filters": {
            name: _filters(_under(sources, "filters", name)) for name in lead.saved["filters"]
        },
        "params_ids": [e.saved[slot] for e in _under(sources, "params_ids") for slot in e.slots],
        **{
            key: _rows(_under(sources, key))
            for key in ("numbers", "last_bars", "idle_days", "today")
        },
        "reviews": _reviews(_under(sources, "reviews")),
        "refits": sorted(_entries(_under(sources, "refits"), later), key=lambda p: p["cutoff"]),
        "day_start": lead.saved["day_start"] + lead.shift,
        "day_open": lead.saved["day_open"],
    }


def _filters(sources: Sequence[_Source]) -> dict[str, Any]:
    def later(entry: dict[str, Any], shift: int) -> dict[str, Any]:
        contest, cutoff = entry["contest"]
        return {"contest": (contest, cutoff + shift)}

    return {
        "filters": _entries(_under(sources, "filters"), later),
        "grids": _rows(_under(sources, "grids")),
        "anchors": _bar_numbers(_under(sources, "anchors")),
    }


def _reviews(sources: Sequence[_Source]) -> dict[str, Any]:
    drift = _under(sources, "drift")
    return {
        "fitted_ticks": _rows(_under(sources, "fitted_ticks")),
        "drift": None
        if any(each.saved is None for each in drift)
        else _rows([e._replace(saved=np.roll(e.saved, e.shift, axis=0)) for e in drift], axis=1),
        "actions_done": [
            [each.new_slots[slot], date, kind]
            for each in _under(sources, "actions_done")
            for slot, date, kind in each.saved
            if slot in each.new_slots
        ],
    }


def _history(sources: Sequence[_Source]) -> dict[str, Any]:
    """On the ring of the engine that has the most bars."""
    longest = max(sources, key=lambda each: each.saved["count"]).saved
    rows = np.full((sum(len(e.slots) for e in sources), len(longest["starts"])), np.nan, STORED)
    for each in sources:
        ours, theirs = np.intersect1d(longest["starts"], each.saved["starts"], False, True)[1:]
        for slot, new in each.new_slots.items():
            chunk, row = divmod(slot, _SYMBOLS_IN_A_CHUNK)
            rows[new, ours] = each.saved["chunks"][chunk][row, theirs]
    firsts = range(0, len(rows), _SYMBOLS_IN_A_CHUNK)
    return longest | {
        "latest": _rows(_under(sources, "latest"), axis=1),
        "chunks": [rows[first : first + _SYMBOLS_IN_A_CHUNK] for first in firsts],
    }
