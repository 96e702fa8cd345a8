"""Signs that a table with no known column of symbols holds several."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.market.times import HOUR, NO_TIME
from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import words
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.rows import TableRows

_SUGGESTIVE = {"code", "name", "id", "key", "level", "unnamed", "company", "market", "product"}
_A_LEAP = 0.02
_FEWEST_STEPS = 3


def parting_column(draft: Draft, sample: TableRows, stamps: Ints) -> int | None:
    """The column within whose values the price is calm, though from row to row it leaps."""
    prices = _log_prices(sample)
    rows = np.flatnonzero((stamps != NO_TIME) & ~np.isnan(prices))
    rows = rows[np.argsort(stamps[rows], kind="stable")]
    if len(rows) <= _FEWEST_STEPS:
        return None
    leap = np.abs(np.diff(prices[rows])).mean()
    if leap < _A_LEAP:
        return None
    found = []
    for place in draft.free:
        values = as_text(draft.sample[place].iloc[rows])
        is_suggestive = bool((words(draft.header[place]) or {"unnamed"}) & _SUGGESTIVE)
        # Another price would part the rows too.
        is_number = values.str.fullmatch(r"\d*[.,]\d*" if is_suggestive else r"[-\d.,]*").all()
        steps = pd.Series(prices[rows]).groupby(values.to_numpy()).diff().abs()
        if not is_number and 2 * steps.count() >= len(rows) and steps.mean() < leap / 5:
            found.append((not is_suggestive, steps.mean(), place))
    if not found:
        return None
    is_doubtful, _, place = min(found)
    name = draft.name(place)
    if is_doubtful:
        draft.tally.note(
            "mixed",
            f"prices leap with the column {name}, but all rows are read as one symbol; use "
            f"--columns symbol={name} if it tells symbols apart, or symbol=- if not",
        )
        return None
    draft.tally.note(
        "mixed",
        f"took {name} as symbol, as prices leap with it; --columns can confirm or change that",
    )
    return place


def note_restart(rows: TableRows, stamps: Ints, direction: int) -> None:
    """Warn of a table that is sorted by symbol, whose first rows may hold only one."""
    prices = _log_prices(rows)
    known = np.flatnonzero((stamps != NO_TIME) & ~np.isnan(prices))
    if not len(known):
        return
    times, prices = stamps[known].astype(np.float64), prices[known]
    time_steps = np.diff(times, prepend=rows.memory.get("last time", np.nan))
    price_steps = np.diff(prices, prepend=rows.memory.get("last log price", np.nan))
    rows.memory["last time"] = times[-1]
    rows.memory["last log price"] = prices[-1]
    goes_back = direction * time_steps < -HOUR
    is_shuffled = goes_back.sum() > max(_FEWEST_STEPS, len(known) / 10)
    restarts = goes_back & (np.abs(price_steps) > 2 * _A_LEAP)
    if restarts.any() and not is_shuffled:
        place = rows.place(known[np.argmax(restarts)])
        rows.tally.note(
            "mixed",
            f"times start again at another price at {place}, but all rows are read as one symbol; "
            "use --columns symbol=NAME if a column tells symbols apart, or symbol=- if not",
        )


def _log_prices(rows: TableRows) -> Floats:
    role = next((role for role in ("price", "close", "bid") if role in rows.numbers), "ask")
    prices = rows.number(role)
    return np.log(np.where((prices > 0) & (prices < np.inf), prices, np.nan))
