"""Arrays with a row for each symbol, which grow, are stored and are joined all alike."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.models.common.documents import require_keys
from zerocast.stream.horizons.regression import Arrays


class SymbolArrays(Mapping[str, np.ndarray]):
    """Room is made for half as many again, so that symbols may come one by one.

    Args:
        blank: A new symbol's row of each array.
    """

    def __init__(self, blank: Arrays) -> None:
        self._blank = blank
        self._count = 0
        self._room = {name: np.empty((0, *row.shape), row.dtype) for name, row in blank.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        return self._room[name][: self._count]

    def __iter__(self) -> Iterator[str]:
        return iter(self._blank)

    def __len__(self) -> int:
        return len(self._blank)

    def add_symbols(self, count: int) -> None:
        before, self._count = self._count, self._count + count
        for name, array in self._room.items():
            if len(array) < self._count:
                rows = max(self._count, before * 3 // 2)
                self._room[name] = np.empty((rows, *array.shape[1:]), array.dtype)
                self._room[name][:before] = array[:before]
        self.clear(*self._blank, slots=slice(before, None))

    def clear(self, *names: str, slots: Ints | slice = slice(None)) -> None:
        for name in names:
            self[name][slots] = self._blank[name]

    def of(self, slots: Ints) -> Arrays:
        """Copies of some symbols' rows."""
        return {name: array[slots] for name, array in self.items()}

    @contextmanager
    def changing(self, slots: Ints) -> Iterator[Arrays]:
        """`of`, after which the copies are put back."""
        own = self.of(slots)
        yield own
        for name, rows in own.items():
            self[name][slots] = rows

    def snapshot(self) -> dict[str, Any]:
        return {name: as_tree(array) for name, array in self.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("set of arrays", saved, list(self))
        for name, array in self.items():
            fill(array, saved[name])


def as_tree(array: np.ndarray) -> Any:
    """A copy, in which records have become tables of plain arrays."""
    if array.dtype.names is None:
        return array.copy()
    return {name: as_tree(array[name]) for name in array.dtype.names}


def fill(array: np.ndarray, tree: Any) -> None:
    """The inverse of `as_tree`."""
    if array.dtype.names is None:
        array[...] = tree
        return
    require_keys("record", tree, array.dtype.names)
    for name in array.dtype.names:
        fill(array[name], tree[name])
