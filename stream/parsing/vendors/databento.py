"""Databento's CSV and JSON. The column `rtype` says which schema a file has."""

from dataclasses import replace

import numpy as np

from zerocast.stream.market.times import DAY, HOUR, MINUTE, SECOND
from zerocast.stream.parsing.columns.names import PRICES
from zerocast.stream.parsing.numbers import as_text, skim_numbers
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import Glimpse, VendorLayout

_UNDEFINED = float(2**63 - 1)
_RAW_SCALE = 1e9


def _clean(rows: TableRows) -> None:
    for role in rows.numbers.keys() & PRICES:
        rows.clear(rows.numbers[role] == _UNDEFINED, role)
    for side in rows.numbers.keys() & {"bid", "ask"}:  # Each row has the whole top of the book.
        rows.put(np.isnan(rows.numbers[side]), 0, side)
    if "action" in rows.cells:
        is_other = ~rows.where("action", "T".__eq__)
        rows.clear(is_other, "price", "size")
        if "bid" not in rows.cells:
            rows.leave_out(is_other, "other_events")


_EVENTS = VendorLayout(
    name="Databento",
    roles={"action": "action"},
    zone="UTC",
    clean=_clean,
    zero_empties_a_side=True,
)
_CONSOLIDATED = replace(_EVENTS, roles={"action": "action", "venue": ""})
_TRADES_WITH_BOOK = replace(_EVENTS, roles={"venue": ""})
_BARS = replace(_EVENTS, name="Databento bars", roles={}, bar_stamp="start")
# The price and size of a snapshot repeat the last trade.
_SNAPSHOTS = replace(
    _EVENTS,
    name="Databento snapshots",
    roles={"ts": "tsrecv", "price": "", "size": ""},
    bar_stamp="end",
)
_ALL_VENUES = replace(_SNAPSHOTS, roles={**_SNAPSHOTS.roles, "venue": ""})
_SCHEMAS = {
    0: _EVENTS,  # trades
    1: _EVENTS,  # mbp-1 and tbbo
    10: _EVENTS,  # mbp-10
    160: _EVENTS,  # mbo
    177: _CONSOLIDATED,  # cmbp-1
    194: _TRADES_WITH_BOOK,  # tcbbo
    17: _BARS,
    32: replace(_BARS, bar_length=SECOND),
    33: replace(_BARS, bar_length=MINUTE),
    34: replace(_BARS, bar_length=HOUR),
    35: replace(_BARS, bar_length=DAY),
    36: replace(_BARS, bar_length=DAY),
    192: replace(_ALL_VENUES, bar_length=SECOND),
    193: replace(_ALL_VENUES, bar_length=MINUTE),
    195: replace(_SNAPSHOTS, bar_length=SECOND),
    196: replace(_SNAPSHOTS, bar_length=MINUTE),
}
_NOT_TICKS = {18: "status", 19: "definition", 20: "imbalance", 24: "statistics"}


def _by_schema(layout: VendorLayout, glimpse: Glimpse) -> VendorLayout:
    rtypes = skim_numbers(glimpse.sample[glimpse.names.index("rtype")])
    rtypes = np.unique(rtypes[~np.isnan(rtypes)]).astype(int).tolist()
    unknown = [rtype for rtype in rtypes if rtype not in _SCHEMAS]
    if unknown:
        schema = _NOT_TICKS.get(unknown[0], f"rtype {unknown[0]}")
        name = f"Databento's schema {schema}"
        layout = replace(layout, name=name, refusal="which holds no trades, quotes or bars")
    else:
        layout = _SCHEMAS[rtypes[0]] if rtypes else _EVENTS
    return replace(layout, price_scale=_RAW_SCALE if _has_raw_prices(glimpse) else 1)


def _has_raw_prices(glimpse: Glimpse) -> bool:
    """Raw prices are whole billionths. A spreadsheet may have cut others to whole numbers too."""
    cells = glimpse.column("bidpx00", "bidpx", "price", "close")
    stamps = glimpse.column("tsevent", "tsrecv")
    if cells is None or stamps is None:
        return False
    prices = np.abs(skim_numbers(cells))
    prices = prices[np.isfinite(prices)]
    if not len(prices) or (prices % 1 != 0).any():
        return False
    has_raw_stamps = as_text(stamps.iloc[:20]).str.fullmatch(r"\d+").all()
    has_points = as_text(cells.iloc[:20]).str.contains(".", regex=False).any()
    return bool(np.median(prices) >= 1e6 or (has_raw_stamps and not has_points))


LAYOUTS = (VendorLayout(name="Databento", header="tsevent|tsrecv rtype", refine=_by_schema),)
