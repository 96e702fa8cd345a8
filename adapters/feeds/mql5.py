"""The messages of MQL5-JSON-API for MetaTrader 5."""

from datetime import UTC, datetime, timedelta

import msgspec

from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.rows import TickRow, refused_row
from zerocast.adapters.feeds.values import (
    MALFORMED,
    read_number,
    read_object,
    read_stamp,
    read_symbol,
)
from zerocast.stream.market.times import SECOND


class Mql5Decoder(Decoder):
    """Reads quotes, and the expert's word that it has lost its broker."""

    def read(self, payload: bytes, arrival: int) -> list[TickRow]:
        message = read_object(msgspec.json.decode(payload))
        if message.get("status") == "DISCONNECTED":
            self.says_down = True
            return []
        if message.get("timeframe") != "TICK":
            if not isinstance(message.get("status"), str):
                raise ValueError("neither a tick nor a status")
            return self.pass_over()

        symbol = read_symbol(message.get("symbol"))
        try:
            row = self._quote(symbol, message.get("data"))
        except MALFORMED as error:
            self.count_malformed(error, payload)
            return [refused_row(symbol, is_quote=True)]
        self.says_down = False
        return [row]

    def _quote(self, symbol: str, data: object) -> TickRow:
        if not isinstance(data, list) or len(data) != 3:
            raise ValueError("data must be [time, bid, ask]")
        time, bid, ask = data
        ts = self._in_utc(read_stamp(time, self.zone))
        return TickRow(ts, symbol, bid=read_number(bid), ask=read_number(ask))

    def _in_utc(self, local: int) -> int:
        """The stamps count from 1970 on the broker's clock, and not in UTC."""
        reading = datetime.fromtimestamp(local // SECOND, UTC).replace(tzinfo=None)
        offset = self.zone.utcoffset(reading) or timedelta()
        return local - int(offset.total_seconds()) * SECOND
