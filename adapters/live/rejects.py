"""The log's lines on what was left out, so that nothing is dropped in silence."""

import logging
import math
import time
from collections import Counter
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from zerocast.adapters.live.logs import log_with_fields
from zerocast.stream.market.ticks import VALUES, Ticks
from zerocast.stream.market.times import iso


class _Notice(NamedTuple):
    text: str
    """It follows the count."""
    seconds_between: float = 10.0
    level: int = logging.WARNING


_NOTICES = {
    "malformed": _Notice("malformed messages skipped"),
    "too_large": _Notice("messages skipped for their size"),
    "shed": _Notice("messages shed, as a feed sent more than could be read; its bars are missing"),
    "failed_handshakes": _Notice(
        "handshakes with a feed failed; check the socket type and the keys"
    ),
    "lost": _Notice("ticks lost on the way, as their seq shows; their bars are missing"),
    "duplicate": _Notice("duplicate ticks skipped"),
    "numbering_restarts": _Notice("times a symbol's seq began anew"),
    "late": _Notice("ticks left out, because their bar had closed"),
    "far_ahead": _Notice("stamps refused, because they lay far ahead"),
    "late_regressor": _Notice("values of regressors came after their bar had opened"),
    "negative_regressor": _Notice("negative values of regressors left out; use a model in logs"),
    "undeclared_regressor": _Notice("values left out, as the setting regressors lacks their name"),
    "unknown_portfolio": _Notice("positions refused, as the setting portfolios lacks their name"),
    "outdated_position": _Notice("positions refused, as later ones were in effect"),
    "too_many_positions": _Notice("positions refused, as their portfolio has too many"),
    "clock_steps": _Notice("steps of the system clock"),
    "stalls": _Notice("times the service stood still; those bars are missing"),
    "bad_price": _Notice(
        "ticks left out for their price (at or below zero needs return_type = difference)"
    ),
    "bad_size": _Notice("ticks left out for their size"),
    "bad_quote": _Notice("ticks left out for their quote"),
    "bad_quote_size": _Notice("quotes had a negative size; their prices were used without it"),
    "no_price_or_quote": _Notice("ticks left out for having no price or quote"),
    "too_many_symbols": _Notice("ticks left out, because max_symbols or max_memory is reached"),
    "crowded_out": _Notice("ticks of new names left out, as too many names have come at once"),
    "outside_hours": _Notice("ticks left out for lying outside the session's hours", 600.0),
    # The bar in which we start has some, and an outage has a warning of its own.
    "in_missing_bars": _Notice(
        "ticks fell in bars that were not seen whole, and train nothing", level=logging.INFO
    ),
    "refits_skipped": _Notice("refits skipped, because the one before was still running"),
}
_SAMPLED = ("bad_price", "bad_size", "bad_quote", "no_price_or_quote")


class RejectLog:
    """Logs each kind of reject at once, and then every ten seconds at most.

    Args:
        counts: Those of earlier runs, which have been logged already.
    """

    def __init__(self, counts: Mapping[str, int]) -> None:
        self._logged = Counter(counts)
        self._quiet_until = dict.fromkeys(_NOTICES, -math.inf)

    def report(self, counts: Mapping[str, int], hints: Mapping[str, str], is_last: bool) -> None:
        """Log what is new. `hints` has the text to add, by reason."""
        now = time.monotonic()
        for reason, notice in _NOTICES.items():
            new = counts.get(reason, 0) - self._logged[reason]
            if not new or (now < self._quiet_until[reason] and not is_last):
                continue
            message = f"{new:,} {notice.text}"
            if reason in hints:
                message += f"; {hints[reason]}"
            log_with_fields(notice.level, message, kind=reason, count=new)
            self._logged[reason] += new
            self._quiet_until[reason] = now + notice.seconds_between


class RejectSamples:
    """The latest tick that was left out for each fault of its values.

    Args:
        signed: The symbols whose prices may be zero or negative.

    Attributes:
        hints: Each such tick as text, by reason.
    """

    def __init__(self, signed: Container[str]) -> None:
        self.hints: dict[str, str] = {}
        self._signed = signed
        self._rejects_seen = 0

    def take(self, ticks: Ticks, tally: Counter[str]) -> None:
        """Look through ticks that the engine has just taken, if its tally shows a new reject."""
        rejects = sum(tally[reason] for reason in _SAMPLED)
        if rejects == self._rejects_seen:
            return
        self._rejects_seen = rejects
        for reason, is_faulty in ticks.faults(self._signed).items():
            rows = np.flatnonzero(is_faulty & (ticks.code >= 0))
            if len(rows):
                self.hints[reason] = f"the last: {_describe(ticks, int(rows[-1]))}"


def _describe(ticks: Ticks, row: int) -> str:
    head = f"{ticks.symbols[ticks.code[row]]!r} at {iso(int(ticks.ts[row]))}"
    values = zip(VALUES, ticks.values[row].tolist(), strict=True)
    given = [f"{name} {value:g}" for name, value in values if not math.isnan(value)]
    return ", ".join([head, *given])
