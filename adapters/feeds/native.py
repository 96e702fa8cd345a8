"""zerocast's own tick messages. `docs/reference/messages.md` is their reference."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from zerocast.adapters.feeds.decoding import (
    LONGEST_SYMBOL,
    MALFORMED,
    Decoder,
    Row,
    as_ticks,
    checked_symbol,
    in_range,
    optional_number,
    refused_row,
)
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

_LARGEST_SEQ = 2**62
_Symbol = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_SYMBOL)]
_Seq = Annotated[int, msgspec.Meta(ge=0, le=_LARGEST_SEQ)]
_Stamp = Annotated[int, msgspec.Meta(ge=SMALLEST_EPOCH, lt=LATEST)]
_FEWEST_IN_A_SHORT_CUT = 8
_LONGEST_IN_A_SHORT_CUT = 1 << 20


class _Message(msgspec.Struct, gc=False):
    type: Literal["trade", "quote", "status", "heartbeat", "cancel", "no_trade", "adjustment"]
    ts: int | str
    symbol: _Symbol | None = None
    price: float | None = None
    size: float | None = None
    bid: float | None = None
    ask: float | None = None
    halted: bool | None = None
    seq: _Seq | dict[_Symbol, _Seq] | None = None
    # Feeds may use these keys for other things, so a value of another type is ignored.
    bid_size: Any = None
    ask_size: Any = None
    auction: Any = None
    sets_price: Any = None
    factor: Any = None


class _UsualTick(msgspec.Struct, gc=False):
    """Most messages have this form, which needs no check but the decoder's."""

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

    type: Any = None
    ts: Any = None
    symbol: Any = None
    seq: Any = None


_ONE_OR_MANY = msgspec.json.Decoder(_Message | list[msgspec.Raw])
_ONE = msgspec.json.Decoder(_Message)
_USUAL = msgspec.json.Decoder(_UsualTick)
_REMAINS = msgspec.json.Decoder(_Remains)


class NativeDecoder(Decoder):
    def decode(self, payloads: Sequence[bytes], arrival: int) -> Ticks:
        are_few = len(payloads) < _FEWEST_IN_A_SHORT_CUT
        if are_few or max(map(len, payloads)) > _LONGEST_IN_A_SHORT_CUT:
            return super().decode(payloads, arrival)
        usual: list[_UsualTick] = []
        others: list[tuple[int, bytes]] = []
        decoded = map(_USUAL.decode, payloads)
        while len(usual) + len(others) < len(payloads):
            try:
                usual.extend(decoded)
            except MALFORMED:
                others.append((len(usual), payloads[len(usual) + len(others)]))
        is_trade = np.array([tick.type == "trade" for tick in usual], np.bool_)
        ticks = as_ticks(
            [tick.ts for tick in usual],
            [tick.symbol for tick in usual],
            np.zeros(len(usual), np.int8),
            [tick.price for tick in usual],
            [tick.size for tick in usual],
            [tick.bid for tick in usual],
            [tick.ask for tick in usual],
            [tick.seq for tick in usual],
            [tick.bid_size for tick in usual],
            [tick.ask_size for tick in usual],
        )
        if (is_trade & np.isnan(ticks.values[:, PRICE])).any():
            return super().decode(payloads, arrival)
        ticks.values[~is_trade, PRICE : SIZE + 1] = np.nan
        return self._with_others(ticks, others, arrival) if others else ticks

    def _with_others(self, ticks: Ticks, others: list[tuple[int, bytes]], arrival: int) -> Ticks:
        rows: list[Row] = []
        places = []
        for place, payload in others:
            found = list(self._rows(payload, arrival))
            rows += found
            places += [place] * len(found)
        if not rows:
            return ticks
        order = np.argsort(np.r_[places, np.arange(len(ticks))], kind="stable")
        return Ticks.join([as_ticks(*zip(*rows, strict=True)), ticks])[order]

    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]:
        try:
            content = _ONE_OR_MANY.decode(payload)
            if not isinstance(content, list):
                return self._read(content)
        except MALFORMED as error:
            return self._refused(error, payload)
        return self._each(content, self._element)

    def _element(self, text: msgspec.Raw) -> list[Row]:
        try:
            return self._read(_ONE.decode(text))
        except MALFORMED as error:
            return self._refused(error, bytes(text))

    def _refused(self, error: Exception, payload: bytes) -> list[Row]:
        """All that can be read goes on, to tell which bar is in doubt and to leave no gap."""
        self._refuse(error, payload)
        symbol, ts, remains = None, NO_TIME, _Remains()
        with contextlib.suppress(*MALFORMED):
            remains = _REMAINS.decode(payload)
            symbol = checked_symbol(remains.symbol)
            if isinstance(remains.ts, int | str):
                ts = self._stamp(remains.ts)
        has_number = type(remains.seq) is int and 0 <= remains.seq <= _LARGEST_SEQ
        seq = remains.seq if has_number else NO_SEQ
        if remains.type in ("heartbeat", "status"):
            return [Row(NO_TIME, symbol, NUMBER, seq=seq)] if symbol and has_number else []
        return [refused_row(symbol, ts, seq, is_quote=remains.type == "quote")]

    def _stamp(self, ts: int | str) -> int:
        if isinstance(ts, str):
            return self._from_text(ts)
        if abs(ts) < SMALLEST_EPOCH:
            raise ValueError("ts must be in epoch nanoseconds")
        return in_range(ts)

    def _read(self, message: _Message) -> list[Row]:
        ts = self._stamp(message.ts)
        if message.type == "heartbeat":
            numbers = message.seq.items() if isinstance(message.seq, dict) else ()
            lasts = [Row(ts, symbol, NUMBER, seq=last) for symbol, last in numbers]
            return [Row(ts, None, HEARTBEAT), *lasts]
        if message.symbol is None:
            raise ValueError("no symbol")
        kind, price = _kind_and_price(message)
        row = Row(
            ts,
            message.symbol,
            kind,
            price=price,
            size=message.size if message.type == "trade" else None,
            bid=message.bid,
            ask=message.ask,
            seq=message.seq if isinstance(message.seq, int) else NO_SEQ,
            bid_size=optional_number(message.bid_size),
            ask_size=optional_number(message.ask_size),
        )
        return [row]


def _kind_and_price(message: _Message) -> tuple[int, float | None]:
    if message.type == "quote":
        return TICK, None
    if message.type == "status":
        if message.halted is None:
            raise ValueError("a status needs halted")
        return HALT if message.halted else RESUME, None
    if message.type == "adjustment":
        if not (factor := optional_number(message.factor)) > 0:
            raise ValueError("an adjustment needs a positive factor")
        return ADJUSTMENT, factor
    if message.type != "trade":
        return CANCEL if message.type == "cancel" else NO_TRADE, message.price
    if message.price is None:
        raise ValueError("a trade needs a price")
    if message.auction in ("open", "close"):
        return OPENING_AUCTION if message.auction == "open" else CLOSING_AUCTION, message.price
    return VOLUME_ONLY if message.sets_price is False else TICK, message.price
