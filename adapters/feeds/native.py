"""zerocast's own tick messages. `docs/reference/messages.md` is their reference."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from datetime import tzinfo
from typing import Annotated, Literal

import msgspec
import numpy as np

from zerocast.adapters.feeds.binary import is_columns, read_columns
from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.payloads import NO_PAYLOADS, Payloads
from zerocast.adapters.feeds.plain_ticks import scan
from zerocast.adapters.feeds.rows import NO_TICKS, TickRow, refused_row, ticks_of_rows
from zerocast.adapters.feeds.values import (
    LARGEST_SEQ,
    LONGEST_SYMBOL,
    MALFORMED,
    checked_stamp,
    optional_number,
    read_iso_stamp,
    read_symbol,
)
from zerocast.stream.config.portfolios import require_name, require_quantity
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.ticks import (
    ADJUSTMENT,
    CANCEL,
    CLOSING_AUCTION,
    HALT,
    HEARTBEAT,
    NO_SEQ,
    NO_TRADE,
    NUMBER,
    OPENING_AUCTION,
    RESUME,
    SMALLEST_EPOCH,
    TICK,
    VOLUME_ONLY,
    Ticks,
)
from zerocast.stream.market.times import NO_TIME

_Symbol = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_SYMBOL)]
_Seq = Annotated[int, msgspec.Meta(ge=0, le=LARGEST_SEQ)]

_FEWEST_BYTES_IN_BULK = 500


class _Message(msgspec.Struct, gc=False):
    """Any valid message."""

    type: Literal[
        "trade",
        "quote",
        "status",
        "heartbeat",
        "cancel",
        "no_trade",
        "adjustment",
        "regressor",
        "position",
    ]
    ts: int | str
    symbol: _Symbol | None = None
    price: float | None = None
    size: float | None = None
    bid: float | None = None
    ask: float | None = None
    halted: bool | None = None
    seq: _Seq | dict[_Symbol, _Seq] | None = None
    # Feeds may use these keys for other things, so a value of another type is ignored.
    bid_size: object = None
    ask_size: object = None
    auction: object = None
    sets_price: object = None
    factor: object = None
    name: object = None
    value: object = None
    portfolio: object = None
    quantity: object = None


class _Remains(msgspec.Struct):
    """What can still be read of a malformed message."""

    type: object = None
    ts: object = None
    symbol: object = None
    seq: object = None


_MESSAGE = msgspec.json.Decoder(_Message)
_MESSAGE_OR_ARRAY = msgspec.json.Decoder(_Message | list[msgspec.Raw])
_REMAINS = msgspec.json.Decoder(_Remains)


class NativeDecoder(Decoder):
    """Reads every kind of row. Many messages at once are read in bulk, to the same effect."""

    def __init__(self, zone: tzinfo) -> None:
        super().__init__(zone)
        scan(NO_PAYLOADS)  # It is compiled now, and not while messages pile up.

    def decode(self, payloads: Sequence[bytes] | Payloads, arrival: int) -> Ticks:
        payloads = Payloads.of(payloads)
        scanned = scan(payloads) if len(payloads.data) >= _FEWEST_BYTES_IN_BULK else None
        plain, others = scanned or (NO_TICKS, [(0, payload) for payload in payloads])
        return self._with_others(plain, others, arrival) if others else plain

    def read(self, payload: bytes, arrival: int) -> list[TickRow]:
        try:
            content = _MESSAGE_OR_ARRAY.decode(payload)
            if not isinstance(content, list):
                return self._rows(content)
        except MALFORMED as error:
            return self._refused(error, payload)
        return self.read_each(content, self._read_element)

    def _with_others(self, plain: Ticks, others: list[tuple[int, bytes]], arrival: int) -> Ticks:
        """Read the other messages one by one, and put their rows where they came."""
        pieces: list[Ticks] = []
        places: list[int] = []
        for are_columns, run in itertools.groupby(others, lambda other: is_columns(other[1])):
            rows: list[TickRow] = []
            for place, payload in run:
                if are_columns:
                    pieces.append(self._read_columns(payload))
                    places += [place] * len(pieces[-1])
                else:
                    rows += (own := self.read_or_refuse(payload, arrival))
                    places += [place] * len(own)
            if rows:
                pieces.append(ticks_of_rows(rows))
        if not len(plain):
            return Ticks.join(pieces or [NO_TICKS])
        order = np.argsort(np.concatenate([places, np.arange(len(plain))]), kind="stable")
        return Ticks.join([*pieces, plain])[order]

    def _read_columns(self, payload: bytes) -> Ticks:
        try:
            return read_columns(payload)
        except MALFORMED as error:
            self.count_malformed(error, payload)
            return ticks_of_rows([refused_row()])

    def _read_element(self, element: msgspec.Raw) -> list[TickRow]:
        try:
            return self._rows(_MESSAGE.decode(element))
        except MALFORMED as error:
            return self._refused(error, bytes(element))

    def _rows(self, message: _Message) -> list[TickRow]:
        ts = self._stamp(message.ts)
        if message.type == "heartbeat":
            last_numbers = message.seq if isinstance(message.seq, dict) else {}
            numbers = [TickRow(ts, symbol, NUMBER, seq) for symbol, seq in last_numbers.items()]
            return [TickRow(ts, None, HEARTBEAT), *numbers]
        if message.type == "regressor":
            return self._regressor(message, ts)
        if message.symbol is None:
            raise ValueError("no symbol")
        if message.type == "position":
            portfolio = require_name(message.portfolio)
            quantity = require_quantity(message.symbol, message.quantity)
            self.keep_position(PositionChange(ts, portfolio, message.symbol, quantity))
            return _number_of(message)
        row = TickRow(
            ts,
            message.symbol,
            kind=_kind_of(message),
            seq=message.seq if isinstance(message.seq, int) else NO_SEQ,
            price=_price_of(message),
            size=message.size if message.type == "trade" else None,
            bid=message.bid,
            ask=message.ask,
            bid_size=optional_number(message.bid_size),
            ask_size=optional_number(message.ask_size),
        )
        return [row]

    def _regressor(self, message: _Message, ts: int) -> list[TickRow]:
        if not (isinstance(message.name, str) and 0 < len(message.name) <= LONGEST_SYMBOL):
            raise ValueError("a regressor needs a name")
        if not (isinstance(message.value, int | float) and math.isfinite(message.value)):
            raise ValueError("a regressor's value must be a number")
        self.keep_regressor(ts, message.name, message.symbol, float(message.value))
        return _number_of(message)

    def _refused(self, error: Exception, payload: bytes) -> list[TickRow]:
        """All that can be read goes on, to tell which bar is in doubt and to leave no gap."""
        self.count_malformed(error, payload)
        remains = _Remains()
        symbol = None
        ts = NO_TIME
        with contextlib.suppress(*MALFORMED):
            remains = _REMAINS.decode(payload)
            symbol = read_symbol(remains.symbol)
            if isinstance(remains.ts, int | str):
                ts = self._stamp(remains.ts)
        seq = NO_SEQ
        if type(remains.seq) is int and 0 <= remains.seq <= LARGEST_SEQ:
            seq = remains.seq

        if remains.type not in ("heartbeat", "status", "regressor", "position"):
            return [refused_row(symbol, ts, seq, is_quote=remains.type == "quote")]
        if symbol is not None and seq != NO_SEQ:
            return [TickRow(NO_TIME, symbol, NUMBER, seq)]
        return []

    def _stamp(self, ts: int | str) -> int:
        if isinstance(ts, str):
            return read_iso_stamp(ts, self.zone)
        if abs(ts) < SMALLEST_EPOCH:
            raise ValueError("ts must be in epoch nanoseconds")
        return checked_stamp(ts)


def _number_of(message: _Message) -> list[TickRow]:
    """A message that is no tick must leave no gap in its symbol's `seq`."""
    if message.symbol is not None and isinstance(message.seq, int):
        return [TickRow(NO_TIME, message.symbol, NUMBER, message.seq)]
    return []


def _kind_of(message: _Message) -> int:
    match message:
        case _Message(type="status", halted=None):
            raise ValueError("a status needs halted")
        case _Message(type="status"):
            return HALT if message.halted else RESUME
        case _Message(type="cancel"):
            return CANCEL
        case _Message(type="no_trade"):
            return NO_TRADE
        case _Message(type="adjustment"):
            return ADJUSTMENT
        case _Message(type="trade", auction="open"):
            return OPENING_AUCTION
        case _Message(type="trade", auction="close"):
            return CLOSING_AUCTION
        case _Message(type="trade", sets_price=False):
            return VOLUME_ONLY
    return TICK


def _price_of(message: _Message) -> float | None:
    """What goes into the row's price. An adjustment keeps its factor there."""
    if message.type in ("quote", "status"):
        return None
    if message.type == "adjustment":
        if not (factor := optional_number(message.factor)) > 0:
            raise ValueError("an adjustment needs a positive factor")
        return factor
    if message.type == "trade" and message.price is None:
        raise ValueError("a trade needs a price")
    return message.price
