"""Rows that a column marks as a trade, a bid, an ask or a quote."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zerocast.stream.parsing.block import Block
from zerocast.stream.parsing.names import NAMES, plain
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.options import Tally, Unclear

_WORDS = {
    "trade": "trade trades tradenb last sale print execution",
    "bid": "bid bids bestbid bidbest quotebidnb bidprice",
    "ask": "ask asks offer bestask askbest bestoffer quoteasknb askprice",
    "quote": "quote quotes bbo nbbo bidask",
}
_MEANINGS = {word: meaning for meaning, text in _WORDS.items() for word in text.split()}
_LETTERS = {"t": "trade", "b": "bid", "a": "ask", "q": "quote"}
_ALL = _MEANINGS | _LETTERS | dict.fromkeys(("buy", "sell", "match", "fill"), "trade")
_OF_TRADES = {"buy", "sell", "b", "s", "limit", "market", "l", "m"}


def marking_column(
    header: Sequence[str], sample: pd.DataFrame, free: list[int], tally: Tally
) -> int | None:
    """It is known by what it holds. `free` are the columns that have no other role."""
    names = [plain(name) for name in header]
    unclear = None
    for place in free:
        is_named = names[place] in NAMES["type"]
        if not is_named and (
            sample[place].dtype.kind != "O" or sample[place].iloc[:200].nunique() > 20
        ):
            continue
        values = {plain(value) for value in as_text(sample[place]).unique()[:50]} - {""}
        meanings = {_MEANINGS[value] for value in values & _MEANINGS.keys()}
        if is_named and not meanings and values & {"t", "q"}:
            meanings = {_LETTERS[value] for value in values & _LETTERS.keys()}
        elif is_named and values == {"a", "b"}:
            unclear = place
        if meanings and meanings <= {"bid", "ask"}:
            # Some vendors say so which side a trade hit.
            if is_named and names[place] != "side" and not {"tid", "tradeid"} & set(names):
                return place
            unclear = place
        elif len(meanings) > 1 or (meanings and is_named):
            return place
        elif is_named and names[place] != "side" and len(values) > 1 and values - _OF_TRADES:
            tally.notes["kinds"] = (
                f"every price is read as a trade, though {header[place]} has several values, such "
                f"as {' and '.join(sorted(values)[:2])[:40]}; --columns type=- confirms that"
            )
    if unclear is not None:
        raise Unclear(
            f"the column {header[unclear]} says bid or ask: of a quote, or of the side of a trade",
            f"use --columns type={unclear + 1} for best quotes, or --columns type=- for trades",
        )
    return None


def apply_marks(block: Block) -> None:
    def marked(meaning: str | None) -> np.ndarray:
        return block.where("type", lambda text: _ALL.get(plain(text)) == meaning)

    price = block.number("price")
    for side in ("bid", "ask"):
        own = block.number(side)
        block.numbers[side] = np.where(marked(side) & np.isnan(own), price, own)
    block.clear(~marked("trade"), "price", "size")
    if (others := marked(None) & block.kept).any():
        cell = block.cells["type"].iloc[int(np.argmax(others))]
        note = f"rows of other kinds than trades and quotes, such as {cell!r:.40}, were left out"
        block.tally.notes.setdefault("marks", note)
        block.leave_out(others, "other_events")
