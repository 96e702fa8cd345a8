"""Each symbol's counts and mean losses, gathered piece by piece in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.replay.scoring.data_warnings import ASSUMPTIONS
from zerocast.replay.scoring.losses import losses
from zerocast.replay.scoring.summary import (
    FailedRefit,
    Summary,
    SymbolEntry,
    earliest_failures,
    summarize,
)
from zerocast.replay.scoring.symbol_results import RefitDetails
from zerocast.stream import Config, Event
from zerocast.stream.config.settings import resolved
from zerocast.stream.forecast.columns import SCORES
from zerocast.stream.market.session import Session

_MOST_REFITS_KEPT = 100
_AUCTION_TOTALS = ("trades", "volume", "trades_left_out", "volume_left_out")


class Summarizer:
    """Give it every output with `add`, and only then the forecasts with `score`.

    A day is known to be idle only once it is over, so scores cannot be final any sooner.

    Attributes:
        refits: Each symbol's latest refits, and fewer and fewer of the earlier ones.
        failures: The earliest refits that failed.
    """

    def __init__(self, config: Config) -> None:
        self.refits: dict[str, list[RefitDetails]] = defaultdict(list)
        self.failures: list[FailedRefit] = []
        self._config = config
        self._totals: dict[str, Counter[str]] = defaultdict(Counter)
        self._events: dict[str, Counter[str]] = defaultdict(Counter)
        self._missing: dict[str, Counter[str]] = defaultdict(Counter)
        self._auctions: dict[str, Counter[str]] = defaultdict(Counter)
        self._first_days: dict[str, dict[str, str]] = defaultdict(dict)
        self._first_ends: dict[str, pd.Timestamp] = {}
        self._last_ends: dict[str, pd.Timestamp] = {}
        self._last_fits: dict[str, dict[str, Any]] = defaultdict(dict)
        self._idle_days: list[_IdleDay] = []
        self._losses = _MeansBySymbol()

    def add(self, bars: pd.DataFrame, events: Iterable[Event], auctions: pd.DataFrame) -> None:
        """Count an output's bars, events and auctions."""
        totals = bars.groupby("symbol", sort=False).agg(
            bars=("trades", "size"),
            missing_bars=("missing", "sum"),
            trades=("trades", "sum"),
            volume=("volume", "sum"),
            first_end=("end", "first"),
            last_end=("end", "last"),
        )
        for symbol, row in totals.to_dict("index").items():
            self._first_ends.setdefault(symbol, row["first_end"])
            self._last_ends[symbol] = row.pop("last_end")
            del row["first_end"]
            self._totals[symbol].update(row)
        by_reason = bars[bars["missing"]].groupby(["symbol", "missing_reason"]).size()
        for (symbol, reason), count in by_reason.items():
            self._missing[symbol][reason] += int(count)
        self._count_auctions(auctions)
        for event in events:
            self._note(event)
        self.failures = earliest_failures(self.failures)

    def score(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Count the losses of some forecasts, and return them with no scores on idle days."""
        if self._idle_days and len(forecasts):
            forecasts = forecasts.copy()
            forecasts.loc[self._is_on_idle_day(forecasts), list(SCORES)] = np.nan
        table = losses(forecasts, self._config).assign(forecasts=1.0)
        self._losses.add(forecasts["symbol"], table)
        return forecasts

    def mark_idle_windows(self, horizons: pd.DataFrame) -> pd.DataFrame:
        """Windows in order of time, of which those that began on an idle day are now missing."""
        if not (self._idle_days and len(horizons)):
            return horizons
        horizons = horizons.copy()
        is_idle = self._is_on_idle_day(horizons)
        horizons.loc[is_idle, ["volume", "log_return", "volume_pit", "return_pit"]] = np.nan
        horizons.loc[is_idle, "missing"] = True
        return horizons

    def without_idle_days(self, bars: pd.DataFrame) -> pd.DataFrame:
        """Bars in order of time, less those of the days that the engine left out of its refits."""
        return bars[~self._is_on_idle_day(bars)] if self._idle_days else bars

    def entries(self) -> dict[str, SymbolEntry]:
        """Each symbol's entry in the summary, without its verdict."""
        return {symbol: self._entry(symbol) for symbol in self._totals}

    def summary(self, counts: Mapping[str, int], warnings: Iterable[str] = ()) -> Summary:
        """The summary of a run with this one summarizer, without verdicts."""
        return summarize(self._config, counts, self.entries(), self.failures, warnings)

    def _count_auctions(self, auctions: pd.DataFrame) -> None:
        if auctions.empty:
            return
        config = resolved(self._config)
        stamps = pd.DatetimeIndex(auctions["ts"]).as_unit("ns").asi8
        is_in_a_bar = config.is_daily | _is_open(config.session, stamps)
        sizes = auctions["size"].fillna(0.0)
        for symbol, size, is_in in zip(auctions["symbol"], sizes, is_in_a_bar, strict=True):
            self._auctions[symbol].update(trades=1, volume=size)
            if not is_in:
                self._auctions[symbol].update(trades_left_out=1, volume_left_out=size)

    def _note(self, event: Event) -> None:
        self._events[event.symbol][event.kind] += 1
        if event.kind in ASSUMPTIONS:
            day = _first_day(event, resolved(self._config).session)
            self._first_days[event.symbol].setdefault(event.kind, day)
        if event.kind == "refit":
            self._last_fits[event.symbol] |= event.details
            kept = self.refits[event.symbol]
            kept.append({"ts": event.ts, **event.details})
            if len(kept) > _MOST_REFITS_KEPT:
                del kept[1 : _MOST_REFITS_KEPT // 2 : 2]
        elif event.kind == "idle_day":
            since = pd.Timestamp(event.details["since"])
            self._idle_days.append(_IdleDay(event.symbol, since, event.ts))
        elif event.kind == "refit_failed":
            failure = {"symbol": event.symbol, "ts": event.ts.isoformat(), "message": event.message}
            self.failures.append(failure)

    def _is_on_idle_day(self, rows: pd.DataFrame) -> Mask:
        keys = rows[["symbol", "start"]]
        days = pd.DataFrame(self._idle_days).astype(keys.dtypes.to_dict()).sort_values("start")
        latest = pd.merge_asof(keys, days, on="start", by="symbol")
        return (latest["start"] < latest["until"]).to_numpy()

    def _entry(self, symbol: str) -> SymbolEntry:
        totals = self._totals[symbol]
        events = self._events[symbol]
        counts = self._losses.counts(symbol)
        scores = self._losses.means(symbol)
        scores.pop("forecasts", None)
        session = resolved(self._config).session
        return {
            "first_day": _date_of_bar(self._first_ends[symbol], session),
            "last_day": _date_of_bar(self._last_ends[symbol], session),
            "bars": totals["bars"],
            "missing_bars": totals["missing_bars"],
            "missing_reasons": dict(sorted(self._missing[symbol].items())),
            "trades": totals["trades"],
            "volume": totals["volume"],
            "auctions": {name: self._auctions[symbol][name] for name in _AUCTION_TOTALS},
            "forecasts": counts["forecasts"],
            "warm_up_bars": totals["bars"] - counts["forecasts"],
            "idle_days": events["idle_day"],
            "assumed": {
                kind: {"count": events[kind], "first": day}
                for kind, day in sorted(self._first_days[symbol].items())
            },
            "refits": events["refit"],
            "failed_refits": events["refit_failed"],
            "scored_bars": {
                target: counts[f"{target}_log_loss"] for target in ("volume", "return", "quotes")
            },
            "scores": scores,
            "last_fit": self._last_fits[symbol] or None,
        }


def _date_of_bar(end: pd.Timestamp, session: Session) -> str:
    """The local date of its last moment. A bar that ends at midnight is of the day before."""
    return (end - pd.Timedelta(1, "ns")).tz_convert(session.zone).date().isoformat()


def _first_day(event: Event, session: Session) -> str:
    """The local date of the first day that an event is about."""
    moment = pd.Timestamp(event.details.get("since", event.ts))
    if event.kind == "absent_day":  # It counts from the last close that was seen.
        opens = session.spans(moment.value, event.ts.value)[:, 0]
        moment = pd.Timestamp(min(opens[opens >= moment.value], default=moment.value), tz="UTC")
    return moment.tz_convert(session.zone).date().isoformat()


def _is_open(session: Session, stamps: Ints) -> Mask:
    spans = session.spans(int(stamps.min()), int(stamps.max()))
    opened = spans[:, 0].searchsorted(stamps, "right")
    closed = spans[:, 1].searchsorted(stamps, "right")
    return opened > closed


class _IdleDay(NamedTuple):
    symbol: str
    start: pd.Timestamp
    until: pd.Timestamp


class _MeansBySymbol:
    """The mean of each column for each symbol, NaN aside."""

    def __init__(self) -> None:
        self._place_of: dict[str, int] = {}
        self._sums: dict[str, Floats] = defaultdict(lambda: np.empty(0))
        self._counts: dict[str, Floats] = defaultdict(lambda: np.empty(0))

    def add(self, symbols: pd.Series, table: pd.DataFrame) -> None:
        earlier_places = np.arange(len(self._place_of))
        codes, names = pd.factorize(symbols)
        for name in names:
            self._place_of.setdefault(name, len(self._place_of))
        new_places = np.array([self._place_of[name] for name in names], np.int64)[codes]
        places = np.concatenate([earlier_places, new_places])

        # Terms are added one by one to the sum so far. So how a run is cut into pieces cannot
        # change a last digit.
        def added(sums: Floats, terms: Floats | Mask) -> Floats:
            return np.bincount(places, np.concatenate([sums, terms])).astype(float)

        for name, column in table.items():
            is_known = column.notna().to_numpy()
            self._sums[name] = added(self._sums[name], np.where(is_known, column.to_numpy(), 0.0))
            self._counts[name] = added(self._counts[name], is_known)

    def counts(self, symbol: str) -> Counter[str]:
        if symbol not in self._place_of:
            return Counter()
        place = self._place_of[symbol]
        return Counter({name: int(counts[place]) for name, counts in self._counts.items()})

    def means(self, symbol: str) -> dict[str, float]:
        return {
            name: float(self._sums[name][self._place_of[symbol]] / count)
            for name, count in self.counts(symbol).items()
            if count
        }
