"""The time of each row, from one column or several."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.times import HOUR, NO_TIME, SECOND
from zerocast.stream.parsing.columns.names import CLOCK_PARTS
from zerocast.stream.parsing.numbers import EMPTY, as_text, read_numbers
from zerocast.stream.parsing.options import LOCAL, ORDERS
from zerocast.stream.parsing.rows import Cells
from zerocast.stream.parsing.tally import Tally, Unclear
from zerocast.stream.parsing.times.counts import NumberReader
from zerocast.stream.parsing.times.spellings import DMY, MDY, YMD, Fields, midnights, read_fields

_PLACES = {YMD: [0, 1, 2], DMY: [2, 1, 0], MDY: [2, 0, 1]}
_PARTS = dict(zip(CLOCK_PARTS, (HOUR, 60 * SECOND, SECOND, 10**6, 10**3, 1), strict=True))
_MOST = dict(zip(CLOCK_PARTS, (25, 60, 61, 10**3, 10**6, 10**9), strict=True))
_REMEDY = "give its pattern with --time-format"


@dataclass
class _Times:
    """What has been read so far of some rows' times. `NO_TIME` stands for what has not."""

    midnight: Ints
    clock: Ints
    offset: Ints
    is_bad: Mask
    is_empty: Mask


class StampReader:
    """Show it blocks with `learn` until nothing is in doubt, and then `read` them.

    Args:
        form: As `--time-format` has it.
        midnight: The date of rows that have none.
        is_local: Epoch numbers count on the local clock.

    Attributes:
        has_clock: Some row has had a time of day.
        has_zone: Some row has had an offset from UTC.
        borrows_date: Some row has been given `midnight`.
    """

    def __init__(
        self, sample: Cells, form: str | None, midnight: int | None, tally: Tally, *, is_local: bool
    ) -> None:
        words = [form] if form and "%" in form else (form or "").split(",")
        self._form = next((word for word in words if word not in (*ORDERS, LOCAL)), "")
        self._is_local = is_local or LOCAL in words
        self._stated = next((1 << ORDERS.index(word) for word in words if word in ORDERS), 0)
        self._midnight = midnight
        self._tally = tally
        self._orders = YMD | DMY | MDY
        self._doubtful: dict[tuple[int, ...], str] = {}
        self.has_clock = False
        self.has_zone = False
        self.borrows_date = False

        dated = midnight is not None or bool(sample.keys() & {"date", "year"})
        self._numbers = {
            role: NumberReader(
                sample[role], self._form, dated=dated and role == "ts", is_date=role == "date"
            )
            for role in ("date", "ts")
            if role in sample and "%" not in self._form
        }
        if "ts" in self._numbers and (guess := self._numbers["ts"].guess) and not self._form:
            tally.note("time", f"took {sample['ts'].name} as {guess}; --time-format can confirm it")

    def learn(self, cells: Cells) -> None:
        """Rule out the orders of day, month and year that these rows' dates cannot have."""
        for role in () if self._stated else self._numbers:
            fields = self._fields(cells, role)
            rows = np.flatnonzero(fields.orders & (fields.orders - 1))
            dates, firsts = np.unique(fields.written[:, rows], axis=1, return_index=True)
            for row, date in sorted(zip(rows[firsts].tolist(), dates.T.tolist(), strict=True)):
                possible = sum(_meanings(date, int(fields.orders[row])))
                if self._orders & possible:  # If not, it is a bad row.
                    self._orders &= possible
                    self._doubtful[tuple(date)] = str(cells[role].iloc[row])

    @property
    def is_settled(self) -> bool:
        return not self._doubtful or self._orders.bit_count() == 1

    def require_one_reading(self) -> None:
        for date, cell in self._doubtful.items():
            meanings = _meanings(list(date), self._orders)
            named = [order for order, midnight in meanings.items() if midnight == self._midnight]
            if len(self._doubtful) == 1 and named:  # The file's name has the same date.
                self._orders = named[0]
            elif len({*meanings.values()}) > 1:
                words = " or ".join(ORDERS[order.bit_length() - 1] for order in meanings)
                raise Unclear(
                    f"the date {cell!r} could be {words}", f"say which with --time-format {words}"
                )

    def read(self, cells: Cells) -> tuple[Ints, Ints, Mask]:
        """The time on each row's own clock, its offset from UTC if known, and the bad rows."""
        size = len(next(iter(cells.values())))
        midnight, clock, offset = np.full((3, size), NO_TIME)
        times = _Times(midnight, clock, offset, np.zeros(size, np.bool_), np.zeros(size, np.bool_))
        if "year" in cells:
            self._read_date_parts(cells, times)
        if "%" in self._form:
            self._take(self._by_pattern(cells), "ts" if "ts" in cells else "date", cells, times)
        for role in self._numbers:
            self._take(self._fields(cells, role), role, cells, times)
        self._add_clock_parts(cells, times)
        if not cells.keys() & {"date", "year"}:
            self._lend_date(cells, times)
        known = (times.midnight != NO_TIME) & ~times.is_empty & ~times.is_bad
        self.has_clock |= bool((known & (times.clock != NO_TIME)).any())
        self.has_zone |= bool((known & (times.offset != NO_TIME)).any())
        wall = np.where(known, times.midnight + times.clock.clip(min=0), NO_TIME)
        return wall, times.offset, times.is_bad

    def _read_date_parts(self, cells: Cells, times: _Times) -> None:
        parts = [self._part(cells[role], 2200, times.is_bad) for role in ("year", "month", "day")]
        year, month, day = (np.nan_to_num(part, nan=-999).astype(np.int64) for part in parts)
        times.midnight = midnights(year, month, day)
        is_wrong = (times.midnight == NO_TIME) & (day >= 0)
        times.is_bad |= self._tally.bad_cells(cells["day"], is_wrong, "is not a day of its month")

    def _take(self, fields: Fields, role: str, cells: Cells, times: _Times) -> None:
        """Add what the column `date` or `ts` says."""
        self._settle_dates(fields)
        unread = fields.filled & (fields.midnight == NO_TIME)
        if role == "ts":
            unread &= (fields.clock == NO_TIME) | (fields.orders > 0)
            times.is_empty = ~fields.filled
        times.is_bad |= self._tally.bad_cells(cells[role], unread, _why_not, _REMEDY)
        # A spreadsheet gives a bare time of day the first date of its calendar.
        is_dated = (fields.midnight >= 0) | (times.midnight == NO_TIME)
        times.midnight = np.where(is_dated, fields.midnight, times.midnight)
        if role == "ts" or "ts" not in cells:
            times.clock = fields.clock
            times.offset = fields.offset

    def _add_clock_parts(self, cells: Cells, times: _Times) -> None:
        for role in _PARTS.keys() & cells.keys():
            part = self._part(cells[role], _MOST[role], times.is_bad)
            if role in ("hour", "minute", "second"):
                times.is_empty |= np.isnan(part)
            nanos = np.rint(np.nan_to_num(part) * _PARTS[role]).astype(np.int64)
            times.clock = times.clock.clip(min=0) + nanos
        if "half" in cells:
            half = as_text(cells["half"]).str[:1].str.lower().to_numpy(object)
            is_told = np.isin(half, ("a", "p")) & (times.clock >= 0) & (times.clock < 13 * HOUR)
            clock = times.clock % (12 * HOUR) + np.where(half == "p", 12 * HOUR, 0)
            times.clock = np.where(is_told, clock, times.clock)

    def _lend_date(self, cells: Cells, times: _Times) -> None:
        dateless = (times.midnight == NO_TIME) & (times.clock != NO_TIME) & ~times.is_bad
        if self._midnight is not None:
            times.midnight = np.where(dateless, self._midnight, times.midnight)
            self.borrows_date |= bool(dateless.any())
        elif dateless.any() and (times.midnight == NO_TIME).all() and not self.has_clock:
            raise Unclear("the times have no date", "give it with --date, or in the file's name")
        elif "ts" in cells:
            times.is_bad |= self._tally.bad_cells(cells["ts"], dateless, "has no date")

    def _fields(self, cells: Cells, role: str) -> Fields:
        fields = self._numbers[role].interpret(read_fields(cells[role]))
        if self._is_local:
            fields.offset[fields.whole != NO_TIME] = NO_TIME
        return fields

    def _settle_dates(self, fields: Fields) -> None:
        for orders in np.flatnonzero(np.bincount(fields.orders)[1:]) + 1:
            left = self._stated or orders & self._orders or orders
            rows = fields.orders == orders
            dates = fields.written[:, rows]
            days = np.array([midnights(*dates[at]) for o, at in _PLACES.items() if o & left])
            is_clear = ((days == days.max(axis=0)) | (days == NO_TIME)).all(axis=0)
            fields.midnight[rows] = np.where(is_clear, days.max(axis=0), NO_TIME)

    def _part(self, cells: pd.Series, limit: int, bad: Mask) -> np.ndarray:
        has_comma = cells.dtype.kind not in "iuf" and as_text(cells).str.contains(",").any()
        numbers, unread = read_numbers(cells, "comma" if has_comma else "point")
        unread |= (numbers < 0) | (numbers >= limit)
        bad |= self._tally.bad_cells(cells, unread, "is not that part of a time")
        return np.where(unread, np.nan, numbers)

    def _by_pattern(self, cells: Cells) -> Fields:
        text, *rest = (as_text(cells[role]) for role in ("date", "ts") if role in cells)
        filled = ~text.str.lower().isin(EMPTY).to_numpy(bool)
        text = text + " " + rest[0] if rest else text
        zoned = "%z" in self._form.lower()
        fields = read_fields(pd.to_datetime(text, format=self._form, errors="coerce", utc=zoned))
        fields.filled = filled
        if not re.search("%[djxc]", self._form):
            fields.midnight[:] = NO_TIME
        elif not re.search("%[HIXc]", self._form):
            fields.clock[:] = NO_TIME
        return fields


def _meanings(date: list[int], orders: int) -> dict[int, int]:
    """The midnight that the numbers name, in each order in which they make a date."""
    found = {
        order: int(midnights(*np.array(date)[places, None])[0])
        for order, places in _PLACES.items()
        if order & orders
    }
    return {order: day for order, day in found.items() if day != NO_TIME}


def _why_not(cell: str) -> str:
    if re.fullmatch(r"\d[.,]\d{1,8}E\+\d+", cell, re.IGNORECASE):
        return "is not a time: a spreadsheet has rounded its digits away"
    return "is not a time that can be read"
