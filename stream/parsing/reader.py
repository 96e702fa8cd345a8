"""One table, from a look at its first rows to its ticks."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.ticks import HALT, RESUME, TICK, VALUES, Ticks
from zerocast.stream.parsing import candles, mixing
from zerocast.stream.parsing.block import Block
from zerocast.stream.parsing.layout import find_columns
from zerocast.stream.parsing.marks import apply_marks
from zerocast.stream.parsing.names import NUMBERS, PRICES, stated_columns, unit_of
from zerocast.stream.parsing.numbers import (
    as_text,
    decimal_evidence,
    looks_like_fractions,
    read_numbers,
)
from zerocast.stream.parsing.options import Context, Tally, Unclear
from zerocast.stream.parsing.stamps import Cells, StampReader
from zerocast.stream.parsing.timing import Timing
from zerocast.stream.parsing.unused import note_unused
from zerocast.stream.parsing.vendors import TABLE, recognise
from zerocast.stream.parsing.venues import MOST_VENUES


class TableReader:
    """Blocks have their columns' places as labels, and their rows' places in the index.

    `rest` gives some columns of all blocks. They are looked through only if the sample leaves the
    order of dates or the decimal mark open.
    """

    def __init__(
        self,
        header: Sequence[str] | None,
        sample: pd.DataFrame,
        context: Context,
        tally: Tally,
        rest: Callable[[list[int]], Iterable[pd.DataFrame]],
    ) -> None:
        self._context, self._tally, options = context, tally, context.options
        self.vendor = recognise(header, sample, context.file_name)
        names = list(header or [""] * sample.shape[1])
        self.columns = find_columns(names, sample, self.vendor, options.columns, tally)
        self.names = {role: names[at].strip() or f"{at + 1}" for role, at in self.columns.items()}
        self._symbols: dict[str, int] = {}
        self._venues: dict[str, int] = {}
        self._memory: dict[str, float] = {}
        cells = self._cells(sample)
        self.are_bars = "close" in cells
        self.by_venue = "venue" in cells and "bid" in cells and "price" not in cells
        midnight = pd.Timestamp(options.date).value if options.date else context.midnight
        form = options.time_format or self.vendor.time_format or unit_of(self.names.get("ts"))
        stamps = StampReader(cells, form, midnight, tally)
        self.decimal = self._settle(stamps, cells, rest(list(self.columns.values())))
        block = self._block(cells)
        stated, is_complete = stated_columns(options.columns, names) if options.columns else ({}, 0)
        self._may_mix = not ("symbol" in {*cells, *stated} or is_complete or self.vendor.order)
        if self._may_mix:
            at = mixing.parting_column(
                names, sample, self._free(names), block, stamps.read(cells)[0]
            )
            if at is not None:
                self.columns["symbol"], self.names["symbol"] = at, names[at].strip() or f"{at + 1}"
                block.cells = cells = self._cells(sample)
                self._may_mix = False
        codes = self._codes(block)
        self.timing = Timing(stamps, cells, codes, context, self.vendor)
        sizes = block.number("size")[np.abs(block.number("size")) > 0]
        self._lacks_sizes = bool(len(sizes) and self.are_bars and (sizes == -1).all())
        # DataFrames come a few rows at a time, which would not all be judged alike.
        are_signed = bool(context.file_name) and (sizes < 0).sum() > max(2, len(sizes) / 5)
        self._signs_sizes = are_signed and not self.are_bars
        prices = np.concatenate([block.number(role) for role in PRICES])
        is_scaled = (prices > 0).any() and self.vendor.is_scaled(prices[prices > 0])
        self.price_scale = options.price_scale or (self.vendor.price_scale if is_scaled else 1)
        self._has_volume = bool((block.number("size") > 0).any())
        self._note_oddities(block, codes)
        if self.vendor is TABLE:
            note_unused({names[at].strip(): sample[at] for at in self._free(names)}, block, codes)

    def _free(self, names: Sequence[str]) -> list[int]:
        return [at for at in range(len(names)) if at not in self.columns.values()]

    def _note_oddities(self, block: Block, codes: Ints) -> None:
        tally, cells, options = self._tally, block.cells, self._context.options
        bid, ask = block.number("bid"), block.number("ask")
        if ((bid > ask) & (ask > 0)).sum() > ((bid <= ask) & (bid > 0)).sum():
            tally.notes["crossed"] = "most bids are above the ask; check the two with --columns"
        if self.vendor.is_a_guess and self.price_scale != 1 and not options.price_scale:
            tally.notes["scale"] = (
                f"prices were divided by {self.price_scale:,g}, as in {self.vendor.name}; "
                "--price-scale can confirm or change that"
            )
        if self.vendor.is_a_guess and not options.columns:
            tally.notes["unnamed"] = (
                f"its columns have no names, and were taken for {self.vendor.order}; "
                "--columns can confirm or change that"
            )
        if self.timing.misfit:
            tally.notes["bar length"] = self.timing.misfit
        if self._signs_sizes:
            tally.notes["signed"] = (
                f"many values of {self.names['size']} are negative, so the sign is taken for the "
                "side of the trade, and dropped"
            )
        written = next((cells[role] for role in PRICES if role in cells), pd.Series())
        if not options.decimal and looks_like_fractions(written):
            tally.notes["fractions"] = (
                f"the apostrophe in {written.iloc[0]} is read as a thousands separator; if it "
                "marks 32nds or eighths, convert the prices to decimals"
            )
        steps = np.diff(block.number("size")[codes == 0]) * self.timing.clock.direction
        if "price" in cells and (steps > 0).sum() > max(10, 50 * (steps < 0).sum()):
            tally.notes["cumulative"] = (
                f"{self.names['size']} hardly ever falls, like a running total, but is read as the "
                "size of each trade; --columns size=NAME chooses another column"
            )

    def _cells(self, frame: pd.DataFrame) -> Cells:
        return {role: frame[at].rename(self.names[role]) for role, at in self.columns.items()}

    def _settle(self, stamps: StampReader, sample: Cells, rest: Iterable[pd.DataFrame]) -> str:
        """Learn the order of dates, and return the decimal mark."""
        decimal, either = self._context.options.decimal, list[str]()
        is_known = self.vendor is not TABLE and not self.vendor.is_a_guess
        marks = "," if self._context.point_is_usual or is_known else ",."
        for cells in itertools.chain([sample], map(self._cells, rest)):
            stamps.learn(cells)
            if decimal is None:
                found = [decimal_evidence(cells[role]) for role in NUMBERS if role in cells]
                points, commas = sum(each[0] for each in found), sum(each[1] for each in found)
                either += [cell for each in found for cell in each[2] if {*cell} & {*marks}][:1]
                if points or commas or (marks == "," and not either):
                    decimal = "comma" if commas > points else "point"
            if decimal and stamps.is_settled:
                break
        stamps.require_one_reading()
        if decimal is None and either:
            raise Unclear(
                f"the number {either[0]!r} could have a decimal mark or a thousands separator",
                "say which mark is decimal with --decimal point or comma",
            )
        return decimal or "point"

    def read(self, frame: pd.DataFrame) -> tuple[Ticks, Mask, Ints]:
        """Ticks in the table's order, whether each is to be kept, and the row that it is from."""
        block = self._block(self._cells(frame))
        codes = self._codes(block)
        stamps = self.timing.moments(block, codes)
        if self._lacks_sizes:
            block.clear(block.number("size") == -1, "size")
        if self._signs_sizes:
            block.numbers["size"] = np.abs(block.numbers["size"])
        self.vendor.clean(block)
        if "type" in block.cells:
            apply_marks(block)
        quoted = (block.number("bid") > 0) | (block.number("ask") > 0)
        block.clear(quoted & (block.number("price") == 0), "price", "size")
        if self._may_mix:
            mixing.note_restart(block, stamps, self.timing.clock.direction)
        lone = quoted & np.isnan(block.number("price")) & (block.number("size") > 0) & block.kept
        if self.vendor is TABLE and not self.are_bars and lone.any():
            note = "rows with a size and no price count as quotes alone, the first at "
            self._tally.notes.setdefault("lone size", note + block.place(np.argmax(lone)))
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
                is_mark = re.fullmatch("[0-9.,]+", str(cells[role].iloc[int(np.argmax(wrong))]))
                remedy = "give the decimal mark with --decimal" if is_mark else ""
                unread |= self._tally.bad_cells(cells[role], wrong, "is not a number", remedy)
        block.unread = unread
        return block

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
