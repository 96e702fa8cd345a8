"""The latest forecasts and status of each symbol, as a terminal table."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeAlias

from rich.console import Group
from rich.table import Table
from rich.text import Text

from zerocast.adapters.cli.portfolio_board import PortfolioBoard
from zerocast.adapters.cli.tables import amount, cell, new_table
from zerocast.adapters.text import one_line
from zerocast.replay.scoring.columns import BASIS_POINTS

_Message: TypeAlias = Mapping[str, Any]
_INTERRUPTIONS = {"outage": "outage", "halt": "halted", "resumed": ""}
"""What each kind of status says about a symbol's bars."""
_SECONDS_OF_GRACE = 3.0
_BARS_THAT_A_RUN_IS_SHOWN = 20
_ROOMY_WIDTH = 96
"""In a narrower terminal, the figures stand closer to leave room for the symbols."""
_SIDES = ("long", "short")


@dataclass
class _Row:
    """What is known of one symbol.

    Attributes:
        cells: The start and the figures of its next bar's forecast.
        horizons: The same for each horizon.
        breaches: How many have been heard of, on each side.
        last_breach: The start of the latest one's bar. After a crash it may be told again.
        run_shown_for: For how many more bars a run of breaches is remarked on.
        interruption: From its status messages: "outage", "halted" or nothing.
        flag: That of its latest forecast.
        overdue_at: When its next forecast should have come, in epoch seconds.
    """

    cells: list[str] = field(default_factory=list)
    horizons: dict[str, list[str]] = field(default_factory=dict)
    last_price: str = "-"
    breaches: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_SIDES, 0))
    last_breach: object = None
    run_shown_for: int = 0
    is_warming_up: bool = False
    interruption: str = ""
    flag: str = ""
    overdue_at: float = math.inf
    was_reported_overdue: bool = False

    @property
    def is_overdue(self) -> bool:
        return time.time() > self.overdue_at

    @property
    def remark(self) -> str:
        trouble = self.interruption or self.flag
        if not trouble and self.is_overdue:
            trouble = "stale"
        warm_up = "warming up" if self.is_warming_up else ""
        run = "run of breaches" if self.run_shown_for else ""
        return ", ".join(filter(None, [warm_up, trouble, run]))

    def take_status(self, message: _Message) -> None:
        kind = str(message["kind"])
        self.interruption = _INTERRUPTIONS.get(kind, self.interruption)
        if kind == "warming_up":
            self.is_warming_up = True
        elif kind == "breach_run":
            self.run_shown_for = _BARS_THAT_A_RUN_IS_SHOWN
        elif kind == "breach" and message.get("side") in _SIDES:
            self.breaches[message["side"]] += message.get("start") != self.last_breach
            self.last_breach = message.get("start")

    def lines(self, symbol: str, with_horizons: bool) -> Iterator[list[Text]]:
        """Its rows of the table."""
        name = Text(one_line(symbol))
        if self.remark:
            name.append(f" ({one_line(self.remark)})", "yellow")
        if not self.cells:
            yield [name]
            return
        counts = self.breaches.values()
        breaches = Text("/".join(map(str, counts)), "red" if any(counts) else "")
        yield [name, Text(self.last_price), *_texts(_brief(self.cells)), breaches]
        for horizon, cells in self.horizons.items() if with_horizons else ():
            yield _texts([f"+ {horizon}", "", *_brief(cells)], "dim")


class Board:
    """Takes forecast, horizon, portfolio and status messages, from any publisher."""

    def __init__(self) -> None:
        self.forecasts = 0
        self._rows: dict[str, _Row] = {}
        self._feeds_down: dict[str, str] = {}
        self._portfolios = PortfolioBoard()
        self._level = "01"

    def update(self, message: _Message) -> str:
        """Take a message, and return it as one line."""
        if "symbol" not in message:
            return self._portfolios.update(message)
        symbol, kind = message["symbol"], message.get("kind")
        if not symbol:
            return self._take_feed_status(message)
        row = self._rows.setdefault(symbol, _Row())
        if kind is None and "horizon" in message:
            return self._take_horizon(row, message)
        if kind is None:
            return self._take_forecast(row, message)
        row.take_status(message)
        if kind == "expired":
            del self._rows[symbol]
        return f"{symbol}: {message.get('message')}"

    def newly_stale(self) -> Iterator[str]:
        """A line for each symbol whose next forecast has become overdue."""
        for symbol, row in self._rows.items():
            if row.is_overdue and not row.was_reported_overdue:
                row.was_reported_overdue = True
                yield f"{symbol}: stale; no forecast has followed that for {row.cells[0]}"

    def table(self, most: int, width: int = _ROOMY_WIDTH) -> Group:
        """About `most` rows: the portfolios, and then the symbols, those with a remark first."""
        tables, used = self._portfolios.tables(most // 2)
        symbols = self._symbol_table(max(most - used, 1))
        if width < _ROOMY_WIDTH:
            symbols.padding = 0
        return Group(*tables, symbols)

    def _symbol_table(self, most: int) -> Table:
        table = new_table("Last\nprice", "From\n(UTC)", *self._titles(), "Breach\n(L/S)")
        rows = self._rows
        shown = sorted(rows, key=lambda symbol: (not rows[symbol].remark, symbol))[:most]
        horizons = sum(len(row.horizons) for row in rows.values())
        with_horizons = len(rows) + horizons <= most
        for symbol in shown:
            for line in rows[symbol].lines(symbol, with_horizons):
                table.add_row(*line)
        received = f"{self.forecasts:,} forecasts received"
        if len(rows) > most:
            received += f", {most} of {len(rows):,} symbols shown"
        if horizons and not with_horizons:
            received += "; --symbol makes room for horizons"
        table.caption = Text("\n".join(map(one_line, [received, *self._feeds_down.values()])))
        return table

    def _take_feed_status(self, message: _Message) -> str:
        feed = str(message.get("feed"))
        text = str(message.get("message"))
        if message.get("kind") == "feed_down":
            self._feeds_down[feed] = text
        else:
            self._feeds_down.pop(feed, None)
        return text

    def _take_forecast(self, row: _Row, message: _Message) -> str:
        self.forecasts += 1
        self._level = _first_risk_level(message)
        figures = self._figures(message)
        row.cells = [_without_year(message), *figures]
        row.last_price = _last_price(message)
        row.is_warming_up = False
        row.run_shown_for = max(row.run_shown_for - 1, 0)
        row.flag = str(message.get("flag") or "")
        row.overdue_at = _overdue_at(message)
        row.was_reported_overdue = False
        return self._line(message["symbol"], message, figures)

    def _take_horizon(self, row: _Row, message: _Message) -> str:
        horizon = str(message["horizon"])
        figures = self._figures(message)[:-1]  # It has no spread.
        row.horizons[horizon] = [_without_year(message), *figures]
        return self._line(f"{message['symbol']} + {horizon}", message, figures)

    def _line(self, name: str, forecast: _Message, figures: list[str]) -> str:
        labels = [title.replace("\n", " ") for title in self._titles()]
        parts = [f"{name} {forecast.get('start')}"]
        parts += [f"{label} {figure}" for label, figure in zip(labels, figures, strict=False)]
        parts.append(f"Last price {_last_price(forecast)}")
        if flag := forecast.get("flag"):
            parts.append(f"({flag})")
        return "  ".join(parts)

    def _figures(self, forecast: _Message) -> list[str]:
        return [
            cell(forecast.get("volume_p_zero"), ".0%"),
            amount(forecast.get("volume_mean")),
            cell(forecast.get("return_p_zero"), ".0%"),
            _risk(forecast, f"return_var_{self._level}"),
            _risk(forecast, f"return_es_{self._level}"),
            cell(forecast.get("spread_mean"), ".2f"),
        ]

    def _titles(self) -> list[str]:
        """Those of `_figures`."""
        level = float(f"0.{self._level}")
        return [
            "P(no\ntrade)",
            "Mean\nvolume",
            "P(no\nmove)",
            f"{100 * level:g}% VaR\n(bp)",
            f"{100 * level:g}% ES\n(bp)",
            "Spread\n(ticks)",
        ]


def _brief(cells: list[str]) -> list[str]:
    """Without the start's date, for which a terminal has no room."""
    return [cells[0].rpartition(" ")[2], *cells[1:]]


def _texts(cells: list[str], style: str = "") -> list[Text]:
    return [Text(one_line(text), style) for text in cells]


def _of_return_density(forecast: _Message, key: str) -> object:
    density = forecast.get("return_density")
    return density.get(key) if isinstance(density, dict) else None


def _last_price(forecast: _Message) -> str:
    """With its cents, and any further digits that it has."""
    price = _of_return_density(forecast, "last_price")
    is_in_cents = isinstance(price, int | float) and round(price, 2) == round(price, 10)
    return cell(price, ",.2f" if is_in_cents else ",.8g")


def _without_year(forecast: _Message) -> str:
    return str(forecast.get("start"))[5:].replace("T", " ").removesuffix("Z")


def _risk(forecast: _Message, key: str) -> str:
    """In basis points, or in price units if the symbol's returns are differences."""
    if _of_return_density(forecast, "return_type") == "difference":
        return f"{cell(forecast.get(key), '.4g')} pts"
    return cell(forecast.get(key), ".1f", BASIS_POINTS)


def _overdue_at(forecast: _Message) -> float:
    """The next forecast is due a bar's length after this one was published."""
    try:
        length = datetime.fromisoformat(forecast["end"]) - datetime.fromisoformat(forecast["start"])
        published = datetime.fromisoformat(forecast["published_at"])
    except (KeyError, TypeError, ValueError):
        return math.inf
    return (published + 1.2 * length).timestamp() + _SECONDS_OF_GRACE


def _first_risk_level(forecast: _Message) -> str:
    """As the digits of its key, such as "01" in `return_var_01`."""
    suffixes = (key.removeprefix("return_var_") for key in forecast)
    return next((digits for digits in suffixes if digits.isdecimal()), "01")
