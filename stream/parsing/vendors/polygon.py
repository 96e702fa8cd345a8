"""Polygon's trades in American stocks, as flat files or as answers of its API."""

import re

from zerocast.models.common.arrays import Mask
from zerocast.stream.market.ticks import CLOSING_AUCTION, OPENING_AUCTION, VOLUME_ONLY
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import VendorLayout
from zerocast.stream.parsing.vendors.taq import leave_out_corrected

# Polygon's numbers for the conditions that `taq` has as letters.
_REPORTS = {15, 16, 38}
_NOT_LAST = {2, 5, 7, 10, 13, 20, 21, 22, 29, 32, 33, 52, 53}
_OPENING = {17, 25}
_CLOSING = {8, 19}


def _clean(rows: TableRows) -> None:
    def having(codes: set[int]) -> Mask:
        return rows.where("condition", lambda text: codes & {*map(int, re.findall(r"\d+", text))})

    leave_out_corrected(rows)
    rows.leave_out(having(_REPORTS), "official_reports")
    rows.mark(having(_NOT_LAST), VOLUME_ONLY)
    rows.mark(having(_OPENING), OPENING_AUCTION)
    rows.mark(having(_CLOSING), CLOSING_AUCTION)


LAYOUTS = (
    VendorLayout(
        name="Polygon trades",
        header="price conditions siptimestamp",
        roles={"condition": "conditions", "correction": "correction"},
        clean=_clean,
    ),
)
