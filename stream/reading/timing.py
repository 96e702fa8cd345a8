"""From the times in a table to moments: zones, daily bars, and bars stamped at their end."""

from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np

from zerocast.models import InputError
from zerocast.models.arrays import Ints
from zerocast.stream.reading import candles
from zerocast.stream.reading.block import Block
from zerocast.stream.reading.names import ENDS, TIMES, plain
from zerocast.stream.reading.options import Context
from zerocast.stream.reading.stamps import Cells, StampReader
from zerocast.stream.reading.wall_clock import WallClock
from zerocast.stream.reading.zones import zone_of_column
from zerocast.stream.session import Session
from zerocast.stream.times import DAY, HOUR, NO_TIME


class Timing:
    """The sample shows the order of the rows and the length of bars."""

    def __init__(
        self, stamps: StampReader, sample: Cells, codes: Ints, context: Context, zone: str | None
    ) -> None:
        """`zone` is the vendor's."""
        self._stamps, self._context = stamps, context
        stated = None if context.zone_is_given else zone_of_column(sample) or zone
        self.clock = WallClock(ZoneInfo(stated) if stated else context.zone)
        wall, offset, _ = stamps.read(_times(sample))
        known = wall != NO_TIME
        steps = np.diff(wall[known])
        self.is_reversed = bool((steps < 0).sum() > (steps > 0).sum())
        self.clock.direction = -1 if self.is_reversed else 1
        at_midnight = bool(known.any() and (wall[known] % DAY == 0).all())
        self._are_dates = at_midnight and bool(steps.any() or not stamps.has_clock)
        self.bar_length = DAY * self._are_dates
        if "close" in sample and not self._are_dates:
            moments = np.where(known & (offset != NO_TIME), wall - offset, wall)
            self.bar_length = candles.bar_length(moments, codes)
            self.clock.stamps_are_unique = len(np.unique(codes)) == 1
        is_told = context.zone_is_given or stated or stamps.has_zone or self._are_dates
        self.zone_is_assumed = not is_told
        by_name = "end" if "ts" in sample and plain(sample["ts"].name) in ENDS else "start"
        self._ends_bar = "close" in sample and (context.options.bar_stamp or by_name) == "end"
        self._places: Counter[str] = Counter()

    @property
    def zone(self) -> str:
        if self._are_dates:
            return "none, as it has dates alone"
        return "as each stamp says" if self._stamps.has_zone else str(self.clock.zone)

    def moments(self, block: Block, codes: Ints) -> Ints:
        times, session = _times(block.cells), self._context.session
        wall, offset, unread = self._stamps.read(times)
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
        notes.pop("bar stamps", None)
        if places["close"] and not places["open"] and not self._context.options.bar_stamp:
            notes["bar stamps"] = (
                "bars are stamped at the close but never at the open; if a stamp marks the end of "
                "its bar, use --bar-stamp end"
            )
        elif places["off"]:
            notes["bar stamps"] = (
                "its bars do not line up with the open, and each counts where it begins; check "
                "--session and --tz"
            )


def _times(cells: Cells) -> Cells:
    return {role: column for role, column in cells.items() if role in TIMES}
