"""The zone that a table states beside its stamps."""

import re

from zerocast.stream.reading.names import plain, words
from zerocast.stream.reading.numbers import as_text
from zerocast.stream.reading.options import Unclear
from zerocast.stream.reading.spellings import zone_names
from zerocast.stream.reading.stamps import Cells

_SHORT = dict.fromkeys(("utc", "gmt", "z"), "UTC") | {"jst": "Asia/Tokyo", "hkt": "Asia/Hong_Kong"}
_SHORT |= dict.fromkeys(("et", "est", "edt", "eastern"), "America/New_York")
_SHORT |= dict.fromkeys(("cet", "cest"), "CET") | dict.fromkeys(("eet", "eest"), "EET")
_SHORT |= {"ct": "America/Chicago"}


def zone_of_column(cells: Cells) -> str | None:
    """From the name of the time's column, such as `Time (UTC)`, or from a column of zones."""
    if "zone" in cells and _lacks_zone(cells):
        found = {_zone(text) for text in as_text(cells["zone"]).unique() if text}
        if len(found) > 1 or None in found:
            raise Unclear(
                f"the column {cells['zone'].name} does not name one known zone", "give it with --tz"
            )
        if found:
            return found.pop()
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


def _lacks_zone(cells: Cells) -> bool:
    stamps = cells.get("ts", cells.get("date"))
    if stamps is None or not len(stamps):
        return True
    return not re.search(r"^\d{10,}|(?:Z|:\d.*[+-]\d[\d:]*)$", str(stamps.iloc[0]))


def _zone(text: str) -> str | None:
    if match := re.fullmatch(r"(?i)(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?00)?", text):
        # These names have the opposite sign.
        text = f"Etc/GMT{'+' if match[1] == '-' else '-'}{int(match[2])}"
    return _SHORT.get(text.lower()) or zone_names().get(text.lower())
