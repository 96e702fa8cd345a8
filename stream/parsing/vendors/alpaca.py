"""Alpaca's trades in American stocks, whose conditions are the tapes' letters."""

from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import VendorLayout
from zerocast.stream.parsing.vendors.taq import apply_sale_conditions


def _clean(rows: TableRows) -> None:
    is_void = rows.where("update", {"canceled", "incorrect"}.__contains__)
    rows.leave_out(is_void, "corrected")
    apply_sale_conditions(rows)


LAYOUTS = (
    VendorLayout(
        name="Alpaca trades",
        header="timestamp exchange price size id conditions tape",
        roles={"condition": "conditions", "update": "update"},
        clean=_clean,
    ),
    VendorLayout(
        name="Alpaca trades",
        header="t x p s c i z",
        roles={"ts": "t", "price": "p", "size": "s", "condition": "c", "update": "u"},
        clean=_clean,
    ),
)
