"""The symbol of each row: one for each contract, and one listing for each venue."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream.parsing.columns.names import CONTRACT_TERMS
from zerocast.stream.parsing.numbers import EMPTY
from zerocast.stream.parsing.rows import TableRows

_AT_VENUE = "\x1f"
_PARTS = ("symbol", "suffix", "series", *CONTRACT_TERMS, "venue")
_ORDINARY_SERIES = ("", "EQ")
_NO_TERM = {*EMPTY, "0", "xx"}
_RIGHTS = {"call": "C", "c": "C", "ce": "C", "put": "P", "p": "P", "pe": "P"}
_CONTRACT_CODE = re.compile(r"[A-Za-z].*\d")
_DATE = re.compile(r"(\d{4})-(\d\d)(?:-(\d\d))?(?:[ T].*)?")


def normal_symbol(text: str) -> str:
    """Unicode has two spellings of an accent, and macOS uses the other one in file names."""
    return unicodedata.normalize("NFC", text)


def symbol_of_listing(listing: str) -> str:
    return listing.partition(_AT_VENUE)[0]


class Listings:
    """Numbers the listings of a table as they appear.

    A listing is a symbol, at one venue if the table has the role `venue`. A contract's symbol is
    its root followed by its terms, as in `ES_202403` or `AAPL_20240119_C_190`.

    Args:
        default: The symbol of a table that names none.
        wanted: The symbols that the user asked for.
    """

    def __init__(self, default: str, wanted: Collection[str] = ()) -> None:
        self._default = default
        self._wanted = wanted
        self._places: dict[str, int] = {}
        self._first_terms: dict[str, list[str]] = {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._places)

    def codes(self, rows: TableRows) -> Ints:
        """Each row's place in `names`, or -1 if it has no symbol."""
        roles = [r for r in _PARTS if r in rows.cells]
        if not roles:
            return np.full(len(rows), self._place({}))
        columns = {role: rows.distinct(role) for role in roles}
        if roles == ["symbol"]:
            codes, texts = columns["symbol"]
            return np.array([self._place({"symbol": text}) for text in texts], np.int64)[codes]
        groups = np.zeros(len(rows), np.int64)
        for codes, texts in columns.values():
            groups = pd.factorize(groups * len(texts) + codes % len(texts))[0]
        # Groups are numbered as they appear, so each begins where the highest number rises.
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
        places = [
            self._place({role: texts[codes[row]] for role, (codes, texts) in columns.items()})
            for row in firsts
        ]
        return np.array(places, np.int64)[groups]

    def _place(self, cells: dict[str, str]) -> int:
        name = cells.get("symbol", self._default)
        if not name:
            return -1
        if suffix := cells.get("suffix"):
            name = f"{name}.{suffix}"
        if cells.get("series", "") not in _ORDINARY_SERIES:
            name = f"{name}-{cells['series']}"
        name = normal_symbol(self._contract(name, cells))
        if "venue" in cells:
            name += _AT_VENUE + cells["venue"]
        return self._places.setdefault(name, len(self._places))

    def _contract(self, root: str, cells: dict[str, str]) -> str:
        terms = [_term(cells[role]) for role in CONTRACT_TERMS if role in cells]
        terms = [term for term in terms if term.lower() not in _NO_TERM]
        if not terms:
            return root
        # ESH4 names its contract already, and a symbol that was asked for must keep its name.
        is_first = self._first_terms.setdefault(root, terms) == terms
        if is_first and (root in self._wanted or _CONTRACT_CODE.search(root)):
            return root
        if terms[0].startswith(root):
            return "_".join(terms)
        return "_".join([root, *terms])


def _term(text: str) -> str:
    """One spelling for each expiry, right and strike."""
    if date := _DATE.fullmatch(text):
        return "".join(date.groups(""))
    if re.fullmatch(r"\d+\.\d*", text):
        return text.rstrip("0").rstrip(".")
    return _RIGHTS.get(text.lower(), text)
