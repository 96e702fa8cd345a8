"""Any table of ticks or bars. It is read once, before any work is done, so a fault shows early."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.naming import midnight_of, symbol_of
from zerocast.adapters.files.opening import open_table
from zerocast.adapters.files.source import Findings, Reading, Source, Spans
from zerocast.adapters.files.spill import Run
from zerocast.adapters.files.table import Table
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.market.ticks import TICK, Ticks
from zerocast.stream.parsing.candles import require_whole_bars
from zerocast.stream.parsing.options import Context, ReadOptions, Tally, Unclear
from zerocast.stream.parsing.reader import TableReader
from zerocast.stream.parsing.vendors import TABLE
from zerocast.stream.parsing.venues import BestQuotes


class TableFile:
    symbols: tuple[str, ...] | None = None
    findings: Findings

    def __init__(self, member: Member, *, is_alone: bool) -> None:
        self.member, self.path = member, member.path
        self.named_symbol = symbol_of(member, is_alone=is_alone)

    def implies(self, config: Config, options: ReadOptions) -> tuple[str | None, int]:
        """The session of its vendor, and the length of its bars."""
        reader = self._open(config, options, None)[1]
        return reader.vendor.session, reader.timing.bar_length

    def sources(self, reading: Reading) -> list[Source]:
        table, reader, tally = self._open(reading.config, reading.options, reading.symbol)
        require_whole_bars(reader.timing.bar_length, reading.config, "--interval ")
        runs: list[Run] = []
        symbols: tuple[str, ...] = ()
        spans: Spans = {}
        is_reversed = reader.timing.is_reversed
        wanted = {place: role for role, place in reader.columns.items()}
        for frame in table.blocks(tally, wanted, reader.decimal):
            if len(ticks := _usable(reader, frame, tally)):
                # Rows with one stamp are reversed too, but not the trades that stand for a bar.
                ticks = ticks[:: -1 if is_reversed and not reader.are_bars else 1].in_order()
                _extend(runs, reading.spill.write(ticks), is_reversed=is_reversed)
                _widen(spans, ticks)
                symbols = ticks.symbols
        reading.left_out.update(+tally.left_out)
        self.findings = _findings(table, reader, tally, symbols)
        self.findings.spans = spans
        sources = [
            Source(run.first, run.last, partial(reading.spill.read, run, symbols), weight)
            for run in (runs[::-1] if is_reversed else runs)
            for weight in [sum(40 * rows for _, _, rows in run.chunks)]
        ]
        return [_best_quotes(sources)] if reader.by_venue and sources else sources

    def _open(
        self, config: Config, options: ReadOptions, symbol: str | None
    ) -> tuple[Table, TableReader, Tally]:
        table = open_table(self.member, options.encoding)
        context = Context.of(
            config,
            symbol or self.named_symbol,
            options=options,
            file_name=self.member.stem,
            midnight=midnight_of(self.member),
            point_is_usual=table.point_is_usual,
        )
        tally, lenient = Tally(options.bad_rows == "skip", table.unit), Tally(True)
        sample = table.sample(lenient)
        if not len(sample) and lenient.left_out["unreadable"]:
            table.sample(tally)

        def rest(places: list[int]) -> Iterator[pd.DataFrame]:
            return table.blocks(lenient, dict.fromkeys(places, "text"))

        try:
            return table, TableReader(table.header, sample, context, tally, rest), tally
        except Unclear as error:
            if not error.cause.isascii() and table.encoding_is_guessed():
                raise InputError(f"{error}; it is not UTF-8, so check --encoding too") from None
            raise


def _usable(reader: TableReader, frame: pd.DataFrame, tally: Tally) -> Ticks:
    ticks, kept, rows = reader.read(frame)
    faults = ticks.faults()
    if reader.by_venue:  # An empty quote withdraws a venue's last.
        del faults["no_price_or_quote"]
    for reason, faulty in faults.items():
        if (faulty := faulty & kept).any():
            tally.left_out[reason] += len(np.unique(rows[faulty]))
            place = f"{tally.unit} {frame.index[rows[np.argmax(faulty)]]}"
            tally.notes.setdefault(reason, f"rows were left out as {reason}, the first at {place}")
            kept = kept & ~faulty
    return ticks if kept.all() else ticks[kept]


def _extend(runs: list[Run], run: Run, *, is_reversed: bool) -> None:
    if runs and is_reversed and run.last <= runs[-1].first:
        runs[-1].first, runs[-1].chunks[:0] = run.first, run.chunks
    elif runs and not is_reversed and run.first >= runs[-1].last:
        runs[-1].last = run.last
        runs[-1].chunks += run.chunks
    else:
        runs.append(run)


def _widen(spans: Spans, ticks: Ticks) -> None:
    price, _, bid, ask = ticks.values.T[:4]
    for kind, rows in (("trades", price > 0), ("quotes", (bid > 0) | (ask > 0))):
        rows &= ticks.kind == TICK
        ends = pd.Series(ticks.ts[rows]).groupby(ticks.code[rows]).agg(["first", "last"])
        for code, first, last in ends.itertuples():
            before = spans.get(key := (ticks.symbols[code], kind), (first, last))
            spans[key] = min(first, before[0]), max(last, before[1])


def _best_quotes(parts: list[Source]) -> Source:
    def read(_: int) -> Iterator[Ticks]:
        return map(BestQuotes(), merge(parts, lambda _: None))

    first, last = min(part.earliest for part in parts), max(part.latest for part in parts)
    return Source(first, last, read, sum(part.weight for part in parts))


def _findings(
    table: Table, reader: TableReader, tally: Tally, symbols: tuple[str, ...]
) -> Findings:
    notes, zone = tally.notes, str(reader.timing.clock.zone)
    if unsure := reader.timing.clock.unsure:
        notes["repeated hour"] = (
            f"{unsure:,} rows lie in an hour that the clocks of {zone} went through twice, and "
            "their order does not show which time; some may be an hour off. Stamps with an offset "
            "would settle it"
        )
    if reader.vendor.caution and reader.timing.zone_is_assumed:
        notes["clock"] = (
            f"{reader.vendor.caution}, and were read as {zone}; give its zone with --tz"
        )
    if (odd := [name for name in symbols if not name.isascii()]) and table.encoding_is_guessed():
        notes["encoding"] = (
            f"it is not UTF-8, and was read as Windows-1252, which gives the symbol {odd[0]!r}; "
            "--encoding names another code page"
        )
    spellings = {name.casefold(): name for name in symbols}
    if twin := next((name for name in symbols if spellings[name.casefold()] != name), None):
        notes["case"] = (
            f"{twin} and {spellings[twin.casefold()]} differ only in case, and are kept apart"
        )
    what = "bars" if reader.are_bars else "table"
    return Findings(
        f"{what if reader.vendor is TABLE else reader.vendor.name}, as {table.kind}",
        reader.names,
        reader.timing.zone,
        reader.timing.zone_is_assumed and not reader.vendor.caution,
        reader.price_scale,
        reader.timing.bar_length,
        notes=notes,
    )
