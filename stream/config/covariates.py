"""The columns of bars that a model can name as its covariates or further series."""

import re
from collections.abc import Callable

import numpy as np

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats
from zerocast.models.common.spec import suggest

_Field = Callable[[str], Floats]
_MOST_LAGS = 100


def _spread(field: _Field) -> Floats:
    return np.maximum(np.rint(field("last_spread") / field("tick_size")), 1.0)


def _tick(field: _Field) -> Floats:
    """A little over a tick, so that a fall of whole ticks, which is larger in logs, is no breach.

    That holds up to a fall of 0.4%, or of six ticks that come to 0.6%.
    """
    tick = field("tick")
    margin = 0.6 * tick + np.clip(2.5 * tick, 0.0021, 0.003)
    in_logs = np.where(tick < 0.5, tick * (1 + margin), np.nan)
    # A difference of whole ticks needs room for rounding alone.
    return np.where(field("differences") == 1, tick * (1 + 1e-4), in_logs)


COLUMNS: dict[str, Callable[[_Field], Floats]] = {
    "volume": lambda field: field("volume"),
    "log_volume": lambda field: np.log1p(field("volume")),
    "trades": lambda field: field("trades"),
    "log_trades": lambda field: np.log1p(field("trades")),
    "quotes": lambda field: field("quotes"),
    "log_quotes": lambda field: np.log1p(field("quotes")),
    "spread": _spread,
    "log_spread": lambda field: np.log(_spread(field)),
    "tick": _tick,
    "position": lambda field: 2 * field("above_bid") - 1,
    "off_grid": lambda field: np.sign(field("off_grid")),
    "log_return": lambda field: field("log_return"),
    "abs_return": lambda field: np.abs(field("log_return")),
    "squared_return": lambda field: field("log_return") ** 2,
}
SIGNED = ("log_return", "position")


def column_and_lag(covariate: str) -> tuple[str, int]:
    """`volume` is that of the bar before, and `volume_lag2` that of the one before it."""
    match = re.fullmatch(r"(.+)_lag([1-9]\d*)", covariate)
    column, lag = (match[1], int(match[2])) if match else (covariate, 1)
    require_column(column)
    if lag > _MOST_LAGS:
        raise InputError(f"{covariate!r} reaches back more than {_MOST_LAGS} bars")
    return column, lag


def require_column(column: str) -> None:
    if column not in COLUMNS:
        raise InputError(f"bars have no column {column!r}; {suggest(column, COLUMNS)}")
