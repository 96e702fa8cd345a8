"""Snapshots of earlier format versions, brought up to today's."""

import math
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.documents import require_keys
from zerocast.stream.bars.blocks import with_fields
from zerocast.stream.bars.rings import Rings
from zerocast.stream.config.settings import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.ticks import VALUES
from zerocast.stream.market.times import EARLIEST
from zerocast.stream.refit.schedule import NEVER

_Tree = dict[str, Any]
_MODEL_KEYS = (
    *("history", "schedule", "filters", "params_ids", "numbers", "last_bars", "reviews"),
    *("refits", "day_start", "day_open"),
)
_FILTER_KEYS = ("slot", "rung", "filter", "day_start", "contest")
_HISTORY_FIELDS = (
    *("volume", "log_return", "bid_move", "ask_move", "trades", "quotes"),
    *("last_spread", "tick_size", "tick", "off_grid", "above_bid"),
)


def from_version_1(saved: _Tree, config: Config) -> _Tree:
    """What version 1 did not keep starts as in a new engine: paces, idle days and quote sizes."""
    new = EngineCore(config)
    new.intake.add_symbols(saved["intake"]["symbols"])
    fresh = new.snapshot()
    return saved | {
        "intake": _intake(saved["intake"], fresh["intake"]),
        "bars": _bars(saved["bars"], fresh["bars"], saved["intake"]),
        "models": _models(saved, fresh["models"]),
        "horizons": None,
        "portfolios": None,
    }


def _intake(saved: _Tree, fresh: _Tree) -> _Tree:
    has_spoken = (saved["sequences"]["streams"]["at_stamp"] > 0).any(axis=0)
    for record, spoke in zip(fresh["feeds"], has_spoken, strict=False):
        record["has_spoken"] = bool(spoke)
    if (held := saved["clock"]["held"]) is not None:
        held["values"] = _with_sizes(held["values"])
    fresh["silences"]["watched_until"] = saved["clock"]["now"]
    return fresh | saved | {"outages": [_outage(*row) for row in saved["outages"]]}


def _outage(
    symbol: str | None, feed: int | None, known_by: int, since: int, until: int, is_news: bool
) -> _Tree:
    reason = Reason.NOT_RUNNING if feed is None else Reason.FEED_DOWN
    return {
        "symbol": symbol,
        "feed": feed,
        "reason": int(reason if symbol is None else Reason.LOST),
        "since": since,
        "until": until,
        "known_by": known_by,
        "is_news": is_news,
    }


def _bars(saved: _Tree, fresh: _Tree, intake: _Tree) -> _Tree:
    sequences = intake["sequences"]
    was_heard = (sequences["streams"]["at_stamp"] > 0).any(axis=1)
    live = {symbol for symbol, heard in zip(sequences["symbols"], was_heard, strict=True) if heard}
    books = fresh["books"] | saved["books"]
    books["from_history"] = np.array([symbol not in live for symbol in intake["symbols"]], np.bool_)
    books["unheard"] = np.zeros(len(intake["symbols"]), np.bool_)
    waiting = saved["waiting"] | {"values": _with_sizes(saved["waiting"]["values"])}
    return saved | {"books": books, "waiting": waiting}


def _with_sizes(values: Floats) -> Floats:
    return np.pad(values, [(0, 0), (0, len(VALUES) - values.shape[1])], constant_values=np.nan)


class _BarNumbers:
    """Version 1 numbered the bars from the engine's first, and kept the last ones in one ring."""

    def __init__(self, history: _Tree, closed_until: int) -> None:
        self.count: int = history["count"]
        self.kept = len(history["starts"])
        self._ring: Ints = history["starts"]
        self._closed_until = closed_until

    def start(self, number: int) -> int:
        """A time that is after the starts of all earlier bars, and not after that of this one."""
        if number >= self.count:
            return self._closed_until
        if number < self.count - self.kept:
            return EARLIEST
        return int(self._ring[number % self.kept])


def _models(engine: _Tree, fresh: _Tree) -> _Tree:
    saved = engine["models"]
    require_keys("set of models", saved, _MODEL_KEYS)
    closed_until = engine["intake"]["timeline"]["closed_until"]
    numbers = _BarNumbers(saved["history"], closed_until)
    schedule = saved["schedule"]
    last_bars = fresh["last_bars"] | saved["last_bars"]
    reason = np.where(engine["bars"]["books"]["halted"], Reason.HALT, Reason.FEED_DOWN)
    today = {
        "open": saved["day_open"],
        "bars": numbers.count - saved["day_start"],
        "is_active": schedule["last_active"] >= saved["day_start"],
    }
    return {
        "history": _history(saved["history"], fresh["history"], numbers),
        "regressors": fresh["regressors"],
        "filters": {
            name: _filters(filters, schedule["born"], numbers)
            for name, filters in saved["filters"].items()
        },
        "refits": {
            "schedule": _schedule(schedule, numbers.count, saved["day_start"]),
            "triggers": _triggers(saved["reviews"], numbers.count),
            "plans": [_plan(plan, numbers) for plan in saved["refits"]],
            "params_ids": saved["params_ids"],
        },
        "day": fresh["day"] | today,
        "corporate_actions": [
            {"slot": slot, "date": date, "kind": "split"}
            for slot, date in saved["reviews"]["splits_done"]
        ],
        # Version 1 did not count them, so all of a symbol's bars are taken as active.
        "activity": fresh["activity"] | {"active_bars": np.full(len(reason), numbers.count)},
        "breaches": fresh["breaches"],
        "numbers": saved["numbers"],
        "last_bars": last_bars | {"reason": reason * last_bars["missing"]},
        "closed_until": closed_until,
    }


def _history(saved: _Tree, fresh: _Tree, numbers: _BarNumbers) -> _Tree:
    lead, symbols, _ = saved["latest"].shape
    starts = np.array([numbers.start(numbers.count - lag) for lag in range(lead, 0, -1)])
    return {
        "rings": _rings(saved, numbers, fresh["rings"]["fields"]),
        "limit": None,
        "lead": None,
        "latest_starts": np.repeat(starts[:, None], symbols, axis=1),
        "latest": {name: saved["latest"][..., i] for i, name in enumerate(_HISTORY_FIELDS)},
    }


def _rings(saved: _Tree, numbers: _BarNumbers, fields: dict[str, str]) -> _Tree:
    """Chunks are read one by one, so that the uncompressed bars are never in memory together."""
    rings = Rings(np.dtype(list(fields.items())), capacity=max(numbers.kept, 1))
    symbols = saved["latest"].shape[1]
    rings.add_symbols(symbols)
    dropped = numbers.count - numbers.kept
    oldest_first = np.arange(dropped, numbers.count) % rings.capacity
    old_rings = (ring for chunk in saved["chunks"] for ring in np.asarray(chunk))
    for slot, ring in zip(range(symbols), old_rings, strict=True):
        rows = with_fields(ring[oldest_first], rings.dtype)
        rows["start"] = saved["starts"][oldest_first]
        # One row more than fits is dropped at once, which shows that others have gone before.
        rings.replace(slot, 0, np.concatenate([rows[:1], rows]) if dropped else rows)
    return rings.snapshot()


def _filters(saved: _Tree, born: Ints, numbers: _BarNumbers) -> list[_Tree]:
    filters = []
    for entry in saved["filters"]:
        require_keys("symbol's filter", entry, _FILTER_KEYS)
        slot = entry["slot"]
        candidates, cutoff = entry["contest"]
        grid = float(saved["grids"][slot])
        filters.append(
            {
                "slot": slot,
                "filter": entry["filter"],
                "grid": None if math.isnan(grid) else grid,
                "checkpoint": entry["day_start"],
                "checkpoint_time": numbers.start(int(saved["anchors"][slot])),
                "fallback_level": entry["rung"],
                "cutoff": numbers.start(cutoff),
                # It was not kept, so this is the symbol's age at the cut-off.
                "observations": 0 if entry["rung"] == "preset" else cutoff - int(born[slot]),
                "candidates": candidates,
            }
        )
    return filters


def _schedule(saved: _Tree, count: int, day_start: int) -> _Tree:
    is_born = saved["born"] >= 0
    birth = np.where(is_born, saved["born"], count)
    symbols = {
        "born": is_born,
        "is_newborn": birth == count - 1,
        "age": count - birth,
        "age_at_open": np.maximum(day_start - birth, 0),
        "renewed": np.maximum(saved["renewed"] - birth, 0),
        "next_refit": np.where(saved["next_refit"] == NEVER, NEVER, saved["next_refit"] - birth),
        "days_since_refit": saved["days_since_refit"],
        "has_refit": saved["last_refit"] >= 0,
        "has_news": saved["last_active"] >= saved["last_refit"],
    }
    return {"symbols": symbols, "counts_missing_bars": True}


def _triggers(saved: _Tree, count: int) -> _Tree:
    drift = None if saved["drift"] is None else np.roll(saved["drift"], -count, axis=0)
    return {"fitted_ticks": saved["fitted_ticks"], "drift": drift}


def _plan(saved: _Tree, numbers: _BarNumbers) -> _Tree:
    is_idle = saved["idle_since"] < saved["cutoff"]
    return {
        "symbol": saved["symbol"],
        "slot": saved["slot"],
        "cutoff": saved["cutoff_time"],
        "until": numbers.start(saved["idle_since"]) if is_idle else saved["cutoff_time"],
        "last_bar": saved["last_bar"],
        "waited": numbers.count - saved["cutoff"],
        "overdue": saved["overdue"],
        "with_summaries": saved["with_summaries"],
        "is_routine": False,
    }
