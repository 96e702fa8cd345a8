"""Published forecasts beside what came, and the parameters that made them, as plain files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.store.atomic import replacing
from zerocast.stream.forecast.output import EngineOutput, as_frame
from zerocast.stream.market.times import iso
from zerocast.stream.targets.base import Columns

FORMAT_VERSION = 1


class Archive:
    """Rows wait for the next snapshot. After a crash, the journal gives them again."""

    def __init__(self, folder: StateFolder) -> None:
        self.rows = 0
        self._folder = folder
        self._forecasts: list[Columns] = []
        self._parameters: list[bytes] = []
        self._auctions: list[Columns] = []
        folders = (folder.forecasts, folder.parameters, folder.auctions)
        self._written = [_last_number(each) for each in folders]

    def add(self, number: int, output: EngineOutput) -> Iterator[Columns]:
        """Yields the columns of each closed block that is new to it."""
        for block in output.closed if number > self._written[0] else ():
            if block.parts:
                self._forecasts.append(columns := block.outcome_columns())
                self.rows += len(columns["start"])
                yield columns
        if number > self._written[2]:
            self._auctions += output.auction_columns
        for event in output.events if number > self._written[1] else ():
            if event.kind == "refit":
                head: Any = {"v": FORMAT_VERSION, "symbol": event.symbol, "ts": iso(event.ts.value)}
                self._parameters.append(msgspec.json.encode(head | event.details) + b"\n")

    def write(self, number: int, clock: int) -> None:
        """What cannot be written is dropped, so that a full disk does not fill the memory too."""
        name = f"{number:012d}_{iso(clock)[:10]}"
        forecasts, self._forecasts = self._forecasts, []
        parameters, self._parameters = self._parameters, []
        auctions, self._auctions = self._auctions, []
        self.rows = 0
        _write_table(self._folder.forecasts / f"{name}.parquet", forecasts)
        _write_table(self._folder.auctions / f"{name}.parquet", auctions)
        if parameters:
            self._folder.parameters.mkdir(exist_ok=True)
            with replacing(self._folder.parameters / f"{name}.jsonl") as file:
                file.writelines(parameters)


def _write_table(path: Path, pieces: list[Columns]) -> None:
    if not pieces:
        return
    table = pa.Table.from_pandas(as_frame(pieces[0], pieces), preserve_index=False)
    table = table.replace_schema_metadata({"zerocast_format_version": str(FORMAT_VERSION)})
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        pq.write_table(table, file, use_dictionary=["symbol", "params_id"])


def _last_number(folder: Path) -> int:
    return max((int(path.name[:12]) for path in folder.glob("[0-9]" * 12 + "*")), default=0)
