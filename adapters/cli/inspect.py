"""`zerocast inspect`: what the files hold, and what `replay` would make of them."""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from zerocast.adapters.cli.common import read_settings, say, warn, with_session_of
from zerocast.adapters.cli.progress import progress_bar
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.source import Findings
from zerocast.adapters.files.survey import Survey
from zerocast.adapters.store.results import no_bars
from zerocast.adapters.store.tables import in_larger_pieces
from zerocast.adapters.text import describe_counts
from zerocast.replay.diagnosis import without_models
from zerocast.replay.driver import replay
from zerocast.replay.scoring.summarizer import Summarizer
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.ticks import ASK, VALUES, Ticks
from zerocast.stream.market.times import SECOND, duration_text, iso

_MOST_SYMBOLS = 40
_LEFT_OUT_BY_THE_ENGINE = {
    *("outside_hours", "other_symbols", "too_many_symbols", "late", "far_ahead"),
    *("bad_stamp", "no_symbol", "bad_price", "bad_size", "bad_quote", "no_price_or_quote"),
}
_STAGES = {
    "total": "Sizes: the rises of the running total {}",
    "venue": "Quotes: the best of each {}'s own",
    "adjusted": "Dividends and splits: as {} shows them",
}


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options)
    dataset = Dataset(options.paths)
    chosen = with_session_of(dataset, settings).config(clock="ticks")
    dataset.on_warning = None  # They come last, where they are seen.

    # Bars are built by the engine itself, so that counts and warnings are those of a replay.
    config = without_models(chosen)
    engine = EngineCore(config)
    summarizer = Summarizer(config)
    survey = Survey(resolved(config), dataset.bar_length(config))
    missing: Counter[str] = Counter()
    with progress_bar("Reading") as advance:
        batches = map(survey.add, dataset.read(config, advance))
        for output in in_larger_pieces(config, replay(engine, batches)):
            summarizer.add(output.bars, output.events, output.auctions)
            missing.update(output.bars["missing_reason"].dropna())
    counts = Counter(engine.counts) + dataset.left_out
    summary = summarizer.summary(counts)

    for line in (*_formats(dataset), *_first_rows(survey.first_rows), *_symbols(survey)):
        say(line)
    bars = sum(entry["bars"] for entry in summary["symbols"].values())
    say(f"Bars of {config.interval}: {bars:,}. Missing: {describe_counts(missing)}")
    used = counts.pop("used", 0)
    reasons = _LEFT_OUT_BY_THE_ENGINE | dataset.left_out.keys()
    left_out = {reason: count for reason, count in counts.items() if reason in reasons}
    say(f"Ticks used: {used:,}. Rows left out: {describe_counts(left_out)}")
    for text in (*dataset.warnings, *summary["warnings"]):
        warn(text)
    if not used:
        warn(no_bars(counts, config))


def _formats(dataset: Dataset) -> Iterator[str]:
    alike = defaultdict(list)
    for file in dataset.files:
        alike[tuple(_describe(file.findings))].append(file.member)
    for description, (first, *others) in alike.items():
        yield ""
        yield f"{first} and {len(others):,} more" if others else f"{first}"
        yield from (f"  {line}" for line in description)


def _describe(found: Findings) -> Iterator[str]:
    yield f"Format: {found.format}"
    yield "Columns: " + ", ".join(f"{role} = {name}" for role, name in found.columns.items())
    yield f"Zone: {found.zone}" + (", as the file names none" if found.zone_is_assumed else "")
    if found.price_scale != 1:
        yield f"Prices: divided by {found.price_scale:,.10g}"
    if found.bar_length:
        yield f"Bars: {duration_text(found.bar_length)}, each as up to four trades"
    for role, text in _STAGES.items():
        if role in found.columns:
            yield text.format(found.columns[role])


def _first_rows(ticks: Ticks) -> Iterator[str]:
    if len(ticks):
        rows = [
            [iso(ts), ticks.symbols[code], *map(_number, values[: ASK + 1])]
            for ts, code, values in zip(ticks.ts, ticks.code, ticks.values, strict=True)
        ]
        yield from _aligned(["ts", "symbol", *VALUES[: ASK + 1]], rows)


def _symbols(survey: Survey) -> Iterator[str]:
    names = sorted(survey.symbols)
    if shown := names[:_MOST_SYMBOLS]:
        header = ["Symbol", "First", "Last", "Trades", "Volume", "Quotes", "Tick size"]
        yield from _aligned(header, (_totals(survey, name) for name in shown))
        shares = ([name, *(f"{each:.1%}" for each in survey.empty_shares(name))] for name in shown)
        yield from _aligned(["Empty bars", *map(duration_text, survey.intervals)], shares)
    if len(names) > len(shown):
        yield f"and {len(names) - len(shown):,} more symbols"
    yield ""


def _totals(survey: Survey, symbol: str) -> list[str]:
    totals = survey.symbols[symbol]
    return [
        symbol,
        iso(totals.first // SECOND * SECOND),
        iso(totals.last // SECOND * SECOND),
        f"{totals.trades:,}",
        f"{totals.volume:,.12g}",
        f"{totals.quotes:,}",
        _number(survey.tick_size(symbol)) or "unknown",
    ]


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    return np.format_float_positional(value, 12, fractional=False, trim="-")


def _aligned(header: list[str], rows: Iterable[list[str]]) -> Iterator[str]:
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    yield ""
    for row in table:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
