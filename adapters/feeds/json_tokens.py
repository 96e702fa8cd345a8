"""Compiled readers of the simplest JSON values.

Each takes the bytes, a place, and the end of the message. It returns the place after its value, or
`FAILED` for all that it is not sure of, valid or not. A full parser then has the last word.
"""

from typing import NamedTuple

import numpy as np

from zerocast.adapters.feeds.payloads import Bytes
from zerocast.models.common.arrays import inlined

FAILED = -1
QUOTE, COMMA, COLON, OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY = b'",:{}[]'
_SPACE, _BACKSLASH, _MINUS, _POINT, _ZERO, _NINE = b" \\-.09"
_SPACES = sum(1 << byte for byte in b" \t\r\n")
_MOST_EXACT_DIGITS = 19
_MOST_DIGITS = 22
_POWERS_OF_TEN = np.array([float(10**k) for k in range(_MOST_DIGITS + 1)])


class Number(NamedTuple):
    """A decimal without an exponent: ± digits / 10^decimals.

    Attributes:
        has_all_digits: False if they are too many for 64 bits.
    """

    stop: int
    digits: np.uint64
    decimals: int
    is_negative: bool
    has_all_digits: bool


@inlined
def byte_at(data: Bytes, at: int, end: int) -> int:
    """0 beyond the end. An unsigned index spares numba's check for a negative one."""
    return np.int64(data[np.uint64(at)]) if at < end else 0  # type: ignore[return-value]


@inlined
def after_spaces(data: Bytes, at: int, end: int) -> int:
    while byte_at(data, at, end) <= _SPACE and _SPACES >> byte_at(data, at, end) & 1:
        at += 1
    return at


@inlined
def read_text(data: Bytes, at: int, end: int) -> tuple[int, np.uint64, bool]:
    """A string without escapes.

    Returns:
        Its end, its last eight bytes as a big-endian number, and whether it is ASCII.
    """
    word = np.uint64(0)
    seen = 0
    if byte_at(data, at, end) != QUOTE:
        return FAILED, word, False
    while True:
        at += 1
        byte = byte_at(data, at, end)
        if byte == QUOTE:
            return at + 1, word, seen < 0x80
        if byte < _SPACE or byte == _BACKSLASH:
            return FAILED, word, False
        word = word << np.uint64(8) | np.uint64(byte)
        seen |= byte


@inlined
def read_number(data: Bytes, at: int, end: int) -> Number:
    is_negative = byte_at(data, at, end) == _MINUS
    first = at + is_negative
    at, digits = _read_digits(data, first, end, np.uint64(0))
    whole = at - first
    is_sound = whole == 1 or (whole > 1 and byte_at(data, first, end) != _ZERO)
    decimals = 0
    if byte_at(data, at, end) == _POINT:
        first = at + 1
        at, digits = _read_digits(data, first, end, digits)
        decimals = at - first
        is_sound &= decimals > 0
    is_sound &= whole + decimals <= _MOST_DIGITS and not (is_negative and digits == 0)
    has_all_digits = whole + decimals <= _MOST_EXACT_DIGITS
    return Number(at if is_sound else FAILED, digits, decimals, is_negative, has_all_digits)


@inlined
def _read_digits(data: Bytes, at: int, end: int, digits: np.uint64) -> tuple[int, np.uint64]:
    byte = byte_at(data, at, end)
    while _ZERO <= byte <= _NINE:
        digits = digits * np.uint64(10) + np.uint64(byte - _ZERO)
        at += 1
        byte = byte_at(data, at, end)
    return at, digits


@inlined
def as_float(number: Number) -> float:
    """The nearest float, or NaN if one division cannot give it.

    Up to 2^53 and 10^22 both operands are exact, so their quotient is rounded only once.
    """
    if not number.has_all_digits or number.digits > np.uint64(2**53):
        return np.nan
    size = float(number.digits) / _POWERS_OF_TEN[number.decimals]
    return -size if number.is_negative else size


@inlined
def as_count(number: Number, least: int, most: int) -> int:
    """A whole number within limits that are not negative, or else `FAILED`."""
    is_whole = number.has_all_digits and not (number.decimals or number.is_negative)
    if is_whole and np.uint64(least) <= number.digits <= np.uint64(most):
        return np.int64(number.digits)  # type: ignore[return-value]
    return FAILED


def word_of(text: str) -> np.uint64:
    """What `read_text` makes of a text of up to eight letters."""
    return np.uint64(int.from_bytes(text.encode(), "big"))


_TRUE, _FALSE, _NULL = map(word_of, ("true", "false", "null"))
_A, _Z = b"az"


@inlined
def after_literal(data: Bytes, at: int, end: int) -> int:
    """`true`, `false` or `null`."""
    word = np.uint64(0)
    stop = at
    while stop < at + 5 and _A <= byte_at(data, stop, end) <= _Z:
        word = word << np.uint64(8) | np.uint64(byte_at(data, stop, end))
        stop += 1
    return stop if word == _TRUE or word == _FALSE or word == _NULL else FAILED  # noqa: SIM109
