"""Ready-made bars as the few trades that give the same open, high, low, close and volume."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.market.ticks import ADJUSTMENT, NO_TRADE, REFUSED, TICK, VOLUME_ONLY
from zerocast.stream.parsing.columns.names import QUOTE_SIZES
from zerocast.stream.parsing.rows import TableRows

_ROUNDING = 1e-9


class Expanded(NamedTuple):
    """Ticks, of which one row may give several."""

    row: Ints
    kind: NDArray[np.int8]
    values: dict[str, Floats]


class _Part(NamedTuple):
    """One of the ticks that a bar may give."""

    is_needed: Mask
    kind: int
    values: dict[str, Floats]


def expand_bars(rows: TableRows, *, has_volume: bool) -> Expanded:
    """Turn each bar into ticks.

    A flat bar with a volume of 0 gives `NO_TRADE`. If its price moved, something traded whatever
    the volume says. A bar with an adjusted close begins with an `ADJUSTMENT` that holds both
    closes, for `stages.adjustments` to keep or drop.

    Args:
        has_volume: False for an index or a currency, whose volume is always 0.
    """
    _mend_zeros(rows)
    close, volume = rows.number("close"), rows.number("size")
    first = np.where(np.isnan(rows.number("open")), close, rows.number("open"))
    top, bottom = np.maximum(first, close), np.minimum(first, close)
    high = np.fmax(rows.number("high"), top)
    low = np.fmin(rows.number("low"), bottom)
    _note_widened(rows, top, bottom)

    is_quoted = ~(np.isnan(rows.number("bid")) & np.isnan(rows.number("ask")))
    is_idle = (volume == 0) & (np.isnan(close) | ((high == low) & has_volume)) & rows.in_use
    is_traded = ~np.isnan(close) & ~is_idle & rows.in_use
    rows.leave_out(np.isnan(close) & ~is_idle & ~is_quoted & rows.in_use, "empty_bars")
    rows.tally.count("empty_bars", int(is_idle.sum()))

    extras = [is_traded & (high > low), is_traded & (high > top), is_traded & (low < bottom)]
    share, rest = _split_volume(volume, np.sum(extras, axis=0))
    quotes = {role: rows.numbers[role] for role in rows.numbers.keys() & {"bid", "ask"}}
    quotes |= {role: rows.numbers[role] for role in rows.numbers.keys() & QUOTE_SIZES}
    adjusted = rows.number("adjusted")
    is_adjusted = (adjusted > 0) & (adjusted < np.inf) & (close > 0) & rows.in_use
    return _interleave(
        _Part(is_adjusted, ADJUSTMENT, {"price": adjusted, "size": close}),
        _Part(extras[0], TICK, {"price": first, "size": share}),
        _Part(extras[1], TICK, {"price": high, "size": share}),
        _Part(extras[2], TICK, {"price": low, "size": share}),
        _Part(is_traded, TICK, {"price": close, "size": rest, **quotes}),
        _Part(is_idle, NO_TRADE, {"price": np.where(close == 0, np.nan, close), "size": volume}),
        _Part(is_quoted & ~is_traded & rows.in_use, TICK, quotes),
        _Part(rows.kept & ~rows.in_use, REFUSED, {}),
    )


def mark_volumes(rows: TableRows) -> None:
    """Give their kinds to the rows of a table that has volumes and no prices."""
    volume = rows.number("size")
    rows.leave_out(np.isnan(volume) & rows.in_use, "empty_bars")
    rows.tally.count("empty_bars", int(((volume == 0) & rows.in_use).sum()))
    rows.mark(volume == 0, NO_TRADE)
    rows.mark(volume > 0, VOLUME_ONLY)
    # A trade needs a price to be counted, though one of this kind never sets a bar's.
    rows.numbers["price"] = np.where(volume > 0, 1.0, np.nan)


def _mend_zeros(rows: TableRows) -> None:
    """Vendors write 0 for a price that they lack, unless prices do go below zero here."""
    close = rows.number("close")
    has_been_negative = np.logical_or.accumulate(np.fmin(rows.number("low"), close) < 0)
    has_been_negative |= bool(rows.memory.get("has been negative"))
    rows.memory["has been negative"] = bool(has_been_negative.any())
    rows.refuse((close == 0) & (rows.number("high") > 0) & ~has_been_negative, "bad_price")
    for role in ("open", "high", "low"):
        is_lacking = (rows.number(role) == 0) & (close > 0) & ~has_been_negative
        if (traded := is_lacking & rows.kept & (rows.number("size") != 0)).any():
            rows.tally.note(
                "zero prices",
                "some bars have 0 for their open, high or low, which their other prices stand in "
                f"for, the first at {rows.first_of(traded)}; their close and volume are as given",
            )
        rows.clear(is_lacking, role)


def _note_widened(rows: TableRows, top: Floats, bottom: Floats) -> None:
    is_wrong = rows.number("high") < top - _ROUNDING * np.abs(top)
    is_wrong |= rows.number("low") > bottom + _ROUNDING * np.abs(bottom)
    is_wrong &= rows.kept
    if is_wrong.any():
        rows.tally.note(
            "range",
            "some bars open or close beyond their high or low, which were widened, the first at "
            f"{rows.first_of(is_wrong)}; if many do, check --columns",
        )


def _split_volume(volume: Floats, extras: Ints) -> tuple[Floats, Floats]:
    """The size of each trade before a bar's last, and that of the last.

    Powers of two add up to the volume exactly, and keep a whole volume whole.
    """
    is_positive = (volume > 0) & (volume < np.inf)
    usable = np.where(is_positive, volume, 4)
    share = np.where(is_positive, np.exp2(np.floor(np.log2(usable / 4))), 0)
    share = np.where((usable % 1 == 0) & (usable > extras), np.ceil(share), share)
    return share, volume - share * extras


def _interleave(*parts: _Part) -> Expanded:
    """Bar by bar, and within a bar in the order of the parts."""
    row, which = np.nonzero(np.column_stack([part.is_needed for part in parts]))
    kind = np.empty(len(row), np.int8)
    values: dict[str, Floats] = {}
    for number, part in enumerate(parts):
        places = np.flatnonzero(which == number)
        kind[places] = part.kind
        for role, column in part.values.items():
            if role not in values:
                values[role] = np.full(len(row), np.nan)
            values[role][places] = column[row[places]]
    return Expanded(row, kind, values)
