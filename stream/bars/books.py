"""Counts of the bars whose quotes are out of the ordinary."""

import numpy as np

from zerocast.models.common.arrays import Records
from zerocast.stream.market.times import HOUR

PREFIX = "book_"
"""Sets these apart from the engine's counts of ticks."""
_OFF_GRID = 0.1
_FEWEST_STILL_BARS = 10


def count_books(bars: Records, interval: int) -> dict[str, int]:
    bars = bars[bars["exists"] & ~bars["missing"]]
    bid, ask = bars["bid"], bars["ask"]
    ticks = np.array([bars["bid_move"], bars["ask_move"]]) / bars["tick_size"]
    found = {
        "locked": bid == ask,
        "crossed": bid > ask,
        "one_sided": np.isnan(bid) != np.isnan(ask),
        "off_grid": (np.abs(ticks - np.rint(ticks)) > _OFF_GRID).any(axis=0),
        "wild_print": bars["is_wild"],
        "still": bars["still"] > max(HOUR // interval, _FEWEST_STILL_BARS),
    }
    return {PREFIX + name: int(np.count_nonzero(rows)) for name, rows in found.items()}
