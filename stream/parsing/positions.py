"""A table of positions, as a person or a back office writes it.

A position that is misread or passed over hides risk. So nothing is guessed or skipped, and each
error names its row.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats, Mask
from zerocast.stream.config.portfolios import LARGEST_QUANTITY, LONGEST_NAME, unit_of
from zerocast.stream.market.session import ALWAYS, parse_session
from zerocast.stream.market.times import to_stamp
from zerocast.stream.parsing.columns.names import plain
from zerocast.stream.parsing.numbers import DecimalMark, as_text, read_numbers
from zerocast.stream.parsing.rules.symbols import normal_symbol

SPELLINGS = {
    "symbol": ("symbol", "ticker", "sym", "instrument", "security", "asset", "stock", "code"),
    "quantity": (
        *("quantity", "qty", "netquantity", "netqty", "shares", "position", "netposition"),
        *("units", "contracts", "holding", "size"),
    ),
    "portfolio": ("portfolio", "book", "account", "desk"),
    "ts": ("ts", "timestamp"),
    "side": ("side", "longshort", "direction", "buysell", "bs", "ls"),
    "multiplier": ("multiplier", "contractmultiplier", "contractsize"),
    "currency": ("currency", "ccy"),
}
"""The names that each column may have, the most telling first."""
_SIGNS = {"long": 1, "buy": 1, "l": 1, "b": 1, "short": -1, "sell": -1, "s": -1}
_TOTALS = ("total", "totals", "grandtotal", "sum")
_SUBTOTALS = ("subtotal", "subtotals", "grandtotal")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class PositionRow(NamedTuple):
    """One row.

    Attributes:
        ts: From when it holds, as ISO text or epoch nanoseconds. None is from the start.
    """

    portfolio: str
    symbol: str
    quantity: float
    ts: str | int | None
    multiplier: float | None


def roles_of(names: Iterable[object]) -> dict[str, int]:
    """The places of the columns that a header names."""
    spelt = [plain(name) for name in names]
    found = {role: [name for name in names if name in spelt] for role, names in SPELLINGS.items()}
    return {role: spelt.index(names[0]) for role, names in found.items() if names}


def position_rows(
    frame: pd.DataFrame, portfolio: str | None, point_is_usual: bool = True
) -> list[PositionRow]:
    """Read a table whose index has the numbers of its rows.

    Args:
        portfolio: That of the rows which name none.
        point_is_usual: Whether 1.234 is a fraction and 1,234 a thousand, if nothing shows it.

    Raises:
        InputError: A column is absent, or a row is wrong.
    """
    places = roles_of(frame.columns)
    for role in ("symbol", "quantity"):
        if role not in places:
            raise InputError(f"positions need a column {role}")
        if [*map(plain, frame.columns)].count(plain(frame.columns[places[role]])) > 1:
            raise InputError(f"two columns are called {frame.columns[places[role]]!r}")
    if len(frame) and plain(frame.iloc[-1, places["symbol"]]) in _TOTALS:
        frame = frame.iloc[:-1]
    names = frame.iloc[:, places["symbol"]]
    is_a_sum = np.array([plain(name) in _SUBTOTALS for name in names], np.bool_)
    _require(names, ~is_a_sum, "is a sum of other rows; take it out")
    cells = {role: frame.iloc[:, place] for role, place in places.items()}
    blank = pd.Series("", frame.index)

    symbols = _names(cells["symbol"], "symbol", None).map(normal_symbol)
    portfolios = _names(cells.get("portfolio", blank), "portfolio", portfolio)
    quantities = _numbers(cells["quantity"], "quantity", point_is_usual)
    _require(cells["quantity"], abs(quantities) <= LARGEST_QUANTITY, "is no quantity")
    if "side" in cells:
        quantities = _with_sides(quantities, cells["side"])
    multipliers = _numbers(cells.get("multiplier", blank), "multiplier", point_is_usual)
    is_valid = np.isnan(multipliers) | (multipliers > 0) & (multipliers <= LARGEST_QUANTITY)
    _require(cells.get("multiplier", blank), is_valid, "is no multiplier, which must be positive")
    stamps = [_stamp(number, cell) for number, cell in cells.get("ts", blank).items()]

    given = [None if np.isnan(each) else each for each in multipliers.tolist()]
    rows = list(map(PositionRow, portfolios, symbols, quantities.tolist(), stamps, given))
    _require_agreement(frame.index, rows, as_text(cells.get("currency", blank)).map(unit_of))
    return rows


def _names(cells: pd.Series, role: str, otherwise: str | None) -> pd.Series:
    names = as_text(cells)
    if otherwise is not None:
        names = names.where(names != "", otherwise)
    if (is_empty := (names == "").to_numpy(bool)).any():
        _refuse(cells.index[is_empty.argmax()], f"it has no {role}")
    _require(cells, (names.str.len() <= LONGEST_NAME).to_numpy(bool), f"is too long for a {role}")
    return names


def _numbers(cells: pd.Series, role: str, point_is_usual: bool) -> Floats:
    """An accountant writes a short position in brackets, or with its minus last."""
    text = cells
    if not pd.api.types.is_numeric_dtype(cells):
        text = as_text(cells).str.replace(r"^\((.*)\)$", r"-\1", regex=True)
        text = text.str.replace(r"^(\d.*)-$", r"-\1", regex=True)
    mark = DecimalMark(None, point_is_usual=point_is_usual)
    mark.learn([text])
    if mark.found is None and mark.doubtful and not point_is_usual:
        cause = "could be a fraction or thousands; write it plainly"
        _require(cells, (text != mark.doubtful).to_numpy(bool), cause)
    numbers, unread = read_numbers(text, mark.found or "point")
    _require(cells, ~unread, f"is no {role}")
    return numbers


def _with_sides(quantities: Floats, sides: pd.Series) -> Floats:
    signs = np.array([_SIGNS.get(side, 0) for side in as_text(sides).str.lower()])
    _require(sides, (signs != 0) | (quantities == 0), "is neither long nor short")
    _require(sides, (signs < 0) | (quantities >= 0), "does not go with a negative quantity")
    return signs * np.abs(quantities)


def _stamp(number: object, cell: Any) -> str | int | None:
    """A time without a zone is kept as text, as the session's zone may not be known yet."""
    text = "" if pd.isna(cell) else str(cell).strip()
    if not text:
        return None
    if re.fullmatch(r"\d{18,19}", text, re.ASCII):
        stamp: str | int = int(text)
    elif _ISO_DATE.match(text):
        stamp = text
    else:
        _refuse(number, f"{text[:60]!r} is no time; write it as 2024-03-04 10:30")
    try:
        to_stamp(stamp, parse_session(ALWAYS).zone)
    except InputError as error:
        _refuse(number, str(error))
    return stamp


def _require_agreement(
    numbers: Iterable[object], rows: list[PositionRow], currencies: Iterable[str]
) -> None:
    seen: dict[object, object] = {}
    multiplier_of: dict[str, float] = {}
    currency_of: dict[str, str] = {}
    spelling_of: dict[str, str] = {}
    for number, row, currency in zip(numbers, rows, currencies, strict=True):
        plain_name = unicodedata.normalize("NFKC", row.portfolio).casefold()
        if (first := spelling_of.setdefault(plain_name, row.portfolio)) != row.portfolio:
            _refuse(number, f"the portfolio {row.portfolio!a} is spelled {first!a} above")
        if (key := (row.portfolio, row.symbol, row.ts)) in seen:
            _refuse(number, f"{row.symbol!r} is in row {seen[key]} too; add them up in one row")
        seen[key] = number
        if (
            row.multiplier
            and multiplier_of.setdefault(row.symbol, row.multiplier) != row.multiplier
        ):
            _refuse(number, f"{row.symbol!r} has another multiplier above")
        if currency and currency_of.setdefault(row.portfolio, currency) != currency:
            above = currency_of[row.portfolio]
            cause = f"the currency {currency[:60]!r} differs from {above[:60]!r} above"
            _refuse(number, f"{cause}, and none is converted; make a portfolio for each")


def _require(cells: pd.Series, is_valid: Mask, cause: str) -> None:
    if not is_valid.all():
        first = int(is_valid.argmin())
        _refuse(cells.index[first], f"{str(cells.iloc[first])[:60]!r} {cause}")


def _refuse(number: object, cause: str) -> NoReturn:
    raise InputError(f"row {number}: {cause}")
