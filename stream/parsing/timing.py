"""From the times in a table to moments: zones, daily bars, and bars stamped at their end."""

from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, HOUR, NO_TIME
from zerocast.stream.parsing import candles
from zerocast.stream.parsing.block import Block
from zerocast.stream.parsing.names import ENDS, QUOTES_OF_BARS, TIMES, plain
from zerocast.stream.parsing.options import Context, Unclear
from zerocast.stream.parsing.stamps import Cells, StampReader
from zerocast.stream.parsing.vendors import Vendor
from zerocast.stream.parsing.wall_clock import WallClock
from zerocast.stream.parsing.zones import zone_in_column, zone_in_name


class Timing:
    """The sample shows the order of the rows and the length of bars."""

    def __init__(
        self, stamps: StampReader, sample: Cells, codes: Ints, context: Context, vendor: Vendor
    ) -> None:
        self._stamps, self._context = stamps, context
        named = None if context.zone_is_given else zone_in_name(sample)
        self._has_zones = "zone" in sample and not (context.zone_is_given or named)
        self._in_column: str | None = None
        wall, offset, _ = self._read(_times(sample))
        stated = None if context.zone_is_given else named or self._in_column or vendor.zone
        self.clock = WallClock(ZoneInfo(stated) if stated else context.zone)
        known = wall != NO_TIME
        steps = np.diff(wall[known])
        self.is_reversed = bool((steps < 0).sum() > (steps > 0).sum())
        self.clock.direction = -1 if self.is_reversed else 1
        at_midnight = bool(known.any() and (wall[known] % DAY == 0).all())
        are_daily = context.is_daily and "close" in sample
        self._are_dates = at_midnight and bool(steps.any() or are_daily or not stamps.has_clock)
        self.bar_length = DAY * self._are_dates
        are_bars = "close" in sample or (
            "bid" in sample and plain(sample["bid"].name) in QUOTES_OF_BARS
        )
        moments = np.where(known & (offset != NO_TIME), wall - offset, wall)
        self.misfit = candles.misfit(moments, codes) if are_bars or self._are_dates else None
        if are_bars and not self._are_dates:
            self.bar_length = candles.bar_length(moments, codes)
            if not self.bar_length and stamps.has_zone and context.file_name and context.session:
                self.bar_length = DAY * candles.is_one_day(moments[known], context.session)
            self.clock.stamps_are_unique = len(np.unique(codes)) == 1
        is_told = context.zone_is_given or stated or stamps.has_zone or self._are_dates
        self.zone_is_assumed = not is_told
        by_name = "end" if "ts" in sample and plain(sample["ts"].name) in ENDS else "start"
        self._ends_bar = (
            are_bars and (context.options.bar_stamp or vendor.bar_stamp or by_name) == "end"
        )
        self._places: Counter[str] = Counter()

    @property
    def zone(self) -> str:
        if self._are_dates:
            return "none, as it has dates alone"
        return "as each stamp says" if self._stamps.has_zone else str(self.clock.zone)

    def moments(self, block: Block, codes: Ints) -> Ints:
        times, session = _times(block.cells), self._context.session
        wall, offset, unread = self._read(times)
        if self._in_column not in (None, self.clock.zone.key):
            raise Unclear(f"the zone {self._in_column} is named only late", "give it with --tz")
        block.leave_out(unread | block.unread, "unreadable")
        is_blank = np.isnan(list(block.numbers.values())).all(axis=0)
        block.leave_out((wall == NO_TIME) & is_blank, "blank")
        zoned = (offset != NO_TIME) & (wall != NO_TIME)
        cells = next(times[role] for role in ("ts", "hour", "date", "year") if role in times)
        if self._stamps.borrows_date:
            self._note_new_days(block, wall, codes)
        if self._are_dates:
            if (wall[wall != NO_TIME] % DAY).any():
                raise InputError("its first rows have dates alone, and later ones have times too")
            if session is not None:
                return candles.within_trading_days(wall, session)
            wall, zoned = np.where(wall == NO_TIME, wall, wall + DAY // 2), zoned & False
        stamps = np.where(zoned, wall - offset, NO_TIME)
        if not zoned.all():
            stamps[~zoned] = self.clock.moments(wall[~zoned])
            cause = f"is not one moment in {self.clock.zone}, whose clocks skipped it"
            skipped = (stamps == NO_TIME) & (wall != NO_TIME)
            block.tally.bad_cells(cells, skipped, cause, "check --tz")
            block.leave_out(skipped, "unreadable")
        if self._ends_bar:
            stamps = np.where(stamps == NO_TIME, stamps, stamps - 1)
        if session is not None and self.bar_length == DAY:
            return candles.within_trading_days(candles.local_dates(stamps, session), session)
        if session is not None and self.bar_length and not self._ends_bar:
            self._note_misfits(block, stamps[stamps != NO_TIME], session)
        return stamps

    def _read(self, times: Cells) -> tuple[Ints, Ints, Mask]:
        wall, offset, unread = self._stamps.read(times)
        if self._has_zones and (rows := (offset == NO_TIME) & (wall != NO_TIME)).any():
            self._in_column, offset[rows] = zone_in_column(times["zone"][rows], self._in_column)
            self._stamps.has_zone |= bool((offset[rows] != NO_TIME).any())
        return wall, offset, unread

    def _note_new_days(self, block: Block, wall: Ints, codes: Ints) -> None:
        rows = np.flatnonzero(wall != NO_TIME)
        back = (self.clock.direction * np.diff(wall[rows]) < -HOUR) & (np.diff(codes[rows]) == 0)
        if back.any():
            place = block.place(rows[np.argmax(back) + 1])
            block.tally.notes.setdefault(
                "new day",
                f"all times were given one date, but they start again at {place}; if another day "
                "begins there, add a column of dates",
            )

    def _note_misfits(self, block: Block, stamps: Ints, session: Session) -> None:
        if not len(stamps) or not len(spans := session.spans(stamps.min() - 1, stamps.max())):
            return
        opens, closes = spans.T[:2]
        at = np.maximum(opens.searchsorted(stamps, "right") - 1, 0)
        inside = (stamps >= opens[at]) & (stamps < closes[at])
        places, notes = self._places, block.tally.notes
        places["open"] += int(np.isin(stamps, opens).sum())
        places["close"] += int(np.isin(stamps, closes).sum())
        places["off"] += int((inside & ((stamps - opens[at]) % self.bar_length != 0)).sum())
        places["outside"] += int((~inside).sum())
        notes.pop("bar stamps", None)
        # An opening auction may have a bar of its own, but the end of a lunch break has none.
        is_late = places["open"] == 0 or places["outside"] == places["close"] >= 2 * places["open"]
        if places["close"] and is_late and not self._context.options.bar_stamp:
            notes["bar stamps"] = (
                "bars are stamped at the close more often than at the open; if a stamp marks the "
                "end of its bar, use --bar-stamp end"
            )
        elif places["off"]:
            notes["bar stamps"] = (
                "its bars do not line up with the open, and each counts where it begins; check "
                "--session and --tz"
            )


def _times(cells: Cells) -> Cells:
    return {role: column for role, column in cells.items() if role in TIMES}
