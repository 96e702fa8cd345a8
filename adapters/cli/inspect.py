"""`zerocast inspect`."""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from zerocast.adapters.cli.common import progress_bar, read_settings, say, warn, with_session_of
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.survey import Survey
from zerocast.adapters.store.results import no_bars
from zerocast.adapters.text import describe_counts
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.market.times import iso
from zerocast.stream.parsing.times.bars import duration_text

_FIRST_ROWS = 5
_MOST_SYMBOLS = 40


def run(options: argparse.Namespace) -> None:
    settings, dataset = read_settings(options), Dataset(options.paths)
    config = with_session_of(dataset, settings).config()
    dataset.on_warning = None
    survey, first = Survey(config, dataset.bar_length(config)), list[Ticks]()
    with progress_bar("Reading") as advance:
        for batch in dataset.read(config, advance):
            survey.add(batch)
            if sum(map(len, first)) < _FIRST_ROWS:
                first.append(batch[np.arange(min(len(batch), _FIRST_ROWS))])
    lines = [*_formats(dataset), *_first_rows(first), *_symbols(survey)]
    for line in lines:
        say(line)
    counts = +survey.counts + dataset.left_out
    used = counts.pop("used", 0)
    say(f"Ticks used: {used:,}. Rows left out: {describe_counts(counts)}")
    for text in dataset.warnings:
        warn(text)
    if not used:
        warn(no_bars(counts, config))
    elif counts["outside_hours"] > used:
        warn(f"most ticks lie outside the hours of {config.session}; check --session and --tz")


def _formats(dataset: Dataset) -> Iterator[str]:
    alike = defaultdict(list)
    for file in dataset.files:
        found = file.findings
        columns = (f"{role} = {name}" for role, name in found.columns.items())
        lines = [f"Format: {found.format}", f"Columns: {', '.join(columns)}"]
        lines.append(f"Zone: {found.zone}{', as the file names none' * found.zone_is_assumed}")
        if found.price_scale != 1:
            lines.append(f"Prices: divided by {found.price_scale:,.10g}")
        if found.bar_length:
            lines.append(f"Bars: {duration_text(found.bar_length)}, each as up to four trades")
        alike[tuple(lines)].append(file.member)
    for description, members in alike.items():
        yield ""
        yield f"{members[0]}{f' and {len(members) - 1:,} more' * (len(members) > 1)}"
        yield from (f"  {line}" for line in description)


def _first_rows(batches: list[Ticks]) -> Iterator[str]:
    if batches:
        ticks = Ticks.join(batches)[:_FIRST_ROWS]
        rows = [
            [iso(ts), ticks.symbols[code], *(_number(value) for value in values)]
            for ts, code, values in zip(ticks.ts, ticks.code, ticks.values, strict=True)
        ]
        yield from _aligned(["ts", "symbol", *VALUES], rows)


def _symbols(survey: Survey) -> Iterator[str]:
    symbols = sorted(survey.symbols.items())
    if symbols:
        shown = symbols[:_MOST_SYMBOLS]
        yield from _aligned(
            ["Symbol", "First", "Last", "Trades", "Volume", "Quotes", "Tick size"],
            (
                [
                    name,
                    *(iso(stamp // 10**9 * 10**9) for stamp in (own.first, own.last)),
                    f"{own.trades:,}",
                    f"{own.volume:,.12g}",
                    f"{own.quotes:,}",
                    _number(survey.tick_size(name)) or "unknown",
                ]
                for name, own in shown
            ),
        )
        yield from _aligned(
            ["Empty bars", *map(duration_text, survey.intervals)],
            ([name, *(f"{share:.1%}" for share in survey.empty_shares(name))] for name, _ in shown),
        )
        if more := len(symbols) - len(shown):
            yield f"and {more:,} more symbols"
    yield ""


def _number(value: float) -> str:
    return (
        "" if np.isnan(value) else np.format_float_positional(value, 12, fractional=False, trim="-")
    )


def _aligned(header: list[str], rows: Iterable[list[str]]) -> Iterator[str]:
    table = [header, *rows]
    widths = [max(len(row[i]) for row in table) for i in range(len(header))]
    yield ""
    for row in table:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
