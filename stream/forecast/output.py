"""What the engine gives back."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from zerocast.models import Distribution
from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.batch import (
    BAR_COLUMNS,
    KEY,
    MODELS,
    OUTCOMES,
    SCORES,
    TEXTS,
    ForecastBatch,
    published_columns,
)
from zerocast.stream.forecast.events import Event
from zerocast.stream.ingest.auctions import AUCTION_COLUMNS
from zerocast.stream.market.times import as_datetimes
from zerocast.stream.targets.channels import Columns

_TYPES = dict.fromkeys(TEXTS, object) | {"missing": bool}
_TYPES |= dict.fromkeys(("start", "end", "ts", "trades"), np.int64)


class Forecast(Mapping[str, Any]):
    """One symbol's forecast of one bar.

    Every key of the forecast message is an attribute, such as `return_var_01`. `start`, `end` and
    `published_at` are timestamps, and `volume_density`, `return_density` and `quotes_density` are
    distributions, or None. Indexing gives the plain value, as it is in the message.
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
        return f"<Forecast of {self['symbol']!r} for {self['start']}>"


class Output:
    """What followed from some input. Each table is built when it is first read.

    Attributes:
        events: Warm-ups, refits and idle days.
    """

    def __init__(
        self,
        config: Config,
        blocks: list[ForecastBatch],
        events: list[Event],
        auctions: Iterable[Columns] = (),
    ) -> None:
        self.events = events
        self._config = config
        self._blocks = blocks
        self._auctions = list(auctions)

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """The forecasts just made, oldest first."""
        messages = [message for block in self._blocks for message in block.messages()]
        return [*map(Forecast, msgspec.to_builtins(messages))]

    @cached_property
    def bars(self) -> pd.DataFrame:
        """The bars just closed, with the columns of `bars.parquet`."""
        return as_frame(BAR_COLUMNS, [block.bar_columns() for block in self._closed])

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The forecasts of those bars beside what came, as in `forecasts.parquet`."""
        names = (*KEY, *published_columns(self._config), *OUTCOMES, *SCORES, *MODELS, "flag")
        return as_frame(names, [block.scored_columns() for block in self._closed])

    @cached_property
    def auctions(self) -> pd.DataFrame:
        """The auctions' trades that just came, with the columns of `auctions.parquet`."""
        return as_frame(AUCTION_COLUMNS, self._auctions)

    @property
    def _closed(self) -> list[ForecastBatch]:
        return [block for block in self._blocks if block.bars is not None]


class EngineOutput(Output):
    """An output as the drivers see it, with the batches that its tables are made from."""

    @property
    def batches(self) -> list[ForecastBatch]:
        return self._blocks

    @property
    def closed(self) -> list[ForecastBatch]:
        """The batches whose bars have closed."""
        return self._closed

    @property
    def auction_columns(self) -> list[Columns]:
        return self._auctions

    @property
    def rows(self) -> int:
        return sum(batch.bars.size for batch in self.batches if batch.bars is not None)

    @classmethod
    def join(cls, config: Config, outputs: Iterable["EngineOutput"]) -> "EngineOutput":
        joined = cls(config, [], [])
        for output in outputs:
            joined._blocks += output.batches
            joined.events += output.events
            joined._auctions += output._auctions
        return joined

    def public(self) -> Output:
        return Output(self._config, self._blocks, self.events, self._auctions)


def as_frame(names: Iterable[str], pieces: list[Columns]) -> pd.DataFrame:
    columns: Columns = {
        name: np.concatenate([np.empty(0, _TYPES.get(name, float)), *(p[name] for p in pieces)])
        for name in names
    }
    for name in columns.keys() & {"start", "end", "ts"}:
        columns[name] = as_datetimes(columns[name])
    for name in columns.keys() & TEXTS:
        columns[name] = pd.Series(columns[name], dtype="str")
    return pd.DataFrame(columns, copy=False)
