"""Messages: a topic, and UTF-8 JSON. `docs/reference/messages.md` is their reference."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from urllib.parse import quote

import msgspec

from zerocast.stream.market.ticks import Ticks

VERSION = 1
Frames = tuple[bytes, bytes]


@lru_cache(maxsize=1 << 18)
def topic(kind: str, symbol: str) -> bytes:
    """The closing slash keeps a subscription to IBM from matching IBMX."""
    return f"{kind}/{quote(symbol, safe='')}/".encode()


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
