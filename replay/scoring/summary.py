"""What `summary.json` holds, gathered piece by piece in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zerocast.replay.scoring.losses import losses
from zerocast.stream import Config
from zerocast.stream.bars.books import PREFIX
from zerocast.stream.config.settings import resolved
from zerocast.stream.forecast.batch import SCORES
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.session import ALWAYS

FORMAT_VERSION = 1
_REFIT_COUNTS = ("refits", "refits_failed", "refits_skipped", "drifts")
_FAULTS = ("bad_stamp", "no_symbol", "bad_price", "bad_size", "bad_quote", "no_price_or_quote")
_MOST_FAILURES_LISTED = 100
_MOST_REFITS_KEPT = 100
_MOST_IN_HEADLINES = 40


class Summarizer:
    """Give it every output with `add`, and only then the forecasts with `score`.

    A day is known to be idle only once it is over, so scores cannot be final any sooner.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.refits: dict[str, list[dict[str, Any]]] = defaultdict(list)
        """Each symbol's latest refits, and fewer and fewer of the earlier ones."""
        self._totals: dict[str, Counter[str]] = defaultdict(Counter)
        self._models: dict[str, dict[str, Any]] = defaultdict(dict)
        self.failures: list[dict[str, str]] = []
        self._idle_days: list[tuple[str, pd.Timestamp, pd.Timestamp]] = []
        self._rows: dict[str, int] = {}
        """Each symbol's place in the sums and counts, which are by the name of the loss."""
        self._sums: dict[str, Any] = {}
        self._counts: dict[str, Any] = {}

    def add(self, output: EngineOutput) -> None:
        totals = output.bars.groupby("symbol", sort=False).agg(
            bars=("trades", "size"),
            missing_bars=("missing", "sum"),
            trades=("trades", "sum"),
            volume=("volume", "sum"),
        )
        for symbol, row in totals.to_dict("index").items():
            self._totals[symbol].update(row)
        for event in output.events:
            self._totals[event.symbol][event.kind] += 1
            if event.kind == "refit":
                self._models[event.symbol] |= event.details
                (kept := self.refits[event.symbol]).append({"ts": event.ts, **event.details})
                if len(kept) > _MOST_REFITS_KEPT:
                    del kept[1 : _MOST_REFITS_KEPT // 2 : 2]
            elif event.kind == "idle_day":
                since = pd.Timestamp(event.details["since"])
                self._idle_days.append((event.symbol, since, event.ts))
            elif event.kind == "refit_failed":
                when = event.ts.isoformat()
                self.failures.append({"symbol": event.symbol, "ts": when, "message": event.message})
        self.failures = _earliest(self.failures)

    def score(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Count some forecasts, and return them with no scores on idle days."""
        if self._idle_days and len(forecasts):
            forecasts = forecasts.copy()
            forecasts.loc[self._on_idle_days(forecasts), list(SCORES)] = float("nan")
        table = losses(forecasts, self._config).assign(forecasts=1.0)
        codes, symbols = pd.factorize(forecasts["symbol"])
        known = np.arange(len(self._rows))
        places = np.array([self._rows.setdefault(s, len(self._rows)) for s in symbols], np.int64)
        rows = np.concatenate([known, places[codes]])
        # Added one by one in order of time, so that how a run is cut up cannot change a last digit.
        for name, column in table.items():
            is_scored = column.notna().to_numpy()
            terms = np.where(is_scored, column.to_numpy(), 0.0)
            for totals, new in ((self._sums, terms), (self._counts, is_scored)):
                totals[name] = np.bincount(rows, np.concatenate([totals.get(name, []), new]))
        return forecasts

    def symbols(self) -> dict[str, Any]:
        return {symbol: self._of_symbol(symbol) for symbol in self._totals}

    def summary(self, counts: Mapping[str, int], warnings: Iterable[str] = ()) -> dict[str, Any]:
        return summarize(self._config, counts, self.symbols(), self.failures, warnings)

    def _on_idle_days(self, forecasts: pd.DataFrame) -> Any:
        days = pd.DataFrame(self._idle_days, columns=["symbol", "start", "until"])
        days = days.astype(forecasts.dtypes[["symbol", "start"]].to_dict()).sort_values("start")
        latest = pd.merge_asof(forecasts[["symbol", "start"]], days, on="start", by="symbol")
        return (latest["start"] < latest["until"]).to_numpy()

    def _of_symbol(self, symbol: str) -> dict[str, Any]:
        totals, scores = self._totals[symbol], {}
        counts: Any = Counter()
        if (row := self._rows.get(symbol)) is not None:
            counts.update({name: int(each[row]) for name, each in self._counts.items()})
            names = [name for name in self._sums if name != "forecasts" and counts[name]]
            scores = {name: float(self._sums[name][row] / counts[name]) for name in names}
        return {
            **{name: totals[name] for name in ("bars", "missing_bars", "trades", "volume")},
            "forecasts": counts["forecasts"],
            "warm_up_bars": totals["bars"] - counts["forecasts"],
            "idle_days": totals["idle_day"],
            "refits": totals["refit"],
            "failed_refits": totals["refit_failed"],
            "scored_bars": {n: counts[f"{n}_log_loss"] for n in ("volume", "return", "quotes")},
            "scores": scores,
            "last_fit": self._models[symbol] or None,
        }


def summarize(
    config: Config,
    counts: Mapping[str, int],
    symbols: Mapping[str, Any],
    failures: Iterable[dict[str, str]],
    warnings: Iterable[str],
) -> dict[str, Any]:
    """From what one summarizer has gathered, or several that each had some of the symbols."""
    symbols, (rows, books) = dict(sorted(symbols.items())), split_counts(counts)
    return {
        "format_version": FORMAT_VERSION,
        "settings": config.to_dict() | {"session": config.session or ALWAYS},
        "ticks": rows,
        "books": books,
        "symbols": symbols,
        "failed_refits": _earliest(failures),
        "warnings": [*sorted(set(warnings)), *_warnings(Counter(counts), symbols, config)],
    }


def headlines(summary: Mapping[str, Any]) -> dict[str, Any]:
    """What a terminal shows of a summary. It stays small, however many symbols there are."""
    entries = summary["symbols"]
    return {
        **{name: summary[name] for name in ("ticks", "books", "warnings")},
        "risk_levels": summary["settings"]["risk_levels"],
        "symbols": {
            symbol: {name: entries[symbol][name] for name in ("forecasts", "scores")}
            for symbol in list(entries)[:_MOST_IN_HEADLINES]
        },
        "more_symbols": max(len(entries) - _MOST_IN_HEADLINES, 0),
        "idle_days": sum(entry["idle_days"] for entry in entries.values()),
        "grades": Counter(each["grade"] for entry in entries.values() for each in entry["verdict"]),
    }


def _earliest(failures: Iterable[dict[str, str]]) -> list[dict[str, str]]:
    return sorted(failures, key=lambda each: (each["ts"], each["symbol"]))[:_MOST_FAILURES_LISTED]


def split_counts(counts: Mapping[str, int]) -> tuple[dict[str, int], dict[str, int]]:
    """The engine's counts of ticks, and those of bars with unusual quotes."""
    kept = [(name, count) for name, count in sorted(counts.items()) if name not in _REFIT_COUNTS]
    books = {name.removeprefix(PREFIX): count for name, count in kept if name.startswith(PREFIX)}
    return {name: count for name, count in kept if not name.startswith(PREFIX)}, books


def _warnings(counts: Counter[str], symbols: dict[str, Any], config: Config) -> list[str]:
    found = []
    if counts["outside_hours"] > counts["used"]:
        found.append(
            f"{counts['outside_hours']:,} ticks lie outside the hours of {config.session}, and "
            f"only {counts['used']:,} inside: check the session and the time zone"
            f"{resolved(config).session.caveat}"
        )
    if faults := [f"{counts[name]:,} {name}" for name in _FAULTS if counts[name]]:
        found.append(f"invalid rows were left out: {', '.join(faults)}")
    for name, text in (
        ("late", "ticks came after their bar had closed, and were left out"),
        ("far_ahead", "stamps lay far ahead of all others, and were left out"),
        ("unconfirmed_last_stamp", "last stamp lay well ahead of the rest, and was trusted"),
        ("trades_without_size", "trades have no size, and add nothing to the volume"),
        ("refits_failed", "refits failed"),
    ):
        if counts[name]:
            found.append(f"{counts[name]:,} {text}")
    if absent := [symbol for symbol in config.symbols if symbol not in symbols]:
        found.append(f"no ticks within the hours for {', '.join(map(repr, absent))}")
    if unused := [symbol for symbol in config.overrides if symbol not in symbols]:
        found.append(f"overrides name symbols that have no bars: {', '.join(map(repr, unused))}")
    short = [symbol for symbol, entry in symbols.items() if not entry["forecasts"]]
    if short and (config.volume or config.returns or config.quotes):
        found.append(
            f"no forecasts for {', '.join(map(repr, short[:10]))}: the data end within the "
            f"warm-up of {config.warmup_bars + config.refit_delay_bars} bars"
        )
    return found
