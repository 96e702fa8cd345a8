"""Plain trades and quotes, from the bytes of their JSON straight to columns.

Even the quickest parser spends a microsecond on the Python objects of a tick. This compiled
scanner makes none. It takes only what it is sure of: objects, or arrays of them, with an integer
stamp, no escapes and nothing nested. Any other message is left whole for `NativeDecoder.read`.
"""

import math
from typing import NamedTuple

import numpy as np

from zerocast.adapters.feeds import json_tokens as tokens
from zerocast.adapters.feeds.json_tokens import FAILED, after_spaces, byte_at, word_of
from zerocast.adapters.feeds.payloads import Bytes, Payloads
from zerocast.adapters.feeds.values import LARGEST_SEQ, LONGEST_SYMBOL
from zerocast.models.common.arrays import Floats, Ints, called, compiled_in_place, inlined
from zerocast.stream.market.ticks import NO_SEQ, PRICE, SIZE, SMALLEST_EPOCH, TICK, VALUES, Ticks
from zerocast.stream.market.times import LATEST

_LONGEST_MESSAGE = 1 << 20
_SHORTEST_TICK = len('{"type":"quote","symbol":"A","ts":10000000000000000}')
_WORD = 8
_TYPE, _TS, _SYMBOL, _SEQ, _TRADE, _QUOTE = map(
    word_of, ("type", "ts", "symbol", "seq", "trade", "quote")
)
_VALUE_KEYS = np.array([word_of(name) for name in VALUES])
# These change what a message means. Of a long key, `read_text` gives the end.
_HALTED, _AUCTION, _SETS_PRICE = map(word_of, ("halted", "auction", "sets_price"[-_WORD:]))


class Scanned(NamedTuple):
    """The plain ticks; and the other messages, each with the number of plain ticks before it."""

    ticks: Ticks
    others: list[tuple[int, bytes]]


class _Room(NamedTuple):
    """What the scanner fills.

    Attributes:
        spans: By row, where its symbol lies in the bytes.
        long_numbers: By row and value, the start × 2²⁰ + length of one with too many digits, or 0.
        rows_before: By message, or −1 minus that if it is left for the parser.
    """

    ts: Ints
    seq: Ints
    values: Floats
    spans: Ints
    long_numbers: Ints
    rows_before: Ints


def scan(payloads: Payloads) -> Scanned | None:
    """Split some messages. None if a symbol is no UTF-8."""
    text, data = payloads.data, np.frombuffer(payloads.data, np.uint8)
    most = len(data) // _SHORTEST_TICK + 1
    room = _Room(
        ts=np.empty(most, np.int64),
        seq=np.empty(most, np.int64),
        values=np.empty((most, len(VALUES))),
        spans=np.empty((most, 2), np.int64),
        long_numbers=np.empty((most, len(VALUES)), np.int64),
        rows_before=np.empty(len(payloads), np.int64),
    )
    rows = _scan(data, payloads.bounds, room)
    values, long_numbers = room.values[:rows], room.long_numbers[:rows]
    if np.count_nonzero(long_numbers):
        is_long = long_numbers > 0
        starts, lengths = np.divmod(long_numbers[is_long], _LONGEST_MESSAGE)
        spans = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
        values[is_long] = [float(text[start:stop]) for start, stop in spans]

    code = np.empty(rows, np.int64)
    table = np.full(2 << rows.bit_length(), -1)
    firsts = np.empty(rows, np.int64)
    count = _number_symbols(data, room.spans, table, code, firsts)
    try:
        symbols = [text[start:stop].decode() for start, stop in room.spans[firsts[:count]].tolist()]
    except UnicodeDecodeError:
        return None
    kind = np.full(rows, TICK, np.int8)
    ticks = Ticks(room.ts[:rows], code, tuple(symbols), values, kind, room.seq[:rows])
    left = np.flatnonzero(room.rows_before < 0).tolist()
    return Scanned(ticks, [(-1 - room.rows_before[place], payloads[place]) for place in left])


@compiled_in_place
def _scan(data: Bytes, bounds: Ints, room: _Room) -> int:
    """Returns the number of rows."""
    rows = 0
    for message in range(len(bounds) - 1):
        after = _scan_message(data, bounds[message], bounds[message + 1], room, rows)
        room.rows_before[message] = -1 - rows if after == FAILED else rows
        rows = max(rows, after)
    return rows


@inlined
def _scan_message(data: Bytes, at: int, end: int, room: _Room, rows: int) -> int:
    """Returns the number of rows, with this message's."""
    if end - at > _LONGEST_MESSAGE:
        return FAILED
    at = after_spaces(data, at, end)
    is_array = byte_at(data, at, end) == tokens.OPEN_ARRAY
    at += is_array
    while True:
        at = _scan_tick(data, after_spaces(data, at, end), end, room, rows)
        if at == FAILED:
            return FAILED
        rows += 1
        at = after_spaces(data, at, end)
        if not (is_array and byte_at(data, at, end) == tokens.COMMA):
            break
        at += 1
    if is_array and byte_at(data, at, end) != tokens.CLOSE_ARRAY:
        return FAILED
    return rows if after_spaces(data, at + is_array, end) == end else FAILED


@called
def _scan_tick(data: Bytes, at: int, end: int, room: _Room, row: int) -> int:
    if byte_at(data, at, end) != tokens.OPEN_OBJECT:
        return FAILED
    room.ts[row] = room.spans[row, 0] = FAILED
    room.seq[row] = NO_SEQ
    for column in range(len(VALUES)):
        room.values[row, column] = math.nan
        room.long_numbers[row, column] = 0
    kind = np.uint64(0)
    while True:
        first = after_spaces(data, at + 1, end)
        at, key, is_ascii = tokens.read_text(data, first, end)
        if not is_ascii or key == _HALTED or key == _AUCTION or key == _SETS_PRICE:  # noqa: SIM109
            return FAILED
        if at - first - 2 > _WORD:
            key = np.uint64(0)
        at = after_spaces(data, at, end)
        if byte_at(data, at, end) != tokens.COLON:
            return FAILED
        first = after_spaces(data, at + 1, end)
        if key == _TYPE:
            at, kind, _ = tokens.read_text(data, first, end)
            if kind != _TRADE and kind != _QUOTE:
                return FAILED
        else:
            at = _scan_value(data, first, end, key, room, row)
        if at == FAILED:
            return FAILED
        at = after_spaces(data, at, end)
        if byte_at(data, at, end) != tokens.COMMA:
            break
    is_whole = kind != 0 and room.ts[row] != FAILED and room.spans[row, 0] != FAILED
    has_price = room.long_numbers[row, PRICE] > 0 or not math.isnan(room.values[row, PRICE])
    if kind == _QUOTE:
        room.values[row, PRICE] = room.values[row, SIZE] = math.nan
        room.long_numbers[row, PRICE] = room.long_numbers[row, SIZE] = 0
    is_sound = is_whole and (has_price or kind == _QUOTE)
    return at + 1 if is_sound and byte_at(data, at, end) == tokens.CLOSE_OBJECT else FAILED


@inlined
def _scan_value(data: Bytes, at: int, end: int, key: np.uint64, room: _Room, row: int) -> int:
    column = -1
    for place in range(len(_VALUE_KEYS)):
        column = place if key == _VALUE_KEYS[place] else column
    wants_number = (column >= 0) | (key == _TS) | (key == _SEQ)
    if byte_at(data, at, end) == tokens.QUOTE:
        stop, _, is_ascii = tokens.read_text(data, at, end)
        if key != _SYMBOL:
            return stop if is_ascii and not wants_number else FAILED
        room.spans[row, 0] = at + 1
        room.spans[row, 1] = stop - 1
        return stop if 0 < stop - at - 2 <= LONGEST_SYMBOL else FAILED
    if key == _SYMBOL:
        return FAILED
    number = tokens.read_number(data, at, end)
    if number.stop == FAILED:
        return FAILED if wants_number else tokens.after_literal(data, at, end)
    if key == _TS:
        room.ts[row] = tokens.as_count(number, SMALLEST_EPOCH, LATEST - 1)
        return FAILED if room.ts[row] == FAILED else number.stop
    if key == _SEQ:
        room.seq[row] = tokens.as_count(number, 0, LARGEST_SEQ)
        return FAILED if room.seq[row] == FAILED else number.stop
    if column >= 0:
        room.values[row, column] = tokens.as_float(number)
        is_long = math.isnan(room.values[row, column])
        room.long_numbers[row, column] = is_long * (at * _LONGEST_MESSAGE + number.stop - at)
    return number.stop


@compiled_in_place
def _number_symbols(data: Bytes, spans: Ints, table: Ints, code: Ints, firsts: Ints) -> int:
    """Number the rows' symbols in order of appearance, and return how many there are.

    Args:
        table: A hash table of those numbers, full of −1. Its length is a power of two.
        firsts: Gets the first row of each symbol.
    """
    count = 0
    for row in range(len(code)):
        start, stop = spans[row, 0], spans[row, 1]
        hashed = 0
        for at in range(start, stop):
            hashed = (hashed ^ data[at]) * 0x100000001B3  # As in FNV-1a.
        place = (hashed ^ hashed >> 32) & (len(table) - 1)
        while table[place] >= 0 and not _is_at(data, start, stop, spans[firsts[table[place]]]):
            place = (place + 1) & (len(table) - 1)
        if table[place] < 0:
            table[place] = count
            firsts[count] = row
            count += 1
        code[row] = table[place]
    return count


@inlined
def _is_at(data: Bytes, start: int, stop: int, span: Ints) -> bool:
    """Whether the same bytes lie in another span."""
    if stop - start != span[1] - span[0]:
        return False
    for offset in range(stop - start):  # noqa: SIM110
        if data[start + offset] != data[span[0] + offset]:
            return False
    return True
