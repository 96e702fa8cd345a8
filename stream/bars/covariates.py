"""Covariates, read from a window of bars."""

from collections.abc import Iterable

from zerocast.models.common.arrays import Floats
from zerocast.stream.bars.window import Window, regressor_field
from zerocast.stream.config.covariates import COLUMNS, column_and_lag

_GROWTH_WITH_LENGTH = {"volume": 1.0, "trades": 1.0, "quotes": 1.0, "log_return": 0.5}
"""The power of a bar's length to which each of these is in proportion."""


def read_series(window: Window, column: str) -> Floats:
    """A column of each bar itself, for a model that forecasts it beside another."""
    return COLUMNS[column](window.now)


def read_covariates(window: Window, names: Iterable[str]) -> dict[str, Floats]:
    """What was known of each name when each bar opened."""
    return {name: _read(window, *column_and_lag(name)) for name in names}


def _read(window: Window, column: str, lag: int) -> Floats:
    if column not in COLUMNS:
        # A regressor is stored with the bar at whose open it was known.
        return window.before(regressor_field(column), lag - 1)
    return COLUMNS[column](lambda field: _as_in_a_regular_bar(window, field, lag))


def _as_in_a_regular_bar(window: Window, field: str, lag: int) -> Floats:
    """A half day's short bar is no sign that the market has gone quiet."""
    values = window.before(field, lag)
    length = window.length_before(lag) if field in _GROWTH_WITH_LENGTH else None
    return values if length is None else values / length ** _GROWTH_WITH_LENGTH[field]
