"""A file of positions: CSV in any dialect that a spreadsheet saves, or a workbook."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from zerocast.adapters.files.containers import members_of
from zerocast.adapters.files.opening import WORKBOOK
from zerocast.adapters.files.text import encoding_of
from zerocast.adapters.files.workbook import sheet_text
from zerocast.models import InputError
from zerocast.stream.parsing.positions import PositionRow, position_rows, roles_of

_LARGEST_FILE = 1 << 26
_DELIMITERS = ",;\t|"
_MOST_ROWS_ABOVE_THE_HEADER = 30
_Row = tuple[int, list[str]]


def read_positions(path: str | Path, portfolio: str | None = None) -> dict[str, Any]:
    """Read a file of positions into settings for `Config`, `Engine` or `backtest`.

    Args:
        path: A CSV file or a workbook with the columns `symbol` and `quantity`. It may also have
            `portfolio`, `side`, `multiplier`, `currency`, and a `ts` from which the row holds.
        portfolio: The name for rows that have none. By default it is the file's name.

    Returns:
        The setting `portfolios`, and `overrides` if any symbol has a multiplier.

    Raises:
        InputError: The file cannot be read. The message names it, and the row.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "desk.csv").write_text('Ticker,Shares\\nIBM,"1,000"\\nBAC,(500)')
        ...     read_positions(Path(folder, "desk.csv"))
        {'portfolios': {'desk': {'positions': {'IBM': 1000.0, 'BAC': -500.0}}}}
    """
    path = Path(path)
    name = portfolio or path.stem
    try:
        frame, delimiter = _table(_text_of(path))
        rows = position_rows(frame, name, point_is_usual=delimiter != ";")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _as_settings(rows) if rows else {"portfolios": {name: {"positions": {}}}}


def _as_settings(rows: Iterable[PositionRow]) -> dict[str, Any]:
    portfolios: dict[str, dict[str, Any]] = {}
    overrides = {}
    for portfolio, symbol, quantity, ts, multiplier in rows:
        table = portfolios.setdefault(portfolio, {"positions": {}})
        if ts is None:
            table["positions"][symbol] = quantity
        else:
            change = {"ts": ts, "symbol": symbol, "quantity": quantity}
            table.setdefault("changes", []).append(change)
        if multiplier not in (None, 1):
            overrides[symbol] = {"multiplier": multiplier}
    return {"portfolios": portfolios} | ({"overrides": overrides} if overrides else {})


def _text_of(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise InputError(f"it is larger than {_LARGEST_FILE >> 20} MB")
    if data.startswith(WORKBOOK):
        sheets = members_of(path)
        if len(sheets) != 1 or not sheets[0].head(len(WORKBOOK)).startswith(WORKBOOK):
            raise InputError("positions must be in CSV, or in a workbook of one sheet")
        return "".join(block for _, block in sheet_text(sheets[0], _LARGEST_FILE))
    try:
        text = data.decode(*encoding_of(data))
    except UnicodeError:
        raise InputError("it is not text; save it as CSV in UTF-8") from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("it is not text; save it as CSV")
    return text


def _table(text: str) -> tuple[pd.DataFrame, str]:
    """The rows below the header, by the numbers that a spreadsheet shows, and their delimiter."""
    header_row, header, delimiter = _header(text)
    # A spreadsheet pads rows with empty cells, but a further cell with text is a shifted row.
    width = max(place for place, name in enumerate(header, 1) if name)
    rows = {}
    for number, cells in _rows(text, delimiter, strict=True):
        if number <= header_row:
            continue
        if any(cells[width:]):
            raise InputError(
                f"row {number}: it has more cells than the header; "
                f"put quotes around a value that holds {delimiter!r}"
            )
        if delimiter == "," and _has_split_thousands(header, cells):
            raise InputError(
                f"row {number}: a comma may have split its quantity; put quotes around it"
            )
        rows[number] = (cells + [""] * width)[:width]
    return pd.DataFrame(list(rows.values()), list(rows), header[:width], dtype=object), delimiter


def _has_split_thousands(header: list[str], cells: list[str]) -> bool:
    """Whether a quantity of up to three digits is followed by a group such as 000 or 050."""
    place = roles_of(header)["quantity"]
    quantity, following = [*cells, *[""] * (place + 2)][place : place + 2]
    return bool(re.fullmatch(r"[-+(]?\d{1,3}", quantity) and re.fullmatch(r"0\d\d\)?", following))


def _header(text: str) -> tuple[int, list[str], str]:
    """Its number, names and delimiter. A file of just symbols and numbers needs none."""
    heads = {
        delimiter: list(itertools.islice(_rows(text, delimiter), _MOST_ROWS_ABOVE_THE_HEADER))
        for delimiter in _DELIMITERS
    }
    for delimiter, rows in heads.items():
        for number, cells in rows:
            if roles_of(cells).keys() >= {"symbol", "quantity"}:
                return number, cells, delimiter
    if not heads[","]:
        raise InputError("it is empty")
    for delimiter in reversed(_DELIMITERS):
        for _, cells in heads[delimiter][:1]:
            if len(cells) == 2 and re.fullmatch(r"[-+(]?\d[\d.,]*\)?", cells[1]):
                return 0, ["symbol", "quantity"], delimiter
    raise InputError(f"row {heads[','][0][0]}: it needs a header that names symbol and quantity")


def _rows(text: str, delimiter: str, strict: bool = False) -> Iterator[_Row]:
    """Those that are neither empty nor comments."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            cells = [cell.strip() for cell in cells]
            if any(cells) and not _is_comment(cells):
                yield number, cells
    except csv.Error as error:
        if strict:
            raise InputError(f"row {number + 1}: its quotes are wrong ({error})") from None


def _is_comment(cells: list[str]) -> bool:
    """Some brokers' symbols begin with #, so a row such as `#IBM,100` is none."""
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))
