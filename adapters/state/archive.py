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
from zerocast.stream.targets.channels import Columns

FORMAT_VERSION = 1


class Archive:
    """Rows wait for the next snapshot. After a crash, the journal gives them again."""

    def __init__(self, folder: StateFolder) -> None:
        self.rows = 0
        self._folder = folder
        self._forecasts: list[Columns] = []
        self._parameters: list[bytes] = []
        self._written = [_last_number(each) for each in (folder.forecasts, folder.parameters)]

    def add(self, number: int, output: EngineOutput) -> Iterator[Columns]:
        """Yields the columns of each closed block that is new to it."""
        for block in output.closed if number > self._written[0] else ():
            if block.parts:
                self._forecasts.append(columns := block.outcome_columns())
                self.rows += len(columns["start"])
                yield columns
        for event in output.events if number > self._written[1] else ():
            if event.kind == "refit":
                head: Any = {"v": FORMAT_VERSION, "symbol": event.symbol, "ts": iso(event.ts.value)}
                self._parameters.append(msgspec.json.encode(head | event.details) + b"\n")

    def write(self, number: int, clock: int) -> None:
        """What cannot be written is dropped, so that a full disk does not fill the memory too."""
        forecasts, parameters, name = (
            self._forecasts,
            self._parameters,
            f"{number:012d}_{iso(clock)[:10]}",
        )
        self._forecasts, self._parameters, self.rows = [], [], 0
        if forecasts:
            table = pa.Table.from_pandas(as_frame(forecasts[0], forecasts), preserve_index=False)
            table = table.replace_schema_metadata({"zerocast_format_version": str(FORMAT_VERSION)})
            self._folder.forecasts.mkdir(exist_ok=True)
            with replacing(self._folder.forecasts / f"{name}.parquet") as file:
                pq.write_table(table, file, use_dictionary=["symbol", "params_id"])
        if parameters:
            self._folder.parameters.mkdir(exist_ok=True)
            with replacing(self._folder.parameters / f"{name}.jsonl") as file:
                file.writelines(parameters)


def _last_number(folder: Path) -> int:
    return max((int(path.name[:12]) for path in folder.glob("[0-9]" * 12 + "*")), default=0)
