"""Positions that are given in Python."""

import pandas as pd

from zerocast.models import InputError
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.times import to_stamp
from zerocast.stream.parsing.positions import position_rows


def changes_of(table: object, config: ResolvedConfig, now: int) -> list[PositionChange]:
    """The rows of a DataFrame. One with no time holds from `now`."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"positions must be a DataFrame, not {type(table).__name__}")
    names = list(config.settings.portfolios)
    has_named_index = any(name is not None for name in table.index.names)
    frame = table.reset_index() if has_named_index else table
    changes = []
    for row in position_rows(frame, names[0] if len(names) == 1 else None):
        if row.portfolio not in names:
            raise InputError(f"the setting portfolios has no {row.portfolio!r}")
        if row.multiplier not in (None, config.settings.for_symbol(row.symbol).multiplier):
            raise InputError(f"give the multiplier of {row.symbol!r} in the setting overrides")
        ts = now if row.ts is None else to_stamp(row.ts, config.zone)
        changes.append(PositionChange(ts, row.portfolio, row.symbol, row.quantity))
    return changes
