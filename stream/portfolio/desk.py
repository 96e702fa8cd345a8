"""All portfolios of an engine, taken through its bars."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints
from zerocast.models.common.documents import require_keys
from zerocast.models.common.spec import suggest
from zerocast.stream.bars.history import History
from zerocast.stream.config.resolved import CorporateAction
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.events import Event
from zerocast.stream.forecast.further import FurtherBatch
from zerocast.stream.horizons.day_grid import Day
from zerocast.stream.market.position_change import PositionChange
from zerocast.stream.market.selection import SymbolSelection, under
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.portfolio.account import Account
from zerocast.stream.portfolio.alerts import book_event
from zerocast.stream.portfolio.batch import PortfolioBatch
from zerocast.stream.portfolio.catching_up import learn_history
from zerocast.stream.portfolio.margins import Margins, Moment, margins_of_bars, margins_of_horizons
from zerocast.stream.portfolio.observer import ClosedBars, Observer
from zerocast.stream.portfolio.outcomes import outcomes_of_bars, outcomes_of_horizons
from zerocast.stream.portfolio.valuation import Valuation

_MOST_WAITING = 200_000
"""Of a book's changes."""
_END_OF_DAY = 1 - 1e-9


class Desk:
    """Prices the books every `horizon_every`, and at each close. With no portfolio it is idle.

    Args:
        slot_of: The engine's, which grows as symbols come.

    Attributes:
        accounts: By name. In a shard, they are those whose symbols it has.
    """

    def __init__(self, config: Config, slot_of: Mapping[str, int], counts: Counter[str]) -> None:
        self._config = resolved(config)
        self._is_on = bool(config.portfolios)
        self._counts = counts
        self._observer = Observer(self._config)
        self.accounts = {
            each.name: Account(each, self._config, slot_of, self._observer)
            for each in self._config.portfolios
            if self._config.keeps_portfolio(each.name)
        }
        self._batch = PortfolioBatch(config)
        self._events: list[Event] = []
        self._last_origin: int | None = None
        self._day: Day | None = None
        # The last within a day, and the last at a close.
        self._moments: dict[bool, Moment] = {}

    @property
    def symbols(self) -> set[str]:
        """All that any book lists."""
        return {symbol for account in self.accounts.values() for symbol in account.book.symbols}

    def add_symbols(self, count: int) -> None:
        if self._is_on:
            self._observer.add_symbols(count)

    def add_changes(self, changes: Iterable[PositionChange]) -> None:
        """Take news of positions. Each waits for its time."""
        for change in changes:
            account = self.accounts.get(change.portfolio)
            if account is None:
                if change.portfolio not in self._config.settings.portfolios:
                    self._refuse("unknown_portfolio", change, "the settings have no such portfolio")
            elif account.book.is_outdated(change):
                self._refuse("outdated_position", change, "a later one is in effect")
            elif self._has_room(account, change.symbol):
                account.book.add(change)
                account.age += 1
            else:
                self._refuse("too_many_positions", change, "it has too many symbols or changes")

    def restate(
        self, slot: int, symbol: str, action: CorporateAction, now: int, is_history: bool
    ) -> None:
        """Take in a split, dividend or roll. One from before the books were kept changes none."""
        if self._is_on:
            self._observer.restate(slot, action)
        if action.kind != "split" or is_history:
            return
        for name, account in self.accounts.items():
            if account.book.split(symbol, action.amount, action.date):
                message = f"each share of {symbol!r} became {action.amount:g}, in its position too"
                self._events.append(book_event("portfolio", name, now, message, position=symbol))

    def open(
        self, batch: ForecastBatch, further: Sequence[FurtherBatch], closed_until: int
    ) -> None:
        """Price the books if the open bar begins a window."""
        bar = batch.bar_range
        start = int(bar.starts[0])
        if not self.accounts or start == self._last_origin or not len(self._origins(bar)):
            return
        margins = self._margins(batch, further)
        moment = Moment(
            start, float(bar.time_of_day[0]), batch.last_bars, int(bar.ends[0]), margins
        )
        # The bar after a break is forecast when the break begins.
        changed_until = start if bar.begins_day else closed_until
        self._price(moment, self._of_the_books(margins, bar.starts), changed_until)

    def close(self, batch: ForecastBatch, further: Sequence[FurtherBatch]) -> None:
        """Learn closed bars, and price the books wherever a window began among or after them."""
        if not self._is_on:
            return
        closing, bars = batch.bar_range, batch.bars
        assert bars is not None
        end = int(closing.ends[-1])
        jumps = self._observer.jumps(batch.last_bars, bars)
        closed = ClosedBars(bars, jumps, closing.starts, closing.time_of_day)
        origins = self._origins(closing)
        margins = self._margins(batch, further)
        wanted = self._of_the_books(margins, np.append(closing.starts[origins], end))

        seen = 0
        # The first was priced when it opened.
        for bar in origins[origins > 0].tolist() if batch.was_heard else ():
            self._observer.observe(closed.between(seen, bar), ends_day=False)
            seen = bar
            start, time_of_day = int(closing.starts[bar]), float(closing.time_of_day[bar])
            moment = Moment(start, time_of_day, bars[bar - 1], int(closing.ends[bar]), margins)
            self._price(moment, wanted, changed_until=start)
        self._observer.observe(closed.between(seen, len(bars)), closing.ends_day)
        if closing.ends_day and any(margin.at(end) for margin in margins):
            self._price(
                Moment(end, _END_OF_DAY, bars[-1], None, margins), wanted, changed_until=end
            )

        for account in self.accounts.values():
            slots = account.slots_of(account.book.symbols)
            account.windows.take(outcomes_of_bars(batch, origins, slots))
            account.windows.take(outcomes_of_horizons(further))
            self._batch.finished += account.windows.finish(end)

    def report_unfinished(self) -> None:
        """At the end of a history, give the horizons' windows that are still open, as missing."""
        for account in self.accounts.values():
            self._batch.finished += account.windows.unfinished(self._config)

    def take_batches(self) -> list[FurtherBatch]:
        """What has not been passed on."""
        if not self._batch.size:
            return []
        batch, self._batch = self._batch, PortfolioBatch(self._config.settings)
        return [batch]

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def repeat_what_lasts(self, now: int) -> None:
        """Give again each book's last forecasts, and the limits that it is over."""
        for account in self.accounts.values():
            self._batch.forecasts += account.latest.values()
            self._events += account.alerts.lasting(now)

    def account(self, name: str) -> Account:
        """Raises InputError if there is none of that name."""
        if name not in self.accounts:
            raise InputError(f"no portfolio {name!r}; {suggest(name, self.accounts)}")
        return self.accounts[name]

    def what_if(self, name: str, trades: Mapping[str, float], now: int) -> list[Valuation]:
        """The book as it is by a time, plus some trades, at the last moments. Nothing changes."""
        account = self.account(name)
        positions = account.book.positions(changed_until=now + 1)
        for symbol, quantity in trades.items():
            positions[symbol] = positions.get(symbol, 0.0) + quantity
        slots = account.slots_of(positions)
        valuations = []
        for _, moment in sorted(self._moments.items()):
            margins = [each.only(np.array([moment.start]), slots) for each in moment.margins]
            valuations.append(account.value(positions, moment._replace(margins=margins)))
        return valuations

    def _origins(self, bars: BarRange) -> Ints:
        """The places of the bars that begin a window."""
        if self._day is None or bars.starts[0] >= self._day.close:
            self._day = Day.at(self._config, int(bars.starts[0]))
        step = self._config.horizon_every_ns // self._config.interval_ns
        return np.flatnonzero(self._day.starts.searchsorted(bars.starts) % step == 0)

    def _margins(self, batch: ForecastBatch, further: Sequence[FurtherBatch]) -> list[Margins]:
        of_bars = margins_of_bars(batch, self._config)
        return of_bars + margins_of_horizons(further, batch.last_bars)

    def _of_the_books(self, margins: list[Margins], starts: Ints) -> list[Margins]:
        slots = [account.slots_of(account.book.symbols) for account in self.accounts.values()]
        return [each.only(starts, np.concatenate(slots)) for each in margins] if slots else []

    def _price(self, moment: Moment, margins: list[Margins], changed_until: int) -> None:
        is_close = moment.bar_end is None
        self._moments[is_close] = moment
        if not is_close:
            self._last_origin = moment.start
        # Where the next day opens at once, its first rows of positions serve for the close too.
        with_positions = not (
            is_close and self._config.session.open_time(moment.start, moment.start + 1)
        )
        for account in self.accounts.values():
            positions = account.book.advance(changed_until)
            valuation = account.value(positions, moment._replace(margins=margins))
            account.publish(valuation, self._batch, with_positions)
            self._events += account.alerts.review(valuation)

    def _has_room(self, account: Account, symbol: str) -> bool:
        book = account.book
        has_place = symbol in book.symbols or len(book.symbols) < self._config.settings.max_symbols
        return has_place and book.waiting < _MOST_WAITING

    def _refuse(self, reason: str, change: PositionChange, cause: str) -> None:
        """Each is counted, and the first of its kind gets an event."""
        if not self._counts[reason]:
            message = f"a position is refused, as {cause}"
            self._events.append(book_event("portfolio", change.portfolio, change.ts, message))
        self._counts[reason] += 1

    def snapshot(self) -> dict[str, Any] | None:
        if not self._is_on:
            return None
        return {
            "observer": self._observer.snapshot(),
            "accounts": [account.snapshot() for account in self.accounts.values()],
            "last_origin": self._last_origin,
        }

    def restore(self, saved: dict[str, Any] | None, history: History, closed_until: int) -> None:
        """Go on from a snapshot, which may have had other portfolios or none."""
        if not self._is_on:
            return
        if saved is None:
            learn_history(self._observer, history, self._config, closed_until)
            return
        require_keys("set of portfolios", saved, ("observer", "accounts", "last_origin"))
        self._observer.restore(saved["observer"])
        self._last_origin = saved["last_origin"]
        for entry in saved["accounts"]:
            if entry["name"] in self.accounts:
                self.accounts[entry["name"]].restore(entry)

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any] | None:
        if any(each.saved is None for each in selections):
            return None
        origins = [each.saved["last_origin"] for each in selections]
        # An engine that was only just told of a portfolio has a blank account of it.
        accounts = [account for each in selections for account in each.saved["accounts"]]
        oldest = {each["name"]: each for each in sorted(accounts, key=lambda each: each["age"])}
        return {
            "observer": Observer.join(under(selections, "observer")),
            "accounts": list(oldest.values()),
            "last_origin": max(filter(None, origins), default=None),
        }
