"""A JSON array of records, as text with a line for each. It is never held whole."""

import io
import json
import re
from collections.abc import Iterator
from typing import IO

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.text import LONGEST_LINE
from zerocast.models import InputError

START = re.compile(r'\s*\[\s*(?:\[\s*)?(?:(?P<objects>\{)|[\d"][^,\]]*,)')
# Outer brackets are passed over wherever they stand, so pages that were joined read as one.
_BETWEEN = re.compile(r"(?:[\s,\]]|\[(?=\s*[\[\]{]))*+")
_BREAK = re.compile(r"\n\s*")
_CHUNK = 1 << 18


def array_text(member: Member, codec: tuple[str, str], size: int) -> Iterator[tuple[int, str]]:
    """Objects become JSON Lines, and arrays CSV. Each block has the number of its first record."""
    first, lines, length = 1, [], 0
    with member.open() as stream:
        for record in _records(io.TextIOWrapper(stream, *codec)):
            lines.append(_BREAK.sub("", record[1:-1] if record[0] == "[" else record) + "\n")
            if (length := length + len(record)) >= size:
                yield first, "".join(lines)
                first, lines, length = first + len(lines), [], 0
    yield first, "".join(lines)


def _records(text: IO[str]) -> Iterator[str]:
    decoder, held, at, number = json.JSONDecoder(), "", 0, 1
    while True:
        start = between.end() if (between := _BETWEEN.match(held, at)) else at
        try:
            end = decoder.raw_decode(held, start)[1] if held.startswith(("[", "{"), start) else 0
        except (ValueError, RecursionError):
            end = 0
        if end:
            yield held[start:end]
            at, number = end, number + 1
        elif len(held) - start < LONGEST_LINE and (more := text.read(_CHUNK)):
            held, at = held[start:] + more, 0
        elif start == len(held):
            return
        else:
            raise InputError(
                f"record {number} is cut short, not JSON, or longer than the limit of "
                f"{LONGEST_LINE:,} characters: {held[start : start + 40]!r}"
            )
