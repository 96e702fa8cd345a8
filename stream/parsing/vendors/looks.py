"""Tests of what unnamed columns look like, for `VendorLayout.is_plausible`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.stream.parsing.numbers import skim_numbers

Look = Callable[[pd.DataFrame], bool]


def price_then_size(first: int) -> Look:
    """And not a bid and an ask, or a size and a price."""

    def test(sample: pd.DataFrame) -> bool:
        price, size = np.log(np.fmax(_columns(sample, first, first + 1), 1e-30))
        is_steadier = np.abs(np.diff(price)).sum() <= np.abs(np.diff(size)).sum()
        return bool(is_steadier and np.median(np.abs(size - price)) > 0.05)

    return test


def price_then_book(first: int) -> Look:
    """And not a bar: trades are mostly within the quotes, and the size is no fourth price."""

    def test(sample: pd.DataFrame) -> bool:
        price, bid, ask, size = _columns(sample, *range(first, first + 4))
        is_inside = (bid <= price) & (price <= ask) & (ask < 1.1 * bid)
        is_size = np.abs(size - price) > 0.05 * price
        return bool((is_inside & is_size).mean() > 0.6)

    return test


def bid_then_ask(first: int) -> Look:
    def test(sample: pd.DataFrame) -> bool:
        bid, ask = _columns(sample, first, first + 1)
        return bool(((ask >= bid) & (ask < 1.1 * bid)).mean() > 0.8)

    return test


def bars(order: str) -> Look:
    """The highest and the lowest of four prices stand where the order says."""
    places = [order.split().index(role) for role in ("high", "low", "open", "close")]

    def test(sample: pd.DataFrame) -> bool:
        prices = _columns(sample, *places)
        fits = (prices[0] == prices.max(axis=0)) & (prices[1] == prices.min(axis=0))
        return bool(fits.mean() > 0.95)

    return test


def _columns(sample: pd.DataFrame, *places: int) -> Floats:
    return np.array([pd.Series(skim_numbers(sample[at])).ffill().bfill() for at in places])
