"""What is followed of each symbol from bar to bar.

A channel is one measure of how busy a bar was. For each, and at several half-lives, two sums decay
alike: that of what came, and that of the time-of-day pattern over the same bars. Their ratio is a
pace that the time of day does not disturb, and that a missing bar leaves as it was.
"""

import math
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Records, compiled, inlined
from zerocast.stream.bars.outliers import change

CHANNELS = 8
VOLUME, TRADES, QUOTES, TRADED, MOVED, VARIANCE, SWING, RANGE = range(CHANNELS)
HALF_LIVES = 5

ACTIVITY = np.dtype(
    [
        ("sums", "f8", (CHANNELS, HALF_LIVES)),
        ("exposures", "f8", (CHANNELS, HALF_LIVES)),
        ("squares", "f8", (CHANNELS,)),  # At the slowest half-life.
        # Means of the recent values that were not zero.
        ("usual_size", "f8"),
        ("usual_move", "f8"),
        ("usual_spread", "f8"),
        ("noise", "f8"),  # Of the squared distance from a trade to the fair price.
        ("sizes_seen", "f8"),
        ("moves_seen", "f8"),
        ("spreads_seen", "f8"),
        ("noises_seen", "f8"),
        # Distances from the last price, as returns.
        ("to_mid", "f8"),
        ("to_smoothed", "f8"),
        ("spread", "f8"),  # 0 without a book.
        ("imbalance", "f8"),
        ("swing", "f8"),  # The fair price, above its own recent mean.
        # What outcomes are measured by.
        ("price", "f8"),
        ("price_grid", "f8"),
        ("restated", "f8"),  # The return that splits and dividends have taken out of the price.
        ("shares", "f8"),  # Of today, for one of the first day.
        ("volume", "f8"),  # Since the last close, in shares of the first day.
        ("gaps", "f8"),  # Counts the missing bars.
        ("night", "f8"),  # The return to today's first price.
        ("gaps_by_first_price", "f8"),
        ("has_price", "?"),  # One has come since the open, and since the last missing bar.
        ("awaits_price", "?"),
        ("differences", "?"),
    ],
    align=True,
)

_MEMORY = 300
_FEWEST_SEEN = 10
# In the mean of a symbol's recent non-zero values.
_LARGE_SIZE = 3.0
_LARGEST_MOVE = 8.0
_WIDEST_SPREAD = 6.0
_SMOOTHING = 0.6
"""The share of its distance that the smoothed price keeps at each bar with a trade."""


def new_activity() -> Records:
    state = np.zeros((), ACTIVITY)
    state["price"] = np.nan
    state["night"] = np.nan
    state["shares"] = 1.0
    state["awaits_price"] = True
    return state


@compiled
def observe(
    states: Records,
    bars: Records,
    cells: Ints,
    patterns: Floats,
    totals: Floats,
    decays: Floats,
    swing_decay: float,
    copy_of: Ints,
    copies: Records,
) -> None:
    """Take closed bars into each symbol's state.

    Args:
        states: An `ACTIVITY` for each slot.
        bars: By bar and slot.
        cells: The cell of each bar.
        patterns: The time-of-day patterns, by slot, channel and cell.
        totals: Today's sums by slot, channel and cell. A last channel counts the whole bars.
        decays: What each half-life keeps from one bar to the next.
        swing_decay: The same for the swing.
        copy_of: For each bar, the row of `copies` that gets the states after it, or -1.
        copies: By row and slot.
    """
    values = np.empty(CHANNELS)
    for slot in range(len(states)):
        state = states[slot]
        for i in range(len(bars)):
            bar, cell = bars[i, slot], cells[i]
            is_whole = bar.exists and not bar.missing
            values[:] = 0.0
            move = _follow_price(state, bar, is_whole)
            if is_whole:
                _measure_trading(state, bar, values)
                _measure_moves(state, bar, move, swing_decay, values)
                totals[slot, CHANNELS, cell] += 1
            for channel in range(CHANNELS):
                value = values[channel]
                expected = patterns[slot, channel, cell] if is_whole else 0.0
                totals[slot, channel, cell] += value
                state.squares[channel] = decays[-1] * state.squares[channel] + value * value
                for k in range(HALF_LIVES):
                    state.sums[channel, k] = decays[k] * state.sums[channel, k] + value
                    state.exposures[channel, k] = decays[k] * state.exposures[channel, k] + expected
            if copy_of[i] >= 0:
                copies[copy_of[i], slot] = state


@inlined
def _mean_with(mean: float, seen: float, value: float) -> float:
    return mean + (value - mean) / min(seen + 1, _MEMORY)


@inlined
def _follow_price(state: Any, bar: Any, is_whole: bool) -> float:
    """Bring the price up to date, and return its move within the day, or NaN if none is known."""
    restatement = change(bar, bar.price_before, state.price)
    if abs(restatement) > 0:
        state.restated += restatement
    state.price = bar.last_price
    state.price_grid = bar.price_grid
    state.differences = bar.differences
    if not is_whole:
        state.gaps += 1
        state.has_price = False
        return math.nan
    if state.has_price:
        return change(bar, bar.price_before, bar.last_price)

    # Only a price from quotes has no open of its own.
    is_traded = bar.close == bar.last_price
    is_quoted = bar.last_price == (bar.bid + bar.ask) / 2 and abs(bar.above_bid - 0.5) < 1e-6
    if not (is_traded or is_quoted):
        return math.nan
    first = bar.open if is_traded and not math.isnan(bar.open) else bar.last_price
    if state.awaits_price:
        state.night = change(bar, bar.price_before, first)
        state.gaps_by_first_price = state.gaps
        state.awaits_price = False
    state.has_price = True
    state.to_smoothed = 0.0
    state.spread = 0.0
    state.swing = 0.0
    return change(bar, first, bar.last_price)


@inlined
def _measure_trading(state: Any, bar: Any, values: Floats) -> None:
    """A block says little of the volume to come, so a size v counts as s ln(1 + v / s)."""
    volume = bar.volume / state.shares
    state.volume += volume
    values[TRADES] = math.sqrt(bar.trades)
    values[QUOTES] = math.sqrt(bar.quotes)
    if volume > 0:
        size = bar.learned_volume / state.shares
        state.usual_size = _mean_with(state.usual_size, state.sizes_seen, size)
        state.sizes_seen += 1
        large = _LARGE_SIZE * state.usual_size
        values[VOLUME] = large * math.log1p(volume / large)
        values[TRADED] = 1.0


@inlined
def _measure_moves(state: Any, bar: Any, move: float, swing_decay: float, values: Floats) -> None:
    """Volatility is that of the fair price: the mid, or without a book the smoothed price."""
    if math.isnan(move):
        return
    had_book = state.spread > 0
    to_mid, to_smoothed = state.to_mid, state.to_smoothed
    if bar.trades:
        state.to_smoothed = _SMOOTHING * (to_smoothed - move)
    _read_book(state, bar)
    if had_book and state.spread > 0:
        fair_move = move + state.to_mid - to_mid
    else:
        fair_move = move + state.to_smoothed - to_smoothed

    one_tick = bar.tick if bar.tick > 0 else 0.0
    is_settled = state.moves_seen >= _FEWEST_SEEN
    largest = _LARGEST_MOVE * max(state.usual_move, one_tick / 2) if is_settled else math.inf
    fair_move = min(max(fair_move, -largest), largest)
    # A mid that stayed is left with an error of rounding.
    if abs(fair_move) > 1e-6 * one_tick:
        state.usual_move = _mean_with(state.usual_move, state.moves_seen, abs(fair_move))
        state.moves_seen += 1
    if bar.trades:
        distance = min(abs(state.to_mid if state.spread > 0 else state.to_smoothed), largest)
        state.noise = _mean_with(state.noise, state.noises_seen, distance**2)
        state.noises_seen += 1

    # For a random walk, E[swing²] (1 − decay²) is the variance of one bar. Noise adds little to it.
    state.swing = swing_decay * state.swing + fair_move
    values[SWING] = state.swing**2 * (1 - swing_decay**2)
    values[VARIANCE] = fair_move**2
    values[MOVED] = move != 0
    extent = change(bar, bar.low, bar.high)
    values[RANGE] = min(max(abs(move), extent if extent > 0 else 0.0), 2 * largest) ** 2


@inlined
def _read_book(state: Any, bar: Any) -> None:
    """A book that is crossed, or far wider than usual, says nothing of the fair price."""
    state.spread = 0.0
    state.to_mid = 0.0
    state.imbalance = 0.0
    spread = change(bar, bar.bid, bar.ask)
    if not 0 < spread < math.inf:
        return
    widest = _WIDEST_SPREAD * state.usual_spread if state.spreads_seen else spread
    state.usual_spread = _mean_with(state.usual_spread, state.spreads_seen, min(spread, widest))
    state.spreads_seen += 1
    if spread > widest:
        return
    state.spread = spread
    state.to_mid = change(bar, bar.last_price, (bar.bid + bar.ask) / 2)
    if bar.bid_size + bar.ask_size > 0:
        state.imbalance = (bar.bid_size - bar.ask_size) / (bar.bid_size + bar.ask_size)
