"""One portfolio through time: its book, and what has been said of it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.portfolios import NEXT_BAR, Portfolio
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.columns import EXIT_COLUMNS
from zerocast.stream.portfolio.alerts import Alerts
from zerocast.stream.portfolio.batch import PortfolioBatch
from zerocast.stream.portfolio.book import Book
from zerocast.stream.portfolio.exits import Exits
from zerocast.stream.portfolio.figures import Levels
from zerocast.stream.portfolio.holdings import Holdings
from zerocast.stream.portfolio.margins import Moment
from zerocast.stream.portfolio.observer import Observer
from zerocast.stream.portfolio.pricing import Pricing
from zerocast.stream.portfolio.valuation import Valuation
from zerocast.stream.portfolio.windows import Window, Windows
from zerocast.stream.targets.base import Columns

_KEYS = ("name", "book", "alerts", "windows", "latest", "age")


class Account:
    """Prices a book, and keeps its forecasts until their outcomes come.

    Args:
        slot_of: The engine's, which grows as symbols come.

    Attributes:
        latest: Each horizon's last message, after the end of its window.
        age: How many valuations and changes it has had.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        config: ResolvedConfig,
        slot_of: Mapping[str, int],
        observer: Observer,
    ) -> None:
        self.book = Book(portfolio)
        self.alerts = Alerts(portfolio.name, config)
        self.windows = Windows(config.signed)
        self.latest: dict[str, tuple[int, dict[str, Any]]] = {}
        self.age = 0
        self._config = config
        self._slot_of = slot_of
        self._observer = observer
        self._exits = Exits(config, observer.liquidity)
        self._levels = Levels.of(config.settings.risk_levels)
        self._horizons = [NEXT_BAR, *config.settings.horizons]

    def slots_of(self, symbols: Iterable[str]) -> Ints:
        """Of those that the engine knows."""
        return np.array([self._slot_of[s] for s in symbols if s in self._slot_of], np.int64)

    def value(self, positions: Mapping[str, float], moment: Moment) -> Valuation:
        """Price some positions, and change nothing."""
        config, portfolio = self._config, self.book.settings
        holdings = Holdings.of(positions, self._slot_of, moment.last_bars, config.settings)
        pricing = Pricing(portfolio.name, holdings, moment, self._observer, config, self._levels)
        risks = list(pricing.risks(self.slots_of(positions)))

        # Nobody knows when a halt will end.
        can_leave = holdings.has_price & (holdings.flags != "halted")
        exits = np.full((len(can_leave), len(EXIT_COLUMNS)), np.nan)
        exits[can_leave] = self._exits.forecast(
            holdings.slots[can_leave],
            holdings.quantities[can_leave],
            holdings.units[can_leave],
            portfolio.participation,
            moment.time_of_day,
        )
        exits[:, 2:] *= holdings.multipliers[:, None]
        exits[:, 3:] = np.minimum(exits[:, 3:], holdings.largest_losses[:, None])
        return Valuation(portfolio, moment.start, self._levels, holdings, risks, exits)

    def publish(self, valuation: Valuation, batch: PortfolioBatch, with_positions: bool) -> None:
        """Put its messages and positions into the batch, and wait for its outcomes."""
        self.age += 1
        holdings = valuation.holdings
        for risk in valuation.risks:
            row = valuation.row(risk)
            # Only a symbol's forecast of a horizon leads to an outcome. Every bar has one.
            is_awaited = holdings.has_price if risk.horizon.name == NEXT_BAR else risk.has_forecast
            symbols, exposures = holdings.symbols[is_awaited], holdings.exposures[is_awaited]
            awaited = dict(zip(symbols, exposures.tolist(), strict=True))
            message = valuation.message(risk, row)
            density = message["pnl_density"]
            self.windows.add(Window(row, density, awaited, is_missing=not is_awaited.all()))
            self.latest[risk.horizon.name] = risk.end, message
            batch.forecasts.append(self.latest[risk.horizon.name])
        if with_positions and valuation.risks:
            batch.positions.append(self._position_columns(valuation))

    def position_columns(self, valuation: Valuation) -> Columns:
        return valuation.position_columns(self._horizons)

    def _position_columns(self, valuation: Valuation) -> Columns:
        """Where a day opens as the last one closes, one row has the shares of both moments."""
        columns = self.position_columns(valuation)
        start = self.latest[valuation.risks[0].horizon.name][1]["start"]
        for horizon in self._config.horizons:
            _, message = self.latest.get(horizon.name, (0, {}))
            if not horizon.is_intraday and message.get("start") == start:
                share_of = {each["symbol"]: each["es_share"] for each in message["positions"]}
                shares = [share_of.get(symbol) for symbol in columns["symbol"]]
                columns[f"es_share_{horizon.name}"] = np.array(shares, np.float64)
        return columns

    def snapshot(self) -> dict[str, Any]:
        return {
            "name": self.book.name,
            "book": self.book.snapshot(),
            "alerts": self.alerts.snapshot(),
            "windows": self.windows.snapshot(),
            "latest": [list(each) for each in self.latest.values()],
            "age": self.age,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        require_keys("portfolio", saved, _KEYS)
        self.age = saved["age"]
        self.book.restore(saved["book"])
        self.alerts.restore(saved["alerts"], self.book.settings.limits)
        self.windows.restore(saved["windows"], self._horizons)
        for end, message in saved["latest"]:
            if message["horizon"] in self._horizons:
                self.latest[message["horizon"]] = end, message
