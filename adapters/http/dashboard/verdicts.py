"""What the page of health shows of a replay. A whole summary may be too large for a browser."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from zerocast.replay.scoring.remarks import GRADES

_MOST_SYMBOLS = 200
_BREACH_RATE = "_breach_rate"


class _Entry(msgspec.Struct):
    """The part of a symbol's entry that is needed."""

    verdict: list[dict[str, str]] = []
    scores: dict[str, float | None] = {}
    scored_bars: dict[str, int] = {}
    missing_reasons: dict[str, int] = {}


def digest(summary: Mapping[str, msgspec.Raw]) -> dict[str, Any]:
    """The worst symbols' verdicts, and totals under the keys that a service's status has."""
    entries = msgspec.json.decode(summary["symbols"], type=dict[str, _Entry])
    worst = sorted(entries, key=lambda symbol: _ranks(entries[symbol]), reverse=True)
    missing = sum((Counter(entry.missing_reasons) for entry in entries.values()), Counter[str]())
    return {
        "symbols": len(entries),
        "verdicts": [{"symbol": s, "verdict": entries[s].verdict} for s in worst[:_MOST_SYMBOLS]],
        "counts": summary["ticks"],
        "missing_reasons": missing,
        "breaches": _breaches(entries.values()),
    }


def _ranks(entry: _Entry) -> list[int]:
    return sorted((GRADES.index(finding["grade"]) for finding in entry.verdict), reverse=True)


def _breaches(entries: Iterable[_Entry]) -> dict[str, dict[str, int]]:
    """Over all symbols, for each VaR figure."""
    totals: dict[str, dict[str, int]] = {}
    for entry in entries:
        bars = entry.scored_bars.get("return", 0)
        for key, rate in entry.scores.items():
            if key.endswith(_BREACH_RATE) and rate is not None:
                total = totals.setdefault(key.removesuffix(_BREACH_RATE), Counter())
                total["bars"] += bars
                total["breaches"] += round(rate * bars)
    return totals
