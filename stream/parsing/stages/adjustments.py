"""Dividends and splits, from the way an adjusted close moves against the close."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from zerocast.stream.market.ticks import ADJUSTMENT, PRICE, SIZE, Ticks

_NOISE = 1e-5
"""Vendors work out adjusted closes in single precision."""
_SMALLEST_SPLIT = Fraction(5, 4)
_LARGEST_DENOMINATOR = 4
_DIVIDEND_BESIDE_A_SPLIT = 0.01


class _Closes(NamedTuple):
    adjusted: float
    close: float


class Adjustments:
    """Keeps the `ADJUSTMENT` before a bar only if adjusted / close has changed.

    With q = adjusted / close, prices before bar t are restated by the factor q[t-1] / q[t]. Later
    dividends multiply both, so the factor uses nothing from the future.
    """

    def __init__(self) -> None:
        self._last: dict[str, _Closes] = {}

    def __call__(self, ticks: Ticks) -> Ticks:
        """Take ticks in which each `ADJUSTMENT` has the adjusted close and the close."""
        rows = np.flatnonzero(ticks.kind == ADJUSTMENT)
        values = np.array(ticks.values, order="C")
        kept = ticks.kind != ADJUSTMENT

        def closes(row: int) -> _Closes:
            return _Closes(*ticks.values[row, [PRICE, SIZE]].tolist())

        for code, places in pd.Series(rows).groupby(ticks.code[rows]).indices.items():
            symbol = ticks.symbols[code]
            own = rows[places]
            log_ratios = np.log(ticks.values[own, PRICE] / ticks.values[own, SIZE])
            changes = np.flatnonzero(np.abs(np.diff(log_ratios)) > _NOISE) + 1
            pairs = [(closes(own[at - 1]), own[at]) for at in changes]
            if symbol in self._last:
                pairs.append((self._last[symbol], own[0]))
            for before, row in pairs:
                if event := _event(before, closes(row)):
                    values[row, [PRICE, SIZE]] = event
                    kept[row] = True
            self._last[symbol] = closes(own[-1])
        return replace(ticks, values=values)[kept]


def _event(before: _Closes, now: _Closes) -> tuple[float, float] | None:
    """The factor, and the new shares for an old one or NaN. None if rounding explains it."""
    factor = (before.adjusted / before.close) / (now.adjusted / now.close)
    prices = (before.adjusted, before.close, now.adjusted, now.close)
    rounding = _NOISE + _last_place(prices) / 2 * sum(1 / price for price in prices)
    if abs(math.log(factor)) <= rounding:
        return None
    multiple = Fraction(max(factor, 1 / factor)).limit_denominator(_LARGEST_DENOMINATOR)
    shares = float(multiple if factor < 1 else 1 / multiple)
    misfit = abs(math.log(factor * shares))
    if multiple < _SMALLEST_SPLIT or misfit > rounding + _DIVIDEND_BESIDE_A_SPLIT:
        return factor, math.nan
    return (1 / shares if misfit <= rounding else factor), shares


def _last_place(prices: tuple[float, ...]) -> float:
    """The value of the last decimal that any of the prices has, and a cent at most."""
    for decimals in range(2, 9):
        if all(round(price, decimals) == price for price in prices):
            return 10.0**-decimals
    return 0.0
