"""Messages: a topic, and UTF-8 JSON. `docs/messages.md` is their reference."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Annotated, Any, Literal
from urllib.parse import quote
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from zerocast.stream.ticks import HALT, HEARTBEAT, RESUME, SMALLEST_EPOCH, TICK, Ticks
from zerocast.stream.times import EARLIEST, LATEST

VERSION = 1
Frames = tuple[bytes, bytes]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_Symbol = Annotated[str, msgspec.Meta(min_length=1, max_length=256)]


@lru_cache(maxsize=1 << 18)
def topic(kind: str, symbol: str) -> bytes:
    """The closing slash keeps a subscription to IBM from matching IBMX."""
    return f"{kind}/{quote(symbol, safe='')}/".encode()


class _Message(msgspec.Struct, gc=False):
    type: Literal["trade", "quote", "status", "heartbeat"]
    ts: int | str
    symbol: _Symbol | None = None
    price: float | None = None
    size: float | None = None
    bid: float | None = None
    ask: float | None = None
    halted: bool | None = None
    seq: int | dict[str, int] | None = None


_ONE_OR_MANY = msgspec.json.Decoder(_Message | list[msgspec.Raw])
_ONE = msgspec.json.Decoder(_Message)
_MALFORMED = (msgspec.DecodeError, ValueError, RecursionError, OverflowError)


class TickDecoder:
    """Payloads to ticks. What is malformed is counted and skipped.

    Attributes:
        counts: Of `malformed` messages, and of ticks `lost` as their numbers show.
        last_fault: Why the latest malformed message was refused.
    """

    def __init__(self, zone: ZoneInfo) -> None:
        self.counts: Counter[str] = Counter()
        self.last_fault = ""
        self._zone = zone
        self._last_seq: dict[str, int] = {}

    def decode(self, payloads: Iterable[bytes]) -> Ticks:
        rows: list[tuple[Any, ...]] = []
        codes: dict[str, int] = {}
        for payload in payloads:
            try:
                content = _ONE_OR_MANY.decode(payload)
            except _MALFORMED as error:
                self._refuse(error, payload)
                continue
            for item in content if isinstance(content, list) else (content,):
                try:
                    rows.append(
                        self._row(item if isinstance(item, _Message) else _ONE.decode(item), codes)
                    )
                except _MALFORMED as error:
                    self._refuse(error, payload)
        if not rows:
            return Ticks.of([], 0, ())
        ts, code, kind, *values = zip(*rows, strict=True)
        table = np.ascontiguousarray(np.array(values, np.float64).T)
        return Ticks(
            np.array(ts, np.int64), np.array(code), tuple(codes), table, np.array(kind, np.int8)
        )

    def _row(self, message: _Message, codes: dict[str, int]) -> tuple[Any, ...]:
        ts = self._stamp(message.ts)
        if message.type == "heartbeat":
            for symbol, last in message.seq.items() if isinstance(message.seq, dict) else ():
                if symbol in self._last_seq:
                    self._follow(symbol, last, last)
            return ts, -1, HEARTBEAT, None, None, None, None
        if message.symbol is None:
            raise ValueError("no symbol")
        kind = TICK
        if message.type == "status":
            if message.halted is None:
                raise ValueError("a status needs halted")
            kind = HALT if message.halted else RESUME
        elif message.type == "trade" and message.price is None:
            raise ValueError("a trade needs a price")
        if isinstance(message.seq, int):
            self._follow(message.symbol, message.seq - 1, message.seq)
        price, size = (message.price, message.size) if message.type == "trade" else (None, None)
        return (
            ts,
            codes.setdefault(message.symbol, len(codes)),
            kind,
            price,
            size,
            message.bid,
            message.ask,
        )

    def _stamp(self, ts: int | str) -> int:
        if isinstance(ts, str):
            moment = datetime.fromisoformat(ts)
            moment = moment if moment.tzinfo else moment.replace(tzinfo=self._zone)
            ts = (moment - _EPOCH) // timedelta(microseconds=1) * 1000
        elif abs(ts) < SMALLEST_EPOCH:
            raise ValueError("ts must be in epoch nanoseconds")
        if not EARLIEST <= ts < LATEST:
            raise ValueError("ts is not between the years 1900 and 2199")
        return ts

    def _follow(self, symbol: str, sent_before: int, last: int) -> None:
        self.counts["lost"] += max(sent_before - self._last_seq.get(symbol, sent_before), 0)
        self._last_seq[symbol] = last

    def _refuse(self, error: Exception, payload: bytes) -> None:
        self.counts["malformed"] += 1
        self.last_fault = f"{str(error)[:100]!r} in {payload[:100]!r}"


class TickEncoder:
    """Ticks to messages, numbered per symbol. A row that is both gives its quote first."""

    def __init__(self) -> None:
        self._seq: Counter[str] = Counter()

    def encode(self, ticks: Ticks) -> Iterator[Frames]:
        rows = zip(ticks.ts.tolist(), ticks.code.tolist(), ticks.values.tolist(), strict=True)
        for ts, code, (price, size, bid, ask) in rows:
            symbol = ticks.symbols[code]
            if sides := {name: value for name, value in (("bid", bid), ("ask", ask)) if value > 0}:
                yield self._message("quote", symbol, ts, sides)
            if price > 0:
                trade = {"price": price} if math.isnan(size) else {"price": price, "size": size}
                yield self._message("trade", symbol, ts, trade)

    def heartbeat(self, ts: int) -> Frames:
        return b"heartbeat/", msgspec.json.encode({"type": "heartbeat", "ts": ts, "seq": self._seq})

    def _message(self, kind: str, symbol: str, ts: int, values: dict[str, float]) -> Frames:
        self._seq[symbol] += 1
        message = {"type": kind, "symbol": symbol, "ts": ts, **values, "seq": self._seq[symbol]}
        return topic("tick", symbol), msgspec.json.encode(message)
