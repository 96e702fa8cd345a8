"""Scratch files that each hold the ticks of some whole symbols."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import VALUES, Ticks

_SCHEMA = pa.schema(
    {
        "ts": pa.int64(),
        "code": pa.int32(),
        "values": pa.list_(pa.float64(), len(VALUES)),
        "kind": pa.int8(),
    }
)
_NO_SYMBOL = (0, -1)
"""The file and the code of a row that has no symbol."""


class TickFile(NamedTuple):
    """The ticks of some symbols, in order of time."""

    path: Path
    rows: int
    symbols: list[str]

    def read(self, on_progress: Callable[[float], None]) -> Iterator[Ticks]:
        symbols = tuple(self.symbols)
        with pa.OSFile(str(self.path)) as file:
            for batch in pa.ipc.open_stream(file):
                # Copies, because numba would compile everything again for read-only arrays.
                ts = np.array(batch["ts"], np.int64)
                code = np.array(batch["code"], np.int64)
                values = np.array(batch["values"].values).reshape(len(ts), len(VALUES))
                yield Ticks(ts, code, symbols, values, np.array(batch["kind"]))
                on_progress(len(ts) / self.rows)


class TickFileWriter:
    """Shares ticks out among `count` files. Each new symbol goes to the next file in turn.

    Those of portfolios all go to the first, as one engine has to price them.
    """

    def __init__(self, folder: Path, count: int, config: ResolvedConfig) -> None:
        self._config = config
        self._paths = [folder / f"{number}.arrow" for number in range(count)]
        self._rows = [0] * count
        self._symbols: list[list[str]] = [[] for _ in range(count)]
        self._places: dict[str, tuple[int, int]] = {}
        self._wanted_symbols = 0
        self._open = contextlib.ExitStack()
        self._writers = [self._open.enter_context(_arrow_stream(path)) for path in self._paths]

    def write(self, ticks: Ticks) -> None:
        places = [*map(self._place, ticks.symbols), _NO_SYMBOL]
        file_of_code, new_codes = np.array(places, np.int32).T
        values = pa.FixedSizeListArray.from_arrays(np.ravel(ticks.values), len(VALUES))
        rest = pa.record_batch([ticks.ts, new_codes[ticks.code], values, ticks.kind], _SCHEMA)
        sizes = [len(ticks)]
        if len(self._paths) > 1:
            # Numpy sorts 16-bit numbers in linear time.
            file_of_row = file_of_code[ticks.code].astype(np.uint16)
            rest = rest.take(file_of_row.argsort(kind="stable"))
            sizes = np.bincount(file_of_row).tolist()
        for number, size in enumerate(sizes):
            if size:
                self._writers[number].write(rest[:size])
                self._rows[number] += size
                rest = rest[size:]

    def close(self) -> None:
        self._open.close()

    def files(self) -> list[TickFile]:
        """Those that got any ticks."""
        files = map(TickFile, self._paths, self._rows, self._symbols)
        return [file for file in files if file.rows]

    def _place(self, symbol: str) -> tuple[int, int]:
        """The number of the symbol's file, and its code there."""
        if symbol not in self._places:
            is_listed = symbol in self._config.portfolio_of
            number = 0 if is_listed else self._wanted_symbols % len(self._paths)
            self._places[symbol] = number, len(self._symbols[number])
            self._symbols[number].append(symbol)
            # The ticks of any other symbol are only counted, which is no load.
            if self._config.wants(symbol):
                self._wanted_symbols += 1
        return self._places[symbol]


@contextlib.contextmanager
def _arrow_stream(path: Path) -> Iterator[pa.RecordBatchStreamWriter]:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        pa.OSFile(str(path), "w") as file,
        pa.ipc.new_stream(file, _SCHEMA, options=options) as writer,
    ):
        yield writer
