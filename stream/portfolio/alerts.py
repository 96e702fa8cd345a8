"""What a user should know of a book: limits that it has crossed, and symbols that it lacks."""

from typing import Any

import pandas as pd

from zerocast.models.common.documents import require_keys
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.events import Event
from zerocast.stream.portfolio.pricing import Risk
from zerocast.stream.portfolio.valuation import Valuation

_BACK_WITHIN = 0.9
"""Of the limit. A VaR that hovers about it then gives one event, and not one a minute."""


def book_event(kind: str, portfolio: str, stamp: int, message: str, **details: Any) -> Event:
    moment = pd.Timestamp(stamp, tz="UTC")
    text = f"portfolio {portfolio!r}: {message}"
    return Event(kind, "", moment, text, {"portfolio": portfolio, **details})


class Alerts:
    """Those of one book. Each is given when it begins."""

    def __init__(self, name: str, config: ResolvedConfig) -> None:
        self._name = name
        self._config = config
        self._over: dict[str, dict[str, float]] = {}
        self._unknown: set[str] = set()

    def review(self, valuation: Valuation) -> list[Event]:
        events = [self._of_limit(valuation, risk) for risk in valuation.risks]
        holdings = valuation.holdings
        unknown = holdings.symbols[~holdings.has_price].tolist()
        # While the others warm up, a symbol may simply not have traded yet.
        if any(risk.figures is not None for risk in valuation.risks):
            events += [
                self._of_unknown(s, valuation.start) for s in unknown if s not in self._unknown
            ]
            self._unknown = set(unknown)
        return [event for event in events if event is not None]

    def lasting(self, now: int) -> list[Event]:
        """The limits that the book is still over."""
        return [self._over_event(horizon, now) for horizon in self._over]

    def _of_limit(self, valuation: Valuation, risk: Risk) -> Event | None:
        horizon = risk.horizon.name
        limit = valuation.portfolio.limits.get(horizon)
        if limit is None or risk.figures is None:
            return None
        var = float(risk.figures.var[valuation.levels.of_risk.argmin()])
        details = {"level": valuation.levels.lowest, "var": var, "limit": limit}
        if var > limit and horizon not in self._over:
            self._over[horizon] = details
            return self._over_event(horizon, valuation.start)
        if var <= _BACK_WITHIN * limit and horizon in self._over:
            del self._over[horizon]
            message = f"the VaR at {horizon} is {var:,.6g}, back within its limit of {limit:,.6g}"
            return book_event(
                "within_limit", self._name, valuation.start, message, horizon=horizon, **details
            )
        return None

    def _over_event(self, horizon: str, now: int) -> Event:
        details = self._over[horizon]
        message = (
            f"the VaR at {horizon} is {details['var']:,.6g}, "
            f"over its limit of {details['limit']:,.6g}"
        )
        return book_event("limit", self._name, now, message, horizon=horizon, **details)

    def _of_unknown(self, symbol: str, now: int) -> Event:
        cause = "has had no price within the session"
        if not self._config.wants(symbol):
            cause = "is not among this engine's symbols; list it in the portfolio"
        message = f"{symbol!r} {cause}. It counts as an average position at the worst risk"
        return book_event("portfolio", self._name, now, message, position=symbol)

    def snapshot(self) -> dict[str, Any]:
        return {"over": dict(self._over), "unknown": sorted(self._unknown)}

    def restore(self, saved: dict[str, Any], limits: dict[str, float]) -> None:
        require_keys("book's alerts", saved, ("over", "unknown"))
        self._over = {name: details for name, details in saved["over"].items() if name in limits}
        self._unknown = set(saved["unknown"])
