"""Covariates, read from a window of bars."""

from collections.abc import Iterable

from zerocast.models.common.arrays import Floats
from zerocast.stream.bars.history import Window
from zerocast.stream.config.covariates import COLUMNS, column_and_lag


def read_column(window: Window, column: str, lag: int) -> Floats:
    return COLUMNS[column](lambda field: window.before(field, lag))


def read_covariates(window: Window, names: Iterable[str]) -> dict[str, Floats]:
    return {name: read_column(window, *column_and_lag(name)) for name in names}
