"""`max_memory`: how many symbols and how much history fit, and what the processes really take."""

import contextlib
from collections.abc import Iterator

import psutil

from zerocast.adapters.settings.memory import MemoryBudget, size_text
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.horizons.pending import WINDOW
from zerocast.stream.market.times import HOUR

BYTES_OF_A_SYMBOL = 120_000
"""Beside its history, while a snapshot is written. Its filters and last messages keep a quarter."""
_BYTES_OF_HORIZONS = 20_000
_BYTES_OF_HORIZONS_AN_HOUR = 4_000
"""For the patterns of the trading day."""
_COPIES_OF_HORIZONS = 4
"""While one engine takes the place of another."""
_LEAST_SHARE_OF_HISTORY = 0.25
_FEW_SYMBOLS = 100
"""Refusing these would spare next to nothing."""
_FILLED_AFTER_A_CHANGE = 0.8
_FILLED_TOO_LITTLE = 0.5


class MemoryGuard:
    """Of the symbols' share, history gets what the symbols leave, and a quarter at least.

    Attributes:
        used: In bytes, by the service and the processes that it has started, at the last look.
    """

    def __init__(self, budget: MemoryBudget) -> None:
        self.budget = budget
        self.used = 0
        self._process = psutil.Process()

    def room(self, config: ResolvedConfig) -> int:
        """The most symbols. While the processes are over the bound, no more than a few fit."""
        return (
            _FEW_SYMBOLS if self.used > self.budget.total else symbols_within(self.budget, config)
        )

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
        taken = len(engine.intake.slots) * bytes_of_a_symbol(engine.resolved)
        allowed = max(share - taken, _LEAST_SHARE_OF_HISTORY * share)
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


def symbols_within(budget: MemoryBudget, config: ResolvedConfig) -> int:
    return int((1 - _LEAST_SHARE_OF_HISTORY) * budget.symbols / bytes_of_a_symbol(config))


def bytes_of_a_symbol(config: ResolvedConfig) -> int:
    """The most that it takes at any moment, beside its history."""
    if not config.horizons:
        return BYTES_OF_A_SYMBOL
    day = config.session.day_length
    open_windows = 0
    for horizon in config.horizons:
        if horizon.is_intraday:
            length = horizon.length if horizon.kind == "duration" else day
            open_windows += min(length, day) // config.horizon_every_ns + 1
    patterns = _BYTES_OF_HORIZONS + _BYTES_OF_HORIZONS_AN_HOUR * day // HOUR
    return BYTES_OF_A_SYMBOL + _COPIES_OF_HORIZONS * (patterns + open_windows * WINDOW.itemsize)
