"""The messages of feeds that users already run. `docs/how-to/feeds.md` describes each."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from zerocast.adapters.feeds.decoding import (
    MALFORMED,
    Decoder,
    Row,
    checked_symbol,
    in_range,
    optional_number,
    refused_row,
)
from zerocast.stream.market.ticks import NO_SEQ, TICK
from zerocast.stream.market.times import SECOND, epoch_unit

FIELDS = ("ts", "symbol", "price", "size", "bid", "ask", "seq", "bid_size", "ask_size")
_NUMBER = re.compile(r"-?\d+(\.\d*)?")
_DWX = re.compile(r"(.+?)(?::\|:(.*)| ([-+.\deE]*(?:;[-+.\deE]+)*))", re.DOTALL)
_DWX_BAR_FIELDS = 8


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{value!r:.30} is not a number")
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{value!r:.30} is not finite")
    return number


def _json_in(payload: bytes) -> Any:
    """One frame may hold a topic, a space, and then the JSON."""
    if payload.lstrip()[:1] not in (b"{", b"[") and (match := re.search(rb"\s[{\[]", payload)):
        payload = payload[match.start() :]
    return msgspec.json.decode(payload)


def _object(content: Any) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise ValueError("not a JSON object")
    return content


class _Stamped(Decoder):
    def _stamp(self, value: Any) -> int:
        """ISO text, or an epoch number in any unit."""
        if isinstance(value, str):
            if not (match := _NUMBER.fullmatch(value)):
                return self._from_text(value)
            value = float(value) if match[1] else int(value)
        if not (unit := epoch_unit(_number(value))):
            raise ValueError(f"{value!r:.30} is not a time")
        # A float holds no more than microseconds.
        return in_range(
            value * unit if isinstance(value, int) else round(value * unit / 1000) * 1000
        )


class Cryptofeed(_Stamped):
    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]:
        message = _object(_json_in(payload))
        is_trade = {"side", "amount", "price"} <= message.keys() and "quantity" not in message
        is_private = not message.keys().isdisjoint({"status", "order_id", "fee"})
        if is_private or not (is_trade or {"bid", "ask"} <= message.keys()):
            checked_symbol(message.get("exchange", message.get("feed")))
            self.counts["other_messages"] += 1
            return ()
        exchange, pair = (
            message.get("exchange", message.get("feed")),
            message.get("symbol", message.get("pair")),
        )
        symbol = checked_symbol(f"{checked_symbol(exchange)}:{checked_symbol(pair)}")
        ts = self._stamp(message.get("timestamp") or message.get("receipt_timestamp"))
        names = ("price", "amount", "", "") if is_trade else ("", "", "bid", "ask")
        price, size, bid, ask = (_number(message.get(name)) for name in names)
        return [Row(ts, symbol, TICK, price, size, bid, ask)]


class DWX(Decoder):
    stamps_on_arrival = True
    hint_when_silent = " (DWX sends prices only after a TRACK_PRICES command)"

    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]:
        if (match := _DWX.fullmatch(payload[:10_000].decode())) is None:
            raise ValueError("not SYMBOL:|:bid;ask")
        fields = (match[2] or match[3] or "").split(";")
        if len(fields) == _DWX_BAR_FIELDS or fields == [""]:
            self.counts["other_messages"] += 1
            return ()
        bid, ask = map(_number, fields)
        return [Row(arrival, checked_symbol(match[1]), bid=bid, ask=ask)]


class MQL5(_Stamped):
    """Its stamps count from 1970 on the broker's clock."""

    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]:
        message = _object(msgspec.json.decode(payload))
        if message.get("status") == "DISCONNECTED":
            self.says_down = True
            return ()
        if message.get("timeframe") != "TICK":
            checked_symbol(message.get("status"))
            self.counts["other_messages"] += 1
            return ()
        if not isinstance(data := message.get("data"), list):
            raise ValueError("data must be [time, bid, ask]")
        local, bid, ask = self._stamp((data or [None])[0]), *map(_number, data[1:])
        offset = self._zone.utcoffset(
            datetime.fromtimestamp(local // SECOND, UTC).replace(tzinfo=None)
        )
        row = Row(
            local - int(offset.total_seconds() if offset else 0) * SECOND,
            checked_symbol(message.get("symbol")),
            bid=bid,
            ask=ask,
        )
        self.says_down = False
        return [row]


class Mapped(_Stamped):
    """Flat JSON objects, or arrays of them, whose keys the configuration names."""

    def __init__(self, zone: ZoneInfo, fields: Mapping[str, str], symbol: str | None) -> None:
        super().__init__(zone)
        # Many feeds number all symbols together, which would look like endless gaps.
        self._keys = {name: name for name in FIELDS if name != "seq"} | dict(fields)
        self._symbol, self._needs_stamp = symbol, "ts" in fields

    def _rows(self, payload: bytes, arrival: int) -> Iterable[Row]:
        content = _json_in(payload)
        items = content if isinstance(content, list) else [content]
        return self._each(items, lambda item: self._element(item, payload, arrival))

    def _element(self, item: Any, payload: bytes, arrival: int) -> list[Row]:
        refused = refused_row()
        try:
            message = _object(item)
            given = [message.get(self._keys.get(name, "")) for name in FIELDS]
            ts, symbol, *numbers, seq, bid_size, ask_size = given
            symbol = checked_symbol(
                self._symbol or (str(symbol) if type(symbol) is int else symbol)
            )
            if seq is not None and not 0 <= _number(seq) < 2**62:
                raise ValueError("seq must be a whole number from 0")
            seq = NO_SEQ if seq is None else int(seq)
            is_quote = numbers[0] is None and numbers[2:] != [None, None]
            refused = refused_row(symbol, seq=seq, is_quote=is_quote)
            price, size, bid, ask = map(_number, numbers)
            self.stamps_on_arrival = ts is None and not self._needs_stamp
            stamp = arrival if self.stamps_on_arrival else self._stamp(ts)
        except MALFORMED as error:
            self._refuse(error, payload)
            return [refused]
        sizes = optional_number(bid_size), optional_number(ask_size)
        return [Row(stamp, symbol, TICK, price, size, bid, ask, seq, *sizes)]
