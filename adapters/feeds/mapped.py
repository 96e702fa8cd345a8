"""Flat JSON objects, or arrays of them, whose keys the configuration names."""

from collections.abc import Mapping
from datetime import tzinfo

from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.rows import TickRow, refused_row
from zerocast.adapters.feeds.values import (
    LARGEST_SEQ,
    MALFORMED,
    optional_number,
    read_json,
    read_number,
    read_object,
    read_stamp,
    read_symbol,
)
from zerocast.stream.market.ticks import NO_SEQ
from zerocast.stream.market.times import NO_TIME

FIELDS = ("ts", "symbol", "price", "size", "bid", "ask", "seq", "bid_size", "ask_size")


class MappedDecoder(Decoder):
    """Reads trades and quotes.

    Args:
        fields: The feed's key for each of `FIELDS`. One that is left out is read under its own
            name, except `seq`: many feeds number all symbols together, which would look like gaps.
        symbol: The name for a feed whose messages have none.

    >>> from datetime import UTC
    >>> decoder = MappedDecoder(UTC, {"ts": "T", "price": "p"}, "ABC")
    >>> (row,) = decoder.read(b'{"T": 1709546400000, "p": "10.5"}', arrival=0)
    >>> row.ts, row.symbol, row.price
    (1709546400000000000, 'ABC', 10.5)
    """

    def __init__(self, zone: tzinfo, fields: Mapping[str, str], symbol: str | None) -> None:
        super().__init__(zone)
        self._keys = {name: name for name in FIELDS if name != "seq"} | dict(fields)
        self._symbol = symbol
        self._needs_stamp = "ts" in fields

    def read(self, payload: bytes, arrival: int) -> list[TickRow]:
        content = read_json(payload)
        elements = content if isinstance(content, list) else [content]
        return self.read_each(elements, lambda element: [self._row(element, payload, arrival)])

    def _row(self, element: object, payload: bytes, arrival: int) -> TickRow:
        # If a value is malformed, those that were read before it say which bar is in doubt.
        symbol = None
        seq = NO_SEQ
        ts = NO_TIME
        is_quote = False
        try:
            message = read_object(element)
            given = {name: message.get(key) for name, key in self._keys.items()}
            has_a_side = given["bid"] is not None or given["ask"] is not None
            is_quote = has_a_side and given["price"] is None
            symbol = self._read_symbol(given["symbol"])
            seq = _read_seq(given.get("seq"))
            ts = self._read_stamp(given["ts"], arrival)
            return TickRow(
                ts,
                symbol,
                seq=seq,
                price=read_number(given["price"]),
                size=read_number(given["size"]),
                bid=read_number(given["bid"]),
                ask=read_number(given["ask"]),
                bid_size=optional_number(given["bid_size"]),
                ask_size=optional_number(given["ask_size"]),
            )
        except MALFORMED as error:
            self.count_malformed(error, payload)
            return refused_row(symbol, ts, seq, is_quote=is_quote)

    def _read_symbol(self, value: object) -> str:
        if type(value) is int:  # As in Tokyo.
            value = str(value)
        return read_symbol(self._symbol or value)

    def _read_stamp(self, value: object, arrival: int) -> int:
        self.stamps_on_arrival = value is None and not self._needs_stamp
        return arrival if self.stamps_on_arrival else read_stamp(value, self.zone)


def _read_seq(value: object) -> int:
    if value is None:
        return NO_SEQ
    if not (isinstance(value, int | float | str) and 0 <= read_number(value) < LARGEST_SEQ):
        raise ValueError("seq must be a whole number from 0")
    return int(value)
