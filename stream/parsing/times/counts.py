"""Times that are bare numbers: counts since 1970 or midnight, or a calendar's digits in a row."""

from typing import Literal

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream.market.times import DAY, LATEST, NO_TIME, SECOND, epoch_unit
from zerocast.stream.parsing.options import UNITS
from zerocast.stream.parsing.tally import Unclear
from zerocast.stream.parsing.times.spellings import (
    DMY,
    MDY,
    YMD,
    Fields,
    clocks,
    midnights,
    read_fields,
)

_Kind = Literal["epoch", "calendar", "short date", "excel", "count", "hhmm", "hhmmss"]
_MOST_EXCEL_DAYS = 100_000
_EXCEL_EPOCH = 25_569
_YEAR_1980 = 3_652 * DAY
_YEAR_1993 = 8_401 * DAY
_POWERS = 10 ** np.arange(19)
_MINUTES_THAT_PROVE_A_CLOCK = 10


class NumberReader:
    """Decides from a sample what the numbers of a column are.

    Args:
        form: The word of `--time-format`, or nothing.
        dated: The rows get their date elsewhere, so these may be times of day.
        is_date: The column has the role `date`.

    Attributes:
        guess: What the numbers were taken for, if they might have been meant otherwise.

    Raises:
        Unclear: They could be meant in two ways, or in none.
    """

    def __init__(self, sample: pd.Series, form: str, *, dated: bool, is_date: bool) -> None:
        self.guess: str | None = None
        self._form = form
        self._kind: _Kind = "epoch"
        self._unit = UNITS.get(form, 0)
        fields = read_fields(sample)
        whole = fields.whole[fields.whole != NO_TIME]
        if 2 * len(whole) <= sample.notna().sum() or not len(whole):
            return
        usual = int(np.sort(whole)[len(whole) // 2])
        is_epoch = usual * epoch_unit(usual) > (_YEAR_1980 if dated else 0)
        if is_date:
            self._unit = 0
        if form == "excel" and usual < _MOST_EXCEL_DAYS:
            self._kind = "excel"
        elif not self._unit and (_calendar(whole)[0] != NO_TIME).mean() > 0.99:
            self._kind = "calendar"
        elif dated and not form and not whole.any() and fields.billionths.any():
            self._kind = "excel"
            self.guess = "fractions of a day"
        elif dated and not is_epoch:
            self._choose_time_of_day(whole, usual)
        elif is_date and 10**5 <= usual < 10**6:
            self._kind = "short date"
        elif not is_epoch and usual * self._unit < 2 * DAY:
            raise Unclear(
                f"the column {sample.name} holds numbers such as {usual}, which are no epoch times",
                "use --time-format excel for a spreadsheet's days, --date for times of day, or "
                "--time-format with a pattern",
            )
        elif not self._unit:
            self._check_epochs(whole, usual)

    def _check_epochs(self, whole: Ints, usual: int) -> None:
        if 10**11 <= usual < 10**12 and _are_short_calendars(whole):
            raise Unclear(
                f"the time {usual} could be milliseconds since 1970, or a date with a year of two "
                "digits and a time",
                "say which with --time-format ms, or a pattern such as %y%m%d%H%M%S",
            )
        if 10**17 <= usual < _YEAR_1993:
            # The counts of .NET and Windows, which have other origins, are of this size today.
            self.guess = f"ns since 1970, which gives the year {pd.Timestamp(usual).year}"

    def _choose_time_of_day(self, whole: Ints, usual: int) -> None:
        self._kind = "count"
        if self._unit or not whole.any():
            self._unit = self._unit or SECOND
            return
        most = int(np.quantile(whole, 0.99, method="higher"))
        unit = next((name for name, size in UNITS.items() if most * size <= DAY), "ns")
        self._unit = UNITS[unit]
        self.guess = f"{unit} since midnight"
        scale = next((scale for scale in (1, 10**3, 10**6) if most < 240_000 * scale), SECOND)
        if most <= 2400 and (whole % 100 < 60).all() and usual >= 100 and self._form != "hhmmss":
            self._kind = self.guess = "hhmm"
        elif self._form == "hhmmss" or (_digits(whole, scale, 0) != NO_TIME).mean() > 0.99:
            # Counts soon show a 60th second or minute. Too few may not.
            minutes = len(np.unique(whole // (100 * scale)))
            if most < 86_400 * scale and minutes < _MINUTES_THAT_PROVE_A_CLOCK and not self._form:
                raise Unclear(
                    f"the time {usual} could be a count since midnight, or hours, minutes and "
                    "seconds in a row",
                    f"say which with --time-format {unit} or hhmmss",
                )
            self._kind = self.guess = "hhmmss"
            self._unit = scale

    def interpret(self, fields: Fields) -> Fields:
        """Fill in the dates and times of the cells that are bare numbers."""
        is_number = fields.whole != NO_TIME
        if not is_number.any():
            return fields
        rows = slice(None) if is_number.all() else is_number
        whole, part = fields.whole[rows], fields.billionths[rows]
        if self._kind == "calendar":
            fields.midnight[rows], clock = _calendar(whole)
            fields.clock[rows] = np.where(clock == NO_TIME, clock, clock + part)
        elif self._kind == "short date":
            fields.written[:, rows] = whole // 10_000, whole // 100 % 100, whole % 100
            fields.orders[rows] = YMD | DMY | MDY
        elif self._kind == "excel":
            is_day = (whole > 0) & (whole < _MOST_EXCEL_DAYS)
            fields.midnight[rows] = np.where(is_day, (whole - _EXCEL_EPOCH) * DAY, NO_TIME)
            milliseconds = np.rint(part * (DAY / 10**6 / SECOND)).astype(np.int64)
            fields.clock[rows] = np.where(is_day | (whole == 0), milliseconds * 10**6, NO_TIME)
        elif self._kind == "count":
            clock = whole * self._unit + part * self._unit // SECOND
            fields.clock[rows] = np.where(whole <= DAY // self._unit, clock, NO_TIME)
        elif self._kind == "hhmm":
            fields.clock[rows] = _digits(100 * whole, 1, 0)
        elif self._kind == "hhmmss":
            fields.clock[rows] = _digits(whole, self._unit, part)
        else:
            fields.midnight[rows], fields.clock[rows] = self._epochs(whole, part)
            fields.offset[rows] = 0
            fields.filled[rows] = whole > 0
        return fields

    def _epochs(self, whole: Ints, part: Ints) -> tuple[Ints, Ints]:
        """Midnights and times of day. From 1973 to 2199, the size of a number tells its unit."""
        unit = self._unit or SECOND // 1000 ** _POWERS[11::3].searchsorted(whole, "right")
        is_valid = (whole < LATEST // unit) & ((whole >= 10**17 // unit) | bool(self._unit))
        stamps = whole * unit + part * unit // SECOND
        clock = stamps % DAY
        return np.where(is_valid, stamps - clock, NO_TIME), np.where(is_valid, clock, NO_TIME)


def _digits(whole: Ints, scale: Ints | int, part: Ints | int) -> Ints:
    """Of HHMMSS, followed by the digits of a second's fraction."""
    time = whole // scale
    nanos = whole % scale * (SECOND // scale) + part // scale
    clock = clocks(np.minimum(time // 10_000, 99), time // 100 % 100, time % 100, nanos)
    return np.where(time % 100 < 60, clock, NO_TIME)


def _are_short_calendars(whole: Ints) -> bool:
    return bool((_calendar(20 * 10**12 + whole % 10**12)[0] != NO_TIME).mean() > 0.99)


def _calendar(whole: Ints) -> tuple[Ints, Ints]:
    """Of YYYYMMDD, followed by none, 2, 4, 6 or 9 digits of the time."""
    extra = _POWERS.searchsorted(whole, "right") - 8
    date, time = np.divmod(whole, _POWERS[extra.clip(min=0)])
    clock = _digits(time * _POWERS[(6 - extra).clip(0, 6)], _POWERS[(extra - 6).clip(0, 9)], 0)
    valid = np.isin(extra, (0, 2, 4, 6, 9)) & (clock != NO_TIME)
    midnight = np.where(valid, midnights(date // 10_000, date // 100 % 100, date % 100), NO_TIME)
    return midnight, np.where((extra > 0) & (midnight != NO_TIME), clock, NO_TIME)
