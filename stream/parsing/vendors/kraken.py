"""Kraken's files and the answers of its API. bitcoincharts writes the same three columns."""

import pandas as pd

from zerocast.stream.parsing.numbers import skim_numbers
from zerocast.stream.parsing.vendors import looks
from zerocast.stream.parsing.vendors.layout import EPOCH_SECONDS, NUMBER, VendorLayout


def _has_vwap(sample: pd.DataFrame) -> bool:
    """Like an open, the average price of a bar that traded lies between its high and low."""
    traded = sample[skim_numbers(sample[6]) > 0]
    return bool(len(traded)) and looks.bars("- - high low close open")(traded)


LAYOUTS = (
    VendorLayout(
        name="Kraken or bitcoincharts",
        row=rf"{EPOCH_SECONDS},{NUMBER},{NUMBER}",
        order="ts price size",
        is_plausible=looks.price_then_size(1),
    ),
    VendorLayout(
        name="Kraken trades",
        row=rf"{NUMBER},{NUMBER},{EPOCH_SECONDS},[bs],[ml](,.*)?",
        order="price size ts",
    ),
    VendorLayout(
        name="Kraken bars",
        row=rf"{EPOCH_SECONDS}(,{NUMBER}){{6}},\d+",
        order="ts open high low close - size",
        is_plausible=_has_vwap,
    ),
)
