"""What the desk gives out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.columns import TEXTS, TIMES, portfolio_columns
from zerocast.stream.forecast.further import Message
from zerocast.stream.forecast.rows import as_rows
from zerocast.stream.targets.base import Columns

_TYPES = dict.fromkeys(TEXTS, object) | dict.fromkeys(TIMES, np.int64) | {"missing": bool}


@dataclass(eq=False)
class PortfolioBatch:
    """A `FurtherBatch` with the tables `portfolios` and `positions`.

    Attributes:
        forecasts: The new messages, each after the end of its window.
        finished: Rows of `portfolios`.
        positions: Pieces of `positions`.
    """

    config: Config
    forecasts: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    finished: list[dict[str, Any]] = field(default_factory=list)
    positions: list[Columns] = field(default_factory=list)

    @property
    def size(self) -> int:
        positions = sum(1 + len(payload["positions"]) for _, payload in self.forecasts)
        return positions + len(self.finished)

    def rows(self, table: str) -> Columns | None:
        if table == "portfolios" and self.finished:
            # A row that was begun under other risk levels lacks ours.
            return {
                name: np.array([row.get(name) for row in self.finished], _TYPES.get(name, float))
                for name in portfolio_columns(self.config)
            }
        if table == "positions" and self.positions:
            names = self.positions[0]
            return {name: np.concatenate([each[name] for each in self.positions]) for name in names}
        return None

    def messages(self, after: int, **head: object) -> Iterator[Message]:
        for end, payload in self.forecasts:
            if end > after:
                (row,) = as_rows({name: [value] for name, value in (head | payload).items()}, 1)
                yield Message("portfolio", (payload["portfolio"],), row, payload["horizon"])
