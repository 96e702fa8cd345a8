"""Rows that a column marks as a trade, a bid, an ask or a quote."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Mask
from zerocast.stream.parsing.columns.names import NAMES, plain
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.rules.status import mark_auctions
from zerocast.stream.parsing.tally import Tally, Unclear

_WORDS = {
    "trade": "trade trades tradenb last sale print execution",
    "bid": "bid bids bestbid bidbest quotebidnb bidprice",
    "ask": "ask asks offer bestask askbest bestoffer quoteasknb askprice",
    "quote": "quote quotes bbo nbbo bidask",
}
_MEANINGS = {word: meaning for meaning, text in _WORDS.items() for word in text.split()}
_LETTERS = {"t": "trade", "b": "bid", "a": "ask", "q": "quote"}
_ALSO_TRADES = ("buy", "sell", "match", "fill", "auction", "openingauction", "closingauction")
_ALL = _MEANINGS | _LETTERS | dict.fromkeys(_ALSO_TRADES, "trade")
_SIDES_AND_ORDER_TYPES = {"buy", "sell", "b", "s", "limit", "market", "l", "m"}


def marking_column(
    header: Sequence[str], sample: pd.DataFrame, free: list[int], tally: Tally
) -> int | None:
    """The place of the column of marks, which is known by what it holds.

    Args:
        free: The places of the columns that have no other role.

    Raises:
        Unclear: A column says bid or ask, which could also be the side that a trade hit.
    """
    names = [plain(name) for name in header]
    has_trade_ids = bool({"tid", "tradeid"} & {*names})
    unclear = None
    for place in free:
        cells = sample[place]
        is_named = names[place] in NAMES["type"]
        names_a_kind = is_named and names[place] != "side"
        if not is_named and (cells.dtype.kind != "O" or cells.iloc[:200].nunique() > 20):
            continue
        values = {plain(value) for value in as_text(cells).unique()[:50]} - {""}
        meanings = {_MEANINGS[value] for value in values & _MEANINGS.keys()}
        if is_named and not meanings and values & {"t", "q"}:
            meanings = {_LETTERS[value] for value in values & _LETTERS.keys()}
        elif is_named and values == {"a", "b"}:
            unclear = place
        if meanings and meanings <= {"bid", "ask"}:
            if names_a_kind and not has_trade_ids:
                return place
            unclear = place
        elif len(meanings) > 1 or (meanings and is_named):
            return place
        elif names_a_kind and len(values) > 1 and values - _SIDES_AND_ORDER_TYPES:
            examples = " and ".join(sorted(values)[:2])[:40]
            tally.note(
                "kinds",
                f"every price is read as a trade, though {header[place]} has several values, such "
                f"as {examples}; --columns type=- confirms that",
            )
    if unclear is not None:
        raise Unclear(
            f"the column {header[unclear]} says bid or ask: of a quote, or of the side of a trade",
            f"use --columns type={unclear + 1} for best quotes, or --columns type=- for trades",
        )
    return None


def apply_marks(rows: TableRows) -> None:
    """Move the price and size of a marked quote to its side, and leave out other events."""

    def marked(meaning: str | None) -> Mask:
        return rows.where("type", lambda text: _ALL.get(plain(text)) == meaning)

    for side, other_side in (("bid", "ask"), ("ask", "bid")):
        takes_price = marked(side) & np.isnan(rows.number(side))
        for role, source in ((side, "price"), (f"{side}_size", "size")):
            rows.numbers[role] = np.where(takes_price, rows.number(source), rows.number(role))
        rows.clear(marked(side) & (rows.number(other_side) == 0), other_side)
    rows.clear(~marked("trade"), "price", "size", "total")
    mark_auctions(rows, "type")
    others = marked(None) & rows.kept
    if others.any():
        cell = rows.cells["type"].iloc[int(np.argmax(others))]
        rows.tally.note(
            "marks",
            f"rows of other kinds than trades and quotes, such as {cell!r:.40}, were left out; "
            "--columns type=- reads every price as a trade",
        )
        rows.leave_out(others, "other_events")
