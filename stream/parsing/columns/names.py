"""The usual names of columns, and the role that each stands for."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache

Columns = dict[str, int]
"""The place of each role's column."""

# Within a role, an earlier name is preferred.
_USUAL = {
    "ts": "ts timestamp datetime tsevent exchangetimestamp exchangetime transacttime "
    "transactiontime tradetime timemsc time timem dt eventtime siptimestamp participanttimestamp "
    "quotetime ticktime execdate executedat opentime starttime start bartime timeperiodstart "
    "windowstart timeexchange gmttime utctime timeutc localtime unix unixtime unixtimestamp epoch "
    "dateandtime times timeofday updatetime closetime endtime end "
    "zeit uhrzeit zeitstempel heure hora 时间 成交时间 最后修改时间 時刻",
    "date": "date actionday tradedate tradingdate tradingday traddt dtyyyymmdd yyyymmdd datum "
    "fecha data 日期 交易日期 业务日期 交易日 日付",
    "year": "year yyyy yr",
    "month": "month mon",
    "day": "day dd",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min",
    "second": "second seconds sec secs ss",
    "millisecond": "millisecond milliseconds millis millisec updatemillisec msec ms 最后修改毫秒",
    "microsecond": "microsecond microseconds micros usec",
    "nanosecond": "nanosecond nanoseconds nanos nsec",
    "half": "ampm meridiem",
    "zone": "timezone tz gmtoffset utcoffset",
    "symbol": "symbol sym ticker symroot tickersymbol symbolid ric instrument pair currencypair "
    "security stock contract productid instrumentname instrumentid secid "
    "mnemonic isin tscode permno stockcode stockid securitycode securityid instid "
    "tradingsymbol tckrsymb instrumenttoken 股票代码 证券代码 合约代码 代码",
    "price": "price tradeprice tradepx transactionprice px prc lastprice lastpx pxlast last "
    "ltp lasttradedprice execprice trade preis kurs prix precio preco prezzo "
    "价格 成交价 成交价格 最新价 最新 现价",
    "size": "size tradesize sz quantity qty tradeqty tradequantity tradevolume lastsize lastqty "
    "lastvolume ltq lasttradedquantity lastquantity shares volumereal realvolume periodvolume "
    "volume vol basevolume volumefrom pxvolume tradedvolume tottrdqty ttltrdqnty ttltradgvol "
    "totaltradedquantity "
    "numshares baseamount 现量 现手 成交量 成交数量 amount sharestraded wolumen "
    "volumen menge stück umsatzstück quantité cantidad 数量 出来高",
    "total": "totalvolume cumvolume cumvol cumulativevolume accvolume accvol dayvolume "
    "volumetraded volumetradedtoday totalvolumetrade 累计成交量 总成交量 总量 总手",
    "bid": "bid bidprice bidpx bestbid bestbidprice bidpx00 bidprice1 bid1 bids0price nbb bidclose "
    "closebid pxbid pricebid geld geldkurs 买一价 买1价 买价1 买一 申买价一 申买价1",
    "ask": "ask askprice askpx bestask bestaskprice askpx00 askprice1 ask1 asks0price offer ofr "
    "offerprice bestoffer bestofferprice bestofr nbo askclose closeask pxask priceask "
    "brief briefkurs 卖一价 卖1价 卖价1 卖一 申卖价一 申卖价1",
    "bid_size": "bidsize bidsz bidsiz bidqty bidquantity bidvolume bidvol bidamount bestbidsize "
    "bestbidqty bestbidsiz bidsz00 bidsize1 bidvolume1 bidvol1 bids0amount "
    "买一量 买1量 买量1 申买量一 申买量1",
    "ask_size": "asksize asksz asksiz askqty askquantity askvolume askvol askamount bestasksize "
    "bestaskqty bestasksiz asksz00 asksize1 askvolume1 askvol1 asks0amount offersize ofrsiz "
    "bestoffersize bestofrsiz 卖一量 卖1量 卖量1 申卖量一 申卖量1",
    "open": "open openprice openingprice priceopen pxopen startprice opnpric first o "
    "eröffnung erster "
    "otwarcie 今开盘 开盘价 开盘 始値",
    "high": "high highprice pricehigh pxhigh hghpric maxprice h hoch najwyzszy 最高价 最高 高値",
    "low": "low lowprice pricelow pxlow lwpric minprice l tief najnizszy 最低价 最低 安値",
    "close": "close closeprice closingprice closelast priceclose clspric endprice c "
    "schluss schlusskurs zamkniecie 收盘价 收盘 終値",
    "adjusted": "adjclose adjustedclose adjusted closeadj",
    "type": "type typ ticktype eventtype event kind recordtype msgtype messagetype updatetype "
    "rowtype entrytype action side",
    "venue": "exchange ex exch venue publisherid mic marketcenter",
    "expiry": "expiry expiration expirydate expirationdate expirydt xprydt exdate maturity "
    "contractmonth deliverymonth optionsymbol contractsymbol localsymbol contract",
    "strike": "strike strikeprice strikepr strkpric",
    "right": "right optiontype optiontyp optntp callput putcall cpflag",
    "status": "status tradestatus state",
    "cancelled": "cancelled canceled iscancelled iscanceled cancel cancelflag busted deleted "
    "suspicious",
    "auction": "auction auctiontype",
}
NAMES = {role: tuple(names.split()) for role, names in _USUAL.items()}
ROLES = (*NAMES, "condition")
"""Those that a user can give to a column."""

CLOCK_PARTS = ("hour", "minute", "second", "millisecond", "microsecond", "nanosecond")
TIMES = ("ts", "date", "year", "month", "day", *CLOCK_PARTS, "half", "zone")
BAR_PRICES = ("open", "high", "low", "close", "adjusted")
PRICES = ("price", "bid", "ask", *BAR_PRICES)
QUOTE_SIZES = ("bid_size", "ask_size")
NUMBERS = (*PRICES, "size", "more_size", "total", *QUOTE_SIZES)
CONTRACT_TERMS = ("expiry", "right", "strike")
QUOTES_OF_BARS = ("bidclose", "closebid")
ENDS = ("closetime", "endtime", "end")
VOLUME_WORDS = frozenset(("volume", "vol", "qty", "quantity"))

# The other roles have everyday words for names, which titles have too.
_SIGNS_OF_A_HEADER = {
    name for role in (*TIMES, *NUMBERS, "symbol", "type") for name in NAMES.get(role, ())
}
# A longer name, such as AAPL.Open or price_usd, counts if it has one of these words
_WORDS = {
    "ts": {"timestamp", "datetime", "time", "ts"},
    "date": {"date"},
    "symbol": {"symbol", "ticker"},
    "size": {"size", *VOLUME_WORDS},
    "bid": {"bid"},
    "ask": {"ask", "offer"},
    **{role: {role} for role in ("price", "open", "high", "low", "close")},
}
# and none of these, nor a word of another role.
_MISLEADING = (
    "adj adjusted avg average mean prev previous change chg pct cum cumulative total acc count "
    "num id uid no seq order sz amount interest strike limit settle settlement expiry expiration "
    "maturity buy sell taker quote implied iv tick lot delta diff log return exchange ex cond"
)
_UNIT = re.compile(r"(?<=.)[(\[][^\d)\]][^)\]]*[)\]]")


@lru_cache(maxsize=4096, typed=True)
def plain(name: Hashable) -> str:
    """Without case, punctuation, or a unit in brackets.

    >>> plain("Last Price (USD)")
    'lastprice'
    """
    return re.sub(r"[\W_]", "", _UNIT.sub("", str(name)).lower())


def words(name: str) -> set[str]:
    """The words of a name, however they are joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[a-z]+", spaced.lower()))


def unit_of(name: str | None) -> str | None:
    """The unit of a time whose column is named for it."""
    units = dict(zip(CLOCK_PARTS[2:], ("s", "ms", "us", "ns"), strict=True))
    return next((unit for role, unit in units.items() if plain(name) in NAMES[role]), None)


def count_known(cells: Sequence[Hashable]) -> int:
    """How many usual names there are. Single letters are also codes, and do not count."""
    names = {plain(cell) for cell in cells}
    return sum(len(name) > 1 for name in names & _SIGNS_OF_A_HEADER)


def may_be_size(name: str) -> bool:
    """Whether a column's name says volume, and not whose volume or what else."""
    return plain(name) in NAMES["size"] or _suggests(words(name), "size")


@lru_cache(maxsize=64)
def usual_columns(header: tuple[str, ...]) -> tuple[Columns, Columns]:
    """The columns that have a usual name, and those whose name only suggests a role."""
    names = [plain(name) for name in header]
    found: Columns = {}
    for role, usual in NAMES.items():
        places = (names.index(name) for name in usual if name in names)
        place = next((place for place in places if place not in found.values()), None)
        if place is not None:
            found[role] = place
    if "price" not in found and "type" in found and "value" in names:
        found["price"] = names.index("value")
    if "strike" in found and "right" not in found and "type" in names:
        found["right"] = names.index("type")
        del found["type"]
    suggested = _by_letters(header, found)
    free = {at: words(name) for at, name in enumerate(header) if at not in found.values()}
    for role in _WORDS.keys() - found.keys():
        fitting = [place for place, own in free.items() if _suggests(own, role)]
        if len(fitting) == 1:
            suggested[role] = fitting[0]
    if "ts" in found:
        suggested.pop("date", None)
    return found, {role: suggested[role] for role in NAMES if role in suggested}


def _by_letters(header: tuple[str, ...], found: Columns) -> Columns:
    """The letters of JSON feeds, which mean something only together."""
    names = [name.lower() for name in header]
    is_tick = "p" in header or "bp" in names or "ap" in names
    if is_tick and "close" in found and names[found["close"]] == "c":
        del found["close"]  # It holds conditions.
    letters = {"size": "v"} if "close" in found else {"price": "p", "bid": "bp", "ask": "ap"}
    if "bp" in names:
        letters |= {"bid_size": "bs", "ask_size": "as"}
    sizes = {"s", "q"} & {*header}
    if "p" in header and "price" not in found and len(sizes) == 1:
        letters["size"] = sizes.pop()
    # The case of a single letter matters: S is a symbol where s is a size.
    spelt = [name if len(name) == 1 else name.lower() for name in header]
    return {
        role: spelt.index(name)
        for role, name in letters.items()
        if name in spelt and role not in found
    }


def _suggests(name: set[str], role: str) -> bool:
    of_others = set().union(*(own for other, own in _WORDS.items() if other != role))
    if role == "ts":
        of_others.discard("date")
    elif role != "size":
        of_others.discard("price")
    return bool(name & _WORDS[role]) and not name & {*of_others, *_MISLEADING.split()}
