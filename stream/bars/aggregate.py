"""Ticks to bars: the compiled steps, over one `BAR_STATE` for each symbol."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Records, compiled, inlined
from zerocast.stream.bars.closing import close_bar
from zerocast.stream.bars.records import AUTO
from zerocast.stream.bars.tick_size import record_step
from zerocast.stream.market.placed import Placed
from zerocast.stream.market.ticks import (
    ADJUSTMENT,
    ASK,
    ASK_SIZE,
    BID,
    BID_SIZE,
    CANCEL,
    HALT,
    NO_TRADE,
    PRICE,
    REFUSED,
    RESUME,
    SIZE,
    VOLUME_ONLY,
)
from zerocast.stream.market.times import HOUR

_STEPS_PER_BAR = 8
_ROUNDING = 1e-12
_HALT_IS_STALE = 12 * HOUR
"""A trade so long after a halt shows that the status which lifted it was lost."""


@compiled
def fold(
    states: Records,
    evidence: Floats,
    ticks: Placed,
    starts: Ints,
    outages: NDArray[np.int8],
    bars: Records,
) -> int:
    """Add ticks, sorted by bar, to the bars at `starts`. Returns how many were used.

    The first `len(bars)` of those bars are closed, into `bars[bar, slot]`.
    """
    row = 0
    for bar in range(len(starts)):
        while row < len(ticks.ts) and ticks.bar_start[row] <= starts[bar]:
            slot = ticks.slot[row]
            _add_row(states[slot], evidence[slot], ticks, row, starts[bar])
            row += 1
        if bar < len(bars):
            for slot in range(len(states)):
                close_bar(states[slot], evidence[slot], bars[bar, slot], outages[bar, slot])
    return row


@inlined
def _add_row(state: Any, evidence: Floats, ticks: Placed, row: int, start: int) -> None:
    kind = ticks.kind[row]
    ts = ticks.ts[row]
    values = ticks.values[row]
    if kind == HALT or kind == RESUME:  # noqa: SIM109
        state.interrupted |= ts > start and (state.halted or kind == HALT)
        state.halted = kind == HALT
        state.halt_ts = ts
    elif kind == REFUSED:
        _add_refusal(state, values, ticks.bar_start[row] == start)
    elif kind == CANCEL:
        if not abs(values[PRICE] - state.stretch_price) > 0:
            state.stretch_price = math.nan
    elif kind == ADJUSTMENT:
        if not state.restated:
            state.stretch_price *= values[PRICE]
            state.last_trade *= values[PRICE]
            state.last_price *= values[PRICE]
    else:
        state.born = True
        state.unheard = False
        state.from_history = False
        state.ticks += 1
        _add_quote(state, evidence, ts, values)
        if kind == NO_TRADE:
            _add_idle_row(state, values[PRICE])
        elif not math.isnan(values[PRICE]):
            _add_trade(state, ts, values[SIZE])
            if kind != VOLUME_ONLY:
                _add_price(state, evidence, ts, values[PRICE])


@inlined
def _add_refusal(state: Any, values: Floats, is_in_this_bar: bool) -> None:
    has_quote = not (math.isnan(values[BID]) and math.isnan(values[ASK]))
    if not state.differences:
        # A negative quote cannot be used, but it does show that the old one is gone.
        state.bid = math.nan if values[BID] < 0 else state.bid
        state.ask = math.nan if values[ASK] < 0 else state.ask
    if not is_in_this_bar:
        state.stretch_price = math.nan  # Its own day has no bars, and no return may span that.
    elif state.born and has_quote and math.isnan(values[PRICE]):
        state.refused_quotes += 1
    elif state.born:
        state.refused_trades += 1


@inlined
def _add_idle_row(state: Any, last_price: float) -> None:
    """Its price only gives the next return a start, where there is none."""
    if math.isnan(state.stretch_price) and (last_price > 0 or state.differences):
        state.stretch_price = last_price
        state.has_traded |= not math.isnan(last_price)


@inlined
def _add_trade(state: Any, ts: int, size: float) -> None:
    if state.halted and ts - state.halt_ts > _HALT_IS_STALE:
        state.halted = False
        state.interrupted = True
    state.trades += 1
    if size > 0:
        state.volume += size
        state.fractional |= size != np.floor(size)


@inlined
def _add_price(state: Any, evidence: Floats, ts: int, price: float) -> None:
    if state.price_from == AUTO and not state.has_traded:
        state.stretch_price = math.nan  # No return from a mid to a trade.
    is_first = math.isnan(state.close)
    if is_first or ts < state.open_ts:
        state.open = price
        state.open_ts = ts
    if is_first or ts >= state.close_ts:
        state.close = price
        state.close_ts = ts
    state.high = price if is_first else max(state.high, price)
    state.low = price if is_first else min(state.low, price)
    # Trades may print between ticks, so quotes are the better witness.
    if not state.has_quoted:
        _note_step(state, evidence, price - state.last_trade, price)
    state.last_trade = price
    state.has_traded = True


@inlined
def _add_quote(state: Any, evidence: Floats, ts: int, values: Floats) -> None:
    bid = values[BID]
    ask = values[ASK]
    is_filler = bid == 0 and ask == 0 and not math.isnan(values[PRICE])
    if is_filler or (math.isnan(bid) and math.isnan(ask)):
        return
    was_incomplete = math.isnan(state.bid) or math.isnan(state.ask)
    state.quotes += 1
    if not math.isnan(bid) and ts >= state.bid_ts:
        bid = bid if bid > 0 or state.differences else math.nan
        _note_step(state, evidence, bid - state.bid, bid)
        state.bid_size = _size_at(values[BID_SIZE], state.bid_size, bid == state.bid)
        state.bid = bid
        state.bid_ts = ts
    if not math.isnan(ask) and ts >= state.ask_ts:
        ask = ask if ask > 0 or state.differences else math.nan
        _note_step(state, evidence, ask - state.ask, ask)
        state.ask_size = _size_at(values[ASK_SIZE], state.ask_size, ask == state.ask)
        state.ask = ask
        state.ask_ts = ts
    if was_incomplete:
        _note_step(state, evidence, state.ask - state.bid, state.ask)
    state.has_quoted |= state.ask > state.bid


@inlined
def _size_at(given: float, last: float, is_same_price: bool) -> float:
    """A quote that gives no size keeps the last one, unless its price is new."""
    if math.isnan(given) and is_same_price:
        return last
    return given if 0 < given < math.inf else math.nan


@inlined
def _note_step(state: Any, evidence: Floats, step: float, level: float) -> None:
    # A few steps a bar tell as much as all of them, and cost next to nothing.
    if state.steps < _STEPS_PER_BAR and abs(step) > _ROUNDING * abs(level):
        state.steps += 1
        record_step(evidence, step)
