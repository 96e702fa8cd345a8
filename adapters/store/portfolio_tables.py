"""A run's portfolios, read back from its tables to be judged."""

import itertools
from collections.abc import Collection
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.adapters.store.layout import BARS, PORTFOLIOS, POSITIONS
from zerocast.replay.scoring.exits import BAR_COLUMNS
from zerocast.replay.scoring.portfolios import PortfolioResults, judge_portfolios
from zerocast.stream import Config

_ROWS_AT_ONCE = 200_000


def judge_written_portfolios(config: Config, folder: Path) -> list[PortfolioResults]:
    """Those whose tables are in the folder."""
    if not config.portfolios:
        return []

    def bars_of(symbols: Collection[str]) -> pd.DataFrame:
        is_wanted = pc.field("symbol").isin(list(symbols))
        bars = pq.read_table(folder / BARS.file_name, columns=BAR_COLUMNS, filters=is_wanted)
        return bars.to_pandas()

    portfolios = pq.read_table(folder / PORTFOLIOS.file_name).to_pandas()
    with pq.ParquetFile(folder / POSITIONS.file_name) as file:
        batches = itertools.chain(
            [file.schema_arrow.empty_table()], file.iter_batches(_ROWS_AT_ONCE)
        )
        return judge_portfolios(config, portfolios, (each.to_pandas() for each in batches), bars_of)
