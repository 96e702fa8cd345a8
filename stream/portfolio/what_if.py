"""The answer to a question about a book."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from zerocast.models import InputError
from zerocast.stream.config.portfolios import require_name, require_quantity
from zerocast.stream.config.settings import Config
from zerocast.stream.config.values import plain_setting
from zerocast.stream.forecast.columns import position_columns
from zerocast.stream.forecast.output import as_frame
from zerocast.stream.portfolio.batch import PortfolioBatch
from zerocast.stream.portfolio.desk import Desk


class BookRisk(NamedTuple):
    """The risk that a portfolio would have. `Engine.what_if` returns one.

    Attributes:
        horizons: The forecast columns of `portfolios.parquet`, by horizon.
        positions: The columns of `positions.parquet`, by symbol.

    Examples:
        >>> from zerocast.replay import Market, simulate_ticks
        >>> from zerocast.stream import Engine
        >>> hour = "10:00-11:00 UTC"
        >>> engine = Engine(session=hour, quotes=None, portfolios={"desk": {}})
        >>> _ = engine.feed(simulate_ticks([Market("A")], days=1, session=hour, seed=1))
        >>> risk = engine.what_if("desk", {"A": 500})
        >>> list(risk.horizons.index), risk.positions["quantity"].to_dict()
        (['bar'], {'A': 500.0})
    """

    horizons: pd.DataFrame
    positions: pd.DataFrame


def book_risk(desk: Desk, config: Config, name: str, trades: object, now: int) -> BookRisk:
    """See `Engine.what_if`."""
    given = plain_setting(trades, "positions")
    if not isinstance(given, Mapping):
        raise InputError(f"trades must be a table of quantities by symbol, not {trades!r}")
    checked = {require_name(key): require_quantity(key, value) for key, value in given.items()}
    valuations = desk.what_if(name, checked, now)
    if not valuations:
        raise InputError("no bar has opened yet, so there is nothing to price a trade with")
    for symbol in checked:
        if not desk.account(name).slots_of([symbol]).size:
            raise InputError(f"there has been no tick of {symbol!r}, so it cannot be priced")

    rows = [each.row(risk) for each in valuations for risk in each.risks]
    columns = PortfolioBatch(config, finished=rows).rows("portfolios")
    assert columns is not None
    horizons = as_frame(rows[0], [columns]).drop(columns="portfolio").set_index("horizon")
    positions = desk.account(name).position_columns(valuations[0])
    for each in valuations[1:]:
        positions |= {f"es_share_{risk.horizon.name}": each.shares(risk) for risk in each.risks}
    table = as_frame(position_columns(config), [positions])
    return BookRisk(horizons, table.drop(columns="portfolio").set_index("symbol"))
