"""Text in any common encoding and with any line end, a block of whole lines at a time."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from zerocast.models import InputError
from zerocast.stream.parsing.columns.names import count_known

Text = Callable[[int], Iterator[tuple[int, str]]]
"""Takes a size, and gives blocks of whole lines, each with the number of its first."""
LONGEST_LINE = 1 << 20
_ASIAN_CODE_PAGES = ("gb18030", "cp932")
_FALLBACK = "zerocast-cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows_text)


def encoding_of(head: bytes, stated: str | None = None) -> tuple[str, str]:
    """The codec and its error handler. Bytes that are not UTF-8 are taken for Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), stated)
    if marked:
        return marked, "strict" if stated or marked != "utf-8-sig" else _FALLBACK
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be", "strict"
    if asian := _code_page_of_header(head):
        return asian, "strict"
    return "utf-8", _FALLBACK


def _code_page_of_header(head: bytes) -> str | None:
    """The one in which the first lines have usual Chinese or Japanese names of columns."""
    start = b"\n".join(head[:4096].split(b"\n")[:3])
    if "\ufffd" not in start.decode("utf-8", "replace"):
        return None
    for codec in _ASIAN_CODE_PAGES:
        cells = re.split(r"[\s,;|]", start.decode(codec, "replace"))
        if count_known([cell for cell in cells if not cell.isascii()]) >= 2:
            return codec
    return None


def blocks(stream: IO[bytes], encoding: tuple[str, str], size: int) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. A block does not end within quotes."""
    text = io.TextIOWrapper(stream, *encoding)
    line = 1
    try:
        while block := text.read(size):
            block += text.readline(LONGEST_LINE)
            parts = [block]
            is_open = block.count('"') % 2
            while is_open and len(parts) < 100 and (more := text.readline(LONGEST_LINE)):
                parts.append(more)
                is_open ^= more.count('"') % 2
            block = "".join(parts)
            require_short_lines(block, line)
            # Files that were joined keep their marks.
            yield line, block if block.isascii() else block.replace("\ufeff", "")
            line += block.count("\n")
    except UnicodeError as error:
        raise InputError(f"it is not {encoding[0]} text ({error}); check --encoding") from None


def in_blocks(lines: Iterable[str], size: int) -> Iterator[tuple[int, str]]:
    """Join lines that have no line ends, as `blocks` gives them. There is always one block."""
    first = 1
    held: list[str] = []
    length = 0
    for line in lines:
        held.append(line + "\n")
        length += len(line) + 1
        if length >= size:
            yield first, "".join(held)
            first += len(held)
            held = []
            length = 0
    yield first, "".join(held)


def require_short_lines(block: str, first_line: int) -> None:
    start = 0
    while len(block) - start >= LONGEST_LINE:
        if (end := block.rfind("\n", start, start + LONGEST_LINE)) < 0:
            line = first_line + block.count("\n", 0, start)
            raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE:,} characters")
        start = end + 1
