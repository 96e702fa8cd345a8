"""The records that the compiled steps work on: a symbol's state, and a closed bar."""

import numpy as np

from zerocast.models.common.arrays import Records
from zerocast.stream.market.times import NO_TIME

AUTO, TRADE, MID = range(3)
"""Where a symbol's price comes from."""

BAR_STATE = np.dtype(
    [
        # The open bar.
        ("open", "f8"),
        ("high", "f8"),
        ("low", "f8"),
        ("close", "f8"),
        ("volume", "f8"),
        ("open_ts", "i8"),
        ("close_ts", "i8"),
        ("trades", "i8"),
        ("quotes", "i8"),
        ("ticks", "i8"),
        ("steps", "i8"),  # Price steps that have gone into the tick size.
        ("refused_trades", "i8"),
        ("refused_quotes", "i8"),
        ("interrupted", "?"),  # A halt began or ended in it.
        ("restated", "?"),  # A declared split, dividend or roll took effect with it.
        # The book.
        ("bid", "f8"),
        ("ask", "f8"),
        ("bid_size", "f8"),
        ("ask_size", "f8"),
        ("bid_ts", "i8"),
        ("ask_ts", "i8"),
        # The end of the bar before. NaN after a close or a missing bar, so that nothing spans one.
        ("stretch_price", "f8"),
        ("stretch_bid", "f8"),
        ("stretch_ask", "f8"),
        # What is carried over a close.
        ("last_trade", "f8"),
        ("last_price", "f8"),
        ("last_spread", "f8"),
        ("tick_size", "f8"),
        ("still", "i8"),  # Bars in a row in which neither quote moved.
        ("halt_ts", "i8"),
        ("born", "?"),
        ("halted", "?"),
        ("stale", "?"),  # No price has come since a missing bar.
        ("unheard", "?"),  # The source at hand has not carried the symbol yet.
        ("from_history", "?"),  # No live feed has ever carried it.
        ("has_traded", "?"),
        ("has_quoted", "?"),
        ("fractional", "?"),  # Some size was not a whole number.
        # For outliers.
        ("usual_move", "f8"),
        ("usual_volume", "f8"),
        ("before_jump", "f8"),
        ("moves_seen", "i8"),
        ("volumes_seen", "i8"),
        # Settings.
        ("fixed_tick", "f8"),
        ("price_from", "i8"),
        ("differences", "?"),  # Returns are price differences, and any price is valid.
        ("dormant", "?"),  # The symbol is in the state, but was not asked for.
    ],
    align=True,
)
SETTINGS = ("fixed_tick", "price_from", "differences", "dormant")
STRETCH = ("stretch_price", "stretch_bid", "stretch_ask", "bid", "ask")
"""What a close makes unknown."""

BAR = np.dtype(
    [
        ("open", "f8"),
        ("high", "f8"),
        ("low", "f8"),
        ("close", "f8"),
        ("volume", "f8"),
        ("seen_volume", "f8"),  # Even if the bar is missing.
        ("bid", "f8"),
        ("ask", "f8"),
        ("bid_size", "f8"),
        ("ask_size", "f8"),
        ("log_return", "f8"),
        ("bid_move", "f8"),
        ("ask_move", "f8"),
        ("learned_volume", "f8"),  # With outliers winsorized.
        ("learned_return", "f8"),
        ("price_before", "f8"),  # The last one before it, even over a night, in today's terms.
        # As they stood when the bar closed, and so known to the next forecast.
        ("tick_size", "f8"),
        ("last_price", "f8"),
        ("last_spread", "f8"),
        ("price_grid", "f8"),  # The tick size, or half of it for a mid.
        ("tick", "f8"),  # That step, as a return.
        ("off_grid", "f8"),  # How far the price lies above the grid, in steps.
        ("above_bid", "f8"),  # 0 at the bid, and 1 at the ask.
        ("trades", "i8"),
        ("quotes", "i8"),
        ("ticks", "i8"),
        ("still", "i8"),
        ("reason", "i1"),
        ("exists", "?"),
        ("missing", "?"),
        ("stale", "?"),
        ("is_wild", "?"),
        ("book_was_sound", "?"),
        ("whole_volume", "?"),
        ("differences", "?"),
    ],
    align=True,
)
CARRIED = (
    "tick_size",
    "price_grid",
    "last_price",
    "last_spread",
    "tick",
    "off_grid",
    "above_bid",
    "bid_size",
    "ask_size",
    "exists",
    "missing",
    "reason",
    "stale",
    "differences",
)
"""What the next bar needs of the one before."""


def new_states(count: int) -> Records:
    states = np.zeros(count, BAR_STATE)
    for name in BAR_STATE.names or ():
        if BAR_STATE[name].kind == "f" and name != "volume":
            states[name] = np.nan
    states["bid_ts"] = NO_TIME
    states["ask_ts"] = NO_TIME
    return states


def as_bytes(records: Records) -> Records:
    """numpy copies plain bytes many times faster than it copies fields."""
    return records.view(f"V{records.itemsize}")
