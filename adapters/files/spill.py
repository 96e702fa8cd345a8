"""Ticks that have been read, kept on disk in sorted runs until their turn comes."""

import io
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from zerocast.stream.market.ticks import VALUES, Ticks

_CHUNK_ROWS = 1 << 11
_BYTES_IN_A_ROW = 8 * (3 + len(VALUES))


class _Chunk(NamedTuple):
    place: int
    length: int
    rows: int


@dataclass(frozen=True)
class SpilledRun:
    """Ticks in order of time, from the stamp `first` to `last`."""

    first: int
    last: int
    chunks: list[_Chunk]

    @property
    def rows(self) -> int:
        return sum(chunk.rows for chunk in self.chunks)

    def followed_by(self, later: "SpilledRun") -> "SpilledRun":
        return SpilledRun(self.first, later.last, self.chunks + later.chunks)


class Spill:
    """One temporary file for a whole data set, which goes when nothing needs it any more."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._codec = pa.Codec("zstd", 1)

    def write(self, ticks: Ticks) -> SpilledRun:
        run = SpilledRun(int(ticks.ts[0]), int(ticks.ts[-1]), [])
        place = self._file.seek(0, io.SEEK_END)
        columns = np.vstack([ticks.ts, ticks.code, ticks.kind, ticks.values.T.view(np.int64)])
        for start in range(0, len(ticks), _CHUNK_ROWS):
            chunk = columns[:, start : start + _CHUNK_ROWS]
            length = self._file.write(self._codec.compress(chunk.tobytes()))
            run.chunks.append(_Chunk(place, length, chunk.shape[1]))
            place += length
        return run

    def read(self, run: SpilledRun, symbols: tuple[str, ...], block_size: int) -> Iterator[Ticks]:
        step = max(2 * block_size // (_BYTES_IN_A_ROW * _CHUNK_ROWS), 1)
        for start in range(0, len(run.chunks), step):
            columns = np.hstack([self._chunk(*chunk) for chunk in run.chunks[start : start + step]])
            values = np.ascontiguousarray(columns[3:].T).view(np.float64)
            yield Ticks(columns[0], columns[1], symbols, values, columns[2].astype(np.int8))

    def _chunk(self, place: int, length: int, rows: int) -> np.ndarray:
        self._file.seek(place)
        data = self._codec.decompress(self._file.read(length), rows * _BYTES_IN_A_ROW)
        return np.frombuffer(data, np.int64).reshape(-1, rows)
