"""Any table of ticks or bars. It is read once, before any work is done, so a fault shows early."""

import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.naming import file_name_of, symbol_of
from zerocast.adapters.files.opening import open_table
from zerocast.adapters.files.source import Findings, Reading, Spans, TickSource
from zerocast.adapters.files.spill import SpilledRun
from zerocast.adapters.files.table import Table
from zerocast.models import InputError
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.ticks import ADJUSTMENT, ASK, BID, PRICE, Ticks
from zerocast.stream.parsing.options import ReadOptions
from zerocast.stream.parsing.origin import Origin
from zerocast.stream.parsing.reader import TableReader
from zerocast.stream.parsing.rules.symbols import symbol_of_listing
from zerocast.stream.parsing.stages.pipeline import Pipeline
from zerocast.stream.parsing.tally import Tally, Unclear
from zerocast.stream.parsing.times.bars import require_whole_bars
from zerocast.stream.parsing.vendors import lean
from zerocast.stream.parsing.vendors.layout import TABLE

_WEIGHT_OF_A_ROW = 40


class Implied(NamedTuple):
    """What a file says about the settings."""

    session: str | None
    bar_length: int


class _Opened(NamedTuple):
    table: Table
    origin: Origin
    reader: TableReader
    tally: Tally


class TableFile:
    """One table of a data set.

    Args:
        is_alone: The data set has no other, so its folder need not tell it apart.

    Attributes:
        named_symbol: The symbol that its name gives.
        symbols: Those that it holds, if that is known without reading it.
        findings: Set by `sources`.
    """

    symbols: tuple[str, ...] | None = None
    findings: Findings

    def __init__(self, member: Member, *, is_alone: bool) -> None:
        self.member = member
        self.path = member.path
        self.file_name = file_name_of(member)
        self.named_symbol = symbol_of(member, self.file_name, is_alone=is_alone)

    def implies(self, config: ResolvedConfig, options: ReadOptions) -> Implied:
        reader = self._open(config, options, None).reader
        return Implied(reader.layout.session, reader.timing.bar_length)

    def sources(self, reading: Reading) -> list[TickSource]:
        """Read the table into the spill, as runs that are each in order of time."""
        opened = self._open(reading.config, reading.options, reading.symbol)
        table, origin, reader, tally = opened
        require_whole_bars(reader.timing.bar_length, reading.config, "--interval ")
        is_reversed = reader.timing.is_reversed
        runs: list[SpilledRun] = []
        spans: Spans = {}
        wanted = {place: role for role, place in reader.columns.items()}
        for frame in table.blocks(tally, wanted, reader.decimal):
            ticks = reader.read(frame)
            # Rows with one stamp are reversed too, but not the trades that stand for a bar.
            if is_reversed and "close" not in reader.columns:
                ticks = ticks[::-1]
            if len(ticks := ticks.in_order()):
                _extend(runs, reading.spill.write(ticks), is_reversed=is_reversed)
                _widen(spans, ticks)
        reading.left_out.update(tally.left_out)
        self.findings = _findings(opened, spans)

        listings, roles = reader.symbols, reader.staged_roles
        symbols = tuple(map(symbol_of_listing, listings))
        if len(set(symbols)) == len(symbols):  # With one venue each, its quotes are the best.
            listings, roles = symbols, roles - {"venue"}
        sources = [
            TickSource(
                run.first,
                run.last,
                partial(reading.spill.read, run, listings),
                _WEIGHT_OF_A_ROW * run.rows,
            )
            for run in (runs[::-1] if is_reversed else runs)
        ]
        return [_staged(sources, origin, roles, reading.left_out)] if roles and runs else sources

    def _open(self, config: ResolvedConfig, options: ReadOptions, symbol: str | None) -> _Opened:
        table = open_table(self.member, options.encoding)
        if lean.symbol_of(self.file_name) != lean.ticker_of(self.file_name):
            symbol = None  # One name for all would mix the contracts.
        origin = Origin(
            config.zone,
            symbol or self.named_symbol,
            config,
            options,
            self.file_name,
            table.point_is_usual,
        )
        tally = Tally(options.bad_rows == "skip", table.unit)
        lenient = Tally(skips_bad_rows=True)
        sample = table.sample(lenient)
        if not len(sample) and lenient.left_out["unreadable"]:
            table.sample(tally)  # No row can be read, and the first says why.

        def rest(places: list[int]) -> Iterator[pd.DataFrame]:
            return table.blocks(lenient, dict.fromkeys(places, "text"))

        try:
            reader = TableReader(table.header, sample, origin, tally, rest)
        except Unclear as error:
            if not error.cause.isascii() and table.encoding_is_guessed():
                raise InputError(f"{error}; it is not UTF-8, so check --encoding too") from None
            raise
        return _Opened(table, origin, reader, tally)


def _extend(runs: list[SpilledRun], run: SpilledRun, *, is_reversed: bool) -> None:
    if runs and is_reversed and run.last <= runs[-1].first:
        runs[-1] = run.followed_by(runs[-1])
    elif runs and not is_reversed and run.first >= runs[-1].last:
        runs[-1] = runs[-1].followed_by(run)
    else:
        runs.append(run)


def _widen(spans: Spans, ticks: Ticks) -> None:
    price, bid, ask = (ticks.values[:, column] for column in (PRICE, BID, ASK))
    is_trade = (price > 0) & (ticks.kind != ADJUSTMENT)
    for kind, rows in (("trades", is_trade), ("quotes", (bid > 0) | (ask > 0))):
        if not rows.any():
            continue
        ends = pd.Series(ticks.ts[rows]).groupby(ticks.code[rows]).agg(["first", "last"])
        for code, first, last in ends.itertuples():
            key = symbol_of_listing(ticks.symbols[code]), kind
            before = spans.get(key, (first, last))
            spans[key] = min(first, before[0]), max(last, before[1])


def _staged(
    parts: list[TickSource], origin: Origin, roles: frozenset[str], left_out: Counter[str]
) -> TickSource:
    """The runs as one source, whose ticks pass through the stages in order of time."""

    def read(block_size: int) -> Iterator[Ticks]:
        pipeline, tally = Pipeline.of(origin), Tally(left_out=left_out)
        batches = parts[0].read(block_size) if len(parts) == 1 else merge(parts, lambda _: None)
        return (pipeline.finish(batch, roles, tally) for batch in batches)

    return replace(
        min(parts, key=lambda part: part.earliest),
        latest=max(part.latest for part in parts),
        read=read,
        weight=sum(part.weight for part in parts),
    )


def _findings(opened: _Opened, spans: Spans) -> Findings:
    table, _, reader, tally = opened
    layout, timing = reader.layout, reader.timing
    _note_clock(reader, tally)
    _note_symbols([*map(symbol_of_listing, reader.symbols)], table, tally)
    name = "bars" if layout is TABLE and timing.are_bars else layout.name
    return Findings(
        format=f"{name}, as {table.kind}",
        columns=reader.names,
        zone=timing.zone,
        zone_is_assumed=timing.zone_is_assumed and not layout.caution,
        price_scale=reader.price_scale,
        bar_length=timing.bar_length,
        unused_options=timing.unused_options,
        spans=spans,
        notes=tally.notes,
    )


def _note_clock(reader: TableReader, tally: Tally) -> None:
    clock = reader.timing.clock
    if clock.unsure:
        tally.note(
            "repeated hour",
            f"{clock.unsure:,} rows lie in an hour that the clocks of {clock.zone} went through "
            "twice, and their order does not show which time; some may be an hour off. Stamps "
            "with an offset would settle it",
        )


def _note_symbols(symbols: list[str], table: Table, tally: Tally) -> None:
    foreign = [name for name in symbols if not name.isascii()]
    if foreign and table.encoding_is_guessed():
        tally.note(
            "encoding",
            f"it is not UTF-8, and was read as Windows-1252, which gives the symbol "
            f"{foreign[0]!r}; --encoding names another code page",
        )
    spellings = {_folded(name): name for name in symbols}
    twin = next((name for name in symbols if spellings[_folded(name)] != name), None)
    if twin:
        tally.note(
            "case",
            f"{twin} and {spellings[_folded(twin)]} differ only in case, width or a last period, "
            "and are kept apart; if they are one, spell them alike",
        )


def _folded(symbol: str) -> str:
    return unicodedata.normalize("NFKC", symbol).casefold().rstrip(".")
