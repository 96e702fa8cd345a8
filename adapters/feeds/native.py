"""zerocast's own tick messages. `docs/reference/messages.md` is their reference."""

import contextlib
import math
from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
import numpy as np

from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.rows import TickRow, refused_row, ticks_of_columns, ticks_of_rows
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
    PRICE,
    RESUME,
    SIZE,
    SMALLEST_EPOCH,
    TICK,
    VOLUME_ONLY,
    Ticks,
)
from zerocast.stream.market.times import LATEST, NO_TIME

_Symbol = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_SYMBOL)]
_Seq = Annotated[int, msgspec.Meta(ge=0, le=LARGEST_SEQ)]
_Stamp = Annotated[int, msgspec.Meta(ge=SMALLEST_EPOCH, lt=LATEST)]

_FEWEST_IN_BULK = 8
_LONGEST_IN_BULK = 1 << 20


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


class _PlainTick(msgspec.Struct, gc=False):
    """Most messages have this form, which needs no check but msgspec's own."""

    type: Literal["trade", "quote"]
    ts: _Stamp
    symbol: _Symbol
    price: float = math.nan
    size: float = math.nan
    bid: float = math.nan
    ask: float = math.nan
    bid_size: float = math.nan
    ask_size: float = math.nan
    halted: bool | None = None
    seq: _Seq = NO_SEQ
    auction: None = None
    sets_price: None = None


class _Remains(msgspec.Struct):
    """What can still be read of a malformed message."""

    type: object = None
    ts: object = None
    symbol: object = None
    seq: object = None


_MESSAGE = msgspec.json.Decoder(_Message)
_MESSAGE_OR_ARRAY = msgspec.json.Decoder(_Message | list[msgspec.Raw])
_PLAIN_TICK = msgspec.json.Decoder(_PlainTick)
_REMAINS = msgspec.json.Decoder(_Remains)


class NativeDecoder(Decoder):
    """Reads every kind of row. Many messages at once are read in bulk, to the same effect."""

    def decode(self, payloads: Sequence[bytes], arrival: int) -> Ticks:
        payloads = list(payloads)
        if len(payloads) < _FEWEST_IN_BULK or max(map(len, payloads)) > _LONGEST_IN_BULK:
            return super().decode(payloads, arrival)
        plain, others = _split(payloads)
        ticks = _ticks_of_plain(plain)
        if ticks is None:
            return super().decode(payloads, arrival)
        return self._with_others(ticks, others, arrival)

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
        rows: list[TickRow] = []
        places: list[int] = []
        for place, payload in others:
            for row in self.read(payload, arrival):
                rows.append(row)
                places.append(place)
        if not rows:
            return plain
        order = np.argsort(np.concatenate([places, np.arange(len(plain))]), kind="stable")
        return Ticks.join([ticks_of_rows(rows), plain])[order]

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


def _split(payloads: Sequence[bytes]) -> tuple[list[_PlainTick], list[tuple[int, bytes]]]:
    """The plain ticks; and the other messages, each with the number of plain ticks before it."""
    plain: list[_PlainTick] = []
    others: list[tuple[int, bytes]] = []
    decoded = map(_PLAIN_TICK.decode, payloads)
    while len(plain) + len(others) < len(payloads):
        try:
            plain.extend(decoded)  # After an error, the iterator goes on with the next payload.
        except MALFORMED:
            others.append((len(plain), payloads[len(plain) + len(others)]))
    return plain, others


def _ticks_of_plain(plain: list[_PlainTick]) -> Ticks | None:
    """None if a trade has no price, the one fault that `_PlainTick` lets pass."""
    ticks = ticks_of_columns(
        ts=[tick.ts for tick in plain],
        symbols=[tick.symbol for tick in plain],
        kind=np.full(len(plain), TICK),
        seq=[tick.seq for tick in plain],
        values=[
            [tick.price for tick in plain],
            [tick.size for tick in plain],
            [tick.bid for tick in plain],
            [tick.ask for tick in plain],
            [tick.bid_size for tick in plain],
            [tick.ask_size for tick in plain],
        ],
    )
    is_trade = np.array([tick.type == "trade" for tick in plain], np.bool_)
    if (is_trade & np.isnan(ticks.values[:, PRICE])).any():
        return None
    ticks.values[~is_trade, PRICE : SIZE + 1] = np.nan
    return ticks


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
