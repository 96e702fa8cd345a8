"""Numbers as people write them: with decimal commas, thousands separators and currency signs."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Mask

EMPTY = ("", "-", "--", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n")
_CURRENCY = "^(?:[$€£¥₹]|USD|EUR|GBP|CHF) *| *(?:[$€£¥₹]|USD|EUR|GBP|CHF)$"
_SPACES = "[\u00a0\u202f\u2009'\u2019]"
_MULTIPLES = {"K": "e3", "k": "e3", "M": "e6", "B": "e9"}
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}


def as_text(cells: pd.Series) -> pd.Series:
    """Trimmed, with nothing in place of a missing value."""
    return cells.astype("string").fillna("").str.strip()


def read_numbers(cells: pd.Series, decimal: str) -> tuple[Floats, Mask]:
    """The numbers, and the cells that hold something else."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(np.float64, na_value=np.nan), np.zeros(len(cells), np.bool_)
    codes, text = _distinct(cells)
    is_number = _fits(text, decimal)
    digits = text[is_number].str.replace(f"[ {_MARKS[decimal][1]}]", "", regex=True)
    for written, meant in {",": ".", **_MULTIPLES}.items():
        digits = digits.str.replace(written, meant, regex=False)
    numbers = np.full(len(text), np.nan)
    numbers[is_number] = digits.to_numpy(object).astype(np.float64)
    return numbers[codes], (~is_number & ~text.str.lower().isin(EMPTY).to_numpy(bool))[codes]


def decimal_evidence(cells: pd.Series) -> tuple[int, int, list[str]]:
    """How many cells need a decimal point, how many a comma, and some that differ by the two."""
    if pd.api.types.is_numeric_dtype(cells):
        return 0, 0, []
    text = _distinct(cells)[1]
    point, comma = _fits(text, "point"), _fits(text, "comma")
    either = text[point & comma & text.str.contains("[.,]").to_numpy(bool)]
    return int((point & ~comma).sum()), int((comma & ~point).sum()), either[:1000].tolist()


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
