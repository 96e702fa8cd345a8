"""Runs of one symbol's bars, compressed without loss.

Successive bars are alike: their starts rise evenly, and their tick size and much of their spread
repeat. So the starts become differences, and each byte of a row is laid beside the same byte of
the other rows. A run of empty bars then takes next to nothing.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Records
from zerocast.stream.bars.records import as_bytes

_HEAD = struct.Struct("<qqi")
"""The number of a block's first row, that row's start, and how many rows it has."""
_FASTEST = 1
_BYTES_BESIDE_A_BLOCK = 56
"""Python's object, and its place in a list."""


@dataclass(frozen=True)
class Blocks:
    """One symbol's in a snapshot, oldest first. They never change, so none is copied."""

    each: tuple[bytes, ...]


def pack(rows: Records, number: int) -> bytes:
    """A block of one or more rows, of which the first has this number."""
    first_start = int(rows["start"][0])
    steps = as_bytes(rows).copy().view(rows.dtype)
    steps["start"][0] = 0
    steps["start"][1:] -= rows["start"][:-1]
    planes = steps.view(np.uint8).reshape(len(rows), -1).T.tobytes()
    return _HEAD.pack(number, first_start, len(rows)) + zlib.compress(planes, _FASTEST)


def unpack(block: bytes, dtype: np.dtype[np.void]) -> Records:
    """The rows that were packed, which had this type."""
    _, first_start, count = _HEAD.unpack_from(block)
    planes = zlib.decompress(memoryview(block)[_HEAD.size :], bufsize=count * dtype.itemsize)
    rows = np.frombuffer(planes, np.uint8).reshape(-1, count).T.flatten().view(dtype)
    starts = rows["start"]
    starts[0] = first_start
    starts[:] = starts.cumsum()
    return rows


def repacked(
    blocks: Iterable[bytes], old: np.dtype[np.void], new: np.dtype[np.void]
) -> Iterator[bytes]:
    """The same rows with other fields."""
    for block in blocks:
        yield block if old == new else pack(with_fields(unpack(block, old), new), number_of(block))


def number_of(block: bytes) -> int:
    """That of its first row."""
    return int(_HEAD.unpack_from(block)[0])


def start_of(block: bytes) -> int:
    """That of its first row."""
    return int(_HEAD.unpack_from(block)[1])


def memory_of(blocks: list[bytes]) -> int:
    """In bytes."""
    return sum(map(len, blocks)) + _BYTES_BESIDE_A_BLOCK * len(blocks)


def with_fields(rows: Records, dtype: np.dtype[np.void]) -> Records:
    """The rows with other fields. A float that they lacked is NaN."""
    if rows.dtype == dtype:
        return rows
    converted = np.zeros(rows.shape, dtype)
    for name in dtype.names or ():
        if name in (rows.dtype.names or ()):
            converted[name] = rows[name]
        elif dtype[name].kind == "f":
            converted[name] = np.nan
    return converted
