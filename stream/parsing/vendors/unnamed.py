"""Tables with no header that are no known vendor's. They are read by their look, with a warning."""

from zerocast.stream.parsing.vendors import looks
from zerocast.stream.parsing.vendors.layout import EPOCH_MS_OR_US, NUMBER, OHLCV, VendorLayout

_DATE = r"(?:\d{8}|\d+[-/.]\w+[-/.]\d+)"
_CLOCK = r"\d\d?:[\d:.]+"
_STAMP = rf"{_DATE}[ T]{_CLOCK}[^,]*"
_ANY_TIME = r"\d[^,]{7,}"


def _guess(name: str, row: str, order: str, look: looks.Look) -> VendorLayout:
    return VendorLayout(name=name, row=row, order=order, is_plausible=look, is_a_guess=True)


def _bars(row: str, order: str) -> VendorLayout:
    return _guess("bars", row, order, looks.bars(order))


LAYOUTS = (
    _guess(
        "trades",
        rf"{_DATE},{_CLOCK},{NUMBER},{NUMBER}",
        "date ts price size",
        looks.price_then_size(2),
    ),
    _guess(
        "trades",
        rf"(?:{_STAMP}|{EPOCH_MS_OR_US}),{NUMBER},{NUMBER}",
        "ts price size",
        looks.price_then_size(1),
    ),
    # FirstRate Data adds the venue, and conditions by numbers of its own.
    _guess(
        "trades",
        rf"{_STAMP},{NUMBER},{NUMBER},\w{{1,5}}(,[^,]*)?",
        "ts price size",
        looks.price_then_size(1),
    ),
    _guess(
        "trades",
        rf"{_DATE},[012]?\d,[0-5]?\d,[0-5]?\d(\.\d+)?,{NUMBER},\d+",
        "date hour minute second price size",
        looks.price_then_size(4),
    ),
    _guess(
        "trades and quotes",
        rf"{_DATE},{_CLOCK}(,{NUMBER}){{3}},\d+",
        "date ts price bid ask size",
        looks.price_then_book(2),
    ),
    _bars(rf"[\d./-]+,\d\d?:[\d:]+(,{NUMBER}){{5}}", f"date ts {OHLCV}"),
    _bars(rf"{_ANY_TIME}(,{NUMBER}){{5,8}}", f"ts {OHLCV}"),
    # The orders of Coinbase, and of KuCoin and Bitfinex.
    _bars(rf"\d{{10}}(,{NUMBER}){{5}}", "ts low high open close size"),
    _bars(rf"\d{{10,13}}(,{NUMBER}){{5,6}}", "ts open close high low size"),
)
