"""What the engine gives back."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from zerocast.models import Distribution
from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.columns import (
    BAR_COLUMNS,
    PROFILE_COLUMNS,
    TEXTS,
    TIMES,
    horizon_columns,
    portfolio_columns,
    position_columns,
    scored_columns,
)
from zerocast.stream.forecast.events import Event
from zerocast.stream.forecast.further import FurtherBatch
from zerocast.stream.ingest.auctions import AUCTION_COLUMNS
from zerocast.stream.market.times import EARLIEST, as_datetimes
from zerocast.stream.targets.base import Columns

_TYPES = dict.fromkeys(TEXTS, object) | {"missing": bool}
_TYPES |= dict.fromkeys((*TIMES, "trades"), np.int64)


class Forecast(Mapping[str, Any]):
    """One symbol's forecast of one bar. That of a horizon or a portfolio has its message's keys.

    Every key of the forecast message is an attribute. Indexing gives the plain value, as it is in
    the message. The figures of a target that has no model yet are None.

    Attributes:
        symbol (str): The symbol.
        start (pandas.Timestamp): When the bar opens, in UTC.
        end (pandas.Timestamp): When it closes.
        seq (int): Counts the symbol's forecasts, from 1.
        params_id (str): The cut-off of the refit that gave the parameters.
        flag (str | None): `"halted"`, `"out"` or `"stale"` if the bar before gives reason to doubt.
        volume_p_zero (float): The chance that nothing trades.
        volume_mean (float): The expected volume.
        volume_q50 (float): The median volume. There is one such for each of `volume_quantiles`.
        return_p_zero (float): The chance that the price does not move.
        return_sigma (float): The standard deviation of the return.
        return_var_01 (float): The 1% VaR of a long position, as a positive loss. There is one
            such for each of `risk_levels`, and so of the next three.
        return_es_01 (float): The expected loss beyond it.
        return_short_var_01 (float): The 1% VaR of a short position.
        return_short_es_01 (float): The expected loss beyond it.
        bid_p_down (float): The chance that the bid falls. `bid_p_zero` and `bid_p_up` are those
            that it stays and rises.
        ask_p_down (float): The same for the ask, with `ask_p_zero` and `ask_p_up`.
        spread_mean (float): The expected spread at the bar's end, in ticks.
        tick_size (float): The size of those ticks.
        volume_model (str): The type of the model in use. So are `return_model` and `quotes_model`.
        volume_density (Distribution): The whole forecast. So are `return_density` and
            `quotes_density`.
        published_at (pandas.Timestamp): When it was sent. Only a subscriber's forecasts have this.

    Args:
        message: A decoded forecast message.

    Examples:
        >>> from zerocast.stream import Engine
        >>> stamps = pd.date_range("2024-03-04 09:30", periods=90, freq="20s")
        >>> ticks = pd.DataFrame({"ts": stamps, "symbol": "ABC", "price": 10.0, "size": 100})
        >>> forecast = Engine().feed(ticks).forecasts[-1]
        >>> forecast.start
        Timestamp('2024-03-04 09:59:30+0000', tz='UTC')
        >>> forecast["start"]
        '2024-03-04T09:59:30Z'
        >>> bool(np.isclose(forecast.volume_density.quantile(0.95), forecast.volume_q95))
        True
    """

    def __init__(self, message: Mapping[str, Any]) -> None:
        self._message = message

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._message:
            raise AttributeError(f"a forecast has no {name!r}")
        value = self._message[name]
        if value is not None and name.endswith("_density"):
            return Distribution.from_dict(value)
        return pd.Timestamp(value) if name in ("start", "end", "published_at") else value

    def __getitem__(self, key: str) -> Any:
        return self._message[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._message)

    def __len__(self) -> int:
        return len(self._message)

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self._message]

    def __repr__(self) -> str:
        subject = self["symbol" if "symbol" in self else "portfolio"]
        return f"<Forecast of {subject!r} for {self['start']}>"


class Output:
    """What followed from one call of an `Engine`. Each table is built when it is first read.

    Attributes:
        forecasts (list[Forecast]): The forecasts just made, oldest first. Each symbol's last is of
            the bar that is still open.
        bars (pandas.DataFrame): The bars just closed, with the columns of `bars.parquet`.
        scored (pandas.DataFrame): The forecasts of those bars, beside what came and their scores,
            with the columns of `forecasts.parquet`.
        auctions (pandas.DataFrame): The auctions' trades, with the columns of `auctions.parquet`.
        horizon_forecasts (list[Forecast]): The forecasts of `horizons` that were just made.
        horizons (pandas.DataFrame): Those whose windows have just ended, beside what came, with
            the columns of `horizons.parquet`.
        profiles (pandas.DataFrame): The volume that is now expected in each five minutes until the
            close, with the columns of `profiles.parquet`.
        portfolio_forecasts (list[Forecast]): Those just made, one for each portfolio and horizon.
        portfolios (pandas.DataFrame): Those whose windows have just ended, beside the profits that
            came, with the columns of `portfolios.parquet`.
        positions (pandas.DataFrame): The positions that were just priced, with the columns of
            `positions.parquet`.
        events (list[Event]): Warm-ups, refits, outages and all else that a user should know of.

    Examples:
        >>> from zerocast.stream import Engine
        >>> stamps = pd.date_range("2024-03-04 09:30", periods=90, freq="20s")
        >>> ticks = pd.DataFrame({"ts": stamps, "symbol": "ABC", "price": 10.0, "size": 100})
        >>> output = Engine().feed(ticks)
        >>> len(output.bars), len(output.scored), len(output.forecasts)
        (118, 54, 55)
        >>> [event.kind for event in output.events]
        ['warming_up', 'refit']
    """

    def __init__(
        self,
        config: Config,
        blocks: list[ForecastBatch],
        events: list[Event],
        auctions: Iterable[Columns] = (),
        further: Iterable[FurtherBatch] = (),
    ) -> None:
        self.events = events
        self._config = config
        self._batches = blocks
        self._auctions = list(auctions)
        self._further = list(further)

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """The forecasts just made, oldest first."""
        messages = [message for batch in self._batches for message in batch.messages()]
        return [*map(Forecast, msgspec.to_builtins(messages))]

    @cached_property
    def bars(self) -> pd.DataFrame:
        """The bars just closed, with the columns of `bars.parquet`."""
        return as_frame(BAR_COLUMNS, [batch.bar_columns() for batch in self._closed])

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The forecasts of those bars beside what came, as in `forecasts.parquet`."""
        names = scored_columns(self._config)
        return as_frame(names, [batch.scored_columns() for batch in self._closed])

    @cached_property
    def auctions(self) -> pd.DataFrame:
        """The auctions' trades that just came, with the columns of `auctions.parquet`."""
        return as_frame(AUCTION_COLUMNS, self._auctions)

    @cached_property
    def horizon_forecasts(self) -> list[Forecast]:
        """The forecasts of horizons that were just made, oldest first."""
        return self._forecasts("horizon")

    @cached_property
    def horizons(self) -> pd.DataFrame:
        """The horizons that have just ended beside what came, as in `horizons.parquet`."""
        table = as_frame(horizon_columns(self._config), self._rows("horizons"))
        return table.sort_values(["start", "symbol", "end", "horizon"], ignore_index=True)

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """The expected volumes until the close that were just made, as in `profiles.parquet`."""
        return as_frame(PROFILE_COLUMNS, self._rows("profiles"))

    @cached_property
    def portfolio_forecasts(self) -> list[Forecast]:
        """The forecasts of portfolios that were just made, oldest first."""
        return self._forecasts("portfolio")

    @cached_property
    def portfolios(self) -> pd.DataFrame:
        """The portfolios' windows that have just ended, as in `portfolios.parquet`."""
        table = as_frame(portfolio_columns(self._config), self._rows("portfolios"))
        return table.sort_values(["start", "portfolio", "end", "horizon"], ignore_index=True)

    @cached_property
    def positions(self) -> pd.DataFrame:
        """The positions that were just priced, as in `positions.parquet`."""
        return as_frame(position_columns(self._config), self._rows("positions"))

    def _forecasts(self, kind: str) -> list[Forecast]:
        messages = (each for batch in self._further for each in batch.messages(EARLIEST))
        payloads = [message.payload for message in messages if message.kind == kind]
        forecasts = map(Forecast, msgspec.to_builtins(payloads))
        return sorted(forecasts, key=lambda forecast: forecast["start"].removesuffix("Z"))

    def _rows(self, table: str) -> list[Columns]:
        return [rows for batch in self._further if (rows := batch.rows(table)) is not None]

    @property
    def _closed(self) -> list[ForecastBatch]:
        return [batch for batch in self._batches if batch.bars is not None]


class EngineOutput(Output):
    """An output as the drivers see it, with the batches that its tables are made from."""

    @property
    def batches(self) -> list[ForecastBatch]:
        return self._batches

    @property
    def closed(self) -> list[ForecastBatch]:
        """The batches whose bars have closed."""
        return self._closed

    @property
    def auction_columns(self) -> list[Columns]:
        return self._auctions

    @property
    def further(self) -> list[FurtherBatch]:
        return self._further

    def further_rows(self, table: str) -> list[Columns]:
        """The finished rows of one of the tables that `further_columns` names."""
        return self._rows(table)

    @property
    def rows(self) -> int:
        bars = sum(batch.bars.size for batch in self.batches if batch.bars is not None)
        return bars + sum(batch.size for batch in self._further)

    @classmethod
    def join(cls, config: Config, outputs: Iterable["EngineOutput"]) -> "EngineOutput":
        joined = cls(config, [], [])
        for output in outputs:
            joined._batches += output.batches
            joined.events += output.events
            joined._auctions += output._auctions
            joined._further += output._further
        return joined

    def public(self) -> Output:
        return Output(self._config, self._batches, self.events, self._auctions, self._further)


def as_frame(names: Iterable[str], pieces: list[Columns]) -> pd.DataFrame:
    """One table of these columns, which has their right types even if there are no rows.

    A piece that was made under other settings may lack a figure, which is then NaN.
    """
    names = list(names)
    pieces = [_with_blanks(piece, names) for piece in pieces]
    columns: Columns = {
        name: np.concatenate([np.empty(0, _TYPES.get(name, float)), *(p[name] for p in pieces)])
        for name in names
    }
    for name in columns.keys() & TIMES:
        columns[name] = as_datetimes(columns[name])
    for name in columns.keys() & TEXTS:
        columns[name] = pd.Series(columns[name], dtype="str")
    return pd.DataFrame(columns, copy=False)


def _with_blanks(piece: Columns, names: list[str]) -> Columns:
    if lacking := [name for name in names if name not in piece and name not in _TYPES]:
        return piece | dict.fromkeys(lacking, np.full(len(piece["start"]), np.nan))
    return piece
