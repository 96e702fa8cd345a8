"""Signs, in the columns that are not read, that some rows are no new trades or best quotes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream.parsing.block import Block
from zerocast.stream.parsing.names import plain, words
from zerocast.stream.parsing.numbers import as_text

_WITHDRAWN = {"cancel", "cancelled", "canceled", "busted", "deleted", "suspicious"}
_DEPTHS = {"level", "depth", "booklevel", "depthlevel", "pricelevel"}
_TOTALS = {"volume", "vol", "qty", "quantity"}
_FEWEST = 10


def note_unused(unused: Mapping[str, pd.Series], block: Block, codes: Ints) -> None:
    notes = block.tally.notes
    for name, cells in unused.items():
        if words(name) & _WITHDRAWN and as_text(cells).nunique() > 1:
            notes["withdrawn"] = (
                f"the column {name} is not read, so the rows that it marks count too"
            )
        elif plain(name) in _DEPTHS and "bid" in block.cells and as_text(cells).nunique() > 1:
            notes["depth"] = (
                f"every row is read as the best quote, whatever its {name}; keep only the top one"
            )
        elif words(name) & _TOTALS and _stands_still_over_trades(cells, block, codes):
            notes["snapshots"] = (
                f"the running total {name} often stands still while a row shows a trade; if such "
                "rows repeat the last trade, it is counted again"
            )


def _stands_still_over_trades(cells: pd.Series, block: Block, codes: Ints) -> bool:
    totals = pd.to_numeric(as_text(cells), errors="coerce").astype(float)
    trades = (block.number("price") > 0) & (block.number("size") > 0) & (codes == 0)
    steps = np.diff(totals.to_numpy()[trades])
    falls, rises = sorted([(steps < 0).sum(), (steps > 0).sum()])  # The newest may come first.
    return bool(rises > max(_FEWEST, 50 * falls) and (steps == 0).sum() > len(steps) / 10)
