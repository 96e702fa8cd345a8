"""Which column of a table holds what."""

from collections.abc import Sequence

import pandas as pd

from zerocast.stream.market.times import NO_TIME, SECOND
from zerocast.stream.parsing.marks import marking_column
from zerocast.stream.parsing.names import (
    CLOCK_PARTS,
    Columns,
    plain,
    require_single,
    stated_columns,
    usual_columns,
)
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.options import Tally, Unclear
from zerocast.stream.parsing.spellings import read_fields
from zerocast.stream.parsing.vendors import Vendor

_OF_BARS = ("open", "high", "low", "close", "adjusted")
_OF_TIME = {"ts", "date", "year", "hour"}


def find_columns(
    header: Sequence[str], sample: pd.DataFrame, vendor: Vendor, stated: str | None, tally: Tally
) -> Columns:
    """By the user's word, then the vendor's, then their names, and last by what they hold."""
    chosen, is_complete = stated_columns(stated, header) if stated else ({}, False)
    given = {role: place for role, place in chosen.items() if place is not None}
    names = [plain(name) for name in header]
    found, suggested = ({}, {}) if is_complete else usual_columns(tuple(header))
    found = {**found, **suggested}
    if not is_complete:
        order = vendor.order.split()[: len(header)]
        found |= {role: place for place, role in enumerate(order) if role != "-"}
        for role, own in vendor.roles.items():
            found.pop(role, None)
            if name := next((name for name in own.split() if name in names), None):
                found[role] = names.index(name)
    for role in [*chosen, "type", *(_OF_BARS if "price" in given else ())]:
        found.pop(role, None)
    found = {role: place for role, place in found.items() if place not in given.values()}
    columns = found | given
    _choose_times(columns, sample)
    _choose_prices(columns, sample, given)
    free = [place for place in range(len(header)) if place not in columns.values()]
    if not columns.keys() & _OF_TIME and not is_complete and any(header):
        dated = [place for place in free if _holds_dates(sample[place])]
        if not dated:
            dated = [place for place in free if _holds_epochs(sample[place])]
            suggested = suggested | ({"ts": dated[0]} if dated else {})
        columns |= {"ts": dated[0]} if len(dated) == 1 else {}
    if not columns.keys() & _OF_TIME or not columns.keys() & {"price", "bid", "ask", "close"}:
        raise _lacking(header, sample, columns)
    require_single({role: at for role, at in columns.items() if role not in given}, header)
    may_be_marked = "price" in columns and not is_complete and not vendor.order
    if may_be_marked and not (chosen | vendor.roles).keys() & {"type", "action"}:
        place = marking_column(header, sample, free, tally)
        columns |= {} if place is None else {"type": place}
    taken = [f"{header[at]} as {role}" for role, at in suggested.items() if columns.get(role) == at]
    if taken and not stated:
        tally.notes["names"] = f"took {', '.join(taken)}; --columns can confirm or change that"
    unused = [name or f"{at + 1}" for at, name in enumerate(header) if at not in columns.values()]
    if unused and columns.keys() & {"price", "close"} and "size" not in columns | chosen:
        listed = ", ".join(unused)[:100]
        tally.notes["size"] = f"found no size; if it is among {listed}, use --columns size=NAME"
    return columns


def _choose_times(columns: Columns, sample: pd.DataFrame) -> None:
    """Keep the parts of a time that add to one another, and none that repeats the stamp."""

    def drop(*roles: str) -> None:
        for role in roles:
            columns.pop(role, None)

    is_lone_day = "day" in columns and not columns.keys() & {"date", "month"}
    if is_lone_day and (_holds_dates(sample[columns["day"]]) or "ts" not in columns):
        columns["date"] = columns["day"]
    if "date" in columns or not {"year", "month", "day"} <= columns.keys():
        drop("year", "month", "day")
    if "ts" not in columns and "date" in columns and _has_clock(sample[columns["date"]]):
        columns["ts"] = columns.pop("date")
    # Seconds since midnight, or an hour that is a whole time of day.
    if "ts" not in columns and (first := next((r for r in CLOCK_PARTS if r in columns), None)):
        if first in CLOCK_PARTS[2:] or as_text(sample[columns[first]]).str.contains(":").any():
            columns["ts"] = columns.pop(first)
        elif first == "minute":
            drop(*CLOCK_PARTS)
    if "ts" in columns:
        fields = read_fields(sample[columns["ts"]])
        clock = fields.clock[fields.clock != NO_TIME]
        is_dated = (fields.midnight > 0) | (fields.orders > 0) | (fields.whole >= 10**15)
        if is_dated.any() and (len(clock) or (fields.whole > 0).any()):
            drop("date", "year", "month", "day")
        elif not len(clock) and is_dated.any() and "hour" in columns:
            return
        drop("hour", "minute", *["second"] * bool(not len(clock) or (clock % (60 * SECOND)).any()))
        if (clock % SECOND).any() or fields.billionths.any() or (fields.whole > 10**10).any():
            drop(*CLOCK_PARTS)


def _choose_prices(columns: Columns, sample: pd.DataFrame, given: Columns) -> None:
    """Trades or bars. Beside a trade, open, high and low may be those of the day so far."""
    if "price" in columns and "close" not in given:
        are_bars = {"open", "high", "low"} <= columns.keys()
        if are_bars:
            opens = as_text(sample[columns["open"]])
            symbols = sample[columns["symbol"]] if "symbol" in columns else opens.str[:0]
            changes = opens != opens.groupby(symbols.to_numpy()).shift().fillna(opens)
            are_bars = not columns.keys() & {"ts", "hour"} or changes.mean() > 0.1
        if not are_bars:
            for role in _OF_BARS:
                columns.pop(role, None)
            return
        columns.setdefault("close", columns["price"])
    if "close" in columns:
        columns.pop("price", None)
    elif "adjusted" in columns and "open" not in columns:
        columns["close"] = columns.pop("adjusted")
    else:
        for role in _OF_BARS:
            columns.pop(role, None)
    if "size" in columns and not columns.keys() & {"price", "close"}:
        del columns["size"]


def _holds_dates(cells: pd.Series) -> bool:
    fields = read_fields(cells.iloc[:100])
    return bool(len(cells)) and ((fields.midnight != NO_TIME) | (fields.orders > 0)).mean() > 0.5


def _holds_epochs(cells: pd.Series) -> bool:
    """Of the years 2001 to 2033, in any unit."""
    whole = read_fields(cells.iloc[:100]).whole
    return bool(len(whole)) and any((whole // 1000**power == 1).all() for power in range(3, 7))


def _has_clock(cells: pd.Series) -> bool:
    fields = read_fields(cells)
    return bool((fields.clock > 0).any() or (fields.whole >= 10**8).any())


def _lacking(header: Sequence[str], sample: pd.DataFrame, columns: Columns) -> Unclear:
    if not any(header):
        row = ", ".join(map(str, sample.iloc[0]))[:100] if len(sample) else ""
        return Unclear(
            f"its {len(header)} columns have no names, and fit no known layout (first row: {row})",
            "list their roles, as in --columns ts,price,size, with _ for one to skip",
        )
    lacking = "price, or bid and ask" if columns.keys() & _OF_TIME else "ts"
    return Unclear(
        f"ticks need a column ts, and price or bid and ask; found {', '.join(header)[:200]}",
        f"name the {lacking} as in --columns {lacking.split(',')[0]}=NAME",
    )
