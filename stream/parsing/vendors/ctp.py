"""Snapshots of Chinese futures, as the CTP interface gives them, with English or Chinese names."""

from dataclasses import replace

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.stream.market.times import DAY, HOUR, NO_TIME
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.rows import Cells, TableRows
from zerocast.stream.parsing.vendors.layout import VendorLayout

_NO_PRICE = 1e300
_EVENING = 18 * HOUR
_MORNING = 6 * HOUR
_ZHENGZHOU_CONTRACT = r"[A-Z]{2}\d{3}(?:\D.*)?"


def _clean(rows: TableRows) -> None:
    """The largest double stands for no price. At a price limit, one side has none."""
    for role in ("price", "bid", "ask"):
        number = rows.number(role)
        rows.put((number > _NO_PRICE) & (number < np.inf), 0, role)
    rows.clear(rows.number("price") == 0, "price")


def _redate(cells: Cells, wall: Ints) -> Ints:
    """A night session belongs to the next trading day, and many rows have only that date.

    Shanghai gives the calendar's date as `ActionDay`. Dalian repeats the trading day there, and
    Zhengzhou gives the calendar's date in both.
    """
    if "trading_day" not in cells and str(cells["date"].name).lower() in ("actionday", "业务日期"):
        return wall
    clock = wall % DAY
    rows = (wall != NO_TIME) & ((clock >= _EVENING) | (clock < _MORNING))
    if "trading_day" in cells:
        rows &= (as_text(cells["trading_day"]) == as_text(cells["date"])).to_numpy(bool)
    if "symbol" in cells:
        rows &= ~as_text(cells["symbol"]).str.fullmatch(_ZHENGZHOU_CONTRACT).to_numpy(bool)
    # There is no night session before a holiday, so it began on the weekday before.
    dates = (wall[rows] // DAY).astype("M8[D]")
    evenings = np.busday_offset(dates, -1, "forward").astype(np.int64) * DAY
    wall = wall.copy()
    wall[rows] = evenings + clock[rows] + np.where(clock[rows] < _MORNING, DAY, 0)
    return wall


_HEADER = "updatetime|最后修改时间 lastprice|最新价 volume|数量"
_ROLES = {"total": "volume 数量", **dict.fromkeys(("size", "open", "high", "low", "close"), "")}
_CTP = VendorLayout(
    name="CTP",
    header=f"{_HEADER} updatemillisec|最后修改毫秒",
    roles=_ROLES,
    zone="Asia/Shanghai",
    clean=_clean,
    zero_empties_a_side=True,
)

LAYOUTS = (
    replace(
        _CTP,
        header=f"{_HEADER} actionday|业务日期",
        roles={**_ROLES, "date": "actionday 业务日期", "trading_day": "tradingday 交易日"},
        redate=_redate,
    ),
    replace(
        _CTP,
        header=f"{_HEADER} tradingday|交易日",
        roles={**_ROLES, "date": "tradingday 交易日"},
        redate=_redate,
    ),
    _CTP,
)
