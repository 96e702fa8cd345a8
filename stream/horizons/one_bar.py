"""A horizon that is one bar long. Its forecasts are those of the next bar."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.columns import horizon_columns
from zerocast.stream.forecast.further import Message
from zerocast.stream.forecast.rows import row_type
from zerocast.stream.market.times import iso
from zerocast.stream.targets.base import Columns

_DENSITIES = ("volume_density", "return_density")


@dataclass(frozen=True)
class OneBarHorizon:
    """Some bars of a batch, under a horizon's name.

    Attributes:
        starts: Those of the bars that are origins.
    """

    name: str
    batch: ForecastBatch
    starts: Ints

    @property
    def size(self) -> int:
        return len(self.starts) * len(self.batch.symbols)

    def rows(self, table: str) -> Columns | None:
        if table != "horizons" or self.batch.bars is None:
            return None
        columns = self.batch.scored_columns()
        is_origin = np.isin(columns["start"], self.starts)
        columns["horizon"] = np.full(len(is_origin), self.name, object)
        return {name: columns[name][is_origin] for name in horizon_columns(self.batch.config)}

    def messages(self, after: int, **head: object) -> Iterator[Message]:
        bars = self.batch.bar_range
        wanted = np.isin(bars.starts, self.starts) & (bars.ends > after)
        starts = {*map(iso, bars.starts[wanted].tolist())}
        outcomes = ("volume", "log_return", "missing", "volume_pit", "return_pit")
        columns = [name for name in horizon_columns(self.batch.config) if name not in outcomes]
        make = row_type((*head, "seq", *columns, *_DENSITIES))
        for message in self.batch.messages(**head) if starts else ():
            if message.start in starts:
                fields = msgspec.structs.asdict(message) | {"horizon": self.name}
                payload = make(*(fields[key] for key in make.__struct_fields__))
                yield Message("horizon", (message.symbol, self.name), payload)
