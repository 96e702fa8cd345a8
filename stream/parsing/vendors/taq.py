"""NYSE's Trade and Quote files, from NYSE, from WRDS or from R's highfrequency."""

from dataclasses import replace

import numpy as np

from zerocast.stream.market.ticks import CLOSING_AUCTION, OPENING_AUCTION, VOLUME_ONLY
from zerocast.stream.parsing.columns.names import QUOTE_SIZES
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import NEW_YORK, VendorLayout

_REPORTS = frozenset("MQ9")
"""A market's official close and open, and the corrected close. Each repeats a trade."""
_NOT_LAST = frozenset("CGHNPRUVWZ47")
"""Cash, bunched and sold, price variation, next day, prior reference price, seller's option, out
of sequence, contingent, average price and derivatively priced.

The tapes also keep odd lots (I) and extended hours (T) from the last price. Those are market
prices at their time, and a bar that held nothing else would get a false zero return.
"""
_NOT_FIRM = {*"CDGIJKLMNPQSUVXZ", "4", "7", "9", "11", "13", "14", "15", "19", "20", "27", "28"}
"""Closed, halted and non-firm quotes. The numbers are those of the monthly files."""


def apply_sale_conditions(rows: TableRows) -> None:
    """Read the letters of the American consolidated tapes."""
    rows.leave_out(rows.where("condition", _REPORTS.intersection), "official_reports")
    rows.mark(rows.where("condition", _may_not_set_price), VOLUME_ONLY)
    rows.mark(rows.where("condition", lambda codes: "O" in codes), OPENING_AUCTION)
    rows.mark(rows.where("condition", lambda codes: "6" in codes), CLOSING_AUCTION)


def _may_not_set_price(codes: str) -> bool:
    # B is an average price, except on Nasdaq's tape, whose regular trades have an @.
    return bool(_NOT_LAST.intersection(codes)) or ("B" in codes and "@" not in codes)


def leave_out_corrected(rows: TableRows) -> None:
    """1 is a good trade that was corrected in place.

    Codes from 7 are errors, cancelled trades, and the records that cancel or correct them.
    """
    is_void = rows.where("correction", lambda code: code.isdecimal() and int(code) > 2)
    rows.leave_out(is_void, "corrected")


def _clean_trades(rows: TableRows) -> None:
    leave_out_corrected(rows)
    apply_sale_conditions(rows)


def _clean_quotes(rows: TableRows) -> None:
    is_withdrawn = rows.where("mode", _NOT_FIRM.__contains__) | rows.where("cancel", "B".__eq__)
    rows.put(is_withdrawn, 0, "bid", "ask", *QUOTE_SIZES)
    _clean_best_quotes(rows)


def _clean_best_quotes(rows: TableRows) -> None:
    """Each row has the whole quote, so an empty side is no side."""
    for side in ("bid", "ask"):
        rows.put(np.isnan(rows.number(side)), 0, side)


_TAQ = VendorLayout(name="TAQ", zone=NEW_YORK, session="XNYS")
_SUFFIX = {"suffix": "symsuffix"}

LAYOUTS = (
    replace(
        _TAQ,
        name="TAQ trades",
        header="price|tradeprice trcorr|corr|trscond|tradecorrectionindicator",
        roles={
            **_SUFFIX,
            "venue": "",
            "condition": "trscond cond salecondition",
            "correction": "trcorr corr tradecorrectionindicator",
        },
        clean=_clean_trades,
    ),
    # These files also have the quote of the venue that changed the best one.
    replace(
        _TAQ,
        name="TAQ best quotes",
        header="symroot|quotecondition bestbid|bestbidprice bestask|bestofferprice",
        roles={
            **_SUFFIX,
            "venue": "",
            "bid": "bestbid bestbidprice",
            "ask": "bestask bestofferprice",
            "bid_size": "bestbidsiz bestbidsize bestbidsizeshares",
            "ask_size": "bestasksiz bestoffersize bestasksizeshares",
        },
        clean=_clean_best_quotes,
        zero_empties_a_side=True,
    ),
    replace(
        _TAQ,
        name="TAQ quotes",
        header="bid|bidprice ofrsiz|asksiz|quotecondition ex|exchange",
        roles={
            **_SUFFIX,
            "venue": "ex exchange",
            "mode": "qucond mode quotecondition",
            "cancel": "qucancel quotecancelcorrection",
        },
        clean=_clean_quotes,
        zero_empties_a_side=True,
    ),
)
