"""The forecasts of books' profits that wait for their outcomes."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from zerocast.models import ProfitAndLoss
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.draws import uniform_pairs
from zerocast.stream.market.times import DAY
from zerocast.stream.portfolio.valuation import or_none

_LONGEST_WAIT = 14 * DAY
"""After a window's end, for a symbol's outcome."""
_KEYS = ("row", "density", "symbols", "exposures", "profits", "missing")


@dataclass
class Window:
    """One portfolio's, at one horizon. Its positions stay as they were at its start.

    Attributes:
        row: What was forecast.
        exposures: Those of the symbols whose returns are still to come.
        profits: Those of the others.
        is_missing: Whether the profit of some position cannot be known.
    """

    row: dict[str, Any]
    density: dict[str, Any] | None
    exposures: dict[str, float]
    profits: list[float] = field(default_factory=list)
    is_missing: bool = False

    def finished(self) -> dict[str, Any]:
        """The row of `portfolios`."""
        is_missing = self.is_missing or bool(self.exposures)
        # An exact sum does not depend on the order in which the returns came.
        pnl = math.nan if is_missing else math.fsum(self.profits)
        pit = math.nan
        if self.density is not None and not is_missing:
            name = f"pnl/{self.row['horizon']}"
            uniform = uniform_pairs(name, [self.row["portfolio"]], np.array([self.row["start"]]))
            pit = ProfitAndLoss(self.density["levels"], self.density["quantiles"]).pit(
                pnl, uniform[0, 0]
            )
        return self.row | {"pnl": pnl, "pnl_pit": pit, "missing": is_missing}


class Windows:
    """Those of one book, by horizon and start.

    Args:
        signed: The symbols whose returns are differences of prices.
    """

    def __init__(self, signed: Container[str]) -> None:
        self._signed = signed
        self._open: dict[tuple[str, int], Window] = {}

    def add(self, window: Window) -> None:
        self._open[window.row["horizon"], window.row["start"]] = window

    def take(self, outcomes: Iterable[tuple[str, int, str, float]]) -> None:
        """Each has a horizon, a start, a symbol, and its return or NaN."""
        for horizon, start, symbol, outcome in outcomes:
            window = self._open.get((horizon, start))
            if window is None or (exposure := window.exposures.pop(symbol, None)) is None:
                continue
            if math.isnan(outcome):
                window.is_missing = True
            else:
                change = outcome if symbol in self._signed else math.expm1(outcome)
                window.profits.append(exposure * change)

    def finish(self, now: int) -> list[dict[str, Any]]:
        """The rows of those that are over, and have all their returns."""
        over = [
            key
            for key, window in self._open.items()
            if now >= window.row["end"] + (_LONGEST_WAIT if window.exposures else 0)
        ]
        return [self._open.pop(key).finished() for key in over]

    def unfinished(self, config: ResolvedConfig) -> list[dict[str, Any]]:
        """The rows of those that are open. Like a symbol's, an open bar has none."""
        longer = {each.name for each in config.horizons if not config.is_one_bar(each)}
        windows = [window for (horizon, _), window in self._open.items() if horizon in longer]
        return [replace(window, is_missing=True).finished() for window in windows]

    def snapshot(self) -> list[dict[str, Any]]:
        return [
            {
                "row": {name: or_none(value) for name, value in window.row.items()},
                "density": window.density,
                "symbols": list(window.exposures),
                "exposures": list(window.exposures.values()),
                "profits": list(window.profits),
                "missing": window.is_missing,
            }
            for window in self._open.values()
        ]

    def restore(self, saved: list[dict[str, Any]], horizons: Container[str]) -> None:
        """Take those of the horizons that are still asked for."""
        for entry in saved:
            require_keys("portfolio's window", entry, _KEYS)
            if entry["row"]["horizon"] in horizons:
                exposures = dict(zip(entry["symbols"], entry["exposures"], strict=True))
                row, profits = dict(entry["row"]), list(entry["profits"])
                self.add(Window(row, entry["density"], exposures, profits, entry["missing"]))
