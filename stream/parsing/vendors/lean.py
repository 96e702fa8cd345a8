"""QuantConnect Lean's data folder.

A file's path, such as `future/cme/minute/es/20240304_trade.zip`, gives the kind of security, the
market and the length of bars, and so the zone and the scale of prices. The name inside the archive
gives the contract.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Mask
from zerocast.stream.market.ticks import CLOSING_AUCTION, OPENING_AUCTION, VOLUME_ONLY
from zerocast.stream.market.times import DAY, HOUR, SECOND
from zerocast.stream.parsing.numbers import skim_numbers
from zerocast.stream.parsing.origin import FileName
from zerocast.stream.parsing.rows import TableRows
from zerocast.stream.parsing.tally import Unclear
from zerocast.stream.parsing.vendors.layout import FOREX, NEW_YORK, OHLCV, Glimpse, VendorLayout

_SCALE = 10_000
_SCALED = ("equity", "option", "indexoption")
_SECURITIES = (
    *_SCALED,
    "forex",
    "cfd",
    "crypto",
    "cryptofuture",
    "future",
    "futureoption",
    "index",
)
_BAR_LENGTHS = {"tick": 0, "second": SECOND, "minute": 60 * SECOND, "hour": HOUR, "daily": DAY}
_GLOBEX = "Sun-Thu 17:00-16:00 America/Chicago"


class _Market(NamedTuple):
    zone: str | None
    """That of the data, which is often not the exchange's."""
    session: str | None = None


# By the kind of security and the market. `*` stands for any.
_MARKETS = {
    ("*", "usa"): _Market(NEW_YORK, "XNYS"),
    ("*", "india"): _Market("Asia/Kolkata", "XBOM"),
    ("*", "eurex"): _Market("Europe/Berlin"),
    ("*", "hkfe"): _Market("Asia/Hong_Kong"),
    ("*", "krx"): _Market("Asia/Seoul"),
    ("*", "oanda"): _Market("UTC"),
    ("*", "interactivebrokers"): _Market("UTC"),
    **{("*", name): _Market("UTC", _GLOBEX) for name in ("cme", "cbot", "comex", "nymex")},
    **{("*", name): _Market("UTC") for name in ("cfe", "ice", "nyseliffe", "sgx")},
    ("forex", "oanda"): _Market("UTC", FOREX),
    ("forex", "interactivebrokers"): _Market("UTC", FOREX),
    ("forex", "fxcm"): _Market("Etc/GMT+5", FOREX),
    ("index", "usa"): _Market(None, "XNYS"),  # Each index has its own.
    ("index", "cboe"): _Market(NEW_YORK, "XNYS"),
    ("index", "ose"): _Market("Asia/Tokyo", "XTKS"),
    ("crypto", "*"): _Market("UTC", "24x7"),
    ("cryptofuture", "*"): _Market("UTC", "24x7"),
}
_OWN_ZONES = {
    **{("index", "usa", name): "America/Chicago" for name in ("spx", "ndx", "vix")},
    ("future", "ice", "dx"): NEW_YORK,
}

# The bits of an equity trade's condition, from Lean's `TradeConditionFlags`.
_OPENING_PRINT = 1 << 6
_CLOSING_PRINT = 1 << 7
_OFFICIAL_CLOSE_OR_OPEN = 1 << 24 | 1 << 26
_NOT_LAST = sum(1 << bit for bit in (1, 2, 3, 9, 14, 18, 20, 22, 25))
"""Cash, next day, seller's option, derivatively priced, out of sequence, contingent on an option,
average price, price variation and prior reference price."""

_INTRADAY_NAME = re.compile(
    r"\d{8}_(?P<ticker>.+?)_(?:(?P<resolution>tick|second|minute)_(?P<type>trade|quote)"
    r"|(?P<tick_type>trade|quote)_tick)(?:_(?P<terms>.+))?",
    re.IGNORECASE,
)
_TICKS_NAME = r"(?i:\d{8}_.+_(tick_(trade|quote)|(trade|quote)_tick)(_.+)?)"
_LONG_NAME = re.compile(r"(?P<ticker>.+?)(?:_(?:trade|quote)(?:_(?P<terms>.+))?)?", re.DOTALL)
_OPTION = re.compile(r"(?:american|european)_(call|put)_(\d+)_(\d{8})")
_SIBLINGS = ("map_files", "factor_files", "margins", "margin_interest", "universes", "shortable")
_SIBLINGS_OF_ROOT = ("market-hours", "symbol-properties")


class LeanFolder(NamedTuple):
    """What the folders of a file say."""

    security: str
    market: str
    resolution: str
    depth: int
    """The number of folders above the one of the security."""


def place_of(folders: tuple[str, ...]) -> LeanFolder | None:
    names = [name.lower() for name in folders]
    for depth in range(len(names) - 3, -1, -1):
        security, market, resolution = names[depth : depth + 3]
        if security in _SECURITIES and resolution in _BAR_LENGTHS:
            return LeanFolder(security, market, resolution, depth)
    return None


def sibling_of(file: FileName) -> str | None:
    """What a file holds, if it is one of those beside Lean's trades and quotes."""
    if re.fullmatch(r".+_openinterest(_.+)?", file.stem):
        return "open interest"
    folders = file.folders
    for security, kind in zip(folders, folders[2:], strict=False):
        if security in _SECURITIES and kind in (*_SIBLINGS, "fundamental"):
            return kind.replace("_", " ")
    return folders[-1] if folders and folders[-1] in _SIBLINGS_OF_ROOT else None


def ticker_of(file: FileName) -> str | None:
    """None if the file is not named or placed as Lean's are."""
    name = _parse_name(file)
    if name is None:
        return None
    place = place_of(file.folders)
    # A file of one day lies in the folder of its ticker, whatever it is called inside.
    folders = file.folders[place.depth + 3 :] if place else ()
    return (folders[0] if folders and name.re is _INTRADAY_NAME else name["ticker"]).upper()


def symbol_of(file: FileName) -> str | None:
    """The ticker and the terms of the contract, as in `ES_202403` or `AAPL_20240119_C_190`."""
    name = _parse_name(file)
    if name is None:
        return None
    terms = name["terms"] or ""
    if option := _OPTION.fullmatch(terms):
        terms = f"{option[3]}_{option[1][0]}_{int(option[2]) / _SCALE:.10g}"
    return "_".join(filter(None, (ticker_of(file), terms))).upper()


def is_named_as_ticks(file: FileName) -> bool:
    return bool(re.fullmatch(_TICKS_NAME, file.stem))


def tick_layout(file: FileName, width: int, *, zone_is_given: bool) -> VendorLayout:
    """That of a file which is named as ticks, and has so many columns."""
    name = _INTRADAY_NAME.fullmatch(file.stem)
    assert name is not None
    kind = (name["type"] or name["tick_type"]).lower()
    place = place_of(file.folders)
    if place is None and name["tick_type"] and not name["terms"] and width >= 6:
        place = LeanFolder("equity", "usa", "tick", 0)  # No other security has names in this order.
    order = _tick_order(kind, width)
    if place and place.security == "equity" and kind == "trade":
        order = order.replace("- - ", "- condition ")
    layout = VendorLayout(name=f"{kind}s", order=order, time_format="ms", clean=_clean_ticks)
    if place is not None:
        return _in_place(layout, file, place, zone_is_given=zone_is_given)
    is_forex = order == "ts bid ask"
    return replace(_out_of_place(layout), session=FOREX if is_forex else None)


def _tick_order(kind: str, width: int) -> str:
    if (kind, width) == ("quote", 3):
        return "ts bid ask"
    values = "ts price size" if kind == "trade" else "ts bid bid_size ask ask_size"
    # The venue and the condition follow, or neither, and last the flag of a suspicious row.
    endings = {0: "", 1: " suspicious", 3: " - - suspicious"}
    extra = width - len(values.split())
    if extra not in endings:
        raise Unclear(f"Lean has no {kind}s with {width} columns", "list their roles in --columns")
    return values + endings[extra]


def _clean_ticks(rows: TableRows) -> None:
    rows.leave_out(rows.where("suspicious", "1".__eq__), "suspicious")
    _clean_quotes(rows)
    if "condition" not in rows.cells:
        return

    def having(bits: int) -> Mask:
        return rows.where("condition", lambda text: _mask_of(text) & bits)

    rows.leave_out(having(_OFFICIAL_CLOSE_OR_OPEN), "official_reports")
    rows.mark(having(_NOT_LAST), VOLUME_ONLY)
    rows.mark(having(_OPENING_PRINT), OPENING_AUCTION)
    rows.mark(having(_CLOSING_PRINT), CLOSING_AUCTION)


def _mask_of(text: str) -> int:
    return int(text, 16) if re.fullmatch("[0-9a-fA-F]+", text) else 0


def _clean_quotes(rows: TableRows) -> None:
    """A row may hold one side, and has 0 for the other."""
    for side in rows.numbers.keys() & {"bid", "ask"}:
        rows.clear(rows.numbers[side] == 0, side, f"{side}_size")


def _clean_quote_bars(rows: TableRows) -> None:
    _clean_quotes(rows)
    rows.leave_out(np.isnan(rows.number("bid")) & np.isnan(rows.number("ask")), "empty_bars")


def _describe_ticks(layout: VendorLayout, glimpse: Glimpse) -> VendorLayout:
    assert glimpse.file is not None
    width = glimpse.sample.shape[1]
    return tick_layout(glimpse.file, width, zone_is_given=glimpse.zone_is_given)


def _describe_bars(layout: VendorLayout, glimpse: Glimpse) -> VendorLayout | None:
    file = glimpse.file
    assert file is not None
    if glimpse.sample.shape[1] > 7:
        order = "ts - - - bid bid_size - - - ask ask_size"
        layout = replace(layout, name="quote bars", order=order, clean=_clean_quote_bars)
    else:
        layout = replace(layout, name="bars", order=f"ts {OHLCV}")
    place = place_of(file.folders)
    if name := _INTRADAY_NAME.fullmatch(file.stem):
        length = _BAR_LENGTHS[name["resolution"].lower()]
    else:
        length = _BAR_LENGTHS[place.resolution] if place else 0
    layout = replace(layout, bar_length=length, bar_stamp="start")
    if place is not None:
        return _in_place(layout, file, place, zone_is_given=glimpse.zone_is_given)
    closes = skim_numbers(glimpse.sample[4])
    closes = closes[~np.isnan(closes)]
    look_scaled = ((closes % 1 == 0) & (closes >= 1_000)).all()
    if name and not look_scaled:
        return _out_of_place(layout)
    if not name and not (look_scaled and re.fullmatch("[a-z.]+", file.stem)):
        return None
    place = LeanFolder("equity", "usa", "", 0)
    return replace(_in_place(layout, file, place, zone_is_given=True), is_a_guess=True)


def _in_place(
    layout: VendorLayout, file: FileName, place: LeanFolder, *, zone_is_given: bool
) -> VendorLayout:
    keys = [(place.security, place.market), (place.security, "*"), ("*", place.market)]
    market = next((_MARKETS[key] for key in keys if key in _MARKETS), _Market(None))
    ticker = (ticker_of(file) or "").lower()
    zone = file.zone or _OWN_ZONES.get((place.security, place.market, ticker), market.zone)
    if zone is None and not zone_is_given and layout.bar_length != DAY:
        raise Unclear(
            f"the zone of Lean's {place.security}/{place.market} data for {ticker} is not known",
            "give it with --tz, or keep Lean's folder market-hours beside the data",
        )
    return replace(
        layout,
        name=f"Lean {place.security} {layout.name}",
        zone=zone,
        session=market.session,
        price_scale=_SCALE if place.security in _SCALED else 1,
    )


def _out_of_place(layout: VendorLayout) -> VendorLayout:
    caution = "Lean's folders, which give its zone and the scale of its prices, are missing"
    return replace(layout, name=f"Lean {layout.name}", zone="UTC", caution=caution)


def _parse_name(file: FileName) -> re.Match[str] | None:
    if name := _INTRADAY_NAME.fullmatch(file.stem):
        return name
    place = place_of(file.folders)
    is_long = place is not None and place.resolution in ("hour", "daily")
    return _LONG_NAME.fullmatch(file.stem) if is_long else None


_MILLISECONDS = r"\d{1,8}(\.\d*)?"
_VALUES = r"(,-?[\d.]*(?:[eE][+-]?\d+)?){4,10}"

LAYOUTS = (
    VendorLayout(
        name="Lean ticks",
        file_name=_TICKS_NAME,
        row=rf"{_MILLISECONDS},.*",
        refine=_describe_ticks,
    ),
    VendorLayout(
        name="Lean bars",
        file_name=r"\d{8}_.+_(second|minute)_(trade|quote)(_.+)?",
        row=_MILLISECONDS + _VALUES,
        refine=_describe_bars,
        time_format="ms",
    ),
    VendorLayout(
        name="Lean bars",
        file_name=".+",
        row=rf"\d{{8}} \d\d:00{_VALUES}",
        refine=_describe_bars,
    ),
)
