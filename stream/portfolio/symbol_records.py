"""A record for each symbol, which compiled code updates."""

from typing import Any

import numpy as np

from zerocast.models.common.arrays import Records
from zerocast.models.common.documents import require_keys


class SymbolRecords:
    """A new symbol's record is all zeros. The fields' names are stored keys.

    Attributes:
        records: By slot.
    """

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._room: Records = np.zeros(0, dtype)
        self.records = self._room

    def add_symbols(self, count: int) -> None:
        size = len(self.records) + count
        if size > len(self._room):
            self._room = np.zeros(size + size // 4, self._room.dtype)
            self._room[: len(self.records)] = self.records
        self.records = self._room[:size]

    def snapshot(self) -> dict[str, Any]:
        return {name: self.records[name].copy() for name in self.records.dtype.names or ()}

    def restore(self, saved: dict[str, Any]) -> None:
        names = self.records.dtype.names or ()
        require_keys("record of symbols", saved, names)
        for name in names:
            self.records[name] = saved[name]
