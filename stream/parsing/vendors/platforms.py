"""Exports of trading platforms: NinjaTrader, Sierra Chart and TradeStation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zerocast.stream.parsing.numbers import skim_numbers
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.vendors.layout import NUMBER, OHLCV, VendorLayout

_NINJA_STAMP = r"\d{8} \d{6}( \d{7})?"
_NINJA_TICKS = VendorLayout(
    name="NinjaTrader ticks", row=rf"{_NINJA_STAMP}(,{NUMBER}){{2}}", zone="UTC"
)


def _are_single_trades(sample: pd.DataFrame) -> bool:
    if sample.shape[1] < 8 or not len(sample):
        return False
    return bool((skim_numbers(sample[7]) == 1).mean() > 0.99)


def _add_up_and_down(rows: TableRows) -> None:
    if "size" in rows.numbers:
        rows.numbers["size"] = rows.numbers["size"] + np.nan_to_num(rows.number("more_size"))


LAYOUTS = (
    replace(
        _NINJA_TICKS,
        file_name=r".+\.Last",
        row=rf"{_NINJA_STAMP}(,{NUMBER}){{4}}",
        order="ts price bid ask size",
    ),
    replace(_NINJA_TICKS, file_name=r".+\.Last", order="ts price size"),
    replace(_NINJA_TICKS, file_name=r".+\.Bid", order="ts bid bid_size"),
    replace(_NINJA_TICKS, file_name=r".+\.Ask", order="ts ask ask_size"),
    VendorLayout(
        name="NinjaTrader bars",
        file_name=r".+\.(Last|Bid|Ask)",
        row=rf"\d{{8}} \d{{6}}(,{NUMBER}){{5}}",
        order=f"ts {OHLCV}",
        zone="UTC",
        bar_stamp="end",
    ),
    # A row of one trade has the ask as its high, and the bid as its low.
    VendorLayout(
        name="Sierra Chart ticks",
        header="date time open high low numberoftrades bidvolume askvolume",
        is_plausible=_are_single_trades,
        roles={"price": "last close", **dict.fromkeys(("open", "high", "low", "close"), "")},
    ),
    # Its bid and ask volumes are what traded at each side.
    VendorLayout(
        name="Sierra Chart bars",
        header="date time open high low last numberoftrades bidvolume askvolume",
        roles={"close": "last", "price": "", "bid_size": "", "ask_size": ""},
    ),
    VendorLayout(
        name="TradeStation bars",
        header="date time open high low close up down",
        roles={"size": "up", "more_size": "down"},
        time_format="month-first",
        bar_stamp="end",
        clean=_add_up_and_down,
    ),
)
