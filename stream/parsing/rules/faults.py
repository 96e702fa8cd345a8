"""Rows that cannot be used.

A price at or below zero is no fault here. The engine judges it, as oil and spreads have them.
"""

import numpy as np

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.ticks import HALT, RESUME
from zerocast.stream.market.times import EARLIEST, LATEST
from zerocast.stream.parsing.columns.names import QUOTE_SIZES
from zerocast.stream.parsing.rows import TableRows

_SMALLEST = 1e-30
_LARGEST = 1e30
_CURES = {
    "bad_stamp": "check the column of times, and --time-format",
    "no_symbol": "fill in their symbols, or use --columns symbol=- if the table has only one",
}


def screen(rows: TableRows, stamps: Ints, codes: Ints, unread: Mask, *, warns: bool) -> None:
    """Count each faulty row once, for its first fault.

    Args:
        codes: Each row's symbol, or -1.
        unread: The rows with a cell that should hold a number and does not.
        warns: Whether to name the first row with each fault.
    """
    for role in rows.numbers.keys() & QUOTE_SIZES:
        sizes = rows.numbers[role]
        rows.clear((sizes < 0) | (sizes > _LARGEST), role)
    unplaced = {"bad_stamp": (stamps < EARLIEST) | (stamps >= LATEST), "no_symbol": codes < 0}
    if unread.any():
        still_unread = unread & np.isinf(list(rows.numbers.values())).any(axis=0)
        rows.refuse(still_unread, "unreadable")
    for reason, faulty in (unplaced | _of_values(rows)).items():
        if not faulty.any():
            continue
        if warns and (counted := faulty & rows.in_use).any():
            cure = _CURES.get(reason, "mend them, or check --columns")
            first = rows.first_of(counted)
            rows.tally.note(reason, f"rows were left out as {reason}, the first at {first}; {cure}")
        if reason in unplaced:
            rows.leave_out(faulty, reason)
        else:
            rows.refuse(faulty, reason)


def _of_values(rows: TableRows) -> dict[str, Mask]:
    numbers = rows.numbers
    faults = {
        reason: np.zeros(len(rows), np.bool_) for reason in ("bad_price", "bad_size", "bad_quote")
    }
    for role in numbers.keys() & {"price", "open", "high", "low", "close"}:
        magnitude = np.abs(numbers[role])
        faults["bad_price"] |= (magnitude > _LARGEST) | ((magnitude < _SMALLEST) & (magnitude > 0))
    for role in numbers.keys() & {"size", "total"}:
        faults["bad_size"] |= (numbers[role] < 0) | (numbers[role] > _LARGEST)
    for role in numbers.keys() & {"bid", "ask"}:
        faults["bad_quote"] |= np.abs(numbers[role]) > _LARGEST
    if "close" in numbers:
        faults["bad_price"] |= np.isnan(numbers["close"]) & (rows.number("size") > 0)
    elif news := [numbers[role] for role in numbers.keys() & {"price", "bid", "ask"}]:
        is_empty = (rows.kind != HALT) & (rows.kind != RESUME) & np.isnan(rows.number("total"))
        for column in news:
            is_empty &= np.isnan(column)
        faults["no_price_or_quote"] = is_empty
    return faults
