"""Ticks to bars: the compiled steps, over one record for each symbol."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask, compiled, inlined
from zerocast.stream.bars.outliers import tame
from zerocast.stream.bars.tick_size import best_tick, record_step
from zerocast.stream.market.ticks import HALT, TICK
from zerocast.stream.market.times import HOUR, NO_TIME

Records = NDArray[np.void]
AUTO, TRADE, MID = range(3)
_STEPS_PER_BAR = 8
_ON_THE_GRID = 1e-6
_HALT_IS_STALE = 12 * HOUR
"""A trade so long after a halt shows that the status which lifted it was lost."""


def _record(floats: str, ints: str, flags: str) -> np.dtype[np.void]:
    kinds = ((floats, "f8"), (ints, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


BAR_STATE = _record(
    # The open bar; the last values of the stretch; what is carried over a close; settings.
    "open high low close volume bid ask "
    "stretch_price stretch_bid stretch_ask "
    "last_trade last_price last_spread tick_size fixed_tick usual_move usual_volume before_jump",
    "trades quotes ticks steps still moves_seen volumes_seen open_ts close_ts bid_ts ask_ts "
    "halt_ts price_from",
    "born halted interrupted unheard has_traded has_quoted fractional",
)
BAR = _record(
    "open high low close volume bid ask log_return bid_move ask_move tick_size "
    "learned_volume learned_return "
    # As they stood when the bar closed, and so known to the next forecast.
    "last_price last_spread price_grid tick off_grid above_bid",
    "trades quotes ticks still",
    "exists missing halted is_wild book_was_sound whole_volume",
)
CARRIED = (
    "tick_size",
    "price_grid",
    "last_price",
    "last_spread",
    "tick",
    "off_grid",
    "above_bid",
    "exists",
    "missing",
)
"""What the next bar needs of the one before."""


def as_bytes(records: Records) -> Records:
    """numpy copies plain bytes many times faster than it copies fields."""
    return records.view(f"V{records.itemsize}")


def new_book(fixed_tick: float | None, price_from: int) -> Records:
    book = np.zeros(1, BAR_STATE)
    for name in BAR_STATE.names or ():
        if BAR_STATE[name].kind == "f" and name != "volume":
            book[name] = np.nan
    book["bid_ts"] = book["ask_ts"] = NO_TIME
    book["tick_size"] = book["fixed_tick"] = fixed_tick or np.nan
    book["price_from"] = price_from
    return book


STRETCH = ["stretch_price", "stretch_bid", "stretch_ask", "bid", "ask"]
"""What a close makes unknown, so that no return or quote change spans it."""


@inlined
def _note_step(book: Any, evidence: Floats, step: float, level: float) -> None:
    # A few steps a bar tell as much as all of them, and cost next to nothing.
    if book.steps < _STEPS_PER_BAR and abs(step) > 1e-12 * level:
        book.steps += 1
        record_step(evidence, step)


@inlined
def _add_trade(book: Any, evidence: Floats, ts: int, price: float, size: float) -> None:
    if book.trades == 0:
        book.high, book.low, book.open_ts, book.close_ts = price, price, ts + 1, ts
    if ts < book.open_ts:
        book.open, book.open_ts = price, ts
    if ts >= book.close_ts:
        book.close, book.close_ts = price, ts
    book.high, book.low = max(book.high, price), min(book.low, price)
    book.trades += 1
    if size > 0:
        book.volume += size
        book.fractional |= size != np.floor(size)
    # Trades may print between ticks, so quotes are the better witness.
    if not book.has_quoted:
        _note_step(book, evidence, price - book.last_trade, price)
    book.last_trade, book.has_traded = price, True


@inlined
def _add_quote(book: Any, evidence: Floats, ts: int, bid: float, ask: float) -> None:
    first = math.isnan(book.bid) or math.isnan(book.ask)
    book.quotes += 1
    if bid > 0 and ts >= book.bid_ts:
        _note_step(book, evidence, bid - book.bid, bid)
        book.bid, book.bid_ts = bid, ts
    if ask > 0 and ts >= book.ask_ts:
        _note_step(book, evidence, ask - book.ask, ask)
        book.ask, book.ask_ts = ask, ts
    if first:
        _note_step(book, evidence, book.ask - book.bid, book.ask)
    book.has_quoted |= book.ask > book.bid


@inlined
def _close(book: Any, evidence: Floats, bar: Any, outage: bool) -> None:
    if book.steps and math.isnan(book.fixed_tick):
        book.tick_size = best_tick(evidence)
    from_trades = book.price_from == TRADE or (book.price_from == AUTO and book.has_traded)
    mid = (book.bid + book.ask) / 2
    price = book.close if from_trades else mid
    if math.isnan(price):
        price = book.stretch_price
    elif not from_trades and abs(price - book.stretch_price) < 1e-12 * price:
        price = book.stretch_price  # The same mid, reached by other roundings.

    bar.exists, bar.missing = book.born, outage or book.halted or book.interrupted or book.unheard
    bar.open, bar.high, bar.low, bar.close = book.open, book.high, book.low, book.close
    bar.volume, bar.trades, bar.quotes, bar.ticks = (
        book.volume,
        book.trades,
        book.quotes,
        book.ticks,
    )
    bar.bid, bar.ask, bar.whole_volume = book.bid, book.ask, not book.fractional
    bar.log_return = math.log(price / book.stretch_price)
    bar.bid_move, bar.ask_move = book.bid - book.stretch_bid, book.ask - book.stretch_ask
    bar.book_was_sound = book.ask > book.bid and book.stretch_ask > book.stretch_bid
    book.still = bar.still = book.still + 1 if bar.bid_move == 0 and bar.ask_move == 0 else 0
    if price > 0:
        book.last_price = price
    if book.ask > book.bid:
        book.last_spread = book.ask - book.bid
    bar.last_price, bar.last_spread = book.last_price, book.last_spread
    bar.tick_size, bar.price_grid = book.tick_size, book.tick_size / (1 if from_trades else 2)
    steps = book.last_price / bar.price_grid
    bar.tick, bar.off_grid = 1 / steps, steps - np.floor(steps + _ON_THE_GRID)
    bar.off_grid *= bar.off_grid > _ON_THE_GRID
    bar.above_bid = (price - book.bid) / (book.ask - book.bid) if book.ask > book.bid else math.nan
    bar.halted, bar.is_wild = book.halted or book.interrupted, False
    if not bar.missing:
        tame(book, bar, price)

    book.stretch_price, book.stretch_bid, book.stretch_ask = price, book.bid, book.ask
    if bar.missing:
        bar.volume = bar.log_return = bar.bid_move = bar.ask_move = math.nan
        book.stretch_price = book.stretch_bid = book.stretch_ask = book.bid = book.ask = math.nan
    book.open = book.high = book.low = book.close = math.nan
    book.trades = book.quotes = book.ticks = book.steps = 0
    book.volume, book.interrupted = 0.0, False


@compiled
def fold(
    books: Records,
    evidence: Floats,
    bar_start: Ints,
    slot: Ints,
    ts: Ints,
    values: Floats,
    kind: NDArray[np.int8],
    starts: Ints,
    outage: Mask,
    bars: Records,
) -> int:
    """Add ticks, sorted by bar, to the bars at `starts`. Returns how many were used.

    The first `len(bars)` of those bars are closed, into `bars[bar, slot]`.
    """
    row = 0
    for b in range(len(starts)):
        while row < len(ts) and bar_start[row] <= starts[b]:
            book: Any = books[slot[row]]
            if kind[row] == TICK:
                book.born = True
                book.ticks += 1
                price, size, bid, ask = (
                    values[row, 0],
                    values[row, 1],
                    values[row, 2],
                    values[row, 3],
                )
                if bid > 0 or ask > 0:
                    _add_quote(book, evidence[slot[row]], ts[row], bid, ask)
                if price > 0:
                    if book.halted and ts[row] - book.halt_ts > _HALT_IS_STALE:
                        book.halted, book.interrupted = False, True
                    if book.price_from == AUTO and not book.has_traded:
                        book.stretch_price = math.nan  # No return from a mid to a trade.
                    _add_trade(book, evidence[slot[row]], ts[row], price, size)
            else:
                book.interrupted |= ts[row] > starts[b] and (book.halted or kind[row] == HALT)
                book.halted, book.halt_ts = kind[row] == HALT, ts[row]
            row += 1
        if b < len(bars):
            for s in range(len(books)):
                _close(books[s], evidence[s], bars[b, s], outage[b, s])
    return row
