"""The volume of the closing auction, which comes after the day's last bar."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.stream.horizons.regression import Arrays
from zerocast.stream.market.selection import SymbolSelection
from zerocast.stream.targets.base import Columns

_FORGETTING = 0.9
_ELASTICITY = 0.5
"""A day with twice the usual volume has √2 times the usual auction."""


def blank() -> Arrays:
    """Fading sums, over the days with an auction, of 1, its volume and the day's volume."""
    return {"auction_sums": np.zeros(3)}


def learn_auctions(sums: Floats, auctions: Floats, day_volumes: Floats) -> None:
    """A day with no auction is passed over, because many feeds carry none."""
    had_one = (auctions > 0) & (day_volumes > 0)
    today = np.column_stack([np.ones(len(sums)), auctions, day_volumes])
    sums[had_one] = _FORGETTING * sums[had_one] + today[had_one]


def expected_auction(arrays: Arrays, day_volumes: Floats) -> Floats:
    """By symbol and origin, from the volume that the whole day is expected to have."""
    days, auctions, volumes = arrays["auction_sums"].T[..., None]
    with np.errstate(invalid="ignore", divide="ignore"):
        return auctions / days * (day_volumes * days / volumes) ** _ELASTICITY


class ClosingTrades:
    """Holds the closing auctions' trades until the next day begins, even if read early."""

    def __init__(self) -> None:
        self._trades: list[tuple[str, int, float]] = []

    def add(self, auctions: Columns) -> None:
        is_closing = (auctions["kind"] == "close") & (auctions["size"] > 0)
        columns = (auctions[name][is_closing].tolist() for name in ("symbol", "ts", "size"))
        self._trades += zip(*columns, strict=True)

    def take(self, since: int, before: int, slots: Mapping[str, int]) -> Floats:
        """Each symbol's volume between two times. Earlier trades belong to no day that we saw."""
        volumes = np.zeros(len(slots))
        for symbol, ts, size in self._trades:
            if since <= ts < before and symbol in slots:
                volumes[slots[symbol]] += size
        self._trades = [trade for trade in self._trades if trade[1] >= before]
        return volumes

    def snapshot(self) -> list[list[Any]]:
        return [list(trade) for trade in self._trades]

    def restore(self, saved: list[list[Any]]) -> None:
        self._trades = [(symbol, ts, size) for symbol, ts, size in saved]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> list[list[Any]]:
        return [trade for each in selections for trade in each.saved if each.keeps(trade[0])]
