"""LOBSTER's messages, with the top of the order book beside each if its file is there."""

import numpy as np

from zerocast.stream.market.ticks import CLOSING_AUCTION, HALT, OPENING_AUCTION, RESUME
from zerocast.stream.parsing.numbers import read_numbers
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import NEW_YORK, VendorLayout

_EXECUTIONS = {"4", "5", "6"}
_CROSS = "6"
_STATUS = "7"
_NO_QUOTE = 9_999_999_999
_OPENING_ENDS = 9 * 3600 + 35 * 60
_CLOSE = 16 * 3600


def _clean(rows: TableRows) -> None:
    is_status = rows.where("action", _STATUS.__eq__)
    price = rows.number("price")
    rows.mark(is_status & (price < 0), HALT)
    rows.mark(is_status & (price > 0), RESUME)
    rows.leave_out(is_status & (price == 0), "other_events")  # Quoting alone resumes.

    is_trade = rows.where("action", _EXECUTIONS.__contains__)
    rows.clear(~is_trade, "price", "size")
    if (is_cross := rows.where("action", _CROSS.__eq__)).any():
        seconds = read_numbers(rows.cells["ts"], "point")[0]
        rows.mark(is_cross & (seconds < _OPENING_ENDS), OPENING_AUCTION)
        rows.mark(is_cross & (seconds >= _CLOSE), CLOSING_AUCTION)
    for side in ("bid", "ask"):
        rows.put(np.abs(rows.number(side)) == _NO_QUOTE, 0, side)
        rows.clear(is_status, side, f"{side}_size")
    if "bid" not in rows.cells:
        rows.leave_out(~is_trade & ~is_status, "other_events")


LAYOUTS = (
    VendorLayout(
        name="LOBSTER",
        file_name=r".+_[\d-]{10}_\d+_\d+_message_\d+",
        row=r"[\d.]+,[1-7],-?\d+,\d+,-?\d+(,.*)?",
        order="ts action - size price - ask ask_size bid bid_size",
        zone=NEW_YORK,
        session="XNYS",
        time_format="s",
        price_scale=10_000,
        clean=_clean,
        zero_empties_a_side=True,
    ),
)
