"""Numbers as people write them: with decimal commas, thousands separators and currency signs."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Mask

EMPTY = ("", "-", "--", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n")
_CURRENCY = "^(?:[$€£¥₹]|USD|EUR|GBP|CHF) *| *(?:[$€£¥₹]|USD|EUR|GBP|CHF)$"
_SPACES = "[\u00a0\u202f\u2009'\u2019]"
_MULTIPLES = {"K": "e3", "k": "e3", "M": "e6", "B": "e9"}
_PLAIN = re.compile(r"[-0-9.]*")
_SKIMMED = 2_000
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}


def as_text(cells: pd.Series) -> pd.Series:
    """Trimmed, with nothing in place of a missing value."""
    return cells.astype("string").fillna("").str.strip()


def as_code(text: str) -> str:
    """pandas writes the code 8 as 8.0 if its column has an empty cell."""
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdecimal() else text


def read_numbers(cells: pd.Series, decimal: str) -> tuple[Floats, Mask]:
    """The numbers, and the cells that hold something else."""
    if pd.api.types.is_numeric_dtype(cells):
        return as_floats(cells), np.zeros(len(cells), np.bool_)
    if decimal == "point" and (plain := _read_plain(cells)) is not None:
        return plain, np.zeros(len(cells), np.bool_)
    codes, text = _distinct(cells)
    is_number = _fits(text, decimal)
    digits = text[is_number].str.replace(f"[ {_MARKS[decimal][1]}]", "", regex=True)
    for written, meant in {",": ".", **_MULTIPLES}.items():
        digits = digits.str.replace(written, meant, regex=False)
    numbers = np.full(len(text), np.nan)
    numbers[is_number] = digits.to_numpy(object).astype(np.float64)
    is_empty = text.str.lower().isin(EMPTY).to_numpy(bool)
    return numbers[codes], (~is_number & ~is_empty)[codes]


def _read_plain(cells: pd.Series) -> Floats | None:
    """A short cut for a column of nothing but digits, points and minus signs."""
    text = cells.to_numpy(object)
    try:
        if _PLAIN.fullmatch("".join(text)):
            return np.where(text == "", "nan", text).astype(np.float64)
    except (TypeError, ValueError):
        pass
    return None


def as_floats(cells: pd.Series) -> Floats:
    """A column of a numeric type, in double precision."""
    numbers = cells.to_numpy(np.float64, na_value=np.nan)
    is_single = cells.dtype.kind == "f" and cells.dtype.itemsize == 4
    return widen(numbers) if is_single else numbers


def widen(singles: Floats) -> Floats:
    """The decimals that were meant by numbers rounded to single precision.

    >>> widen(np.array([10.1, 110.515625], np.float32).astype(float)).tolist()
    [10.1, 110.515625]
    """
    codes, distinct = pd.factorize(singles, use_na_sentinel=False)
    meant = distinct.astype(np.float32).astype(str).astype(np.float64)
    # Bonds move in 256ths, which single precision holds exactly and its shortest digits do not.
    in_256ths = distinct * 256
    is_exact = (np.abs(distinct) < 256) & (in_256ths == np.rint(in_256ths))
    return np.where(is_exact | (distinct == np.rint(distinct)), distinct, meant)[codes]


def were_singles(numbers: Floats) -> bool:
    """Whether doubles such as 150.1300048828125, which Yahoo gives, came from single precision."""
    numbers = numbers[np.abs(numbers) < 1e30]
    in_256ths = numbers * 256
    has_long_digits = (in_256ths != np.rint(in_256ths)).any()
    return bool(has_long_digits and (numbers.astype(np.float32) == numbers).all())


def skim_numbers(cells: pd.Series) -> Floats:
    """The first numbers of a column whose decimal mark is not settled yet."""
    cells = cells.iloc[:_SKIMMED]
    numbers, unread = read_numbers(cells, "point")
    if unread.any():
        with_commas, still_unread = read_numbers(cells, "comma")
        if still_unread.sum() < unread.sum():
            return with_commas
    return numbers


class DecimalMark:
    """Looks through a table's numbers for one that shows its decimal mark.

    Attributes:
        found: `point` or `comma`, once that is known.
        doubtful: A number, such as 1,234, that depends on it.
    """

    def __init__(self, stated: str | None, *, point_is_usual: bool) -> None:
        self.found = stated
        self.doubtful: str | None = None
        self._point_is_usual = point_is_usual

    def learn(self, columns: Iterable[pd.Series]) -> None:
        if self.found:
            return
        texts = [cells for cells in columns if not pd.api.types.is_numeric_dtype(cells)]
        is_clear = self._point_is_usual and not self.doubtful
        if is_clear and all(_read_plain(cells) is not None for cells in texts):
            self.found = "point"
            return
        points = commas = 0
        for cells in texts:
            text = _distinct(cells)[1]
            fits_point, fits_comma = _fits(text, "point"), _fits(text, "comma")
            points += int((fits_point & ~fits_comma).sum())
            commas += int((fits_comma & ~fits_point).sum())
            has_mark = text.str.contains("," if self._point_is_usual else "[.,]").to_numpy(bool)
            either = text[fits_point & fits_comma & has_mark]
            if self.doubtful is None and len(either):
                self.doubtful = either.iloc[0]
        if points or commas or (self._point_is_usual and not self.doubtful):
            self.found = "comma" if commas > points else "point"


def looks_like_fractions(cells: pd.Series) -> bool:
    """Bond futures are quoted as 110'165, which is also how the Swiss write thousands."""
    if pd.api.types.is_numeric_dtype(cells) or not len(cells):
        return False
    return bool(as_text(cells.iloc[:100]).str.fullmatch(r"\d{2,3}'[0-3]\d\d").all())


def _distinct(cells: pd.Series) -> tuple[np.ndarray, pd.Series]:
    codes, distinct = pd.factorize(as_text(cells))
    text = pd.Series(distinct, dtype="string").str.replace(_SPACES, " ", regex=True)
    return codes, text.str.replace(_CURRENCY, "", regex=True).str.replace("\u2212", "-")


def _fits(text: pd.Series, decimal: str) -> Mask:
    mark, separator = _MARKS[decimal]
    # Groups of two before the last three are the Indian way.
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[ {separator}][0-9]{{2,3}})*[ {separator}][0-9]{{3}})"
    number = rf"[+-]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][+-]?[0-9]+|[KkMB])?"
    return text.str.fullmatch(number).to_numpy(bool)
