"""MetaTrader 5, from its terminal or its Python package. Its stamps are on the broker's clock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import VendorLayout

_NEW_LAST_OR_VOLUME = 8 | 16


def _clean_ticks(rows: TableRows) -> None:
    """Only the flags show whether a row has a new trade, which lacks its price if unchanged."""
    if "flags" not in rows.cells or "price" not in rows.cells:
        return
    is_stale = rows.where("flags", lambda f: f.isdecimal() and not int(f) & _NEW_LAST_OR_VOLUME)
    rows.clear(is_stale, "price", "size")
    price = rows.number("price")
    last = pd.Series(np.append(rows.memory.get("price", np.nan), price)).ffill().to_numpy()
    rows.memory["price"] = last[-1]
    rows.numbers["price"] = np.where(rows.number("size") > 0, last[1:], price)


_METATRADER = VendorLayout(
    name="MetaTrader 5",
    epochs_are_local=True,
    caution="MetaTrader stamps are on the broker's clock, often America/New_York+7",
)

LAYOUTS = (
    replace(
        _METATRADER,
        header="time bid ask last volume flags",
        roles={"flags": "flags"},
        clean=_clean_ticks,
    ),
    replace(_METATRADER, header="<date> <time> <bid> <ask>"),
    replace(_METATRADER, name="MetaTrader 5 bars", header="date open tickvol vol spread"),
    replace(_METATRADER, name="MetaTrader 5 bars", header="time open tickvolume realvolume spread"),
)
