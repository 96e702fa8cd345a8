"""The symbol and the date that a file's name gives."""

import re
from pathlib import PurePath
from urllib.parse import unquote

import pandas as pd

from zerocast.adapters.files.containers import Member
from zerocast.stream.parsing.names import NAMES, plain

_YEAR = r"(?:19|20)\d\d"
_DATE = re.compile(rf"(?<!\d)({_YEAR})([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What tells one file of a symbol from the next.
_NOISE = re.compile(
    rf"(?<![^-_ .])(?:{_YEAR}([-_.]?)[01]\d\1[0-3]\d(?:[T_-]?(?!{_YEAR}-\d\d-)\d{{4}}(?:\d\d)?)?"
    rf"|(?:{_MONTHS})\d\d{_YEAR}|\d\d(?:{_MONTHS}){_YEAR}|(?:tick)?bidask"
    r"|(?<=\.)(?:last|bid|ask)$"
    rf"|\d\d\.\d\d\.{_YEAR}|(?<=.){_YEAR}(?:[-_.]?[01]\d)?|{_YEAR}[-_][01]\d"
    r"|(?:agg)?trades?|quotes?|ticks?|bars|ohlcv?|klines|bookticker|daily|minute|second|yahoo"
    r"|truefx|histdata|dat_ascii|t(?=_\d{6}$)|(?<=_)m1(?=_)|(?:part|day|chunk)[-_]?\d+"
    r"|(?<=[-_])\d+(?:s|m|min|h|d)|candlestick)(?![^-_ .])"
    rf"|(?<=[a-z]){_YEAR}-[01]\d-[0-3]\d(?![^-_ .])",
    re.IGNORECASE,
)
_LOBSTER = re.compile(r"(.+?)_[\d-]{10}_\d+_\d+_(?:message|orderbook)_\d+")
_SHEET = re.compile(r"(?i)^(sheet|tabelle|feuil|hoja) ?\d*$")
_LEAN = re.compile(r"\d{8}_(.+)_(?:minute|second)_(?:trade|quote)")


def symbol_of(member: Member, *, is_alone: bool) -> str:
    """`IBM` for `IBM_trades_2024-03-04.csv`, and among others for `IBM/2024-03-04.csv`."""
    if match := _LOBSTER.fullmatch(member.stem) or _LEAN.fullmatch(member.stem):
        return match[1].upper()
    for key, value in _partitions(member):
        if plain(key) in NAMES["symbol"]:
            return value
    sheet = _SHEET.sub("", member.sheet or "") * member.is_one_of_many
    outer = [Member(member.path).stem] if member.inner else []
    folders = [] if is_alone else [part for part in _folders(member)[::-1] if "=" not in part]
    if member.inner and not is_alone:
        outer = [*PurePath(member.inner).parts[-2::-1], *outer]
    names = [_without_noise(name) for name in (sheet, member.stem, *outer)]
    names += [_without_noise(name) for name in folders if not re.fullmatch(r"\d\d?|20\d\d", name)]
    return next(filter(None, names), member.stem)


def midnight_of(member: Member) -> int | None:
    """None unless the nearest name that has a date has only that one."""
    for name in (member.sheet or "", member.stem, member.path.name, *_folders(member)[:-3:-1]):
        if dates := {(year, month, day) for year, _, month, day in _DATE.findall(name)}:
            date = pd.to_datetime("-".join(dates.pop()), errors="coerce")
            return None if dates or date is pd.NaT else int(date.value)
    return None


def _without_noise(name: str) -> str:
    if not _NOISE.search(name):
        return name
    return re.sub(r"[-_ .]*\0[-_ .\0]*", "_", _NOISE.sub("\0", name)).strip("_")


def _folders(member: Member) -> tuple[str, ...]:
    return member.path.absolute().parts[1:-1]


def _partitions(member: Member) -> list[tuple[str, str]]:
    pairs = (part.partition("=") for part in _folders(member))
    return [(key, unquote(value)) for key, _, value in pairs if value]
