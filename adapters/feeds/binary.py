"""Ticks in binary form: one MessagePack map, with the raw bytes of an array for each column."""

from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from zerocast.adapters.feeds.values import LARGEST_SEQ, read_symbol
from zerocast.stream.market.ticks import NO_SEQ, SMALLEST_EPOCH, TICK, VALUES, Ticks
from zerocast.stream.market.times import LATEST

_MOST_TICKS = 100_000
_STARTS_OF_A_MAP = frozenset(bytes([byte]) for byte in (*range(0x80, 0x90), 0xDE, 0xDF))


class _Columns(msgspec.Struct):
    symbols: Annotated[list[str], msgspec.Meta(max_length=_MOST_TICKS)]
    ts: bytes
    symbol: bytes | None = None
    seq: bytes | None = None
    price: bytes | None = None
    size: bytes | None = None
    bid: bytes | None = None
    ask: bytes | None = None
    bid_size: bytes | None = None
    ask_size: bytes | None = None


_DECODER = msgspec.msgpack.Decoder(_Columns)


def is_columns(payload: bytes) -> bool:
    """No JSON begins as a MessagePack map does."""
    return payload[:1] in _STARTS_OF_A_MAP


def read_columns(payload: bytes) -> Ticks:
    """The ticks of one message. The engine judges their values, as it does those of JSON.

    Raises:
        ValueError: The message is malformed.
    """
    message = _DECODER.decode(payload)
    ts = np.frombuffer(message.ts, "<i8").astype(np.int64)
    if len(ts) > _MOST_TICKS:
        raise ValueError(f"a message may hold {_MOST_TICKS:,} ticks at most")

    def column(name: str, kind: str, absent: float) -> NDArray[Any]:
        raw = getattr(message, name)
        values = np.full(len(ts), absent, kind) if raw is None else np.frombuffer(raw, kind)
        if len(values) != len(ts):
            raise ValueError(f"{name} has {len(values)} values, and ts has {len(ts)}")
        return values

    symbols = tuple(map(read_symbol, message.symbols))
    if len(set(symbols)) < len(symbols):
        raise ValueError("symbols must differ")
    if message.symbol is None and len(symbols) != 1:
        raise ValueError("without the column symbol, symbols must have one name")
    code = column("symbol", "<i4", 0).astype(np.int64)
    seq = column("seq", "<i8", NO_SEQ).astype(np.int64)
    if ((code < 0) | (code >= len(symbols))).any():
        raise ValueError("symbol must hold places in symbols")
    if ((ts < SMALLEST_EPOCH) | (ts >= LATEST)).any():
        raise ValueError("ts must be in epoch nanoseconds")
    if ((seq < NO_SEQ) | (seq > LARGEST_SEQ)).any():
        raise ValueError("a seq is out of range")
    values = np.column_stack([column(name, "<f8", np.nan) for name in VALUES])
    return Ticks(ts, code, symbols, values, np.full(len(ts), TICK, np.int8), seq)
