"""What was forecast for a symbol or a portfolio, as of now or of an earlier time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from zerocast.adapters.http.dashboard.archive import (
    ALL,
    FIRST,
    LAST,
    Archive,
    Message,
    start_of,
    starting_with,
)
from zerocast.adapters.http.dashboard.fan import Fan, traded_so_far, volume_fan
from zerocast.adapters.http.dashboard.histograms import (
    profit_histogram,
    return_histogram,
    volume_histogram,
)
from zerocast.adapters.http.source import Source
from zerocast.adapters.store.layout import BARS
from zerocast.adapters.store.questions import Selection
from zerocast.stream.market.times import iso

NEXT_BAR = "bar"
_VOLUMES = replace(ALL, columns=("end", "volume"))


class Outlook:
    """All that a page shows of the future.

    Args:
        at: Only forecasts that start no later than this count. With None, the latest do.
    """

    def __init__(self, source: Source, at: int | None) -> None:
        self._source = source
        self._moment = source.now()
        self._config = self._moment.config
        self._archive = Archive(source, self._moment)
        last = self._moment.last_start
        self._at = None if at is None or last is None or at > last else at
        self._period = None if self._at is None else Selection(end=self._at + 1)

    def of_symbol(self, symbol: str, horizon: str) -> dict[str, Any]:
        """Its forecast for each horizon, the histograms of one of them, and the day's volume."""
        if symbol not in self._source.roster.names(self._moment.contents):
            return {"is_known": False}
        found = {NEXT_BAR: self._archive.next_bar(symbol, self._period)}
        for each in self._config.horizons:
            found[each.name] = self._archive.horizon(symbol, each.name, self._period)
        chosen = found.get(horizon) or {}
        return {
            "is_known": True,
            "forecasts": _figures(found),
            "volume": volume_histogram(chosen.get("volume_density")),
            "returns": return_histogram(chosen.get("return_density")),
            "day": self._day(symbol, found),
        }

    def of_portfolio(self, portfolio: str, horizon: str) -> dict[str, Any]:
        """Its forecast for each horizon, and the histogram and the positions of one of them."""
        names = (NEXT_BAR, *(each.name for each in self._config.horizons))
        found = {name: self._archive.portfolio(portfolio, name, self._period) for name in names}
        chosen = found.get(horizon) or {}
        # Only the next bar's message has the exits, and each horizon has its own shares of the ES.
        shares = {each["symbol"]: each["es_share"] for each in chosen.get("positions", ())}
        positions = (found[NEXT_BAR] or {}).get("positions", ())
        return {
            "forecasts": _figures(found),
            "profit": profit_histogram(chosen.get("pnl_density")),
            "positions": [each | {"es_share": shares.get(each["symbol"])} for each in positions],
        }

    def _day(self, symbol: str, known: Mapping[str, Message | None]) -> dict[str, Any] | None:
        """That of the last closed bar. Once it is over, its fan is the first that was made."""
        last = self._last_start(symbol)
        if last is None or self._config.is_daily:
            return None
        if not len(spans := self._config.session.spans(last, last)):
            return None
        opens, closes = spans[0, 2:4].tolist()
        bars = self._archive.rows(BARS, Selection(opens, last + 1), _VOLUMES, symbol=symbol)
        if not bars:
            return None
        to_close = known.get("close")
        now = bars["end"][-1].value
        is_end_of_replay = self._moment.summary is not None and self._at is None
        if now >= closes or is_end_of_replay:
            to_close = self._archive.to_close(symbol, Selection(opens, closes), FIRST)
        elif to_close and "volume_profile" not in to_close:
            to_close = self._archive.to_close(symbol, Selection(opens, now + 1), LAST)
        fan = None
        if to_close and start_of(to_close) >= opens:
            fan = self._fan(to_close, bars, known)
        return {"close": iso(closes), "traded": traded_so_far(bars), "fan": fan}

    def _last_start(self, symbol: str) -> int | None:
        if self._at is None:
            return self._moment.last_start
        bar = self._archive.rows(BARS, Selection(end=self._at), LAST, symbol=symbol)
        return bar["start"][0].value if bar else None

    def _fan(
        self, to_close: Message, bars: pa.Table, known: Mapping[str, Message | None]
    ) -> Fan | None:
        shorter = []
        for name in (each.name for each in self._config.horizons if each.kind == "duration"):
            message = known[name]
            if message and message["start"] != to_close["start"]:
                message = self._archive.horizon(to_close["symbol"], name, starting_with(to_close))
            if message:
                shorter.append(message)
        before = bars.filter(pc.less(bars["start"].cast(pa.int64()), start_of(to_close)))
        traded = pc.sum(before["volume"]).as_py() or 0.0
        return volume_fan(to_close, shorter, self._config.settings.volume_quantiles, traded)


def _figures(messages: Mapping[str, Message | None]) -> list[Message]:
    """Each message's plain values, with the name of its horizon."""
    return [
        {key: value for key, value in message.items() if not isinstance(value, dict | list)}
        | {"horizon": name}
        for name, message in messages.items()
        if message
    ]
