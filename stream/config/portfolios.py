"""The portfolios that are asked for, and which symbols have to be forecast together."""

import math
from collections.abc import Collection, Iterable, Mapping
from datetime import tzinfo
from typing import Any, NamedTuple

from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.times import to_stamp

NEXT_BAR = "bar"
"""The horizon that every portfolio has."""
LARGEST_QUANTITY = 1e15
LONGEST_NAME = 200

_KEYS = ("positions", "participation", "changes", "limits")
_KEYS_OF_A_CHANGE = {"ts", "symbol", "quantity"}
_USUAL_PARTICIPATION = 0.1


class Portfolio(NamedTuple):
    """One table of the setting `portfolios`.

    Attributes:
        positions: The quantities that it starts with, by symbol.
        participation: Its share of the market's volume while it leaves a position.
        changes: Those that are known in advance, as in a backtest.
        limits: The VaR that it should stay within, by horizon.
    """

    name: str
    positions: dict[str, float]
    participation: float
    changes: list[PositionChange]
    limits: dict[str, float]

    @property
    def symbols(self) -> set[str]:
        """All that it lists, whatever their quantities."""
        return {*self.positions, *(change.symbol for change in self.changes)}


def parse_portfolios(
    tables: Mapping[str, Mapping[str, Any]], horizons: Collection[str], zone: tzinfo
) -> tuple[Portfolio, ...]:
    """Read the setting `portfolios`. They come in order of their names."""
    portfolios = []
    for name in sorted(tables):
        try:
            portfolios.append(_parse(require_name(name), tables[name], horizons, zone))
        except InputError as error:
            raise InputError(f"portfolio {name!r}: {error}") from None
    return tuple(portfolios)


def leading_portfolios(portfolios: Iterable[Portfolio]) -> dict[str, str]:
    """For each portfolio, the first by name of those that shared symbols tie it to."""
    groups: list[tuple[set[str], set[str]]] = []
    for portfolio in portfolios:
        names, symbols = {portfolio.name}, portfolio.symbols
        for tied in [group for group in groups if group[1] & symbols]:
            groups.remove(tied)
            names |= tied[0]
            symbols |= tied[1]
        groups.append((names, symbols))
    return {name: min(names) for names, _ in groups for name in names}


def unit_of(currency: str) -> str:
    """Case is no matter, but for a last small letter after capitals: GBp are pence, not pounds."""
    is_minor = currency[:-1].isupper() and currency[-1:].islower()
    return currency if is_minor else currency.upper()


def require_one_currency(portfolio: str, currency_of: Mapping[str, str | None]) -> None:
    """Raise InputError if two symbols are said to be priced in different currencies."""
    symbol_in = {unit_of(currency): symbol for symbol, currency in currency_of.items() if currency}
    if len(symbol_in) > 1:
        (one, first), (other, second), *_ = symbol_in.items()
        raise InputError(
            f"portfolio {portfolio!r} has {first!r} in {one} and {second!r} in {other}, and "
            "currencies are not converted; make a portfolio for each"
        )


def require_name(name: object) -> str:
    """That of a portfolio or a symbol."""
    if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME):
        raise InputError(f"a name is text of 1 to {LONGEST_NAME} characters, not {name!r}")
    return name


def require_quantity(symbol: str, quantity: object) -> float:
    """A position's, as a float."""
    if isinstance(quantity, Mapping) and quantity:
        dotted = f"{symbol}.{next(iter(quantity))}"
        raise InputError(f'{symbol!r} needs a number; put a symbol such as "{dotted}" in quotes')
    if not abs(number := _as_number(quantity)) <= LARGEST_QUANTITY:
        raise InputError(f"the quantity of {symbol!r} must be a number, not {quantity!r}")
    return number


def _parse(
    name: str, table: Mapping[str, Any], horizons: Collection[str], zone: tzinfo
) -> Portfolio:
    for key in table:
        if key not in _KEYS:
            raise InputError(f"unknown setting {key!r}; {suggest(key, _KEYS)}")
    participation = table.get("participation", _USUAL_PARTICIPATION)
    if not 0 < _as_number(participation) <= 1:
        raise InputError(f"participation must be above 0 and at most 1, not {participation!r}")
    return Portfolio(
        name,
        _positions(table.get("positions", {})),
        float(participation),
        _changes(name, table.get("changes", []), zone),
        _limits(table.get("limits", {}), (NEXT_BAR, *horizons)),
    )


def _positions(given: object) -> dict[str, float]:
    if isinstance(given, str):
        raise InputError(
            f"the engine opens no file; read {given!r} with zerocast.adapters.read_positions"
        )
    if not isinstance(given, Mapping):
        raise InputError(f"positions must be a table of quantities by symbol, not {given!r}")
    return {require_name(key): require_quantity(key, value) for key, value in given.items()}


def _changes(name: str, given: object, zone: tzinfo) -> list[PositionChange]:
    changes = []
    for row in given if isinstance(given, list) else [given]:
        if not (isinstance(row, Mapping) and row.keys() == _KEYS_OF_A_CHANGE):
            raise InputError(f"each of the changes has ts, symbol and quantity, unlike {row!r}")
        symbol = require_name(row["symbol"])
        quantity = require_quantity(symbol, row["quantity"])
        changes.append(PositionChange(to_stamp(row["ts"], zone), name, symbol, quantity))
    return changes


def _limits(given: object, horizons: Collection[str]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"limits must be a table by horizon, as in {{bar = 500}}, not {given!r}")
    for horizon, limit in given.items():
        if horizon not in horizons:
            raise InputError(
                f"{horizon!r} has a limit but is no horizon; {suggest(horizon, horizons)}"
            )
        if not 0 < _as_number(limit) < math.inf:
            raise InputError(f"the limit of {horizon!r} must be a positive amount, not {limit!r}")
    return {horizon: float(limit) for horizon, limit in given.items()}


def _as_number(value: object) -> float:
    """NaN for anything else."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e300 else math.nan  # type: ignore[arg-type]
