"""Ticks that have been given their bar."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.stream.market.ticks import Ticks


class Placed(NamedTuple):
    """Each row has the start of its bar and its symbol's slot, beside its columns in `Ticks`."""

    bar_start: Ints
    slot: Ints
    ts: Ints
    values: Floats
    kind: NDArray[np.int8]

    @classmethod
    def of(cls, ticks: Ticks, bar_start: Ints, slot: Ints) -> "Placed":
        return cls(bar_start, slot, ticks.ts, ticks.values, ticks.kind)

    @classmethod
    def join(cls, pieces: Sequence["Placed"]) -> "Placed":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))

    def take(self, rows: Mask | Ints | slice) -> "Placed":
        return Placed._make(column[rows] for column in self)
