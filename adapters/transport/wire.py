"""Messages: a topic, and UTF-8 JSON. `docs/reference/messages.md` is their reference."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from urllib.parse import quote

import msgspec

from zerocast.stream.market.ticks import (
    ADJUSTMENT,
    CANCEL,
    CLOSING_AUCTION,
    NO_TRADE,
    OPENING_AUCTION,
    REFUSED,
    VOLUME_ONLY,
    Ticks,
)

VERSION = 1
Frames = tuple[bytes, bytes]
_KEYS_OF_A_TRADE: dict[int, dict[str, Any]] = {
    VOLUME_ONLY: {"sets_price": False},
    OPENING_AUCTION: {"auction": "open"},
    CLOSING_AUCTION: {"auction": "close"},
}


@lru_cache(maxsize=1 << 18)
def topic(kind: str, symbol: str) -> bytes:
    """The closing slash keeps a subscription to IBM from matching IBMX."""
    return f"{kind}/{quote(symbol, safe='')}/".encode()


class TickEncoder:
    """Ticks to messages, numbered per symbol. A row that is both gives its quote first."""

    def __init__(self) -> None:
        self._seq: Counter[str] = Counter()

    def encode(self, ticks: Ticks) -> Iterator[Frames]:
        columns = (ticks.ts, ticks.code, ticks.kind, ticks.values)
        for ts, code, kind, values in zip(*(column.tolist() for column in columns), strict=True):
            price, size, bid, ask, bid_size, ask_size = values
            symbol = ticks.symbols[code]
            quote = _known(bid=bid, ask=ask)
            if kind == REFUSED:
                # In this form it is refused again, and so casts doubt on the same bar.
                if math.isnan(price) and min(quote.values(), default=0) < 0:
                    yield self._message("quote", symbol, ts, quote)
                else:
                    yield self._message("trade", symbol, ts, {})
                continue
            if quote and not (bid == ask == 0 and not math.isnan(price)):
                quote |= _known(bid_size=bid_size, ask_size=ask_size)
                yield self._message("quote", symbol, ts, quote)
            if kind == NO_TRADE:
                yield self._message("no_trade", symbol, ts, _known(price=price))
            elif kind == ADJUSTMENT:
                yield self._message("adjustment", symbol, ts, {"factor": price})
            elif not math.isnan(price):
                trade = _known(price=price, size=size) | _KEYS_OF_A_TRADE.get(kind, {})
                yield self._message("cancel" if kind == CANCEL else "trade", symbol, ts, trade)

    def heartbeat(self, ts: int) -> Frames:
        return b"heartbeat/", msgspec.json.encode({"type": "heartbeat", "ts": ts, "seq": self._seq})

    def _message(self, kind: str, symbol: str, ts: int, values: dict[str, Any]) -> Frames:
        self._seq[symbol] += 1
        message = {"type": kind, "symbol": symbol, "ts": ts, **values, "seq": self._seq[symbol]}
        return topic("tick", symbol), msgspec.json.encode(message)


def _known(**values: float) -> dict[str, Any]:
    return {name: value for name, value in values.items() if not math.isnan(value)}
