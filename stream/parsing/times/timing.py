"""From the times in a table to moments: zones, daily bars, and bars stamped at their end."""

from collections import Counter

import numpy as np

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, HOUR, NO_TIME, parse_zone
from zerocast.stream.parsing.columns.names import ENDS, QUOTES_OF_BARS, TIMES, plain
from zerocast.stream.parsing.origin import Origin
from zerocast.stream.parsing.rows import Cells, TableRows
from zerocast.stream.parsing.tally import Unclear
from zerocast.stream.parsing.times import bars
from zerocast.stream.parsing.times.stamps import StampReader
from zerocast.stream.parsing.times.wall_clock import WallClock
from zerocast.stream.parsing.times.zones import zone_in_column, zone_in_name
from zerocast.stream.parsing.vendors.layout import VendorLayout


class Timing:
    """Learns from a table's first rows how its times are meant, and then gives rows their moments.

    Attributes:
        clock: That of stamps which state no zone.
        is_reversed: The newest row comes first.
        are_bars: Each row covers a stretch of time.
        bar_length: Its length, or 0 if that is not known.
        misfit: A warning, if rows seem to cover more time than that.
        zone_is_assumed: Neither the table, its vendor nor the user gave a zone.
        zone_is_in_doubt: At most the vendor did.
    """

    def __init__(
        self, stamps: StampReader, sample: Cells, codes: Ints, origin: Origin, layout: VendorLayout
    ) -> None:
        self._stamps = stamps
        self._origin = origin
        self._redate = layout.redate if "date" in sample else None
        self._bars_at: Counter[str] = Counter()

        in_name = None if origin.zone_is_given else zone_in_name(sample)
        self._reads_zone_column = "zone" in sample and not (origin.zone_is_given or in_name)
        self._in_column: str | None = None
        wall, offset, _ = self._read(sample)
        stated = None if origin.zone_is_given else in_name or self._in_column or layout.zone
        self.clock = WallClock(parse_zone(stated) if stated else origin.zone)

        known = wall != NO_TIME
        steps = np.diff(wall[known])
        self.is_reversed = bool((steps < 0).sum() > (steps > 0).sum())
        self.clock.direction = -1 if self.is_reversed else 1

        self.are_bars = bool(layout.bar_length) or _has_columns_of_bars(sample)
        at_midnight = bool(known.any() and (wall[known] % DAY == 0).all())
        may_be_daily = steps.any() or not stamps.has_clock or (origin.is_daily and self.are_bars)
        self._are_dates = at_midnight and bool(may_be_daily)
        if layout.bar_length:
            self._are_dates = layout.bar_length == DAY
        is_settled = origin.zone_is_given or stamps.has_zone or self._are_dates
        self.zone_is_assumed = not (is_settled or stated)
        self.zone_is_in_doubt = not (is_settled or in_name or self._in_column)

        moments = np.where(known & (offset != NO_TIME), wall - offset, wall)
        self.bar_length = layout.bar_length or self._length_of(moments, codes)
        is_judged = (self.are_bars or self._are_dates) and not layout.bar_length
        self.misfit = bars.misfit(moments, codes) if is_judged else None
        self.clock.stamps_are_unique = self.are_bars and len(np.unique(codes)) == 1
        by_name = "end" if "ts" in sample and plain(sample["ts"].name) in ENDS else "start"
        self._bar_stamp = origin.options.bar_stamp or layout.bar_stamp
        self._are_ends = self.are_bars and (self._bar_stamp or by_name) == "end"

    def _length_of(self, moments: Ints, codes: Ints) -> int:
        if self._are_dates:
            return DAY
        if not self.are_bars:
            return 0
        length = bars.bar_length(moments, codes)
        session = self._origin.session
        if not length and self._stamps.has_zone and self._origin.file and session:
            return DAY if bars.is_one_day(moments[moments != NO_TIME], session) else 0
        return length

    @property
    def zone(self) -> str:
        """In words."""
        if self._are_dates:
            return "none, as it has dates alone"
        return "as each stamp says" if self._stamps.has_zone else str(self.clock.zone)

    @property
    def unused_options(self) -> set[str]:
        """Those of the options on time that could change nothing in this table."""
        is_unused = {
            "tz": self._stamps.has_zone and not self._are_dates,
            "date": not self._stamps.borrows_date,
            "bar_stamp": not self.are_bars or self._are_dates,
        }
        return {option for option, unused in is_unused.items() if unused}

    def moments(self, rows: TableRows, codes: Ints) -> Ints:
        """Each row's stamp in UTC. Rows whose time cannot be read are left out."""
        wall, offset, unread = self._read(rows.cells)
        if self._in_column not in (None, str(self.clock.zone)):
            raise Unclear(f"the zone {self._in_column} is named only late", "give it with --tz")
        rows.leave_out(unread, "unreadable")
        if (lacks_time := wall == NO_TIME).any():
            is_blank = np.isnan(list(rows.numbers.values())).all(axis=0)
            rows.leave_out(lacks_time & is_blank, "blank")
        if self._stamps.borrows_date:
            self._note_new_days(rows, wall, codes)
        if self._are_dates:
            return self._of_dates(wall)
        stamps = self._in_utc(rows, wall, offset)
        return self._of_bars(rows, stamps) if self.are_bars else stamps

    def _read(self, cells: Cells) -> tuple[Ints, Ints, Mask]:
        times = {role: column for role, column in cells.items() if role in TIMES}
        wall, offset, unread = self._stamps.read(times)
        if self._redate:
            wall = self._redate(cells, wall)
        if self._reads_zone_column and (rows := (offset == NO_TIME) & (wall != NO_TIME)).any():
            self._in_column, offset[rows] = zone_in_column(times["zone"][rows], self._in_column)
            self._stamps.has_zone |= bool((offset[rows] != NO_TIME).any())
        return wall, offset, unread

    def _of_dates(self, dates: Ints) -> Ints:
        if (dates[dates != NO_TIME] % DAY).any():
            raise InputError("its first rows have dates alone, and later ones have times too")
        if session := self._origin.session:
            return bars.within_trading_days(dates, session)
        return self.clock.moments(np.where(dates == NO_TIME, dates, dates + DAY // 2))

    def _in_utc(self, rows: TableRows, wall: Ints, offset: Ints) -> Ints:
        is_zoned = (offset != NO_TIME) & (wall != NO_TIME)
        stamps = np.where(is_zoned, wall - offset, NO_TIME)
        if not is_zoned.all():
            stamps[~is_zoned] = self.clock.moments(wall[~is_zoned])
            skipped = (stamps == NO_TIME) & (wall != NO_TIME)
            role = next(role for role in ("ts", "hour", "date", "year") if role in rows.cells)
            cause = f"is not one moment in {self.clock.zone}, whose clocks skipped it"
            rows.tally.bad_cells(rows.cells[role], skipped, cause, "check --tz")
            rows.leave_out(skipped, "unreadable")
        return stamps

    def _of_bars(self, rows: TableRows, stamps: Ints) -> Ints:
        config = self._origin.config
        length = self.bar_length
        inside = np.where(stamps == NO_TIME, stamps, stamps - 1) if self._are_ends else stamps
        if config is None or not length:
            return inside
        if length == DAY:
            dates = bars.local_dates(inside, config.session)
            return bars.within_trading_days(dates, config.session)
        if config.interval_ns % length and not config.is_daily:
            return inside  # A few rows, with some absent between them, overstate the length.
        if not self._are_ends and not self._bar_stamp:
            self._note_late_stamps(rows, stamps[stamps != NO_TIME], config.session)
        return bars.place_bars(stamps, length, config.session, are_ends=self._are_ends)

    def _note_new_days(self, rows: TableRows, wall: Ints, codes: Ints) -> None:
        known = np.flatnonzero(wall != NO_TIME)
        goes_back = self.clock.direction * np.diff(wall[known]) < -HOUR
        goes_back &= np.diff(codes[known]) == 0
        if goes_back.any():
            place = rows.place(known[np.argmax(goes_back) + 1])
            rows.tally.note(
                "new day",
                f"all times were given one date, but they start again at {place}; if another day "
                "begins there, add a column of dates",
            )

    def _note_late_stamps(self, rows: TableRows, stamps: Ints, session: Session) -> None:
        """Warn if bars seem to be stamped at their end. Later rows may withdraw the warning."""
        if not len(stamps) or not len(spans := session.spans(stamps.min() - 1, stamps.max())):
            return
        opens, closes = spans.T[:2]
        latest = np.maximum(opens.searchsorted(stamps + self.bar_length, "left") - 1, 0)
        covers_open = (stamps <= opens[latest]) & (stamps + self.bar_length > opens[latest])
        is_inside = (stamps + self.bar_length > opens[latest]) & (stamps < closes[latest])
        seen = self._bars_at
        seen["open"] += int(covers_open.sum())
        seen["close"] += int(np.isin(stamps, closes).sum())
        seen["outside"] += int((~is_inside).sum())
        rows.tally.notes.pop("bar stamps", None)
        # An opening auction may have a bar of its own, but the end of a lunch break has none.
        is_late = seen["open"] == 0 or seen["outside"] == seen["close"] >= 2 * seen["open"]
        if seen["close"] and is_late:
            rows.tally.note(
                "bar stamps",
                "bars are stamped at the close more often than at the open; if a stamp marks the "
                "end of its bar, use --bar-stamp end",
            )


def _has_columns_of_bars(sample: Cells) -> bool:
    if "close" in sample or not sample.keys() & {"price", "bid", "ask"}:
        return True
    return "bid" in sample and plain(sample["bid"].name) in QUOTES_OF_BARS
