"""`max_memory`: how many symbols and how much history fit, and what the processes really take."""

import contextlib
from collections.abc import Iterator

import psutil

from zerocast.adapters.settings.memory import MemoryBudget, size_text
from zerocast.stream.engine.core import EngineCore

BYTES_OF_A_SYMBOL = 40_000
"""Beside its history: its filters, its last messages, and its part of a snapshot being written."""
_FEW_SYMBOLS = 100
"""Refusing these would spare next to nothing."""
_FILLED_AFTER_A_CHANGE = 0.8
_FILLED_TOO_LITTLE = 0.5


class MemoryGuard:
    """Of the symbols' share, at most half goes to the symbols themselves, and the rest to history.

    Attributes:
        used: In bytes, by the service and the processes that it has started, at the last look.
    """

    def __init__(self, budget: MemoryBudget) -> None:
        self.budget = budget
        self.used = 0
        self._process = psutil.Process()

    @property
    def room(self) -> int:
        """The most symbols. While the processes are over the bound, no more than a few fit."""
        return _FEW_SYMBOLS if self.used > self.budget.total else symbols_within(self.budget)

    def look(self) -> None:
        """Libraries that the processes share are counted once."""
        used = self._process.memory_info().rss
        for child in self._process.children():
            with contextlib.suppress(psutil.Error):  # It may have just ended.
                memory = child.memory_info()
                used += memory.rss - getattr(memory, "shared", 0)
        self.used = used

    def window_for(self, engine: EngineCore) -> int | None:
        """The `limit` that the history should have. It changes seldom, and then by much."""
        history, share = engine.panel.history, self.budget.symbols
        allowed = max(share - len(engine.intake.slots) * BYTES_OF_A_SYMBOL, share // 2)
        filled = history.memory / allowed
        is_cut_too_far = history.longest == history.limit and filled < _FILLED_TOO_LITTLE
        if filled <= 1 and not is_cut_too_far:
            return history.limit
        bars = int(history.longest * _FILLED_AFTER_A_CHANGE / filled)
        bars = max(bars, engine.resolved.review_bars)
        return bars if bars < engine.resolved.window_bars else None

    def troubles(self) -> Iterator[str]:
        if self.used > self.budget.total:
            bound = size_text(self.budget.total)
            yield f"the service takes more than max_memory, {bound}; raise that"


def symbols_within(budget: MemoryBudget) -> int:
    return budget.symbols // 2 // BYTES_OF_A_SYMBOL
