"""Delimited text, parsed a block of lines at a time."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import pyarrow as pa
from pyarrow import csv

from zerocast.models import InputError

LONGEST_LINE = 1 << 20


def tables(
    stream: IO[bytes],
    names: Sequence[str],
    types: Mapping[str, Any],
    block_size: int,
    *,
    first_line: int = 1,
    delimiter: str = ",",
) -> Iterator[pa.Table]:
    """Of the columns `names`, read those in `types`."""
    reading = csv.ReadOptions(column_names=names, use_threads=False)
    parsing = csv.ParseOptions(delimiter=delimiter)
    converting = csv.ConvertOptions(column_types=types, include_columns=list(types))
    line = first_line
    while block := stream.read(block_size):
        block += (rest := stream.readline(LONGEST_LINE))
        if len(rest) == LONGEST_LINE:
            raise InputError(f"a line after line {line} is longer than {LONGEST_LINE:,} bytes")
        try:
            if block.strip():
                yield csv.read_csv(pa.BufferReader(block), reading, parsing, converting)
        except pa.ArrowInvalid as error:
            raise InputError(_explain(str(error), block, line, names)) from None
        line += block.count(b"\n")


def _explain(error: str, block: bytes, first_line: int, names: Sequence[str]) -> str:
    """Arrow counts the block's non-empty lines, and users count the file's."""
    match = re.search(r"(?:In CSV column #(\d+): )?Row #(\d+): (.*)", error)
    if match is None:
        return error
    filled = [number for number, text in enumerate(block.splitlines(), first_line) if text]
    line = filled[min(int(match[2]), len(filled)) - 1]
    cause = re.sub(
        r"CSV conversion error to \w+: invalid value (.*)", r"\1 is not a number", match[3]
    )
    column = f", column {names[int(match[1])]}" if match[1] else ""
    return f"line {line}{column}: {cause[:200]}"
