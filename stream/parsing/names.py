"""The usual names of columns, and the role that each stands for."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache

from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.stream.parsing.options import Unclear

Columns = dict[str, int]
"""The place of each role's column."""

# Within a role, an earlier name is preferred.
_USUAL = {
    "ts": "ts timestamp datetime tsevent exchangetimestamp exchangetime transacttime "
    "transactiontime tradetime timemsc time timem dt eventtime siptimestamp participanttimestamp "
    "quotetime ticktime execdate executedat opentime starttime start bartime timeperiodstart "
    "windowstart timeexchange gmttime utctime timeutc localtime unix unixtime unixtimestamp epoch "
    "dateandtime times timeofday closetime endtime end "
    "zeit uhrzeit zeitstempel heure hora 时间 時刻",
    "date": "date tradedate tradingdate tradingday dtyyyymmdd yyyymmdd datum fecha data 日期 日付",
    "year": "year yyyy yr",
    "month": "month mon",
    "day": "day dd",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min",
    "second": "second seconds sec secs ss",
    "millisecond": "millisecond milliseconds millis millisec updatemillisec msec ms",
    "microsecond": "microsecond microseconds micros usec",
    "nanosecond": "nanosecond nanoseconds nanos nsec",
    "half": "ampm meridiem",
    "zone": "timezone tz gmtoffset utcoffset",
    "symbol": "symbol sym ticker symroot tickersymbol symbolid ric instrument pair currencypair "
    "security stock contract productid instrumentname instrumentid secid "
    "mnemonic isin tscode permno stockcode stockid securitycode securityid instid "
    "股票代码 证券代码 代码",
    "price": "price tradeprice tradepx transactionprice px prc lastprice lastpx pxlast last "
    "ltp execprice trade preis kurs prix precio preco prezzo 价格 成交价",
    "size": "size tradesize sz quantity qty tradeqty tradequantity tradevolume lastsize lastqty "
    "lastvolume ltq shares volumereal realvolume volume vol basevolume pxvolume tradedvolume "
    "numshares baseamount amount totalvolume sharestraded wolumen "
    "volumen menge stück umsatzstück quantité cantidad 成交量 出来高",
    "bid": "bid bidprice bidpx bestbid bestbidprice bidpx00 bidprice1 bid1 bids0price nbb bidclose "
    "closebid pxbid pricebid geld geldkurs",
    "ask": "ask askprice askpx bestask bestaskprice askpx00 askprice1 ask1 asks0price offer ofr "
    "offerprice bestoffer bestofferprice bestofr nbo askclose closeask pxask priceask "
    "brief briefkurs",
    "open": "open openprice openingprice priceopen pxopen startprice first o eröffnung erster "
    "otwarcie 开盘价 开盘 始値",
    "high": "high highprice pricehigh pxhigh maxprice h hoch najwyzszy 最高价 最高 高値",
    "low": "low lowprice pricelow pxlow minprice l tief najnizszy 最低价 最低 安値",
    "close": "close closeprice closingprice closelast priceclose endprice c schluss "
    "schlusskurs zamkniecie 收盘价 收盘 終値",
    "adjusted": "adjclose adjustedclose adjusted",
    "type": "type typ ticktype eventtype event kind recordtype msgtype messagetype updatetype "
    "rowtype entrytype action side",
}
NAMES = {role: tuple(names.split()) for role, names in _USUAL.items()}
_KNOWN = {name for names in NAMES.values() for name in names}
CLOCK_PARTS = ("hour", "minute", "second", "millisecond", "microsecond", "nanosecond")
TIMES = ("ts", "date", "year", "month", "day", *CLOCK_PARTS, "half", "zone")
PRICES = ("price", "bid", "ask", "open", "high", "low", "close", "adjusted")
NUMBERS = (*PRICES, "size")
QUOTES_OF_BARS = ("bidclose", "closebid")
ENDS = ("closetime", "endtime", "end")

# A longer name, such as AAPL.Open or price_usd, counts if it has one of these words
_WORDS = {
    "ts": "timestamp datetime time ts",
    "date": "date",
    "symbol": "symbol ticker",
    "size": "size volume quantity qty vol",
    "bid": "bid",
    "ask": "ask offer",
    "price": "price",
    **{role: role for role in ("open", "high", "low", "close")},
}
# and none of these, nor a word of another role.
_MISLEADING = (
    "adj adjusted avg average mean prev previous change chg pct cum cumulative total acc count "
    "num id sz amount interest strike limit settle settlement expiry expiration maturity buy sell "
    "taker quote implied tick lot delta diff log return exchange ex cond"
)
_UNIT = re.compile(r"(?<=.)[(\[][^\d)\]][^)\]]*[)\]]")


@lru_cache(maxsize=4096, typed=True)
def plain(name: Hashable) -> str:
    """Without case, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", str(name)).lower())


def unit_of(name: str | None) -> str | None:
    """Of a time whose column is named for it."""
    units = dict(zip(CLOCK_PARTS[2:], ("s", "ms", "us", "ns"), strict=True))
    return next((unit for role, unit in units.items() if plain(name) in NAMES[role]), None)


def words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def count_known(cells: Sequence[str]) -> int:
    """Single letters do not count, as they are also the codes of exchanges."""
    return len({name for cell in cells if len(name := plain(cell)) > 1 and name in _KNOWN})


@lru_cache(maxsize=64)
def usual_columns(header: tuple[str, ...]) -> tuple[Columns, Columns]:
    """The columns that have a usual name, and those whose longer name only suggests a role."""
    names, found = [plain(name) for name in header], {}
    for role, usual in NAMES.items():
        if name := next((name for name in usual if name in names), None):
            found[role] = names.index(name)
    if "price" not in found and "type" in found and "value" in names:
        found["price"] = names.index("value")
    # Single letters, as JSON feeds have them, mean something only together.
    if "close" in found and names[found["close"]] == "c" and "p" in header:
        del found["close"]
    short = {"size": "v"} if "close" in found else {"price": "p", "bid": "bp", "ask": "ap"}
    if "p" in header and "price" not in found and len(sizes := {"s", "q"} & {*header}) == 1:
        short["size"] = sizes.pop()
    suggested = {
        role: header.index(name)
        for role, name in short.items()
        if name in header and role not in found
    }
    free = {i: words(name) for i, name in enumerate(header) if i not in found.values()}
    for role, own in _WORDS.items():
        others = {w for other, text in _WORDS.items() if other != role for w in text.split()}
        others -= {"ts": {"date"}, "size": set()}.get(role, {"price"})
        others |= {*_MISLEADING.split()}
        fitting = [i for i, has in free.items() if has & {*own.split()} and not has & others]
        if role not in found and len(fitting) == 1:
            suggested[role] = fitting[0]
    if "ts" in found:
        suggested.pop("date", None)
    return found, suggested


def stated_columns(text: str, header: Sequence[str]) -> tuple[dict[str, int | None], bool]:
    """Read `ts,price,_,size` or `price=Last,size=4`. Also says whether it lists all columns."""
    entries, stated = [entry.strip() for entry in text.split(",")], dict[str, int | None]()
    is_list = not any("=" in entry for entry in entries)
    if is_list and len(entries) > len(header):
        raise InputError(f"--columns lists {len(entries)} columns, and there are {len(header)}")
    names = [name.strip().lower() for name in header]
    for place, entry in enumerate(entries):
        role, _, name = (part.strip().lower() for part in entry.partition("="))
        if is_list and role in ("", "-", "_"):
            continue
        if (known := next((r for r, usual in NAMES.items() if plain(role) in usual), "")) == "":
            raise InputError(f"--columns: no role {role!r}; {suggest(role, NAMES)}")
        if known in stated:
            raise InputError(f"--columns gives {known} twice")
        if is_list or name == "-":
            stated[known] = place if is_list else None
        elif (exact := entry.partition("=")[2].strip()) in header:
            stated[known] = header.index(exact)
        elif name in names:
            stated[known] = names.index(name)
        elif name.isdecimal() and 0 < int(name) <= len(header):
            stated[known] = int(name) - 1
        else:
            raise InputError(f"--columns: no column {name!r}; {suggest(name, names[:30])}")
    return stated, is_list


def require_single(columns: Columns, header: Sequence[str]) -> None:
    names = [plain(name) for name in header]
    for role, place in columns.items():
        alike = header.count(header[place]) if len(names[place]) == 1 else names.count(names[place])
        if names[place] and alike > 1:
            raise Unclear(
                f"two columns are named {names[place]}",
                f"choose by number, as in --columns {role}={place + 1}; symbols side by side need "
                "a file each, or rows with a column of symbols",
            )
