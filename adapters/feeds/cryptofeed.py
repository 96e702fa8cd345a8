"""The messages of cryptofeed's ZeroMQ backends: a topic, a space and a JSON object."""

from collections.abc import Mapping

from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.rows import TickRow, refused_row
from zerocast.adapters.feeds.values import (
    MALFORMED,
    optional_number,
    read_json,
    read_number,
    read_object,
    read_stamp,
    read_symbol,
)
from zerocast.stream.market.times import NO_TIME

_KEYS_OF_A_TRADE = {"side", "amount", "price"}
_KEYS_OF_A_TICKER = {"bid", "ask"}
_KEYS_OF_AN_L1_BOOK = {"bid_price", "ask_price"}
_KEYS_OF_AN_ACCOUNT = {"status", "order_id", "fee"}
"""The user's own orders and fills look like trades, but are not the market's."""


class CryptofeedDecoder(Decoder):
    """Reads trades, tickers and top-of-book updates. A symbol is `EXCHANGE:SYMBOL`."""

    def read(self, payload: bytes, arrival: int) -> list[TickRow]:
        message = read_object(read_json(payload))
        # Before cryptofeed 2.0, the exchange was the feed and the symbol was the pair.
        exchange = read_symbol(message.get("exchange", message.get("feed")))
        keys = message.keys()
        is_trade = keys >= _KEYS_OF_A_TRADE and "quantity" not in keys
        is_quote = keys >= _KEYS_OF_A_TICKER or keys >= _KEYS_OF_AN_L1_BOOK
        if keys & _KEYS_OF_AN_ACCOUNT or not (is_trade or is_quote):
            return self.pass_over()

        pair = read_symbol(message.get("symbol", message.get("pair")))
        symbol = read_symbol(f"{exchange}:{pair}")
        ts = NO_TIME
        try:
            ts = read_stamp(message.get("timestamp") or message.get("receipt_timestamp"), self.zone)
            return [_trade(ts, symbol, message) if is_trade else _quote(ts, symbol, message)]
        except MALFORMED as error:
            self.count_malformed(error, payload)
            return [refused_row(symbol, ts, is_quote=not is_trade)]


def _trade(ts: int, symbol: str, message: Mapping[str, object]) -> TickRow:
    price = read_number(message["price"])
    return TickRow(ts, symbol, price=price, size=read_number(message["amount"]))


def _quote(ts: int, symbol: str, message: Mapping[str, object]) -> TickRow:
    return TickRow(
        ts,
        symbol,
        bid=read_number(message.get("bid", message.get("bid_price"))),
        ask=read_number(message.get("ask", message.get("ask_price"))),
        bid_size=optional_number(message.get("bid_size")),
        ask_size=optional_number(message.get("ask_size")),
    )
