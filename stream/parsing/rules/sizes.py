"""The ways in which tables write sizes."""

import numpy as np

from zerocast.stream.parsing.rows import TableRows


class SizeHabits:
    """Learns a table's from its first rows.

    Args:
        is_file: Frames come a few rows at a time, whose signs would not all be judged alike.
    """

    def __init__(self, sample: TableRows, *, is_file: bool) -> None:
        sizes = sample.number("size")
        sizes = sizes[np.abs(sizes) > 0]
        are_bars = "close" in sample.cells
        self._memory = sample.memory
        self._lacks_sizes = are_bars and bool(len(sizes)) and bool((sizes == -1).all())
        is_often_negative = (sizes < 0).sum() > max(2, len(sizes) / 5)
        self._signs_sizes = bool(is_file and not are_bars and is_often_negative)
        if self._signs_sizes:
            sample.tally.note(
                "signed",
                f"many values of {sample.cells['size'].name} are negative, so the sign is taken "
                "for the side of the trade, and dropped; if it marks cancellations, remove them",
            )

    @property
    def has_volume(self) -> bool:
        """False if prices have moved with no volume so far, as those of an index do."""
        return bool(self._memory.get("has volume") or not self._memory.get("has moved"))

    def apply(self, rows: TableRows) -> None:
        if self._lacks_sizes:
            rows.clear(rows.number("size") == -1, "size")
        if self._signs_sizes:
            rows.numbers["size"] = np.abs(rows.numbers["size"])
        if "close" in rows.cells and not self._memory.get("has volume"):
            prices = np.concatenate([rows.number(role) for role in ("high", "low", "close")])
            prices = prices[prices > 0]
            self._memory["has volume"] = bool((rows.number("size") > 0).any())
            if len(prices) and prices.min() < prices.max():
                self._memory["has moved"] = True
