"""What a file's name and folders say: the symbol, the date, and for Lean the zone."""

import json
import re
from functools import lru_cache
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import pandas as pd

from zerocast.adapters.files.containers import Member
from zerocast.models import InputError
from zerocast.stream.parsing.columns.names import NAMES, plain
from zerocast.stream.parsing.origin import FileName
from zerocast.stream.parsing.rules.symbols import normal_symbol
from zerocast.stream.parsing.vendors import lean

_YEAR = r"(?:19|20)\d\d"
_DATE = re.compile(rf"(?<!\d)({_YEAR})([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_TIME_OF_DAY = rf"[T_-]?(?!{_YEAR}[-_.]\d\d[-_.]\d\d)\d{{4}}(?:\d\d)?"
# Whole words that tell one file of a symbol from the next.
_NOISE_WORDS = (
    rf"{_YEAR}([-_.]?)[01]\d\1[0-3]\d(?:{_TIME_OF_DAY})?",
    rf"(?:{_MONTHS})\d\d{_YEAR}|\d\d(?:{_MONTHS}){_YEAR}|\d\d\.\d\d\.{_YEAR}",
    rf"(?<=.){_YEAR}(?:[-_.]?[01]\d)?|{_YEAR}[-_][01]\d",
    r"(?:agg)?trades?|quotes?|ticks?|bars|ohlcv?|klines|bookticker|(?:tick)?bidask",
    r"candlestick(?:_\d+_[a-z]+_(?:bid|ask))?|(?<=\.)(?:last|bid|ask)$",
    r"daily|minute|second|(?<=[-_])\d+(?:s|m|min|h|d)|(?<=_)(?:m1|m5|m15|m30|h1|h4)(?=_)",
    r"yahoo|truefx|histdata|dat_(?:ascii|mt)|t(?=_\d{6}$)|(?:part|day|chunk)[-_]?\d+",
)
_NOISE = re.compile(
    rf"(?<![^-_ .])(?:{'|'.join(_NOISE_WORDS)})(?![^-_ .])"
    rf"|(?<=[a-z]){_YEAR}-[01]\d-[0-3]\d(?![^-_ .])",
    re.IGNORECASE,
)
_LOBSTER = re.compile(r"(.+?)_[\d-]{10}_\d+_\d+_(?:message|orderbook)_\d+")
_DEFAULT_SHEET = re.compile(r"(?i)(sheet|tabelle|feuil|hoja) ?\d*")
_PART_OF_A_DATE = re.compile(r"\d\d?|20\d\d")


def file_name_of(member: Member) -> FileName:
    inner = PurePosixPath(member.inner or "").parts[:-1]
    name = FileName(member.stem, (*_folders(member), *inner), _midnight_of(member))
    place = lean.place_of(_folders(member))
    if place is None:
        return name
    zones = _lean_zones(Path(*member.path.absolute().parts[: place.depth + 1]))
    keys = (f"{place.security}-{place.market}-{each}" for each in (lean.ticker_of(name), "[*]"))
    zone = next((zones[key.lower()] for key in keys if key.lower() in zones), None)
    return FileName(name.stem, name.folders, name.midnight, zone)


def symbol_of(member: Member, file_name: FileName, *, is_alone: bool) -> str:
    """`IBM` for `IBM_trades_2024-03-04.csv`, and among others for `IBM/2024-03-04.csv`."""
    if match := _LOBSTER.fullmatch(member.stem):
        return match[1].upper()
    if symbol := lean.symbol_of(file_name):
        return symbol
    for key, _, value in (folder.partition("=") for folder in _folders(member)):
        if value and plain(key) in NAMES["symbol"]:
            return unquote(value)
    names = map(_without_noise, _names_from_nearest(member, is_alone=is_alone))
    return normal_symbol(next(filter(None, names), member.stem))


def _names_from_nearest(member: Member, *, is_alone: bool) -> list[str]:
    names = [member.stem]
    if member.sheet and member.is_one_of_many and not _DEFAULT_SHEET.fullmatch(member.sheet):
        names.insert(0, member.sheet)
    if member.inner and not is_alone:
        names += PurePosixPath(member.inner).parts[-2::-1]
    if member.inner:
        names.append(Member(member.path).stem)
    if not is_alone:
        folders = reversed(_folders(member))
        names += [name for name in folders if not ("=" in name or _PART_OF_A_DATE.fullmatch(name))]
    return names


def _midnight_of(member: Member) -> int | None:
    """None unless the nearest name that has a date has only that one."""
    # The name of one of Lean's contracts has its expiry too.
    stem = member.stem[:8] if lean.ticker_of(FileName(member.stem)) else member.stem
    for name in (member.sheet or "", stem, member.path.name, *_folders(member)[:-3:-1]):
        if dates := {(year, month, day) for year, _, month, day in _DATE.findall(name)}:
            try:
                return int(pd.Timestamp(*map(int, dates.pop())).value) if len(dates) == 1 else None
            except ValueError:
                return None
    return None


def _without_noise(name: str) -> str:
    if not _NOISE.search(name):
        return name
    return re.sub(r"[-_ .]*\0[-_ .\0]*", "_", _NOISE.sub("\0", name)).strip("_")


def _folders(member: Member) -> tuple[str, ...]:
    return member.path.absolute().parts[1:-1]


@lru_cache(maxsize=4)
def _lean_zones(root: Path) -> dict[str, str]:
    """The zone of each security's data, if Lean's catalogue lies in its data folder."""
    path = root / "market-hours" / "market-hours-database.json"
    if not path.is_file():
        return {}
    try:
        entries = json.loads(path.read_bytes())["entries"]
        return {key.lower(): str(entry["dataTimeZone"]) for key, entry in entries.items()}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is not Lean's database of market hours") from None
