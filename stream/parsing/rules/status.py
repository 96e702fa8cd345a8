"""Columns that say whether a trade stands, and whether it was an auction's."""

import numpy as np

from zerocast.stream.market.ticks import CLOSING_AUCTION, OPENING_AUCTION
from zerocast.stream.parsing.columns.names import plain
from zerocast.stream.parsing.numbers import EMPTY
from zerocast.stream.parsing.rows import TableRows

_VOID = ("cancel", "cxl", "bust", "void", "delet", "annul", "revers", "reject", "err", "broken")
_STANDING = {"ok", "new", "valid", "active", "normal", "regular", "open", "trading", "good"}
_STANDING |= {"filled", "executed", "done", "completed", "confirmed", "settled", "matched"}
_NO = {"0", "0.0", "false", "f", "no", "n", *EMPTY}
_OPENING = {"open", "opening", "o", "openauction", "openingauction"}
_CLOSING = {"close", "closing", "c", "closeauction", "closingauction"}


def apply_status(rows: TableRows) -> None:
    """Read the roles `cancelled`, `status` and `auction`."""
    if "cancelled" in rows.cells:
        rows.leave_out(rows.where("cancelled", _says_yes), "cancelled")
    if "status" in rows.cells:
        rows.leave_out(rows.where("status", _is_void), "cancelled")
        _note_unknown_status(rows)
    if "auction" in rows.cells:
        mark_auctions(rows, "auction")
        _note_unknown_auction(rows)


def mark_auctions(rows: TableRows, role: str) -> None:
    is_trade = ~np.isnan(rows.number("price"))
    opens = rows.where(role, lambda text: plain(text) in _OPENING)
    closes = rows.where(role, lambda text: plain(text) in _CLOSING)
    rows.mark(opens & is_trade, OPENING_AUCTION)
    rows.mark(closes & is_trade, CLOSING_AUCTION)


def _says_yes(text: str) -> bool:
    return text.lower() not in _NO


def _is_void(text: str) -> bool:
    return plain(text).removeprefix("trade").startswith(_VOID)


def _note_unknown_status(rows: TableRows) -> None:
    """A status that never changes sets no row apart, whatever it means."""
    values = [text for text in rows.distinct("status")[1][:-1] if not _is_void(text)]
    unknown = [text for text in values if text and plain(text) not in _STANDING]
    if unknown and len(values) > 1:
        rows.tally.note(
            "status",
            f"rows count whatever their {rows.cells['status'].name}, such as {unknown[0]!r:.40}, "
            "unless it says cancelled; remove those that should not, or use --columns status=-",
        )


def _note_unknown_auction(rows: TableRows) -> None:
    known = {"continuous", *_OPENING, *_CLOSING}
    texts = rows.distinct("auction")[1]
    unknown = [text for text in texts if _says_yes(text) and plain(text) not in known]
    if unknown:
        rows.tally.note(
            "auction",
            f"trades whose {rows.cells['auction'].name} is {unknown[0]!r:.40} are read as ordinary "
            "ones; write open or close there, or use --columns auction=-",
        )
