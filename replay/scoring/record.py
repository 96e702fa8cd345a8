"""All that a run left of one symbol."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.replay.scoring.baselines import RIVALS, Past
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

MOST_BARS = 500_000
"""Of a longer history, the last so many bars are judged."""


def require_comparable(name: str, other: Config, config: Config) -> None:
    if name in RIVALS:
        raise InputError(f"{name!r} is the name of a built-in rival; choose another")
    if (resolved(other).interval_ns, resolved(other).session) != (
        resolved(config).interval_ns,
        resolved(config).session,
    ):
        raise InputError(f"{name}: only runs with the same interval and session can be compared")


def with_context(bars: pd.DataFrame, config: Config) -> pd.DataFrame:
    """One symbol's bars, with what was known before each: time of day, spread and tick."""
    starts, ends = (pd.DatetimeIndex(bars[name]).as_unit("ns").asi8 for name in ("start", "end"))
    traded = bars["close"].ffill() if config.price != "mid" else bars["close"] * np.nan
    price = traded.fillna((bars["bid"] + bars["ask"]).ffill())  # A mid moves by half ticks.
    return bars.assign(
        time_of_day=resolved(config).session.time_of_day(starts, ends),
        spread=((bars["ask"] - bars["bid"]) / bars["tick_size"]).round().shift(),
        tick=(bars["tick_size"] / price).shift(),
    ).reset_index(drop=True)


@dataclass(frozen=True)
class Record:
    symbol: str
    config: Config
    bars: pd.DataFrame
    forecasts: pd.DataFrame
    refits: list[dict[str, Any]]
    """The details of its `refit` events, and their `ts`."""
    others: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The forecasts of other configurations, by name."""

    @classmethod
    def each(
        cls,
        symbols: list[str],
        config: Config,
        bars: pd.DataFrame,
        forecasts: pd.DataFrame,
        refits: Mapping[str, list[dict[str, Any]]],
        others: Mapping[str, pd.DataFrame],
    ) -> Iterator["Record"]:
        """From tables of many symbols."""
        tables = [bars, forecasts, *others.values()]
        places = [table.groupby("symbol").indices for table in tables]
        for symbol in symbols:
            own = [
                table.iloc[rows.get(symbol, [])[-MOST_BARS:]]
                for table, rows in zip(tables, places, strict=True)
            ]
            rivals = dict(zip(others, own[2:], strict=True))
            yield cls(symbol, config, own[0], own[1], refits.get(symbol, []), rivals)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The forecasts, with the context of their bars."""
        context = self._context.iloc[self._places][["time_of_day", "spread", "tick"]]
        return pd.concat(
            [self.forecasts.reset_index(drop=True), context.reset_index(drop=True)], axis=1
        )

    @cached_property
    def rivals(self) -> dict[str, pd.DataFrame]:
        """Every other forecast of the same rows."""
        rows, bars = self.rows, self._context.copy()
        # What the model was not scored on, such as an idle day, teaches the rivals nothing either.
        for outcome, score in (("volume", "volume_pit"), ("log_return", "return_pit")):
            unscored = rows[score].isna() & rows[score].notna().cummax()
            bars.loc[self._places[unscored], outcome] = np.nan
        refits = self._places[rows["params_id"].ne(rows["params_id"].shift()).to_numpy(bool)]
        past = Past(bars, refits, self.config)
        found = {
            name: forecast(past).iloc[self._places].reset_index(drop=True)
            for name, (score, forecast) in RIVALS.items()
            if self.has(score)
        }
        for name, table in self.others.items():
            found[name] = table.set_index("start").reindex(rows["start"]).reset_index()
        return found

    def has(self, column: str) -> bool:
        return bool(self.forecasts[column].notna().any())

    @cached_property
    def _context(self) -> pd.DataFrame:
        return with_context(self.bars, self.config)

    @cached_property
    def _places(self) -> Any:
        return pd.Index(self.bars["start"]).get_indexer(self.forecasts["start"])
