"""Zeros that only fill a cell.

To the engine a bid or ask of 0 empties that side of the book, and NaN is no news. Tables write 0
for both, so the rest of the row, and the rows before it, must tell which is meant.
"""

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask

_COUNTS = ("rows without a zero side", "rows of a bid alone", "rows of an ask alone")


def clear_filler_prices(numbers: dict[str, Floats]) -> None:
    """A price of 0 is no trade if its size is 0, or if the row is a quote away from zero."""
    if "price" not in numbers or not (is_zero := numbers["price"] == 0).any():
        return
    nothing = np.full(len(is_zero), np.nan)
    size, bid, ask = (numbers.get(role, nothing) for role in ("size", "bid", "ask"))
    is_quote = (bid > 0) | (ask > 0)
    straddles_zero = (size > 0) & (bid < 0)
    is_filler = is_zero & ((size == 0) | (is_quote & ~straddles_zero))
    _clear(numbers, is_filler, "price", "size")


def clear_filler_quotes(numbers: dict[str, Floats], memory: dict[str, float]) -> None:
    """Clear both zeros beside a trade, and the other side where each row holds one side.

    Args:
        numbers: The columns, by role.
        memory: Counts of the rows so far, so that it does not matter how a table is cut.
    """
    if "bid" not in numbers or "ask" not in numbers:
        return
    bid, ask = numbers["bid"], numbers["ask"]
    has_zero = (bid == 0) | (ask == 0)
    is_whole = ((bid > 0) | (ask > 0)) & ~has_zero
    if not has_zero.any():
        memory[_COUNTS[0]] = memory.get(_COUNTS[0], 0) + np.count_nonzero(is_whole)
        return
    bid_alone = (bid > 0) & (ask == 0)
    ask_alone = (ask > 0) & (bid == 0)
    whole, bids, asks = (
        _running_count(rows, memory, name)
        for rows, name in zip((is_whole, bid_alone, ask_alone), _COUNTS, strict=True)
    )
    # A market at its limit lacks the same side for long, and has had both before.
    takes_turns = (whole == 0) | (np.minimum(bids, asks) > whole)
    is_trade = np.zeros(len(bid), np.bool_)
    for role in numbers.keys() & {"price", "close"}:
        is_trade |= ~np.isnan(numbers[role])
    is_unquoted_trade = is_trade & (bid == 0) & (ask == 0)
    _clear(numbers, is_unquoted_trade | (ask_alone & takes_turns), "bid", "bid_size")
    _clear(numbers, is_unquoted_trade | (bid_alone & takes_turns), "ask", "ask_size")


def _running_count(rows: Mask, memory: dict[str, float], name: str) -> Ints:
    counts = int(memory.get(name, 0)) + np.cumsum(rows)
    memory[name] = int(counts[-1])
    return counts


def _clear(numbers: dict[str, Floats], rows: Mask, *roles: str) -> None:
    for role in numbers.keys() & roles:
        numbers[role] = np.where(rows, np.nan, numbers[role])
