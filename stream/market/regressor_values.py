"""Values of the users' own regressors, as columns."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zerocast.models.common.arrays import Floats, Ints, Mask

EVERY_SYMBOL = ""


class RegressorValues(NamedTuple):
    """One row for each value.

    Attributes:
        ts: When it became known.
        name: The regressor's.
        symbol: The symbol that it holds for, or `EVERY_SYMBOL`.
        value: A finite number.
    """

    ts: Ints
    name: NDArray[np.object_]
    symbol: NDArray[np.object_]
    value: Floats

    @classmethod
    def of(
        cls,
        ts: ArrayLike = (),
        name: ArrayLike = (),
        symbol: ArrayLike = (),
        value: ArrayLike = (),
    ) -> "RegressorValues":
        return cls(
            np.array(ts, np.int64),
            np.array(name, object),
            np.array(symbol, object),
            np.array(value, np.float64),
        )

    @classmethod
    def join(cls, pieces: Sequence["RegressorValues"]) -> "RegressorValues":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))

    @property
    def size(self) -> int:
        return len(self.ts)

    def take(self, rows: Mask | Ints | slice) -> "RegressorValues":
        return RegressorValues._make(column[rows] for column in self)

    def of_names(self, names: Container[str]) -> "RegressorValues":
        return self.take(np.array([name in names for name in self.name], np.bool_))


NO_REGRESSORS = RegressorValues.of()
