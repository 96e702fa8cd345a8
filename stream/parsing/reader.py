"""One table, from a look at its first rows to its ticks."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.parsing import numbers
from zerocast.stream.parsing.columns import mixing
from zerocast.stream.parsing.columns.choice import choose_columns
from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import NUMBERS, PRICES, QUOTE_SIZES, unit_of
from zerocast.stream.parsing.columns.unused import note_unused
from zerocast.stream.parsing.origin import Origin
from zerocast.stream.parsing.rows import UNREADABLE, Cells, TableRows
from zerocast.stream.parsing.rules import candles, faults, fillers
from zerocast.stream.parsing.rules.marks import apply_marks
from zerocast.stream.parsing.rules.sizes import SizeHabits
from zerocast.stream.parsing.rules.status import apply_status
from zerocast.stream.parsing.rules.symbols import Listings
from zerocast.stream.parsing.stages.pipeline import STAGED_ROLES
from zerocast.stream.parsing.tally import Tally, Unclear
from zerocast.stream.parsing.times.stamps import StampReader
from zerocast.stream.parsing.times.timing import Timing
from zerocast.stream.parsing.vendors.layout import TABLE
from zerocast.stream.parsing.vendors.registry import recognise
from zerocast.stream.parsing.vendors.taq import apply_sale_conditions

Rest = Callable[[list[int]], Iterable[pd.DataFrame]]
"""Takes the places of some columns, and gives those of the whole table."""


class TableReader:
    """Decides from a sample how a table is meant, and then reads it a frame at a time.

    Frames have their columns' places as labels, and the numbers of their rows as index.

    Args:
        header: The columns' names, or None.
        sample: The first rows, with all columns.
        origin: What is known from outside the table.
        tally: Counts the rows that are left out, and takes the warnings.
        rest: It is read only if the sample leaves the order of dates or the decimal mark open.
        memory: What the rules remember of an earlier part of the same table.

    Attributes:
        columns: The place of each role's column.
        names: The name of each role's column.
        decimal: `point` or `comma`.
        price_scale: What prices are divided by.

    Raises:
        Unclear: The table could be meant in several ways, or in none.
    """

    def __init__(
        self,
        header: Sequence[str] | None,
        sample: pd.DataFrame,
        origin: Origin,
        tally: Tally,
        rest: Rest,
        memory: dict[str, float] | None = None,
    ) -> None:
        self._origin = origin
        self._tally = tally
        self._memory = {} if memory is None else memory
        self.layout = recognise(header, sample, origin)
        self.price_scale = origin.options.price_scale or self.layout.price_scale

        names = list(header or [""] * sample.shape[1])
        draft = choose_columns(names, sample, self.layout, origin.options.columns, tally)
        self._adopt(draft)
        stamps = self._stamp_reader(self._cells(sample))
        self.decimal = self._settle(stamps, self._cells(sample), rest(list(self.columns.values())))

        rows = self._rows(sample)[0]
        is_one_symbol = draft.stated.settles("symbol") or self.layout.order or draft.has("expiry")
        self._may_mix = not (draft.has("symbol") or is_one_symbol)
        if self._may_mix:
            place = mixing.parting_column(draft, rows, stamps.read(rows.cells)[0])
            if place is not None:
                draft.columns["symbol"] = place
                self._adopt(draft)
                rows.cells = self._cells(sample)
                self._may_mix = False
        wanted = origin.config.symbols if origin.config else ()
        self._listings = Listings(origin.symbol, wanted)
        self.timing = Timing(stamps, rows.cells, self._listings.codes(rows), origin, self.layout)
        self._sizes = SizeHabits(rows, is_file=origin.file is not None)
        self._singles = [
            role
            for role in rows.numbers.keys() & PRICES
            if numbers.were_singles(rows.numbers[role])
        ]
        self._note_guesses(rows, draft)

    @property
    def symbols(self) -> tuple[str, ...]:
        """The listings so far."""
        return self._listings.names

    @property
    def staged_roles(self) -> frozenset[str]:
        """Those for which `Pipeline.finish` has work to do on the ticks of `read`."""
        return STAGED_ROLES & self.columns.keys()

    def read(self, frame: pd.DataFrame) -> Ticks:
        """The ticks of some rows, in the table's order. The tally counts the other rows."""
        rows, unread = self._rows(frame)
        codes = self._listings.codes(rows)
        stamps = self.timing.moments(rows, codes)
        self._apply_rules(rows)
        if self._may_mix:
            mixing.note_restart(rows, stamps, self.timing.clock.direction)
        faults.screen(rows, stamps, codes, unread, warns=self._origin.file is not None)
        self._scale(rows)
        return self._ticks(rows, stamps, codes)

    def _apply_rules(self, rows: TableRows) -> None:
        self._sizes.apply(rows)
        apply_status(rows)
        if self.layout.clean:
            self.layout.clean(rows)
        elif "condition" in rows.cells:
            apply_sale_conditions(rows)
        if "type" in rows.cells:
            apply_marks(rows)
        fillers.clear_filler_prices(rows.numbers)
        if not self.layout.zero_empties_a_side:
            fillers.clear_filler_quotes(rows.numbers, rows.memory)
        if self.layout is TABLE and "price" in rows.cells:
            _note_lone_sizes(rows)

    def _scale(self, rows: TableRows) -> None:
        for role in self._singles:
            if numbers.were_singles(rows.numbers[role]):
                rows.numbers[role] = numbers.widen(rows.numbers[role])
        if self.price_scale != 1:
            for role in rows.numbers.keys() & PRICES:
                rows.numbers[role] = rows.numbers[role] / self.price_scale

    def _ticks(self, rows: TableRows, stamps: Ints, codes: Ints) -> Ticks:
        if "close" in rows.cells:
            row, kind, values = candles.expand_bars(rows, has_volume=self._sizes.has_volume)
            values = {name: values[name] for name in VALUES if name in values}
            return Ticks.of(stamps[row], codes[row], self.symbols, kind, **values)
        if not rows.cells.keys() & {"price", "bid", "ask"}:
            candles.mark_volumes(rows)
        if "total" in rows.numbers:
            rows.numbers["size"] = rows.numbers["total"]
        values = {name: rows.numbers[name] for name in VALUES if name in rows.numbers}
        ticks = Ticks.of(stamps, codes, self.symbols, rows.kind, **values)
        return ticks if rows.kept.all() else ticks[rows.kept]

    def _adopt(self, draft: Draft) -> None:
        self.columns = dict(draft.columns)
        self.names = {role: draft.name_of(role) for role in self.columns}

    def _cells(self, frame: pd.DataFrame) -> Cells:
        return {role: frame[at].rename(self.names[role]) for role, at in self.columns.items()}

    def _rows(self, frame: pd.DataFrame) -> tuple[TableRows, Mask]:
        """The rows, and those of them with a cell that should hold a number and does not."""
        cells = self._cells(frame)
        rows = TableRows(cells, {}, self._tally, self._memory)
        unread = np.zeros(len(rows), np.bool_)
        for role in (role for role in NUMBERS if role in cells):
            rows.numbers[role], wrong = numbers.read_numbers(cells[role], self.decimal)
            if wrong.any() and role not in QUOTE_SIZES:
                first = str(cells[role].iloc[int(np.argmax(wrong))])
                has_other_mark = re.fullmatch("[0-9.,]+", first)
                remedy = "give the decimal mark with --decimal" if has_other_mark else ""
                unread |= self._tally.bad_cells(cells[role], wrong, "is not a number", remedy)
                rows.put(wrong, UNREADABLE, role)
        return rows, unread

    def _stamp_reader(self, sample: Cells) -> StampReader:
        options, file = self._origin.options, self._origin.file
        midnight = file.midnight if file else None
        if options.date:
            midnight = pd.Timestamp(options.date).value
        form = options.time_format or self.layout.time_format or unit_of(self.names.get("ts"))
        is_local = self.layout.epochs_are_local
        return StampReader(sample, form, midnight, self._tally, is_local=is_local)

    def _settle(self, stamps: StampReader, sample: Cells, rest: Iterable[pd.DataFrame]) -> str:
        """Learn the order of dates, and return the decimal mark."""
        is_vendors = self.layout is not TABLE and not self.layout.is_a_guess
        mark = numbers.DecimalMark(
            self._origin.options.decimal, point_is_usual=self._origin.point_is_usual or is_vendors
        )
        for cells in itertools.chain([sample], map(self._cells, rest)):
            stamps.learn(cells)
            mark.learn(cells[role] for role in NUMBERS if role in cells)
            if mark.found and stamps.is_settled:
                break
        stamps.require_one_reading()
        if mark.found is None and mark.doubtful:
            raise Unclear(
                f"the number {mark.doubtful!r} could have a decimal mark or a thousands separator",
                "say which mark is decimal with --decimal point or comma",
            )
        return mark.found or "point"

    def _note_guesses(self, sample: TableRows, draft: Draft) -> None:
        tally, layout, options = self._tally, self.layout, self._origin.options
        bid, ask = sample.number("bid"), sample.number("ask")
        if ((bid > ask) & (ask > 0)).sum() > ((bid <= ask) & (bid > 0)).sum():
            tally.note("crossed", "most bids are above the ask; check the two with --columns")
        if layout.is_a_guess and self.price_scale != 1 and not options.price_scale:
            tally.note(
                "scale",
                f"prices were divided by {self.price_scale:,g}, as in {layout.name}; "
                "--price-scale can confirm or change that",
            )
        if layout.is_a_guess and not options.columns:
            tally.note(
                "unnamed",
                f"its columns have no names, and were taken for {layout.order}; "
                "--columns can confirm or change that",
            )
        if layout.caution and self.timing.zone_is_in_doubt:
            tally.note(
                "clock",
                f"{layout.caution}, and its times were read as {self.timing.clock.zone}; give the "
                "zone with --tz",
            )
        if self.timing.misfit:
            tally.note("bar length", self.timing.misfit)
        written = next((sample.cells[role] for role in PRICES if role in sample.cells), pd.Series())
        if not options.decimal and numbers.looks_like_fractions(written):
            tally.note(
                "fractions",
                f"the apostrophe in {written.iloc[0]} is read as a thousands separator; if it "
                "marks 32nds or eighths, convert the prices to decimals",
            )
        if layout is TABLE:
            note_unused(draft)


def _note_lone_sizes(rows: TableRows) -> None:
    is_quote = (rows.number("bid") > 0) | (rows.number("ask") > 0)
    lone = is_quote & np.isnan(rows.number("price")) & (rows.number("size") > 0) & rows.kept
    if lone.any():
        rows.tally.note(
            "lone size",
            "rows with a size and no price count as quotes alone, the first at "
            f"{rows.first_of(lone)}; if they are trades, fill in their prices",
        )
