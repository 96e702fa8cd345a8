"""Signs that a table with no known column of symbols holds several."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.market.times import HOUR, NO_TIME
from zerocast.stream.parsing.block import Block
from zerocast.stream.parsing.names import words
from zerocast.stream.parsing.numbers import as_text

_SUGGESTIVE = {"code", "name", "id", "key", "level", "unnamed", "company", "market", "product"}
_A_LEAP = 0.02
_FEWEST_STEPS = 3


def _log_prices(block: Block) -> Floats:
    role = next(role for role in ("price", "close", "bid", "ask") if role in block.numbers)
    prices = block.numbers[role]
    return np.log(np.where((prices > 0) & (prices < np.inf), prices, np.nan))


def parting_column(
    header: Sequence[str], sample: pd.DataFrame, free: list[int], block: Block, stamps: Ints
) -> int | None:
    """The column within whose values the price is calm, though from row to row it leaps."""
    prices = _log_prices(block)
    rows = np.flatnonzero((stamps != NO_TIME) & ~np.isnan(prices))
    rows = rows[np.argsort(stamps[rows], kind="stable")]
    if len(rows) <= _FEWEST_STEPS or (leap := np.abs(np.diff(prices[rows])).mean()) < _A_LEAP:
        return None
    found = []
    for place in free:
        values = as_text(sample[place].iloc[rows])
        is_suggestive = bool((words(header[place]) or {"unnamed"}) & _SUGGESTIVE)
        # Another price would part the rows too.
        is_number = values.str.fullmatch(r"[-\d.,]*" if not is_suggestive else r"\d*[.,]\d*").all()
        steps = pd.Series(prices[rows]).groupby(values.to_numpy()).diff().abs()
        if not is_number and 2 * steps.count() >= len(rows) and steps.mean() < leap / 5:
            found.append((not is_suggestive, steps.mean(), place))
    if not found:
        return None
    is_doubtful, _, place = min(found)
    name = header[place].strip() or f"{place + 1}"
    block.tally.notes["mixed"] = (
        f"prices leap with the column {name}, but all rows are read as one symbol; use --columns "
        f"symbol={name} if it tells symbols apart, or symbol=- if not"
        if is_doubtful
        else f"took {name} as symbol, as prices leap with it; --columns can confirm or change that"
    )
    return None if is_doubtful else place


def note_restart(block: Block, stamps: Ints, direction: int) -> None:
    """Of a table that is sorted by symbol, whose first rows may hold only one."""
    prices, memory = _log_prices(block), block.memory
    if not len(rows := np.flatnonzero((stamps != NO_TIME) & ~np.isnan(prices))):
        return
    times, prices = stamps[rows].astype(np.float64), prices[rows]
    back = direction * np.diff(times, prepend=memory.get("last time", np.nan)) < -HOUR
    is_shuffled = back.sum() > max(_FEWEST_STEPS, len(back) / 10)
    back &= np.abs(np.diff(prices, prepend=memory.get("last log price", np.nan))) > 2 * _A_LEAP
    memory["last time"], memory["last log price"] = times[-1], prices[-1]
    if back.any() and not is_shuffled:
        block.tally.notes.setdefault(
            "mixed",
            f"times start again at another price at {block.place(rows[np.argmax(back)])}, but all "
            "rows are read as one symbol; use --columns symbol=NAME if a column tells symbols "
            "apart, or symbol=- if not",
        )
