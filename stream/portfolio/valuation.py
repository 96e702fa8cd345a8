"""A book that has been priced, as rows and messages."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zerocast.models.common.arrays import Floats
from zerocast.stream.config.portfolios import NEXT_BAR, Portfolio
from zerocast.stream.forecast.columns import EXIT_COLUMNS, pnl_columns
from zerocast.stream.market.times import iso
from zerocast.stream.portfolio.figures import Levels
from zerocast.stream.portfolio.holdings import Holdings
from zerocast.stream.portfolio.pricing import Risk
from zerocast.stream.targets.base import Columns


@dataclass(frozen=True)
class Valuation:
    """One book at one moment.

    Attributes:
        exits: A row of `EXIT_COLUMNS` for each position.
    """

    portfolio: Portfolio
    start: int
    levels: Levels
    holdings: Holdings
    risks: list[Risk]
    exits: Floats

    def row(self, risk: Risk) -> dict[str, Any]:
        """What is known in advance of a row of `portfolios`."""
        holdings = self.holdings
        names = pnl_columns(self.levels.of_risk.tolist())
        figures = [math.nan] * len(names)
        if (known := risk.figures) is not None:
            figures = [
                known.sigma,
                *(np.column_stack([known.var, known.es]).ravel() + 0.0).tolist(),
            ]
        values, sizes = holdings.values[holdings.has_price], holdings.sizes
        is_whole = bool(risk.is_sound.all())
        has_value = len(values) > 0 or is_whole
        return {
            "portfolio": self.portfolio.name,
            "horizon": risk.horizon.name,
            "start": self.start,
            "end": risk.end,
            "value": float(values.sum()) if has_value else math.nan,
            **dict(zip(names, figures, strict=True)),
            "gross_value": float(np.abs(values).sum()) if has_value else math.nan,
            "coverage": 1.0 if is_whole else float(sizes[risk.is_sound].sum() / (sizes.sum() or 1)),
            "flag": None if is_whole else "partial" if holdings.has_price.all() else "unpriced",
        }

    def message(self, risk: Risk, row: dict[str, Any]) -> dict[str, Any]:
        """The row's, as plain values. That of the next bar also has the exits."""
        columns = self._holding_columns() | {
            "es_share": self.shares(risk),
            "flag": self._flags(risk),
        }
        if risk.horizon.name == NEXT_BAR:
            columns |= dict(zip(EXIT_COLUMNS, self.exits.T, strict=True))
        cells = zip(*map(_cells, columns.values()), strict=True)
        return {name: or_none(value) for name, value in row.items()} | {
            "start": iso(self.start),
            "end": iso(risk.end),
            "limit": self.portfolio.limits.get(risk.horizon.name),
            "pnl_density": None if risk.figures is None else risk.figures.density(self.levels),
            "positions": [dict(zip(columns, each, strict=True)) for each in cells],
        }

    def position_columns(self, horizons: list[str]) -> Columns:
        """The rows of `positions`, with NaN for the shares of horizons that do not start now."""
        size = len(self.holdings.symbols)
        shares = {risk.horizon.name: self.shares(risk) for risk in self.risks}
        return {
            "portfolio": np.full(size, self.portfolio.name, object),
            "start": np.full(size, self.start),
            **self._holding_columns(),
            **{f"es_share_{name}": shares.get(name, np.full(size, np.nan)) for name in horizons},
            **dict(zip(EXIT_COLUMNS, self.exits.T, strict=True)),
            "flag": self._flags(self.risks[0]),
        }

    def shares(self, risk: Risk) -> Floats:
        """Each position's part of the ES."""
        if risk.figures is None:
            return np.full(len(self.holdings.symbols), np.nan)
        return risk.figures.shares + 0.0

    def _holding_columns(self) -> Columns:
        holdings = self.holdings
        return {
            "symbol": holdings.symbols,
            "quantity": holdings.quantities,
            "price": holdings.prices,
            "value": holdings.values,
        }

    def _flags(self, risk: Risk) -> NDArray[np.object_]:
        flags = self.holdings.flags.copy()
        flags[~risk.has_forecast & ~flags.astype(bool)] = "warming_up"
        return flags


def _cells(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind == "f" and not (is_finite := np.isfinite(column)).all():
        column = np.where(is_finite, column, np.array(None))
    return column.tolist()


def or_none(value: object) -> object:
    """JSON has no NaN and no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
