"""One table, from a look at its first rows to its ticks."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.arrays import Ints, Mask
from zerocast.stream.reading import candles
from zerocast.stream.reading.block import Block
from zerocast.stream.reading.layout import find_columns, is_cumulative
from zerocast.stream.reading.marks import apply_marks
from zerocast.stream.reading.names import ENDS, NUMBERS, PRICES, TIMES, plain
from zerocast.stream.reading.numbers import as_text, decimal_evidence, read_numbers
from zerocast.stream.reading.options import ReadOptions, Tally, Unclear
from zerocast.stream.reading.stamps import Cells, StampReader
from zerocast.stream.reading.vendors import recognise
from zerocast.stream.reading.venues import MOST_VENUES
from zerocast.stream.reading.wall_clock import WallClock
from zerocast.stream.reading.zones import zone_of_column
from zerocast.stream.session import Session
from zerocast.stream.ticks import HALT, RESUME, TICK, VALUES, Ticks
from zerocast.stream.times import DAY, NO_TIME


@dataclass(frozen=True)
class Context:
    """What is known of a table from outside it."""

    zone: ZoneInfo
    symbol: str
    zone_is_given: bool = False
    session: Session | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    file_name: str = ""
    midnight: int | None = None
    """The date in the file's name."""
    point_is_usual: bool = True
    """Whether 1.234 is a fraction, if nothing shows otherwise."""


class TableReader:
    """Blocks have their columns' places as labels, and their rows' places in the index.

    `rest` is looked through only if the sample leaves the order of dates or the decimal mark open.
    """

    def __init__(
        self,
        header: Sequence[str] | None,
        sample: pd.DataFrame,
        context: Context,
        tally: Tally,
        rest: Iterable[pd.DataFrame] = (),
    ) -> None:
        self._context, self._tally, options = context, tally, context.options
        self.vendor = recognise(header, sample, context.file_name)
        names = list(header or [""] * sample.shape[1])
        self.columns = find_columns(names, sample, self.vendor, options.columns, tally)
        self.names = {role: names[at].strip() or f"{at + 1}" for role, at in self.columns.items()}
        cells = self._cells(sample)
        midnight = pd.Timestamp(options.date).value if options.date else context.midnight
        form = options.time_format or self.vendor.time_format
        self._stamps = StampReader(cells, form, midnight, tally)
        self.decimal = self._settle(cells, rest)
        stated = None if context.zone_is_given else zone_of_column(cells) or self.vendor.zone
        self.zone_is_assumed = not (context.zone_is_given or stated)
        self.clock = WallClock(ZoneInfo(stated) if stated else context.zone)
        self._symbols: dict[str, int] = {}
        self._venues: dict[str, int] = {}
        self._memory: dict[str, float] = {}
        self.by_venue = "venue" in cells and "bid" in cells and "price" not in cells
        self._survey(cells)

    def _cells(self, frame: pd.DataFrame) -> Cells:
        return {role: frame[at].rename(self.names[role]) for role, at in self.columns.items()}

    def _settle(self, cells: Cells, rest: Iterable[pd.DataFrame]) -> str:
        """Learn the order of dates, and return the decimal mark."""
        decimal, either, blocks = self._context.options.decimal, list[str](), iter(rest)
        while True:
            self._stamps.learn(cells)
            if decimal is None:
                found = [decimal_evidence(cells[role]) for role in NUMBERS if role in cells]
                points, commas = (sum(each[i] for each in found) for i in (0, 1))
                marks = "," if self._context.point_is_usual else ",."
                either += [c for each in found for c in each[2] if {*c} & {*marks}][:1]
                if points or commas or not either:
                    decimal = "comma" if commas > points else "point"
            if (doubt := self._stamps.doubt()) is None and decimal:
                return decimal
            if (frame := next(blocks, None)) is None:
                raise doubt or Unclear(
                    f"the number {either[0]!r} could have a decimal mark or a thousands separator",
                    "say which mark is decimal with --decimal point or comma",
                )
            cells = self._cells(frame)

    def _survey(self, cells: Cells) -> None:
        """What the sample says of the order of rows, the scale of prices and the length of bars."""
        options, block = self._context.options, self._block(cells)
        wall, offset, _ = self._stamps.read({r: cells[r] for r in cells.keys() & TIMES})
        codes, known = self._codes(block), wall != NO_TIME
        steps = np.diff(wall[known])
        self.is_reversed = bool((steps < 0).sum() > (steps > 0).sum())
        self.clock.direction = -1 if self.is_reversed else 1
        prices = np.concatenate([block.number(role) for role in PRICES])
        prices = prices[prices > 0]
        is_scaled = len(prices) and self.vendor.is_scaled(prices)
        self.price_scale = options.price_scale or (self.vendor.price_scale if is_scaled else 1)
        self.are_bars, self.bar_length = "close" in cells, 0
        self._has_volume = bool((block.number("size") > 0).any())
        self._at_midnight = bool(known.any() and (wall[known] % DAY == 0).all())
        if self._at_midnight and (not self._stamps.has_clock or (self.are_bars and steps.any())):
            self.bar_length = DAY
        elif self.are_bars:
            self.bar_length = candles.bar_length(
                np.where(known & (offset != NO_TIME), wall - offset, wall), codes
            )
            self.clock.stamps_are_unique = len(self._symbols) == 1
        self.zone_is_assumed &= not self._stamps.has_zone and self.bar_length != DAY
        by_name = "end" if plain(self.names.get("ts")) in ENDS else "start"
        self._ends_bar = self.are_bars and (options.bar_stamp or by_name) == "end"
        if (
            "price" in cells
            and "size" in cells
            and is_cumulative(cells["size"][codes == 0], self.decimal)
        ):
            self._tally.notes["cumulative"] = (
                f"{self.names['size']} hardly ever falls, like a running total, but is read as the "
                "size of each trade; --columns size=NAME chooses another column"
            )

    @property
    def has_zone(self) -> bool:
        return self._stamps.has_zone

    def read(self, frame: pd.DataFrame) -> tuple[Ticks, Mask, Ints]:
        """Ticks in the table's order, whether each is to be kept, and the row that it is from."""
        block = self._block(self._cells(frame))
        stamps, codes = self._moments(block), self._codes(block)
        self.vendor.clean(block)
        if "type" in block.cells:
            apply_marks(block)
        quoted = (block.number("bid") > 0) | (block.number("ask") > 0)
        block.clear(quoted & (block.number("price") == 0), "price", "size")
        for role in block.numbers.keys() & PRICES if self.price_scale != 1 else ():
            block.numbers[role] = block.numbers[role] / self.price_scale
        if self.by_venue:
            block.numbers["size"] = self._venue_numbers(block)
        kind = np.full(len(frame), TICK)
        if block.halts is not None and block.resumes is not None:
            kind[block.halts], kind[block.resumes] = HALT, RESUME
        rows = np.arange(len(frame))
        values = {role: block.numbers[role] for role in VALUES if role in block.numbers}
        if self.are_bars:
            rows, values = candles.as_trades(block, has_volume=self._has_volume)
        ticks = Ticks.of(stamps[rows], codes[rows], list(self._symbols), kind[rows], **values)
        return ticks, block.kept[rows], rows

    def _block(self, cells: Cells) -> Block:
        size = len(next(iter(cells.values())))
        block = Block(cells, {}, self._tally, np.ones(size, np.bool_), self._memory)
        unread = np.zeros(size, np.bool_)
        for role in (role for role in NUMBERS if role in cells):
            block.numbers[role], wrong = read_numbers(cells[role], self.decimal)
            if wrong.any():
                is_mark = re.fullmatch(r"[\d.,]+", str(cells[role].iloc[int(np.argmax(wrong))]))
                remedy = "give the decimal mark with --decimal" if is_mark else ""
                unread |= self._tally.bad_cells(cells[role], wrong, "is not a number", remedy)
        block.unread = unread
        return block

    def _moments(self, block: Block) -> Ints:
        times = {role: cells for role, cells in block.cells.items() if role in TIMES}
        wall, offset, unread = self._stamps.read(times)
        block.leave_out(unread | block.unread, "unreadable")
        is_blank = np.isnan(list(block.numbers.values())).all(axis=0)
        block.leave_out((wall == NO_TIME) & is_blank, "blank")
        session, zoned = self._context.session, (offset != NO_TIME) & (wall != NO_TIME)
        if self.bar_length == DAY and self._at_midnight:
            if (wall[wall != NO_TIME] % DAY).any():
                raise InputError("its first rows have dates alone, and later ones have times too")
            if session is not None:
                return candles.within_trading_days(wall, session)
            wall, zoned = np.where(wall == NO_TIME, wall, wall + DAY // 2), zoned & False
        stamps = np.where(zoned, wall - offset, NO_TIME)
        if not zoned.all():
            stamps[~zoned] = self.clock.moments(wall[~zoned])
            skipped = (stamps == NO_TIME) & (wall != NO_TIME)
            cause = f"is not one moment in {self.clock.zone}, whose clocks skipped it"
            cells = next(times[role] for role in ("ts", "hour", "date", "year") if role in times)
            block.leave_out(
                self._tally.bad_cells(cells, skipped, cause, "check --tz"), "unreadable"
            )
        if self._ends_bar:
            stamps = np.where(stamps == NO_TIME, stamps, stamps - 1)
        if self.bar_length == DAY and session is not None and not self._at_midnight:
            return candles.within_trading_days(candles.local_dates(stamps, session), session)
        return stamps

    def _codes(self, block: Block) -> Ints:
        if "symbol" not in block.cells:
            self._symbols.setdefault(self._context.symbol, 0)
            return np.zeros(len(block.kept), np.int64)
        if "suffix" in block.cells:
            root, suffix = (as_text(block.cells[role]) for role in ("symbol", "suffix"))
            block.cells = {**block.cells, "symbol": root.where(suffix == "", root + "." + suffix)}
        codes, names = block.distinct("symbol")
        places = [self._symbols.setdefault(n, len(self._symbols)) if n else -1 for n in names]
        return np.array(places, np.int64)[codes]

    def _venue_numbers(self, block: Block) -> np.ndarray:
        codes, names = block.distinct("venue")
        numbers = [self._venues.setdefault(name, len(self._venues)) for name in names]
        if len(self._venues) > MOST_VENUES:
            raise InputError(f"its quotes come from more than {MOST_VENUES} venues")
        return np.array(numbers, np.float64)[codes]
