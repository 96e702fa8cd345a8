"""Vendors' layouts. Each says only what the usual names of columns do not."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zerocast.stream.parsing.block import Block
from zerocast.stream.parsing.names import PRICES, plain
from zerocast.stream.parsing.numbers import read_numbers

FOREX = "Sun-Thu 17:00-17:00 America/New_York"
_NEW_YORK = "America/New_York"


@dataclass(frozen=True)
class Vendor:
    name: str
    header: str = ""
    """Names that its header has. `a|b` stands for either, and `<a>` must have its brackets."""
    row: str = ""
    """For a file with no header, a pattern of its rows,"""
    file_name: str = ""
    order: str = ""
    """and the role of each column."""
    roles: dict[str, str] = field(default_factory=dict)
    """The names of each role's column, where they are not the usual ones."""
    zone: str | None = None
    session: str | None = None
    time_format: str | None = None
    bar_stamp: str | None = None
    price_scale: float = 1
    is_scaled: Callable[[np.ndarray], bool] = lambda prices: True
    is_plausible: Callable[[pd.DataFrame], bool] = lambda sample: True
    clean: Callable[[Block], None] = lambda block: None
    caution: str = ""
    """About its clock, unless the zone is given."""
    is_a_guess: bool = False


def _leave_out_corrected(block: Block) -> None:
    # 1 and 2 are good trades that were corrected in place. Higher codes are errors, cancelled
    # trades, and the records that cancel or correct them.
    block.leave_out(block.where("correction", lambda c: c.isdecimal() and int(c) > 2), "corrected")


def _clean_taq(block: Block) -> None:
    _leave_out_corrected(block)
    block.leave_out(block.where("condition", set("MQ9").intersection), "official_reports")
    not_firm = block.where("mode", _NOT_FIRM.__contains__) | block.where("cancel", "B".__eq__)
    if "venue" in block.cells and "price" not in block.cells:
        block.clear(not_firm, "bid", "ask")


_NOT_FIRM = {*["4", "7", "9", "11", "13", "14", "15", "19", "20", "27", "28"], *"CDGIJKLMNPQSUVXYZ"}


def _clean_polygon(block: Block) -> None:
    _leave_out_corrected(block)
    reports = block.where("condition", lambda c: {"15", "16", "38"} & {*re.findall(r"\d+", c)})
    block.leave_out(reports, "official_reports")


def _clean_databento(block: Block) -> None:
    for role in block.numbers.keys() & PRICES:
        block.clear(block.numbers[role] > 9e18, role)  # The largest int64 means undefined.
    if "action" in block.cells:
        is_trade = block.where("action", "T".__eq__)
        block.clear(~is_trade, "price", "size")
        if "bid" not in block.cells:
            block.leave_out(~is_trade, "other_events")


def _clean_metatrader(block: Block) -> None:
    if "flags" in block.cells and "price" in block.cells:
        # The bits 8 and 16 say that the last price or its volume is new.
        stale = block.where("flags", lambda flags: flags.isdecimal() and not int(flags) & 24)
        block.clear(stale, "price", "size")
        lacking = ~stale & np.isnan(block.number("price")) & (block.number("size") > 0)
        last = np.append(block.memory.get("price", np.nan), block.number("price"))
        last = pd.Series(last).ffill().to_numpy()
        block.memory["price"] = last[-1]
        block.numbers["price"] = np.where(lacking, last[1:], block.number("price"))


def _clean_lobster(block: Block) -> None:
    status, price = block.where("action", "7".__eq__), block.number("price")
    block.leave_out(status & (price == 0), "other_events")
    block.halts, block.resumes = status & (price < 0), status & (price > 0)
    block.clear(~block.where("action", {"4", "5", "6"}.__contains__), "price", "size")
    for side in ("bid", "ask"):
        block.clear(status | (np.abs(block.number(side)) >= 9_999_999_999), side)
    if "bid" not in block.cells:
        block.leave_out(np.isnan(block.number("price")) & ~status, "other_events")


def _column(sample: pd.DataFrame, place: int) -> np.ndarray:
    return pd.Series(read_numbers(sample[place], "point")[0]).ffill().bfill().to_numpy()


def _is_price_then_size(first: int) -> Callable[[pd.DataFrame], bool]:
    """And not a bid and an ask, or a size and a price."""

    def test(sample: pd.DataFrame) -> bool:
        price, size = (np.log(np.fmax(_column(sample, first + i), 1e-30)) for i in range(2))
        steadier = np.abs(np.diff(price)).sum() <= np.abs(np.diff(size)).sum()
        return bool(steadier and np.median(np.abs(size - price)) > 0.05)

    return test


def _is_price_then_book(first: int) -> Callable[[pd.DataFrame], bool]:
    """And not a bar: trades are mostly within the quotes, and the size is no fourth price."""

    def test(sample: pd.DataFrame) -> bool:
        price, bid, ask, size = (_column(sample, first + i) for i in range(4))
        is_size = np.abs(size - price) > 0.05 * price
        return bool(((bid <= price) & (price <= ask) & (ask < 1.1 * bid) & is_size).mean() > 0.6)

    return test


def _are_single_trades(sample: pd.DataFrame) -> bool:
    return (
        sample.shape[1] > 7 and bool(len(sample)) and bool((_column(sample, 7) == 1).mean() > 0.99)
    )


def _is_a_book(bid: int) -> Callable[[pd.DataFrame], bool]:
    def test(sample: pd.DataFrame) -> bool:
        bids, asks = _column(sample, bid), _column(sample, bid + 1)
        return bool(((asks >= bids) & (asks < 1.1 * bids)).mean() > 0.8)

    return test


def _are_bars(first: int) -> Callable[[pd.DataFrame], bool]:
    def test(sample: pd.DataFrame) -> bool:
        prices = np.array([_column(sample, first + i) for i in range(4)])
        return bool(((prices[1] == prices.max(0)) & (prices[2] == prices.min(0))).mean() > 0.95)

    return test


_N, _EPOCH, _FLAG = r"-?[\d.]+(?:[eE][+-]?\d+)?", r"\d{13}(?:\d{3})?", "(?i:true|false)"
_DATE, _CLOCK = r"(?:\d{8}|\d+[-/.]\w+[-/.]\d+)", r"\d\d?:[\d:.]+"
_STAMP = rf"{_DATE}[ T]{_CLOCK}[^,]*"
_OHLCV = "open high low close size"
_TAQ = {
    "suffix": "symsuffix",
    "venue": "ex exchange",
    "condition": "trscond cond salecondition",
    "correction": "trcorr corr tradecorrectionindicator",
    "mode": "qucond mode quotecondition",
    "cancel": "qucancel",
}
_DATABENTO = {
    "zone": "UTC",
    "price_scale": 1e9,
    "is_scaled": lambda prices: bool((prices % 1 == 0).all() and np.median(prices) >= 1e6),
    "clean": _clean_databento,
}
_IN_NEW_YORK = {"zone": _NEW_YORK, "session": "XNYS"}
_NINJA, _NINJA_TICK = {"zone": "UTC"}, r"\d{8} \d{6}( \d{7})?"
_LEAN_BARS = _IN_NEW_YORK | {"price_scale": 1e4, "time_format": "ms"}
_BROKERS_CLOCK = "MetaTrader stamps are on the broker's clock"


def _vendor(name: str, *shared: Mapping[str, Any], **own: Any) -> Vendor:
    return Vendor(name, **{k: v for each in (*shared, own) for k, v in each.items()})


VENDORS = (
    _vendor("TAQ trades", _IN_NEW_YORK, roles=_TAQ | {"venue": "", "mode": ""}, clean=_clean_taq,
            header="price|tradeprice trcorr|corr|trscond|tradecorrectionindicator"),
    _vendor("TAQ best quotes", _IN_NEW_YORK, header="symroot bestbid bestask",
            roles={"suffix": "symsuffix", "bid": "bestbid", "ask": "bestask"}),
    _vendor("TAQ quotes", _IN_NEW_YORK, roles=_TAQ | {"condition": ""}, clean=_clean_taq,
            header="bid|bidprice ofrsiz|asksiz|quotecondition ex|exchange"),
    _vendor("Databento", _DATABENTO, header="tsevent rtype action", roles={"action": "action"}),
    _vendor("Databento snapshots", _DATABENTO, header="tsrecv rtype bidpx00",
            roles={"ts": "tsrecv", "price": "", "size": ""}),
    _vendor("Databento bars", _DATABENTO, header="tsevent rtype open"),
    Vendor("Polygon trades", "ticker conditions correction siptimestamp", clean=_clean_polygon,
           roles={"condition": "conditions", "correction": "correction"}),
    Vendor("Alpaca trades", "timestamp exchange price size id conditions tape", clean=_clean_taq,
           roles={"condition": "conditions"}),
    # A row of one trade has the ask as its high, and the bid as its low.
    Vendor("Sierra Chart ticks", "date time open high low numberoftrades bidvolume askvolume",
           roles={"price": "last close", **dict.fromkeys(("open", "high", "low", "close"), "")},
           is_plausible=_are_single_trades),
    Vendor("Tardis", "exchange symbol timestamp localtimestamp", zone="UTC"),
    Vendor("freqtrade", "timestamp id type side price amount cost", roles={"type": ""}, zone="UTC"),
    Vendor("Binance trades", "price qty|quantity isbuyermaker", zone="UTC"),
    Vendor("Binance book ticker", "updateid bestbidprice transactiontime", zone="UTC"),
    Vendor("MetaTrader 5", "time bid ask last volume flags", roles={"flags": "flags"},
           clean=_clean_metatrader, caution=_BROKERS_CLOCK),
    Vendor("MetaTrader 5", "<date> <time> <bid> <ask>", caution=_BROKERS_CLOCK),
    Vendor("MetaTrader 5 bars", "date open tickvol vol spread", caution=_BROKERS_CLOCK),
    Vendor("Dukascopy", "gmttime|localtime ask bid askvolume bidvolume", time_format="day-first"),
    Vendor("Yahoo", "date open high low close adjclose volume"),
    _vendor("LOBSTER", _IN_NEW_YORK, file_name=r"(?P<symbol>.+?)_[\d-]{10}_\d+_\d+_message_\d+",
            order="ts action - size price - ask - bid", time_format="s", price_scale=1e4,
            clean=_clean_lobster),
    _vendor("Lean equity bars", _LEAN_BARS, row=r"\d+(,\d+){5}", order=f"ts {_OHLCV}",
            file_name=r"\d{8}_(?P<symbol>.+)_(minute|second)_trade"),
    _vendor("Lean equity quote bars", _LEAN_BARS, row=r"\d+(,\d*){5,10}",
            order="ts - - - bid - - - - ask", file_name=r"\d{8}_.+_(minute|second)_quote"),
    _vendor("Lean equity bars", _IN_NEW_YORK, row=r"\d{8} \d\d:00(,\d{4,}){4},\d+",
            order=f"ts {_OHLCV}", file_name="[a-z.]+", price_scale=1e4, is_a_guess=True),
    _vendor("NinjaTrader ticks", _NINJA, row=rf"{_NINJA_TICK}(,{_N}){{4}}", file_name=r".+\.Last",
            order="ts price bid ask size"),
    *(_vendor("NinjaTrader ticks", _NINJA, row=rf"{_NINJA_TICK}(,{_N}){{2}}",
              file_name=rf".+\.{kind}", order=f"ts {order}")
      for kind, order in (("Last", "price size"), ("Bid", "bid"), ("Ask", "ask"))),
    _vendor("NinjaTrader bars", _NINJA, row=rf"\d{{8}} \d{{6}}(,{_N}){{5}}", bar_stamp="end",
            file_name=r".+\.(Last|Bid|Ask)", order=f"ts {_OHLCV}"),
    Vendor("TrueFX", row=rf"\w{{3}}/\w{{3}},\d{{8}} [\d:.]+,{_N},{_N}", order="symbol ts bid ask",
           zone="UTC", session=FOREX, is_plausible=_is_a_book(2)),
    # The sign of these zones is reversed: it is five hours west, all year.
    Vendor("HistData", row=rf"\d{{8}} \d{{9}},{_N},{_N},0", order="ts bid ask", zone="Etc/GMT+5",
           session=FOREX, is_plausible=_is_a_book(1)),
    Vendor("HistData bars", row=rf"\d{{8}} \d{{6}}(,{_N}){{4}},0", order=f"ts {_OHLCV}",
           zone="Etc/GMT+5", session=FOREX, is_plausible=_are_bars(1)),
    Vendor("Binance aggTrades", row=rf"\d+,{_N},{_N},\d+,\d+,{_EPOCH}(,{_FLAG}){{1,2}}",
           order="- price size - - ts"),
    Vendor("Binance trades", row=rf"\d+(,{_N}){{3}},{_EPOCH}(,{_FLAG}){{1,2}}",
           order="- price size - ts"),
    Vendor("Binance klines", row=rf"{_EPOCH}(,{_N}){{5}},{_EPOCH}(,{_N}){{5}}",
           order=f"ts {_OHLCV}"),
    Vendor("Kraken or bitcoincharts", row=rf"1\d{{9}}(\.\d+)?,{_N},{_N}", order="ts price size",
           is_plausible=_is_price_then_size(1)),
    Vendor("trades", row=rf"{_DATE},{_CLOCK},{_N},{_N}", order="date ts price size",
           is_plausible=_is_price_then_size(2), is_a_guess=True),
    Vendor("trades", row=rf"(?:{_STAMP}|{_EPOCH}),{_N},{_N}", order="ts price size",
           is_plausible=_is_price_then_size(1), is_a_guess=True),
    Vendor("trades", row=rf"{_DATE},[012]?\d,[0-5]?\d,[0-5]?\d(\.\d+)?,{_N},\d+",
           order="date hour minute second price size", is_plausible=_is_price_then_size(4),
           is_a_guess=True),
    Vendor("trades and quotes", row=rf"{_DATE},{_CLOCK}(,{_N}){{3}},\d+",
           order="date ts price bid ask size", is_plausible=_is_price_then_book(2),
           is_a_guess=True),
    Vendor("bars", row=rf"[\d./-]+,\d\d?:[\d:]+(,{_N}){{5}}", order=f"date ts {_OHLCV}",
           is_plausible=_are_bars(2), is_a_guess=True),
    Vendor("bars", row=rf"\d[^,]{{7,}}(,{_N}){{5}}(,\d+)?", order=f"ts {_OHLCV}",
           is_plausible=_are_bars(1), is_a_guess=True),
)  # fmt: skip
TABLE = Vendor("table")


def recognise(header: Sequence[str] | None, sample: pd.DataFrame, file_name: str) -> Vendor:
    names = {form for name in header or () for form in (plain(name), name.strip().lower())}
    # A semicolon-separated copy may have decimal commas.
    cells = sample.iloc[:20].astype("string").fillna("") if header is None else pd.DataFrame()
    rows = [",".join(c.strip().replace(",", ".") for c in row) for row in cells.to_numpy(object)]
    rows = [row.rstrip(",") for row in rows]
    for vendor in VENDORS:
        if vendor.header:
            is_named = all(names & set(either.split("|")) for either in vendor.header.split())
            if is_named and vendor.is_plausible(sample):
                return vendor
        elif rows and re.fullmatch(vendor.file_name or ".*", file_name, re.DOTALL):
            fitting = sum(bool(re.fullmatch(vendor.row or ".*", row)) for row in rows)
            numbers = (
                sample.iloc[:500].replace(",", ".", regex=True) if 2 * fitting > len(rows) else None
            )
            if numbers is not None and vendor.is_plausible(numbers):
                return vendor
    return TABLE
