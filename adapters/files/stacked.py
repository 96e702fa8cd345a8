"""A file with several symbols side by side, as a table with a column of symbols."""

from collections.abc import Iterator, Mapping

import pandas as pd

from zerocast.adapters.files.table import Table
from zerocast.stream.parsing.tally import Tally
from zerocast.stream.parsing.wide import Stacking


class Stacked(Table):
    def __init__(self, wide: Table, stacking: Stacking) -> None:
        self._wide = wide
        self._stacking = stacking
        self.header = stacking.header
        self.kind = wide.kind
        self.unit = wide.unit
        self.point_is_usual = wide.point_is_usual
        self.encoding_is_guessed = wide.encoding_is_guessed

    def sample(self, tally: Tally) -> pd.DataFrame:
        return self._stacking.stack(self._wide.sample(tally))

    def blocks(
        self, tally: Tally, wanted: Mapping[int, str] | None = None, decimal: str = "point"
    ) -> Iterator[pd.DataFrame]:
        wanted = wanted or dict.fromkeys(range(len(self._stacking.header)), "text")
        of_wide = {
            source: role
            for sources in self._stacking.sources.values()
            for place, role in wanted.items()
            if (source := sources[place]) is not None
        }
        for frame in self._wide.blocks(tally, of_wide, decimal):
            yield self._stacking.stack(frame, list(wanted))
