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


def _move_by(field: _Field, spreads: Floats) -> Floats:
    """The return of a move by so many spreads, and a hair more, so that such a move is no breach.

    The history keeps few digits of the price's place, so the distance is rounded: to whole ticks,
    or to tenths from a price between ticks.
    """
    ticks = spreads * field("last_spread") / field("tick_size")
    move = np.where(field("off_grid") > 0, np.round(ticks, 1), np.rint(ticks)) * field("tick")
    in_logs = np.log1p(np.where(move > -1, move, np.nan))
    return np.where(field("differences") == 1, move, in_logs) * (1 + 1e-5)


def _imbalance(field: _Field) -> Floats:
    bid_size = field("bid_size")
    ask_size = field("ask_size")
    return (bid_size - ask_size) / _positive(bid_size + ask_size)


def _log_size(combine: Callable[[Floats, Floats], Floats]) -> Callable[[_Field], Floats]:
    """Not ln(1 + x), since a size may be counted in anything from coins to lots."""
    return lambda field: np.log(_positive(combine(field("bid_size"), field("ask_size"))))


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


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
    "to_bid": lambda field: _move_by(field, -field("above_bid")),
    "to_ask": lambda field: _move_by(field, 1 - field("above_bid")),
    "bid_size": lambda field: field("bid_size"),
    "ask_size": lambda field: field("ask_size"),
    "imbalance": _imbalance,
    "log_depth": _log_size(np.add),
    "log_smaller_size": _log_size(np.minimum),
    "log_larger_size": _log_size(np.maximum),
    "log_return": lambda field: field("log_return"),
    "abs_return": lambda field: np.abs(field("log_return")),
    "squared_return": lambda field: field("log_return") ** 2,
}
SIGNED = (
    "log_return",
    "position",
    "to_bid",
    "to_ask",
    "imbalance",
    "log_depth",
    "log_smaller_size",
    "log_larger_size",
)
"""The columns that can be negative."""


def column_and_lag(covariate: str) -> tuple[str, int]:
    """`volume` is that of the bar before, and `volume_lag2` that of the one before it."""
    match = re.fullmatch(r"(.+)_lag([1-9]\d*)", covariate)
    column, lag = (match[1], int(match[2])) if match else (covariate, 1)
    if lag > _MOST_LAGS:
        raise InputError(f"{covariate!r} reaches back more than {_MOST_LAGS} bars")
    return column, lag


def require_column(column: str) -> None:
    if column not in COLUMNS:
        raise InputError(f"bars have no column {column!r}; {suggest(column, COLUMNS)}")
