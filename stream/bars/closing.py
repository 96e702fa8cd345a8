"""The compiled step that turns a symbol's state into a closed bar."""

import math
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, inlined
from zerocast.stream.bars.evidence import why_missing
from zerocast.stream.bars.outliers import change, winsorize_move, winsorize_volume
from zerocast.stream.bars.records import AUTO, TRADE
from zerocast.stream.bars.tick_size import best_tick

_ON_THE_GRID = 1e-6
_ROUNDING = 1e-12


@inlined
def close_bar(state: Any, evidence: Floats, bar: Any, outage: int) -> None:
    """Fill `bar`, and make the state ready for the next."""
    if state.steps and math.isnan(state.fixed_tick):
        state.tick_size = best_tick(evidence)
    from_trades = state.price_from == TRADE or (state.price_from == AUTO and state.has_traded)
    price = _closing_price(state, from_trades)

    bar.exists = state.born and not state.dormant
    bar.reason = why_missing(state, outage, from_trades)
    bar.missing = bar.reason != 0
    _copy_what_came(state, bar)
    _note_changes(state, bar, price)
    _note_market(state, bar, price, from_trades)
    has_price = not math.isnan(state.close) if from_trades else state.quotes > 0
    state.stale = (state.stale or bar.missing) and not has_price
    bar.stale = state.stale

    bar.is_wild = False
    if bar.missing:
        _forget(state, bar)
    else:
        bar.learned_return = winsorize_move(state, bar, price)
        bar.learned_volume = winsorize_volume(state, bar)
        state.stretch_price = price
        state.stretch_bid = state.bid
        state.stretch_ask = state.ask
    _empty_the_open_bar(state)


@inlined
def _closing_price(state: Any, from_trades: bool) -> float:
    if from_trades:
        return state.stretch_price if math.isnan(state.close) else state.close
    # A book with an empty side has no mid, and so no return.
    mid = (state.bid + state.ask) / 2
    is_the_same = abs(mid - state.stretch_price) < _ROUNDING * abs(mid)
    return state.stretch_price if is_the_same else mid


@inlined
def _copy_what_came(state: Any, bar: Any) -> None:
    bar.open = state.open
    bar.high = state.high
    bar.low = state.low
    bar.close = state.close
    bar.volume = state.volume
    bar.seen_volume = state.volume
    bar.whole_volume = not state.fractional
    bar.trades = state.trades
    bar.quotes = state.quotes
    bar.ticks = state.ticks
    bar.bid = state.bid
    bar.ask = state.ask
    bar.bid_size = math.nan if math.isnan(state.bid) else state.bid_size
    bar.ask_size = math.nan if math.isnan(state.ask) else state.ask_size
    bar.differences = state.differences


@inlined
def _note_changes(state: Any, bar: Any, price: float) -> None:
    bar.log_return = change(state, state.stretch_price, price)
    bar.bid_move = state.bid - state.stretch_bid
    bar.ask_move = state.ask - state.stretch_ask
    bar.book_was_sound = state.ask > state.bid and state.stretch_ask > state.stretch_bid
    state.still = state.still + 1 if bar.bid_move == 0 and bar.ask_move == 0 else 0
    bar.still = state.still


@inlined
def _note_market(state: Any, bar: Any, price: float, from_trades: bool) -> None:
    spread = state.ask - state.bid
    bar.price_before = state.last_price
    if not math.isnan(price):
        state.last_price = price
    if spread > 0:
        state.last_spread = spread
    bar.last_price = state.last_price
    bar.last_spread = state.last_spread
    bar.above_bid = (price - state.bid) / spread if spread > 0 else math.nan
    bar.tick_size = state.tick_size
    bar.price_grid = state.tick_size if from_trades else state.tick_size / 2
    steps = state.last_price / bar.price_grid
    bar.tick = bar.price_grid if state.differences else 1 / steps
    bar.off_grid = steps - np.floor(steps + _ON_THE_GRID)
    if bar.off_grid <= _ON_THE_GRID:
        bar.off_grid = 0.0


@inlined
def _forget(state: Any, bar: Any) -> None:
    """A missing bar has no outcome, and no later change spans it."""
    bar.volume = math.nan
    bar.log_return = math.nan
    bar.bid_move = math.nan
    bar.ask_move = math.nan
    state.stretch_price = math.nan
    state.stretch_bid = math.nan
    state.stretch_ask = math.nan
    state.bid = math.nan
    state.ask = math.nan


@inlined
def _empty_the_open_bar(state: Any) -> None:
    state.open = math.nan
    state.high = math.nan
    state.low = math.nan
    state.close = math.nan
    state.volume = 0.0
    state.trades = 0
    state.quotes = 0
    state.ticks = 0
    state.steps = 0
    state.refused_trades = 0
    state.refused_quotes = 0
    state.interrupted = False
    state.restated = False
