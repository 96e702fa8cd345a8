"""Single values of a message. Each reader raises one of `MALFORMED` if it cannot use its value."""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo

import msgspec

from zerocast.stream.market.times import EARLIEST, LATEST, epoch_unit

MALFORMED = (msgspec.DecodeError, ValueError, RecursionError, OverflowError)
LONGEST_SYMBOL = 256
LARGEST_SEQ = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = 1000
_DECIMAL = re.compile(r"-?\d+(?P<fraction>\.\d*)?")
_START_OF_JSON = re.compile(rb"\s[{\[]")


def read_json(payload: bytes) -> object:
    """The JSON in a frame, which may begin with a topic and a space."""
    has_topic = payload.lstrip()[:1] not in (b"{", b"[")
    if has_topic and (start := _START_OF_JSON.search(payload)):
        payload = payload[start.start() :]
    return msgspec.json.decode(payload)


def read_object(content: object) -> dict[str, object]:
    if not isinstance(content, dict):
        raise ValueError("not a JSON object")
    return content


def read_symbol(value: object) -> str:
    if not (isinstance(value, str) and 0 < len(value) <= LONGEST_SYMBOL):
        raise ValueError(f"a symbol must be text of 1 to {LONGEST_SYMBOL} characters")
    return value


def read_number(value: object) -> float:
    """A finite number, or its text. None is NaN."""
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{value!r:.30} is not a number")
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{value!r:.30} is not finite")
    return number


def optional_number(value: object) -> float:
    """For a key that a tick can do without: anything but a number, or its text, is NaN."""
    try:
        return read_number(value)
    except MALFORMED:
        return math.nan


def read_stamp(value: object, zone: tzinfo) -> int:
    """Epoch nanoseconds, from ISO text or from an epoch number whose unit follows from its size.

    >>> read_stamp("1709546400.25", UTC)
    1709546400250000000
    """
    if isinstance(value, str):
        if (decimal := _DECIMAL.fullmatch(value)) is None:
            return read_iso_stamp(value, zone)
        value = float(value) if decimal["fraction"] else int(value)
    number = read_number(value)
    if not (unit := epoch_unit(number)):
        raise ValueError(f"{value!r:.30} is not a time")
    if isinstance(value, int):
        return checked_stamp(value * unit)
    # A float holds no more than microseconds.
    return checked_stamp(round(number * unit / _MICROSECOND) * _MICROSECOND)


def read_iso_stamp(text: str, zone: tzinfo) -> int:
    """Epoch nanoseconds. Text that states no zone is read in `zone`."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
    return checked_stamp((moment - _EPOCH) // timedelta(microseconds=1) * _MICROSECOND)


def checked_stamp(stamp: int) -> int:
    if not EARLIEST <= stamp < LATEST:
        raise ValueError("the stamp is not between the years 1900 and 2199")
    return stamp
