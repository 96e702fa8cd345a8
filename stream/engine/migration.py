"""Snapshots of earlier format versions, brought up to today's."""

from typing import Any

import numpy as np

from zerocast.stream.config.settings import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.market.reasons import Reason
from zerocast.stream.market.ticks import VALUES


def from_version_1(saved: dict[str, Any], config: Config) -> dict[str, Any]:
    """What version 1 did not keep starts as in a new engine: paces, idle days and quote sizes."""
    intake, bars, models = saved["intake"], saved["bars"], saved["models"]
    new = EngineCore(config)
    new.intake.add_symbols(intake["symbols"])
    fresh = new.snapshot()

    heard = intake["sequences"]["streams"]["at_stamp"] > 0
    for record, has_spoken in zip(fresh["intake"]["feeds"], heard.any(axis=0), strict=False):
        record["has_spoken"] = bool(has_spoken)
    if (held := intake["clock"]["held"]) is not None:
        held["values"] = _with_sizes(held["values"])
    intake["outages"] = [_outage(*row) for row in intake["outages"]]
    fresh["intake"]["silences"]["watched_until"] = intake["clock"]["now"]

    numbered = intake["sequences"]["symbols"]
    live = {symbol for symbol, feeds in zip(numbered, heard, strict=True) if feeds.any()}
    bars["waiting"]["values"] = _with_sizes(bars["waiting"]["values"])
    bars["books"] = fresh["bars"]["books"] | bars["books"]
    bars["books"]["from_history"] = np.array([s not in live for s in intake["symbols"]], np.bool_)
    bars["books"]["unheard"] = np.zeros(len(intake["symbols"]), np.bool_)

    last_bars = fresh["models"]["last_bars"] | models["last_bars"]
    reason = np.where(bars["books"]["halted"], Reason.HALT, Reason.FEED_DOWN)
    models["last_bars"] = last_bars | {"reason": reason * last_bars["missing"]}
    models["reviews"]["actions_done"] = [
        [slot, date, "split"] for slot, date in models["reviews"].pop("splits_done")
    ]
    return saved | {"intake": fresh["intake"] | intake, "models": fresh["models"] | models}


def _with_sizes(values: Any) -> Any:
    return np.pad(values, [(0, 0), (0, len(VALUES) - values.shape[1])], constant_values=np.nan)


def _outage(
    symbol: str | None, feed: int | None, known_by: int, since: int, until: int, is_news: bool
) -> dict[str, Any]:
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
