"""Published forecasts beside what came, auctions, and each refit's parameters, as plain files."""

from pathlib import Path

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from zerocast.adapters.state.folder import StateFolder, number_of, numbered_files
from zerocast.adapters.store.atomic import replacing
from zerocast.stream import Event
from zerocast.stream.forecast.output import EngineOutput, as_frame
from zerocast.stream.market.times import iso
from zerocast.stream.targets.base import Columns

FORMAT_VERSION = 1


class Archive:
    """The `Sink` that keeps what was published, in the state folder.

    Rows wait in memory for the next snapshot. After a crash, the journal gives them again.

    Attributes:
        record: The number of the record that the next outputs follow from. What a file has
            already is not taken twice.
        rows: How many forecasts wait.
    """

    def __init__(self, folder: StateFolder) -> None:
        self.record = 0
        self.rows = 0
        self._folder = folder
        self._forecasts: list[Columns] = []
        self._auctions: list[Columns] = []
        self._refits: list[Event] = []
        # A crash may come between the three files of one flush.
        self._has_forecasts_through = _last_number(folder.forecasts)
        self._has_auctions_through = _last_number(folder.auctions)
        self._has_refits_through = _last_number(folder.parameters)

    def write(self, output: EngineOutput) -> None:
        if self.record > self._has_forecasts_through:
            tables = [batch.outcome_columns() for batch in output.closed if batch.parts]
            self._forecasts += tables
            self.rows += sum(len(table["start"]) for table in tables)
        if self.record > self._has_auctions_through:
            self._auctions += output.auction_columns
        if self.record > self._has_refits_through:
            self._refits += [event for event in output.events if event.kind == "refit"]

    def flush(self, number: int, clock: int) -> None:
        """Write what waits, in files named for the last record's number and the clock's date."""
        name = f"{number:012d}_{iso(clock)[:10]}"
        try:
            _write_table(self._folder.forecasts / f"{name}.parquet", self._forecasts)
            _write_table(self._folder.auctions / f"{name}.parquet", self._auctions)
            _write_refits(self._folder.parameters / f"{name}.jsonl", self._refits)
        finally:
            # What cannot be written is let go, so that a full disk does not fill the memory too.
            self._forecasts = []
            self._auctions = []
            self._refits = []
            self.rows = 0


def _write_table(path: Path, pieces: list[Columns]) -> None:
    if not pieces:
        return
    table = pa.Table.from_pandas(as_frame(pieces[0].keys(), pieces), preserve_index=False)
    table = table.replace_schema_metadata({"zerocast_format_version": str(FORMAT_VERSION)})
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        pq.write_table(table, file, use_dictionary=["symbol", "params_id"])


def _write_refits(path: Path, refits: list[Event]) -> None:
    if not refits:
        return
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        for refit in refits:
            head = {"v": FORMAT_VERSION, "symbol": refit.symbol, "ts": iso(refit.ts.value)}
            file.write(msgspec.json.encode({**head, **refit.details}) + b"\n")


def _last_number(folder: Path) -> int:
    return max(map(number_of, numbered_files(folder)), default=0)
