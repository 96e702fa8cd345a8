"""Tables with several symbols side by side, as yfinance writes them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zerocast.stream.parsing.columns.names import count_known


@dataclass(frozen=True)
class Stacking:
    """How to put the symbols of a wide table one below the other.

    Attributes:
        header: That of the long table: the shared columns, `symbol`, and then each symbol's own.
        sources: For each symbol, the place in the wide table of each column of the long one.
            The column of symbols has None, as has one that this symbol lacks.
    """

    header: list[str]
    sources: dict[str, list[int | None]]
    symbol_place: int

    @classmethod
    def of(cls, one: Sequence[str], other: Sequence[str]) -> "Stacking | None":
        """From two rows of names, of fields and of symbols, in either order.

        A column that has only one of the two names is shared by all symbols, like the time.
        """
        fields, symbols = (one, other) if count_known(one) >= count_known(other) else (other, one)
        pairs = list(enumerate(zip(fields, symbols, strict=True)))
        shared = [place for place, (field, symbol) in pairs if not (field and symbol)]
        own = {(field, symbol): place for place, (field, symbol) in pairs if field and symbol}
        names = list(dict.fromkeys(field for field, _ in own))
        if not count_known(names) or len(own) + len(shared) < len(pairs):
            return None
        sources: dict[str, list[int | None]] = {
            symbol: [*shared, None, *(own.get((name, symbol)) for name in names)]
            for _, symbol in own
        }
        header = [*(fields[place] or symbols[place] for place in shared), "symbol", *names]
        return cls(header, sources, len(shared))

    def stack(self, wide: pd.DataFrame, places: Sequence[int] | None = None) -> pd.DataFrame:
        """Some columns of the long table, or all. Rows keep their order and their numbers."""
        places = range(len(self.header)) if places is None else places
        parts = []
        for symbol, sources in self.sources.items():
            part = pd.DataFrame(index=wide.index)
            for place in places:
                source = sources[place]
                filler = symbol if place == self.symbol_place else np.nan
                part[place] = filler if source is None else wide[source]
            parts.append(part)
        by_row = np.arange(len(parts) * len(wide)).reshape(len(parts), -1).T.ravel()
        return pd.concat(parts).iloc[by_row]
