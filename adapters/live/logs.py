"""The service's log, as text or as JSON lines."""

import logging
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import msgspec
import numpy as np

from zerocast.adapters.text import one_line
from zerocast.stream import Event
from zerocast.stream.market.ticks import NUMBER, VALUES, Ticks
from zerocast.stream.market.times import iso

log = logging.getLogger("zerocast")

_MOST_OF_A_KIND = 10
_SECONDS_BETWEEN_WARNINGS = 10.0
_TROUBLE = ("refit_failed", "outage", "feed_down", "calendar")
_SAMPLED = ("bad_price", "bad_size", "bad_quote", "no_price_or_quote")
_WORTH_A_WARNING = {
    "malformed": "malformed messages skipped",
    "too_large": "messages skipped for their size",
    "failed_handshakes": "handshakes with a feed failed; check the socket type and the keys",
    "lost": "ticks lost on the way, as their seq shows; their bars are missing",
    "duplicate": "duplicate ticks skipped",
    "numbering_restarts": "times a symbol's seq began anew",
    "late": "ticks left out, because their bar had closed",
    "far_ahead": "stamps refused, because they lay far ahead",
    "clock_steps": "steps of the system clock",
    "stalls": "times the service stood still; those bars are missing",
    "bad_price": "ticks left out for their price (at or below zero needs return_type = difference)",
    "bad_size": "ticks left out for their size",
    "bad_quote": "ticks left out for their quote",
    "no_price_or_quote": "ticks left out for having no price or quote",
    "too_many_symbols": "ticks left out, because max_symbols is reached",
    "outside_hours": "ticks left out for lying outside the session's hours",
    "in_missing_bars": "ticks fell in missing bars, and train nothing",
    "refits_skipped": "refits skipped, because the one before was still running",
}


class _Format(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        if not self._as_json:
            return f"{moment} {record.levelname} {one_line(record.getMessage())}"
        head = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
        return msgspec.json.encode(head | getattr(record, "fields", {})).decode()


def start_logging(as_json: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Format(as_json))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


def log_events(events: Sequence[Event]) -> None:
    """What befalls thousands of symbols at once takes a few lines."""
    seen: Counter[str] = Counter()
    for event in events:
        seen[event.kind] += 1
        if seen[event.kind] <= _MOST_OF_A_KIND:
            level = logging.WARNING if event.kind in _TROUBLE else logging.INFO
            fields = {"fields": {"kind": event.kind, "symbol": event.symbol}}
            log.log(
                level,
                "%s%s",
                f"{event.symbol!r}: " * bool(event.symbol),
                event.message,
                extra=fields,
            )
    for kind, count in seen.items():
        if count > _MOST_OF_A_KIND:
            fields = {"fields": {"kind": kind, "count": count}}  # type: ignore[dict-item]
            log.info("%s symbols in all had the event %s", f"{count:,}", kind, extra=fields)


class Samples:
    """The latest tick that was left out for each reason, as text."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        self._seen = 0

    def take(self, ticks: Ticks, counts: Counter[str]) -> None:
        before, self._seen = self._seen, sum(counts[reason] for reason in _SAMPLED)
        if self._seen == before or not len(ticks := ticks[ticks.kind != NUMBER]):
            return
        for reason, rows in ticks.faults().items():
            for row in np.flatnonzero(rows & (ticks.code >= 0))[-1:]:
                values = zip(VALUES, ticks.values[row], strict=True)
                given = "".join(f", {name} {v:g}" for name, v in values if not np.isnan(v))
                symbol, stamp = ticks.symbols[ticks.code[row]], iso(int(ticks.ts[row]))
                self.texts[reason] = f"; the last: {symbol!r} at {stamp}{given}"


class Rejects:
    """Logs what was left out: at once, and then every ten seconds at most for each reason."""

    def __init__(self, counts: Mapping[str, int]) -> None:
        self._told = Counter(counts)
        self._used, self._quiet_until = self._told["used"], dict.fromkeys(_WORTH_A_WARNING, 0.0)

    def report(self, counts: Mapping[str, int], hints: Mapping[str, str], force: bool) -> None:
        now, none_used = time.monotonic(), counts.get("used", 0) == self._used
        self._used = counts.get("used", 0)
        for name, text in _WORTH_A_WARNING.items():
            new = counts.get(name, 0) - self._told[name]
            if new and (force or now > self._quiet_until[name]):
                hint = hints.get(name, "") if none_used or name in ("malformed", *_SAMPLED) else ""
                fields = {"fields": {"kind": name, "count": new}}
                log.warning("%s %s%s", f"{new:,}", text, hint, extra=fields)
                pause = _SECONDS_BETWEEN_WARNINGS * (60 if name == "outside_hours" else 1)
                self._told[name], self._quiet_until[name] = counts[name], now + pause
