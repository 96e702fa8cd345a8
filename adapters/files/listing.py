"""The tables that paths stand for."""

import contextlib
import csv
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from zerocast.adapters.files import containers, json_array, workbook
from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.naming import file_name_of
from zerocast.adapters.files.opening import WORKBOOK
from zerocast.adapters.files.order_book import messages_of
from zerocast.adapters.files.text import encoding_of
from zerocast.models import InputError
from zerocast.stream.parsing.columns.names import count_known
from zerocast.stream.parsing.vendors.lean import sibling_of

_UNREADABLE = (
    ValueError,
    OSError,
    EOFError,
    NotImplementedError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    csv.Error,
    pa.ArrowException,
)
_RESULTS = re.compile(r"(bars|forecasts)\.(parquet|csv)|summary\.json")
_BESIDE_DATABENTO = re.compile(r"(metadata|manifest|condition|symbology)\.(json|csv)")


@contextlib.contextmanager
def blaming(name: object) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into an `InputError` that names it."""
    try:
        yield
    except _UNREADABLE as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None


def list_tables(paths: Sequence[Path], passed_over: list[Path]) -> list[Member]:
    """A file that is named is always read. In a folder or an archive, it must look like a table.

    Args:
        passed_over: Gets the files that are not read.
    """
    named = {file.resolve(): (file, file == path) for path in paths for file in _files_in(path)}
    found: list[Member] = []
    for path, is_asked_for in named.values():
        with blaming(path):
            found += _tables_in(path, passed_over, is_asked_for=is_asked_for)
    present = set(found)
    for member in found:
        if (messages := messages_of(member)) and messages not in present:
            raise InputError(f"{member}: it has no times without {messages.name}")
    if not found:
        raise InputError(f"{', '.join(map(str, paths))}: no tick files here")
    return [member for member in found if not messages_of(member)]


def _tables_in(path: Path, passed_over: list[Path], *, is_asked_for: bool) -> list[Member]:
    sibling = sibling_of(file_name_of(Member(path)))
    if sibling and is_asked_for:
        raise InputError(f"it holds Lean's {sibling}, and no trades or quotes; leave it out")
    is_other = sibling or _is_ours(path) or _BESIDE_DATABENTO.fullmatch(path.name)
    if not is_asked_for and (is_other or not containers.is_named_as_table(path.name)):
        passed_over.append(path)
        return []
    tables = []
    members = containers.members_of(path)
    for member in members:
        if (is_asked_for and len(members) == 1) or _may_be_table(member):
            tables += _sheets(member, passed_over)
        else:
            passed_over.append(path / (member.inner or ""))
    return tables


def _files_in(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.rglob("*")) if file.is_file()]
    files = [file for file in files if not containers.is_hidden(file.relative_to(path).parts)]
    if not any(containers.is_named_as_table(file.name) for file in files):
        raise InputError(f"{path}: no tick files in this folder")
    return files


def _is_ours(path: Path) -> bool:
    """The results of an earlier run, written into the folder of its data."""
    return bool(_RESULTS.fullmatch(path.name)) and path.with_name("forecasts.parquet").exists()


def _may_be_table(member: Member) -> bool:
    if not member.name.lower().endswith(containers.TEXT_SUFFIXES):
        return containers.is_named_as_table(member.name)
    head = member.head(1 << 14)
    text = head.decode(encoding_of(head)[0], "replace")
    if json_array.first_bracket(text):
        text = re.sub(r"[]}],", "\n", "".join(text.split()))
    return _has_rows(text)


def _has_rows(text: str) -> bool:
    """Rows of ticks have a time and a price, so many digits, which notes seldom do."""
    lines = [line for line in text.splitlines() if line.strip()]
    rows = [line for line in lines if sum(map(str.isdigit, line)) > max(7, len(line) / 10)]
    is_headed = any(count_known(re.split(r"[\s,;|:]+", line)) >= 2 for line in lines[:2])
    return len(rows) >= (1 if is_headed else 3) and 3 * len(rows) >= len(lines)


def _sheets(member: Member, passed_over: list[Path]) -> list[Member]:
    if member.head(4) != WORKBOOK or len(names := workbook.sheets(member)) == 1:
        return [member]
    sheets = [replace(member, sheet=name) for name in names]
    texts = {sheet: next(workbook.sheet_text(sheet, 1 << 14))[1] for sheet in sheets}
    tables = [sheet for sheet in sheets if _has_rows(texts[sheet])] or sheets[:1]
    passed_over += [member.path / f"{s.sheet}" for s in sheets if s not in tables and texts[s]]
    return [replace(sheet, is_one_of_many=len(tables) > 1) for sheet in tables]
