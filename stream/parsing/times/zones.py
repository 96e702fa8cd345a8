"""The zone that a table states beside its stamps."""

import re

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream.market.times import NO_TIME, SECOND
from zerocast.stream.parsing.columns.names import plain, words
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.rows import Cells
from zerocast.stream.parsing.tally import Unclear
from zerocast.stream.parsing.times.spellings import zone_names

_SHORT = dict.fromkeys(("utc", "gmt", "z"), "UTC") | {"jst": "Asia/Tokyo", "hkt": "Asia/Hong_Kong"}
_SHORT |= dict.fromkeys(("et", "est", "edt", "eastern"), "America/New_York")
_SHORT |= dict.fromkeys(("cet", "cest"), "CET") | dict.fromkeys(("eet", "eest"), "EET")
_SHORT |= {"ct": "America/Chicago"}


def zone_in_name(cells: Cells) -> str | None:
    """Of the time's column, such as `Time (UTC)`."""
    for role in ("ts", "date"):
        name = str(cells[role].name) if role in cells else ""
        if match := re.search(r"(?i)(?:utc|gmt) ?[+-]\d[\d:]*|[A-Z]+/[A-Z_]+", name):
            if zone := _zone(match[0]):
                return zone
            if "/" not in match[0]:
                raise Unclear(f"the zone in the name {name} is not known", "give it with --tz")
        if name.endswith("[G]"):  # As Refinitiv marks GMT.
            return "UTC"
        for word in sorted(words(name) & _SHORT.keys()):
            if len(word) > 2 or plain(name).endswith(word) or f"({word})" in name.lower():
                return _SHORT[word]
    return None


def zone_in_column(cells: pd.Series, before: str | None) -> tuple[str | None, Ints]:
    """The one zone that a column names, here or `before`, and the offsets that it gives."""
    codes, texts = pd.factorize(as_text(cells))
    offsets = np.array([_offset(text) for text in texts], np.int64)
    named = {_zone(text) for text in texts[offsets == NO_TIME] if text} | {before} - {None}
    if len(named) > 1 or None in named:
        raise Unclear(f"the column {cells.name} does not name one known zone", "give it with --tz")
    return next(iter(named), None), offsets[codes]


def _offset(text: str) -> int:
    """From hours east, as in -4, +5.5 or UTC+05:30."""
    match = re.fullmatch(r"(?i)(?:utc|gmt)? ?([+-]?)(0?\d|1[0-4])(?:(\.\d+)|:?(00|30|45))?", text)
    if not match:
        return NO_TIME
    minutes = round(60 * float(match[2] + (match[3] or ""))) + int(match[4] or 0)
    return minutes * 60 * SECOND * (-1 if match[1] == "-" else 1)


def _zone(text: str) -> str | None:
    if match := re.fullmatch(r"(?i)(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?00)?", text):
        # These names have the opposite sign.
        text = f"Etc/GMT{'+' if match[1] == '-' else '-'}{int(match[2])}"
    return _SHORT.get(text.lower()) or zone_names().get(text.lower())
