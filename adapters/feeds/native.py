"""zerocast's own tick messages. `docs/reference/messages.md` is their reference."""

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
    in_range,
)
from zerocast.stream.market.ticks import (
    HALT,
    HEARTBEAT,
    NO_SEQ,
    NUMBER,
    RESUME,
    SMALLEST_EPOCH,
    TICK,
    Ticks,
)
from zerocast.stream.market.times import LATEST, NO_TIME

_Symbol = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_SYMBOL)]
_Seq = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
_Stamp = Annotated[int, msgspec.Meta(ge=SMALLEST_EPOCH, lt=LATEST)]
_WORTH_A_SHORT_CUT, _LONGEST_IN_A_SHORT_CUT = 8, 1 << 20


class _Message(msgspec.Struct, gc=False):
    type: Literal["trade", "quote", "status", "heartbeat"]
    ts: int | str
    symbol: _Symbol | None = None
    price: float | None = None
    size: float | None = None
    bid: float | None = None
    ask: float | None = None
    halted: bool | None = None
    seq: _Seq | dict[_Symbol, _Seq] | None = None


class _UsualTick(msgspec.Struct, gc=False):
    """Most messages have this form, which needs no check but the decoder's."""

    type: Literal["trade", "quote"]
    ts: _Stamp
    symbol: _Symbol
    price: float = math.nan
    size: float = math.nan
    bid: float = math.nan
    ask: float = math.nan
    halted: bool | None = None
    seq: _Seq = NO_SEQ


class _Numbered(msgspec.Struct):
    symbol: _Symbol
    seq: _Seq


_ONE_OR_MANY = msgspec.json.Decoder(_Message | list[msgspec.Raw])
_ONE, _USUAL = msgspec.json.Decoder(_Message), msgspec.json.Decoder(_UsualTick)
_NUMBERED = msgspec.json.Decoder(_Numbered)


class NativeDecoder(Decoder):
    def decode(self, payloads: Sequence[bytes], arrival: int) -> Ticks:
        if len(payloads) < _WORTH_A_SHORT_CUT or max(map(len, payloads)) > _LONGEST_IN_A_SHORT_CUT:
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
        )
        if (is_trade & np.isnan(ticks.values[:, 0])).any():
            return super().decode(payloads, arrival)
        ticks.values[~is_trade, :2] = np.nan
        return self._with_others(ticks, others, arrival) if others else ticks

    def _with_others(self, ticks: Ticks, others: list[tuple[int, bytes]], arrival: int) -> Ticks:
        rows, places = [], []
        for place, payload in others:
            rows += (found := list(self._rows(payload, arrival)))
            places += [place] * len(found)
        if not rows:
            return ticks
        order = np.argsort(np.r_[places, np.arange(len(ticks))], kind="stable")
        return Ticks.join([as_ticks(*zip(*rows, strict=True)), ticks])[order]

    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]:
        try:
            content = _ONE_OR_MANY.decode(payload)
        except MALFORMED as error:
            return self._excused(error, payload)
        if isinstance(content, list):
            return self._each(content, self._element)
        try:
            return self._read(content)
        except MALFORMED as error:
            return self._excused(error, payload)

    def _element(self, text: msgspec.Raw) -> list[Row]:
        try:
            return self._read(_ONE.decode(text))
        except MALFORMED as error:
            return self._excused(error, bytes(text))

    def _excused(self, error: Exception, payload: bytes) -> list[Row]:
        """If its number can be read, it goes on with no stamp, so that it leaves no gap."""
        self._refuse(error, payload)
        try:
            numbered = _NUMBERED.decode(payload)
        except MALFORMED:
            return []
        return [Row(NO_TIME, numbered.symbol, NUMBER, seq=numbered.seq)]

    def _read(self, message: _Message) -> list[Row]:
        seq: Any = message.seq
        if isinstance(ts := message.ts, int) and abs(ts) < SMALLEST_EPOCH:
            raise ValueError("ts must be in epoch nanoseconds")
        ts = self._from_text(ts) if isinstance(ts, str) else in_range(ts)
        if message.type == "heartbeat":
            numbers = seq.items() if isinstance(seq, dict) else ()
            return [
                Row(ts, None, HEARTBEAT),
                *(Row(ts, s, NUMBER, seq=last) for s, last in numbers),
            ]
        if message.symbol is None:
            raise ValueError("no symbol")
        if message.type == "status" and message.halted is None:
            raise ValueError("a status needs halted")
        if message.type == "trade" and message.price is None:
            raise ValueError("a trade needs a price")
        kind = TICK if message.type != "status" else HALT if message.halted else RESUME
        trade = (message.price, message.size) if message.type == "trade" else (None, None)
        seq = seq if isinstance(seq, int) else NO_SEQ
        return [Row(ts, message.symbol, kind, *trade, message.bid, message.ask, seq)]
