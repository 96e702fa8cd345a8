"""Tardis' files of crypto exchanges."""

from dataclasses import replace

import numpy as np

from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import VendorLayout

_HEADER = "exchange symbol timestamp localtimestamp"


def _clean(rows: TableRows) -> None:
    """Each row of quotes has the whole top of the book, so an empty side is no side."""
    for side in ("bid", "ask"):
        rows.put(np.isnan(rows.number(side)), 0, side)


_TARDIS = VendorLayout(name="Tardis", header=_HEADER, zone="UTC")
_QUOTES = replace(
    _TARDIS,
    header=f"{_HEADER} bidprice|bids0price",
    # An options chain repeats the last price, and its symbols name their contracts.
    roles=dict.fromkeys(("price", "expiry", "strike", "right"), ""),
    clean=_clean,
    zero_empties_a_side=True,
)

LAYOUTS = (
    VendorLayout(
        name="Tardis' incremental book",
        header=f"{_HEADER} issnapshot",
        refusal="whose rows change any level; its quotes files have the best bid and ask",
    ),
    VendorLayout(
        name="Tardis' derivative ticker",
        header=f"{_HEADER} fundingrate",
        refusal="whose rows repeat the last price; its trades files have each trade",
    ),
    VendorLayout(
        name="Tardis' liquidations",
        header=_HEADER,
        file_name=".*liquidations.*",
        refusal="which its trades files have too",
    ),
    _QUOTES,
    _TARDIS,
)
