"""A running check of the published forecasts against what came."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from zerocast.adapters.state.status import BreachReport, SymbolBreachReport
from zerocast.models.common.arrays import Floats, Mask
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.breaches import chance_of_at_least
from zerocast.stream.forecast.output import EngineOutput

_MEMORY_IN_BARS = 2000
_MOST_LISTED = 10
_CHANCE_TO_BE_LISTED = 0.001


class CalibrationMeter:
    """The `Sink` that keeps the shares of zeros and of VaR breaches, over all symbols.

    A bar that lies k bars back has the weight (1 − 1/2000)ᵏ. Missing bars have none.
    """

    def __init__(self) -> None:
        self._sums: dict[str, float] = defaultdict(float)
        self._weights: dict[str, float] = defaultdict(float)

    def write(self, output: EngineOutput) -> None:
        for batch in output.closed:
            if batch.parts:
                self._add(batch.outcome_columns())

    def shares(self) -> dict[str, float]:
        """Each figure that has been observed at all."""
        return {name: self._sums[name] / total for name, total in self._weights.items() if total}

    def _add(self, columns: Mapping[str, Floats]) -> None:
        fade = (1 - 1 / _MEMORY_IN_BARS) ** len(np.unique(columns["start"]))
        for name, values in _figures(columns).items():
            self._sums[name] = fade * self._sums[name] + float(values.sum())
            self._weights[name] = fade * self._weights[name] + len(values)


def breach_counts(engine: EngineCore) -> dict[str, BreachReport]:
    """For each VaR figure, over all symbols and the whole life of the state."""
    counts = {}
    for figure, tally in engine.panel.breaches.tallies.items():
        bars, breaches = int(tally["bars"].sum()), int(tally["breaches"].sum())
        counts[figure.name] = BreachReport(
            bars=bars, breaches=breaches, expected=figure.level * bars
        )
    return counts


def most_breached(engine: EngineCore) -> list[SymbolBreachReport]:
    """The symbols whose breaches a sound VaR would explain least, worst first."""
    found = []
    for figure, tally in engine.panel.breaches.tallies.items():
        slots = np.flatnonzero(tally["breaches"] > figure.level * tally["bars"])
        chances = chance_of_at_least(tally["breaches"][slots], tally["bars"][slots], figure.level)
        for place in np.argsort(chances)[:_MOST_LISTED]:
            if chances[place] >= _CHANCE_TO_BE_LISTED:
                break
            bars, breaches = (int(tally[name][slots[place]]) for name in ("bars", "breaches"))
            report = SymbolBreachReport(
                symbol=engine.panel.events.symbols[slots[place]],
                figure=figure.name,
                bars=bars,
                breaches=breaches,
                expected=figure.level * bars,
                chance=float(chances[place]),
            )
            found.append(report)
    return sorted(found, key=lambda report: report.chance)[:_MOST_LISTED]


def _figures(columns: Mapping[str, Floats]) -> dict[str, Floats | Mask]:
    """Each figure's value in each row that has both a forecast and an outcome."""
    returns = columns["log_return"]
    figures: dict[str, Floats | Mask] = {}
    for target, outcome in (("volume", columns["volume"]), ("return", returns)):
        p_zero = columns[f"{target}_p_zero"]
        is_known = ~np.isnan(p_zero) & ~np.isnan(outcome)
        figures[f"{target}_zeros_forecast"] = p_zero[is_known]
        figures[f"{target}_zeros_observed"] = outcome[is_known] == 0
    for name, var in columns.items():
        if "_var_" in name:
            loss = returns if "_short_" in name else -returns
            is_known = ~np.isnan(var) & ~np.isnan(loss)
            figures[f"{name}_breaches"] = loss[is_known] > var[is_known]
    return figures
