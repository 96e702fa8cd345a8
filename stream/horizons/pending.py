"""Forecasts whose windows are not yet over."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Mask, Records
from zerocast.stream.bars.records import as_bytes
from zerocast.stream.horizons.laws import RETURN_LAW, VOLUME_LAW
from zerocast.stream.horizons.symbol_arrays import as_tree, fill
from zerocast.stream.horizons.views import MARK
from zerocast.stream.market.selection import SymbolSelection

WINDOW = np.dtype(
    [
        ("slot", "i8"),
        ("start", "i8"),
        ("end", "i8"),
        ("cutoff", "i8"),  # The `params_id`.
        ("seq", "i8"),
        ("volume", VOLUME_LAW),
        ("returns", RETURN_LAW),
        ("mark", MARK),  # At its start.
        ("closes_left", "i2"),
        ("flag", "i1"),
        ("is_lost", "?"),  # Some of its bars were found missing only after they had closed.
    ]
)
"""One symbol's forecast of one window."""


def joined(pieces: Sequence[Records]) -> Records:
    return np.concatenate([as_bytes(each) for each in (np.empty(0, WINDOW), *pieces)]).view(WINDOW)


class Pending:
    """Those of one horizon, in order of their starts, and so of their ends."""

    def __init__(self) -> None:
        self._pieces: deque[Records] = deque()

    def add(self, windows: Records) -> None:
        """They replace any with the same start, as when the open bar is forecast anew."""
        if not len(windows):
            return
        start = windows["start"][0]
        while self._pieces and self._pieces[-1]["start"][-1] >= start:
            last = self._pieces.pop()
            if len(earlier := last[last["start"] < start]):
                self._pieces.append(earlier)
        self._pieces.append(windows.copy())

    def latest(self) -> Records:
        if not self._pieces:
            return joined([])
        last = self._pieces[-1]
        return last[last["start"] == last["start"][-1]]

    def take_until(self, now: int) -> Records:
        """Remove and give those that have ended."""
        taken = []
        while self._pieces and self._pieces[0]["end"][0] <= now:
            first = self._pieces.popleft()
            count = int(np.count_nonzero(first["end"] <= now))
            taken.append(first[:count])
            if count < len(first):
                self._pieces.appendleft(first[count:])
        return joined(taken)

    def whole(self) -> Records:
        """All of them as one array, which may be changed in place."""
        if len(self._pieces) > 1:
            self._pieces = deque([joined(self._pieces)])
        return self._pieces[0] if self._pieces else joined([])

    def take(self, chosen: Mask) -> Records:
        """Remove and give some rows of `whole`."""
        windows = self.whole()
        if chosen.any():
            self._pieces = deque([] if chosen.all() else [windows[~chosen]])
        return windows[chosen]

    def lose(self, slots: Ints, since: int, until: int) -> None:
        """Mark those of some symbols that overlap a time."""
        for piece in self._pieces:
            overlaps = (piece["start"] < until) & (piece["end"] > since)
            piece["is_lost"] |= overlaps & np.isin(piece["slot"], slots)

    def snapshot(self) -> dict[str, Any]:
        tree: dict[str, Any] = as_tree(joined(self._pieces))
        return tree

    def restore(self, saved: dict[str, Any]) -> None:
        windows = _from_tree(saved)
        firsts = np.flatnonzero(np.diff(windows["start"])) + 1
        self._pieces = deque(np.split(windows, firsts) if len(windows) else [])

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        pieces = []
        for each in selections:
            windows = _from_tree(each.saved)
            windows["slot"] = each.renumbered(windows["slot"])
            pieces.append(windows[windows["slot"] >= 0])
        windows = joined(pieces)
        tree: dict[str, Any] = as_tree(windows[np.argsort(windows["start"], kind="stable")])
        return tree


def _from_tree(saved: dict[str, Any]) -> Records:
    windows = np.empty(len(saved["slot"]), WINDOW)
    fill(windows, saved)
    return windows
