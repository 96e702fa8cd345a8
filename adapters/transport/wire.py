"""Messages: a topic, and UTF-8 JSON. `docs/reference/messages.md` is their reference."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from urllib.parse import quote

import msgspec

from zerocast.stream.market.ticks import (
    ADJUSTMENT,
    CANCEL,
    CLOSING_AUCTION,
    HALT,
    NO_TRADE,
    OPENING_AUCTION,
    REFUSED,
    RESUME,
    VOLUME_ONLY,
    Ticks,
)

VERSION = 1
Frames = tuple[bytes, bytes]
"""A topic and a payload."""

_Keys = dict[str, object]
_MARKS_OF_A_TRADE: dict[int, _Keys] = {
    VOLUME_ONLY: {"sets_price": False},
    OPENING_AUCTION: {"auction": "open"},
    CLOSING_AUCTION: {"auction": "close"},
}


@lru_cache(maxsize=1 << 18)
def topic(kind: str, *names: str) -> bytes:
    """The first frame of a message. Its closing slash keeps IBM from matching IBMX.

    >>> topic("forecast", "EUR/USD")
    b'forecast/EUR%2FUSD/'
    """
    return "".join(f"{quote(part, safe='')}/" for part in (kind, *names)).encode()


class TickEncoder:
    """Turns ticks into messages, which it numbers for each symbol."""

    def __init__(self) -> None:
        self._seq: Counter[str] = Counter()

    def encode(self, ticks: Ticks) -> Iterator[Frames]:
        """The messages of rows that have a symbol. A row that is both gives its quote first."""
        columns = (ticks.ts, ticks.code, ticks.kind, ticks.values)
        for ts, code, kind, values in zip(*(column.tolist() for column in columns), strict=True):
            symbol = ticks.symbols[code]
            for type_, keys in _contents(kind, values):
                self._seq[symbol] += 1
                head = {"type": type_, "symbol": symbol, "ts": ts}
                payload = msgspec.json.encode(head | keys | {"seq": self._seq[symbol]})
                yield topic("tick", symbol), payload

    def heartbeat(self, ts: int) -> Frames:
        """A heartbeat with each symbol's last number."""
        return b"heartbeat/", msgspec.json.encode({"type": "heartbeat", "ts": ts, "seq": self._seq})


def _contents(kind: int, values: Sequence[float]) -> Iterator[tuple[str, _Keys]]:
    """The type and the keys of each message that one row gives."""
    price, size, bid, ask, bid_size, ask_size = values
    has_price = not math.isnan(price)
    sides = _known(bid=bid, ask=ask)
    if kind == REFUSED:
        # In these forms it is refused again, and so casts doubt on the same bar.
        if bid < 0 or ask < 0:
            yield "quote", sides  # It also shows that the old quote is gone.
        elif sides and not has_price:
            yield "quote", {"bid": "refused"}
        if has_price or not sides:
            yield "trade", {}
        return

    # Beside a trade, two zeros say that the quote is unknown, and not that the book is empty.
    if sides and not (has_price and bid == ask == 0):
        yield "quote", sides | _known(bid_size=bid_size, ask_size=ask_size)
    if kind in (HALT, RESUME):
        yield "status", {"halted": kind == HALT}
    elif kind == NO_TRADE:
        yield "no_trade", _known(price=price)
    elif kind == ADJUSTMENT:
        yield "adjustment", {"factor": price}
    elif kind == CANCEL:
        yield "cancel", _known(price=price, size=size)
    elif has_price:
        yield "trade", _known(price=price, size=size) | _MARKS_OF_A_TRADE.get(kind, {})


def _known(**values: float) -> _Keys:
    return {name: value for name, value in values.items() if not math.isnan(value)}
