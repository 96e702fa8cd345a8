"""All that a run left of one symbol."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints
from zerocast.replay.scoring.baselines import BASELINES, Past
from zerocast.replay.scoring.columns import SERIES_WITH_ZEROS
from zerocast.replay.scoring.known_bars import known_bars
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

MOST_BARS = 500_000
"""Of a longer history, the last so many bars are judged."""

RefitDetails: TypeAlias = dict[str, Any]
"""The details of a `refit` event, and its `ts`."""


@dataclass(frozen=True)
class SymbolResults:
    """A symbol's bars and forecasts, and the forecasts that they are compared with.

    Attributes:
        compared: The forecasts of other configurations, by name.
        further: Its rows of `horizons` and `profiles`, if the run has these tables.
    """

    symbol: str
    config: Config
    bars: pd.DataFrame
    forecasts: pd.DataFrame
    refits: list[RefitDetails]
    compared: Mapping[str, pd.DataFrame]
    further: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The forecasts, with the `time_of_day`, `spread` and `tick` of their bars."""
        known = self.known_bars.iloc[self._bar_of_row][["time_of_day", "spread", "tick"]]
        parts = [self.forecasts.reset_index(drop=True), known.reset_index(drop=True)]
        return pd.concat(parts, axis=1)

    @cached_property
    def known_bars(self) -> pd.DataFrame:
        return known_bars(self.bars, resolved(self.config.for_symbol(self.symbol)))

    @cached_property
    def rivals(self) -> dict[str, pd.DataFrame]:
        """Every other forecast of `rows`: the baselines, and then the compared configurations."""
        rivals = {
            name: baseline.forecast(self.past).iloc[self._bar_of_row].reset_index(drop=True)
            for name, baseline in BASELINES.items()
            if self.has(baseline.needs)
        }
        for name, table in self.compared.items():
            rivals[name] = table.set_index("start").reindex(self.rows["start"]).reset_index()
        return rivals

    @cached_property
    def past(self) -> Past:
        """What the baselines learn from."""
        bars = self.known_bars.copy()
        # What the model was not scored on, such as an idle day, teaches the baselines nothing.
        for series in SERIES_WITH_ZEROS:
            is_scored = self.rows[series.pit].notna()
            bars.loc[self._bar_of_row[~is_scored & is_scored.cummax()], series.outcome] = float(
                "nan"
            )
        fits = self.rows["params_id"]
        is_new_fit = fits.ne(fits.shift()).to_numpy(bool)
        return Past(bars, self._bar_of_row[is_new_fit], resolved(self.config))

    def has(self, column: str) -> bool:
        """Whether any forecast has a value in this column."""
        return bool(self.forecasts[column].notna().any())

    @cached_property
    def _bar_of_row(self) -> Ints:
        return pd.Index(self.bars["start"]).get_indexer(self.forecasts["start"])


def split_by_symbol(
    symbols: Iterable[str],
    config: Config,
    bars: pd.DataFrame,
    forecasts: pd.DataFrame,
    refits: Mapping[str, list[RefitDetails]],
    compared: Mapping[str, pd.DataFrame],
    further: Mapping[str, pd.DataFrame],
) -> Iterator[SymbolResults]:
    """The results of each of `symbols`, from tables that hold many."""
    bars_of = _RowsBySymbol(bars)
    forecasts_of = _RowsBySymbol(forecasts)
    compared_of = {name: _RowsBySymbol(table) for name, table in compared.items()}
    further_of = {name: _RowsBySymbol(table) for name, table in further.items()}
    for symbol in symbols:
        yield SymbolResults(
            symbol=symbol,
            config=config,
            bars=bars_of[symbol],
            forecasts=forecasts_of[symbol],
            refits=refits.get(symbol, []),
            compared={name: rows[symbol] for name, rows in compared_of.items()},
            further={name: rows[symbol] for name, rows in further_of.items()},
        )


def require_comparable(name: str, other: Config, config: Config) -> None:
    """Raise an `InputError` unless a run under `other` can be a rival with this name."""
    if name in BASELINES:
        raise InputError(f"{name!r} is the name of a built-in rival; choose another")
    ours = resolved(config)
    theirs = resolved(other)
    if ours.interval_ns != theirs.interval_ns or ours.session != theirs.session:
        raise InputError(f"{name}: only runs with the same interval and session can be compared")


class _RowsBySymbol:
    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._rows = table.groupby("symbol").indices

    def __getitem__(self, symbol: str) -> pd.DataFrame:
        return self._table.iloc[self._rows.get(symbol, [])[-MOST_BARS:]]
