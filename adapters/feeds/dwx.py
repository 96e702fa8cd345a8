"""The messages of the DWX connector for MetaTrader 4, such as `EURUSD:|:1.1212;1.1217`."""

import re

from zerocast.adapters.feeds.decoding import Decoder
from zerocast.adapters.feeds.rows import TickRow, refused_row
from zerocast.adapters.feeds.values import MALFORMED, read_number, read_symbol

_MESSAGE = re.compile(
    r"""(?P<symbol>.+?)
        (?: :\|: (?P<fields>.*)
          # Older versions put a space, which a symbol may hold too. So only numbers may follow.
          | [ ] (?P<numbers>[-+.\deE]* (?:;[-+.\deE]+)*)
        )""",
    re.DOTALL | re.VERBOSE,
)
_LONGEST_MESSAGE = 10_000
_FIELDS_OF_A_BAR = 8


class DwxDecoder(Decoder):
    """Reads quotes, which have no stamp and no sizes."""

    stamps_on_arrival = True
    hint_when_silent = "DWX sends prices only after a TRACK_PRICES command"

    def read(self, payload: bytes, arrival: int) -> list[TickRow]:
        message = _MESSAGE.fullmatch(payload[:_LONGEST_MESSAGE].decode())
        if message is None:
            raise ValueError("not SYMBOL:|:bid;ask")
        fields = (message["fields"] or message["numbers"] or "").split(";")
        if len(fields) == _FIELDS_OF_A_BAR or fields == [""]:
            return self.pass_over()

        symbol = read_symbol(message["symbol"])
        try:
            bid, ask = map(read_number, fields)
        except MALFORMED as error:
            self.count_malformed(error, payload)
            return [refused_row(symbol, arrival, is_quote=True)]
        return [TickRow(arrival, symbol, bid=bid, ask=ask)]
