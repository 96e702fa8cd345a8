"""Which new names become symbols, and which symbols are forgotten.

Every symbol costs memory, a forecast in each bar and refits, and a broken feed can send any number
of names. So there are only so many places for *newcomers*, the symbols that have ticked in fewer
than three bars. When those are taken, the service is *crowded*: a new name has to tick in three
bars before it is let in, and newcomers that have fallen silent leave before they have warmed up.

All this happens before the journal, so a recovery need not decide any of it again.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import DAY, EARLIEST, LATEST

PLACES_FOR_NEWCOMERS = 5_000
_BARS_TO_SETTLE = 3
_MOST_WAITING = 200_000
_FARTHEST_STAMP = 30 * DAY
_SWEEPS_IN_AN_EXPIRY = 30


class Admission:
    """Screens ticks on their way to the engine. A symbol that the settings name is always let in.

    Attributes:
        room: The most symbols that the memory allows.
    """

    def __init__(self, places: int = PLACES_FOR_NEWCOMERS) -> None:
        self.room = LATEST
        self._places = places
        self._waiting: dict[int, tuple[int, int]] = {}
        """By a name's hash: in how many bars it has ticked, and the start of the last."""
        self._have_waited: set[str] = set()
        self._crowded_until: int | None = None
        self._full_until = EARLIEST

    def screen(self, ticks: Ticks, engine: EngineCore, counts: Counter[str]) -> Ticks:
        """The ticks without those of the names that are not let in, which are added to `counts`."""
        known, wants = engine.intake.slots, engine.resolved.wants
        new = [code for code, name in enumerate(ticks.symbols) if name not in known and wants(name)]
        if not new:
            return ticks
        named = _named(engine)
        strangers = [code for code in new if ticks.symbols[code] not in named]
        room = min(self.room, engine.config.max_symbols) - len(known) - len(new) + len(strangers)
        free = 0
        if self._crowded_until is None:
            free = max(min(self._places - int(_newcomers(engine).sum()), room), 0)
        if len(strangers) <= free:
            return ticks

        first_bars, last_bars = _bars_of_each(ticks, engine)
        room -= free
        is_out = np.zeros(len(ticks.symbols) + 1, np.bool_)
        lacks_room = is_out.copy()
        for code in strangers[free:]:
            name = ticks.symbols[code]
            has_waited = self._has_waited(name, first_bars[code], last_bars[code])
            if has_waited and room > 0:
                self._have_waited.add(name)
                room -= 1
            else:
                is_out[code] = True
                lacks_room[code] = room <= 0
        if not is_out.any():
            return ticks

        calm_at = max(engine.now, *last_bars) + _warm_up(engine)
        self._crowded_until = calm_at
        self._full_until = calm_at if lacks_room.any() else self._full_until
        codes = ticks.code[ticks.is_market_data]
        counts["too_many_symbols"] += int(lacks_room[codes].sum())
        counts["crowded_out"] += int((is_out & ~lacks_room)[codes].sum())
        return _without(ticks, is_out)

    def leaving(self, engine: EngineCore, most_idle_bars: int) -> dict[str, str]:
        """The symbols to forget now, each with the reason. With 0 bars, none expires for idleness.

        Forgetting takes a snapshot, so it waits until one symbol is well overdue, and then takes
        all that are due.
        """
        idle = engine.panel.activity.idle_bars
        may_leave = engine.panel.is_wanted & ~_mask_of(engine, _named(engine))
        reasons: dict[int, str] = {}
        if most_idle_bars:
            overdue = most_idle_bars + most_idle_bars // _SWEEPS_IN_AN_EXPIRY
            due = _due(idle, may_leave, most_idle_bars, overdue)
            reasons |= dict.fromkeys(due, "it has had no tick for expire_after")
        if self._crowded_until is not None:
            strays = may_leave & _newcomers(engine) & ~_mask_of(engine, self._have_waited)
            patience = max(engine.config.warmup_bars // 4, 1)
            due = _due(idle, strays, patience, 2 * patience)
            reasons |= dict.fromkeys(due, "it hardly ticked, and came among too many new names")
            if engine.now > self._crowded_until and not strays.any():
                self._calm_down()
        symbols = engine.symbols if reasons else []
        return {symbols[slot]: reason for slot, reason in reasons.items()}

    def troubles(self, now: int) -> Iterator[str]:
        if now < self._full_until:
            yield "new symbols are refused for lack of room; raise max_memory or max_symbols"

    def warnings(self) -> Iterator[str]:
        if self._crowded_until is not None:
            yield f"too many new names: each has to tick in {_BARS_TO_SETTLE} bars to be let in"

    def _has_waited(self, name: str, first_bar: int, last_bar: int) -> bool:
        """Only a bar's first ticks let a name in, so that its first bar is whole."""
        if last_bar == EARLIEST:
            return False
        if len(self._waiting) >= _MOST_WAITING:
            repeated = {key: seen for key, seen in self._waiting.items() if seen[0] > 1}
            self._waiting = repeated if len(repeated) < _MOST_WAITING // 2 else {}
        bars, seen_in = self._waiting.get(hash(name), (0, EARLIEST))
        self._waiting[hash(name)] = (bars + (last_bar > seen_in), max(last_bar, seen_in))
        return first_bar > seen_in and bars + 1 >= _BARS_TO_SETTLE

    def _calm_down(self) -> None:
        self._crowded_until = None
        self._waiting = {}
        self._have_waited = set()


def _named(engine: EngineCore) -> set[str]:
    """The symbols that some setting names, or that a portfolio holds."""
    return {*engine.config.symbols, *engine.config.overrides, *engine.desk.symbols}


def _newcomers(engine: EngineCore) -> Mask:
    return engine.panel.is_wanted & (engine.panel.activity.active_bars < _BARS_TO_SETTLE)


def _warm_up(engine: EngineCore) -> int:
    return engine.config.warmup_bars * engine.resolved.interval_ns


def _mask_of(engine: EngineCore, symbols: set[str]) -> Mask:
    slots = engine.intake.slots
    mask = np.zeros(len(slots), np.bool_)
    mask[[slots[symbol] for symbol in symbols if symbol in slots]] = True
    return mask


def _due(idle: Ints, among: Mask, due: int, overdue: int) -> list[int]:
    if not (among & (idle >= overdue)).any():
        return []
    return [int(slot) for slot in np.flatnonzero(among & (idle >= due))]


def _bars_of_each(ticks: Ticks, engine: EngineCore) -> tuple[list[int], list[int]]:
    """By code, the starts of the first and the last bar with a tick. The last may be `EARLIEST`."""
    now = engine.now if engine.now > EARLIEST else int(np.sort(ticks.ts)[len(ticks) // 2])
    is_near = (ticks.ts > now - _FARTHEST_STAMP) & (ticks.ts < now + _FARTHEST_STAMP)
    where = engine.timeline.locate(ticks.ts, ticks.is_market_data & is_near)
    first, last = np.full(len(ticks.symbols), LATEST), np.full(len(ticks.symbols), EARLIEST)
    np.minimum.at(first, ticks.code[where.inside], where.start[where.inside])
    np.maximum.at(last, ticks.code[where.inside], where.start[where.inside])
    return first.tolist(), last.tolist()


def _without(ticks: Ticks, is_out: Mask) -> Ticks:
    """Not even their names stay. `is_out` is by code, and ends in False for rows that have none."""
    kept = ticks[~is_out[ticks.code]]
    codes = np.append(np.cumsum(~is_out[:-1]) - 1, -1)
    names = tuple(name for name, out in zip(ticks.symbols, is_out[:-1], strict=True) if not out)
    return replace(kept, code=codes[kept.code], symbols=names)
