"""The folder that a replay leaves.

Results are made in two steps. `write_part` writes and judges the symbols of one engine, and
`write_summary_and_report` joins any number of such parts. All that is large passes from the first
to the second through files, so each may run in any process or on any machine.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pandas as pd

from zerocast.adapters.store.by_symbol import read_by_symbol
from zerocast.adapters.store.csv_export import write_as_csv
from zerocast.adapters.store.layout import PORTFOLIOS, POSITIONS
from zerocast.adapters.store.period import ALL_TIME, Period
from zerocast.adapters.store.portfolio_tables import judge_written_portfolios
from zerocast.adapters.store.staging import publish, staging
from zerocast.adapters.store.tables import (
    HORIZONS,
    PROFILES,
    STORE_TABLES,
    TABLES,
    tables_of,
    write_tables,
)
from zerocast.models import InputError
from zerocast.replay.evaluation import add_verdicts, are_all_charted, charted_symbols
from zerocast.replay.report.chart import Chart
from zerocast.replay.report.page import Chapter
from zerocast.replay.report.portfolio_chapter import portfolio_chapter
from zerocast.replay.report.replay_page import replay_page
from zerocast.replay.scoring.portfolios import add_portfolios
from zerocast.replay.scoring.summary import (
    FailedRefit,
    Headlines,
    Summary,
    SymbolEntry,
    summarize,
)
from zerocast.replay.scoring.symbol_results import RefitDetails, SymbolResults
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.forecast.output import EngineOutput

SUMMARY = "summary.json"
REPORT = "report.html"
RESULT_TABLES = (*TABLES, HORIZONS, PROFILES, PORTFOLIOS.file_name, POSITIONS.file_name)
"""All that a replay can write."""


@dataclass(frozen=True)
class ResultSpec:
    """What the results are of.

    Attributes:
        compared: The table of forecasts of each other configuration, by its name.
        symbols: Only these are kept of the engine's output. Empty means all.
        period: Only the bars that start in it are kept.
        source: Where the ticks came from, in words for the report.
    """

    config: Config
    compared: Mapping[str, Path] = field(default_factory=dict)
    symbols: tuple[str, ...] = ()
    period: Period = ALL_TIME
    source: str = ""


class InputNotes(NamedTuple):
    """What became of a run's input. It is complete only once all has been read."""

    counts: Mapping[str, int]
    warnings: Sequence[str] = ()


class ResultPart(NamedTuple):
    """One engine's symbols. Their tables, entries and refits are in the folder."""

    folder: Path
    charts: dict[str, list[Chart]]
    portfolios: dict[str, Any]
    """What the summary has of each portfolio that it priced."""
    chapters: list[Chapter]


def write_results(
    spec: ResultSpec,
    outputs: Iterable[EngineOutput],
    notes: Callable[[], InputNotes],
    folder: Path,
    *,
    executor: Executor | None = None,
    as_csv: bool = False,
) -> Headlines:
    """Take both steps for one engine in this process. `notes` is called when its outputs end."""
    with staging(folder) as scratch:
        part = write_part(spec, outputs, scratch, executor=executor)
        headlines = write_summary_and_report(spec, [part], notes(), scratch)
        tables = [scratch / name for name in tables_of(spec.config)]
        files = [*tables, *(scratch / name for name in (*STORE_TABLES, REPORT, SUMMARY))]
        if as_csv:
            files += write_as_csv(tables, scratch)
        publish_results(files, folder)
    return headlines


def publish_results(files: Collection[Path], folder: Path) -> None:
    """Move a run's files into `folder`. A table of an earlier run does not stay beside them."""
    publish(files, folder)
    for name in set(RESULT_TABLES) - {path.name for path in files}:
        (folder / name).unlink(missing_ok=True)


def write_part(
    spec: ResultSpec,
    outputs: Iterable[EngineOutput],
    folder: Path,
    *,
    symbols_in_all: int = 0,
    executor: Executor | None = None,
) -> ResultPart:
    """Write one engine's tables into an empty folder, and judge its symbols.

    Args:
        spec: What the results are of.
        outputs: All that the engine gives.
        folder: The part's own.
        symbols_in_all: Those of all parts together, if there are others.
        executor: Where the symbols are judged. By default, in the caller.
    """
    summarizer = write_tables(spec.config, outputs, folder, spec.symbols, spec.period)
    entries = summarizer.entries()
    results = _read_back(spec, folder, entries, summarizer.refits)
    with_charts = are_all_charted(max(len(entries), symbols_in_all))
    charts = add_verdicts(entries, results, with_charts, executor)
    _save(folder / "entries", entries)
    _save(folder / "failures", summarizer.failures)
    _save(folder / "refits", summarizer.refits)
    books = judge_written_portfolios(spec.config, folder)
    chapters = [portfolio_chapter(each, spec.config) for each in books]
    return ResultPart(folder, charts, {each.name: each.entry for each in books}, chapters)


def write_summary_and_report(
    spec: ResultSpec, parts: Sequence[ResultPart], notes: InputNotes, folder: Path
) -> Headlines:
    """Write `SUMMARY` and `REPORT` of all the parts into the folder.

    Raises:
        InputError: No part has any bar.
    """
    entries_by_part = [_load(part.folder / "entries") for part in parts]
    entries = {symbol: entry for own in entries_by_part for symbol, entry in own.items()}
    failures: list[FailedRefit] = []
    for part in parts:
        failures += _load(part.folder / "failures")
    summary = summarize(spec.config, Counter(notes.counts), entries, failures, notes.warnings)
    if not entries and spec.period != ALL_TIME:
        raise InputError("there are no bars of that time; the journal goes back by its retention")
    if not entries and spec.symbols:
        raise InputError(f"there are no bars of {', '.join(spec.symbols)}")
    if not entries:
        raise InputError(no_bars(summary["ticks"], spec.config))

    add_portfolios(
        summary, {name: each for part in parts for name, each in part.portfolios.items()}
    )
    charted = charted_symbols(summary["symbols"])
    charts: dict[str, list[Chart]] = {}
    for part, own in zip(parts, entries_by_part, strict=True):
        wanted = {symbol: own[symbol] for symbol in charted if symbol in own}
        charts |= _charts_of(spec, part, wanted)
    chapters = [chapter for part in parts for chapter in part.chapters]
    write_report(folder, replay_page(summary, charts, spec.source, chapters).to_html(), summary)
    return Headlines.of(summary)


def write_report(folder: Path, html: str, summary: Summary) -> list[Path]:
    """Write `REPORT` and `SUMMARY`, and return both files."""
    (folder / REPORT).write_bytes(html.encode(errors="backslashreplace"))
    (folder / SUMMARY).write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
    return [folder / REPORT, folder / SUMMARY]


def no_bars(counts: Mapping[str, int], config: Config) -> str:
    """Why some files gave no bar."""
    if counts.get("outside_hours"):
        advice = f"check --session and --tz{resolved(config).session.caveat}"
        return f"no tick lies within the hours of {config.session}; {advice}"
    if counts.get("other_symbols"):
        return f"the files have no ticks of {', '.join(config.symbols)}"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    return f"the files hold no usable tick: {reasons}" if reasons else "the files hold no ticks"


def _charts_of(
    spec: ResultSpec, part: ResultPart, entries: Mapping[str, SymbolEntry]
) -> dict[str, list[Chart]]:
    """Among many symbols, the charts are drawn only now that the worst are known."""
    if all(symbol in part.charts for symbol in entries):
        return {symbol: part.charts[symbol] for symbol in entries}
    refits = _load(part.folder / "refits")
    for symbol in entries:
        for refit in refits.get(symbol, ()):
            refit["ts"] = pd.Timestamp(refit["ts"], tz="UTC")
    results = _read_back(spec, part.folder, entries, refits)
    return add_verdicts(entries, results, with_charts=True)


def _read_back(
    spec: ResultSpec,
    folder: Path,
    entries: Mapping[str, SymbolEntry],
    refits: Mapping[str, list[RefitDetails]],
) -> Iterator[SymbolResults]:
    bars_of = {symbol: entry["bars"] for symbol, entry in entries.items()}
    return read_by_symbol(folder, bars_of, spec.config, refits, spec.compared)


def _save(path: Path, plain: object) -> None:
    """As MessagePack, which unlike JSON keeps NaN and infinity. Stamps become nanoseconds."""
    path.write_bytes(msgspec.msgpack.encode(plain, enc_hook=lambda stamp: stamp.value))


def _load(path: Path) -> Any:
    return msgspec.msgpack.decode(path.read_bytes())
