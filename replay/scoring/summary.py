"""What `summary.json` holds. `docs/reference/columns.md` describes its keys."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from zerocast.replay.scoring.data_warnings import data_warnings
from zerocast.stream import Config
from zerocast.stream.bars.books import PREFIX
from zerocast.stream.bars.regressors import LACKING
from zerocast.stream.market.session import ALWAYS

Summary: TypeAlias = dict[str, Any]
SymbolEntry: TypeAlias = dict[str, Any]
"""What a summary has under `symbols` for one symbol."""
FailedRefit: TypeAlias = dict[str, str]
"""Its `symbol`, `ts` and `message`."""

FORMAT_VERSION = 1
_NOT_ROWS = ("refits", "refits_failed", "refits_skipped", "drifts", "auctions")
"""The engine's counts that do not say what became of a row."""
_MOST_FAILURES_LISTED = 100
_MOST_SYMBOLS_IN_HEADLINES = 40
_MOST_BOOKS_IN_HEADLINES = 10


def summarize(
    config: Config,
    counts: Mapping[str, int],
    entries: Mapping[str, SymbolEntry],
    failures: Iterable[FailedRefit],
    warnings: Iterable[str],
) -> Summary:
    """Put together what one summarizer has gathered, or several that each had some symbols.

    Args:
        config: The settings of the run.
        counts: The engine's counts, and those of the rows that never reached it.
        entries: By symbol. The summary holds these very dicts.
        failures: Refits that failed.
        warnings: Those that arose on the way. Those that follow from the counts are added.
    """
    entries = dict(sorted(entries.items()))
    ticks, books = split_counts(counts)
    return {
        "format_version": FORMAT_VERSION,
        "settings": config.to_dict() | {"session": config.session or ALWAYS},
        "ticks": ticks,
        "books": books,
        "symbols": entries,
        "failed_refits": earliest_failures(failures),
        "warnings": [*sorted(set(warnings)), *data_warnings(Counter(counts), entries, config)],
    }


def split_counts(counts: Mapping[str, int]) -> tuple[dict[str, int], dict[str, int]]:
    """The engine's counts of ticks, and its counts of bars with unusual quotes."""
    ticks = {}
    books = {}
    for name, count in sorted(counts.items()):
        if name.startswith(PREFIX):
            books[name.removeprefix(PREFIX)] = count
        elif name not in _NOT_ROWS and not name.startswith(LACKING):
            ticks[name] = count
    return ticks, books


def missing_by_reason(entries: Mapping[str, SymbolEntry]) -> Counter[str]:
    """The missing bars of all symbols."""
    total: Counter[str] = Counter()
    for entry in entries.values():
        total.update(entry["missing_reasons"])
    return total


def earliest_failures(failures: Iterable[FailedRefit]) -> list[FailedRefit]:
    return sorted(failures, key=lambda each: (each["ts"], each["symbol"]))[:_MOST_FAILURES_LISTED]


@dataclass(frozen=True)
class Headlines:
    """What a terminal shows of a summary. It stays small, however many symbols there are.

    Attributes:
        symbols: The number of `forecasts` and the `scores` of the first symbols.
        more_symbols: How many others there are.
        portfolios: The backtests of the first portfolios, by horizon.
        missing_bars: By reason.
        grades: How often each grade was given.
    """

    symbols: dict[str, SymbolEntry]
    more_symbols: int
    portfolios: dict[str, dict[str, Any]]
    risk_levels: list[float]
    ticks: dict[str, int]
    books: dict[str, int]
    missing_bars: Counter[str]
    grades: Counter[str]
    warnings: list[str]

    @classmethod
    def of(cls, summary: Summary) -> "Headlines":
        entries = summary["symbols"]
        shown = {
            symbol: {"forecasts": entries[symbol]["forecasts"], "scores": entries[symbol]["scores"]}
            for symbol in list(entries)[:_MOST_SYMBOLS_IN_HEADLINES]
        }
        findings = [finding for entry in entries.values() for finding in entry["verdict"]]
        books = list(summary.get("portfolios", {}).items())
        return cls(
            symbols=shown,
            more_symbols=len(entries) - len(shown),
            portfolios={
                name: entry["horizons"] for name, entry in books[:_MOST_BOOKS_IN_HEADLINES]
            },
            risk_levels=summary["settings"]["risk_levels"],
            ticks=summary["ticks"],
            books=summary["books"],
            missing_bars=missing_by_reason(entries),
            grades=Counter(finding["grade"] for finding in findings),
            warnings=summary["warnings"],
        )
