"""Takes all symbols' horizons through the day: `open`, `observe`, `take_back` and `settle`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Ints, Records
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.horizons import Horizon, require_a_night
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.forecast.batch import ForecastBatch, Standing
from zerocast.stream.forecast.further import FurtherBatch
from zerocast.stream.horizons import issuing, settling
from zerocast.stream.horizons.auction import ClosingTrades
from zerocast.stream.horizons.batch import HorizonForecasts, HorizonOutcomes
from zerocast.stream.horizons.day_grid import Day, TradingDays
from zerocast.stream.horizons.memory import Memory
from zerocast.stream.horizons.one_bar import OneBarHorizon
from zerocast.stream.horizons.pending import Pending, joined
from zerocast.stream.horizons.profile import Profile
from zerocast.stream.horizons.views import views_of
from zerocast.stream.ingest.intake import Intake
from zerocast.stream.market.selection import SymbolSelection, joined_rows, leader_of, under
from zerocast.stream.market.timeline import BarRange
from zerocast.stream.market.times import EARLIEST

_KEYS = ("memory", "closing_trades", "pending", "day_open", "last_close")


class HorizonForecaster:
    """An engine has one if any horizon is configured. Each step returns what it has for the sinks.

    Args:
        config: The engine's.
        intake: That of the engine, which knows the symbols and finds the auctions.
    """

    def __init__(self, config: ResolvedConfig, intake: Intake) -> None:
        require_a_night(config.horizons, config.session)
        self.memory = Memory(config)
        self._closing_trades = ClosingTrades()
        self._config = config
        self._intake = intake
        intake.auctions.listener = self._closing_trades.add
        self._names = np.empty(0, object)
        self._step = config.horizon_every_ns // config.interval_ns
        self._one_bar = [each for each in config.horizons if config.is_one_bar(each)]
        self._pending = {each: Pending() for each in config.horizons if each not in self._one_bar}
        self._intraday = [each for each in self._pending if each.is_intraday]
        self._durations = tuple(
            each.length // config.interval_ns for each in self._intraday if each.kind == "duration"
        )
        self._day = Day(np.empty(0, np.int64), np.empty(0, np.int64))
        self._day_open = EARLIEST
        self._last_close = EARLIEST
        # Of the bars that were just observed, until they are settled.
        self._closed_bars = 0
        self._marks: tuple[Ints, Records] | None = None

    def add_symbols(self, symbols: list[str]) -> None:
        self._names = np.append(self._names, np.array(symbols, object))
        self.memory.add_symbols(len(symbols))

    def open(self, bar: BarRange, batch: ForecastBatch | None) -> list[FurtherBatch]:
        """Forecast from the open bar, if it is an origin and has a forecast of its own."""
        numbers = self._numbers(bar)
        if batch is None or numbers[0] % self._step:
            return []
        made: list[FurtherBatch] = [
            OneBarHorizon(each.name, batch, bar.starts) for each in self._one_bar
        ]
        views = views_of(self.memory.activity)[None]
        return made + self._forecast(batch, np.zeros(1, np.int64), numbers, views)

    def observe(self, batch: ForecastBatch) -> list[FurtherBatch]:
        """Take closed bars, and forecast from the origins among them, but for the first bar."""
        assert batch.bars is not None
        bars = batch.bar_range
        numbers = self._numbers(bars)
        is_origin = (numbers % self._step == 0) & batch.was_heard
        precedes_origin = np.append(is_origin[1:], False)
        ends_window = np.isin((numbers + 1) % self._step, np.mod(self._durations, self._step))
        if self.memory.grid.is_endless:
            # A window from before midnight may end at any bar, as origins restart each day.
            ends_window |= numbers < max(self._durations, default=0)
        ends_window[-1] |= bars.ends_day
        is_wanted = precedes_origin | ends_window
        views = self.memory.observe(batch.bars, numbers, is_wanted)
        self._marks = bars.ends[is_wanted], views["mark"]
        self._closed_bars = int(numbers[-1]) + 1

        made: list[FurtherBatch] = [
            OneBarHorizon(each.name, batch, bars.starts[is_origin]) for each in self._one_bar
        ]
        later = np.flatnonzero(precedes_origin) + 1
        made += self._forecast(batch, later, numbers[later], views[precedes_origin[is_wanted]])
        return made

    def take_back(self, slots: Ints, since: int, until: int) -> None:
        """These symbols' bars between two times were missing after all. It follows `observe`."""
        if not len(slots):
            return
        for horizon, pending in self._pending.items():
            pending.lose(slots, since, until)
            if horizon.kind == "open":  # It lasts until a price comes, which may be after its end.
                pending.lose(slots[self.memory.activity["awaits_price"][slots]], EARLIEST, until)
        self.memory.take_back(slots, self._day, self._closed_bars, since, until)

    def settle(self, batch: ForecastBatch) -> list[FurtherBatch]:
        """Give the outcomes of the bars just observed. At a close, learn and forecast the night."""
        assert batch.bars is not None
        assert self._marks is not None
        bars, memory = batch.bar_range, self.memory
        (ends, marks), self._marks = self._marks, None
        settled = {}
        for horizon, pending in self._pending.items():
            if horizon.is_intraday and len(ends):
                settled[horizon] = settling.durations(pending.take_until(ends[-1]), ends, marks)
            elif horizon.kind == "open":
                settled[horizon] = settling.nights(pending, memory, self._day_open, bars.ends_day)
            elif horizon.kind == "days" and bars.ends_day:
                settled[horizon] = settling.days(pending, memory, bars.day_close)
        made = self._outcomes(settled)
        return made + self._end_day(batch) if bars.ends_day else made

    def unfinished(self) -> list[FurtherBatch]:
        """At the end of a history, the windows that are not over. They are marked as missing."""
        return self._outcomes(
            {each: settling.unfinished(own.whole().copy()) for each, own in self._pending.items()}
        )

    def latest(self, batch: ForecastBatch | None) -> list[FurtherBatch]:
        """Each horizon's last forecasts, for a subscriber after a restart."""
        made: list[FurtherBatch] = []
        if batch is not None and not self._numbers(batch.bar_range)[0] % self._step:
            made += [OneBarHorizon(h.name, batch, batch.bar_range.starts) for h in self._one_bar]
        for horizon, pending in self._pending.items():
            windows = pending.latest()
            if not len(windows):
                continue
            slots, profile = windows["slot"], None
            if horizon.kind == "close":
                views = self.memory.recent["origin_view"][slots, None]
                number = self._day.starts.searchsorted(windows["start"][:1])
                profile = self._profile(self.memory.learned.of(slots), views, number)
            made.append(self._forecasts(horizon, windows, profile, is_new=False))
        return made

    def _numbers(self, bars: BarRange) -> Ints:
        """Those of some bars in their day, which is begun if it is new."""
        start = int(bars.starts[0])
        if not self._day.size or start >= self._day.close:
            self._day = Day.at(self._config, start)
        if (day_open := int(self._day.starts[0])) != self._day_open:
            self._begin_day(day_open)
        return self._day.starts.searchsorted(bars.starts)

    def _begin_day(self, day_open: int) -> None:
        session = self._config.session
        knows_its_days = session.is_calendar or session.never_closes
        has_past = self._last_close > EARLIEST
        follows_a_gap = (
            has_past and knows_its_days and session.open_time(self._last_close, day_open)
        )
        auctions = self._closing_trades.take(self._day_open, day_open, self._intake.slots)
        self.memory.begin_day(auctions, bool(follows_a_gap))
        self._day_open = day_open

    def _end_day(self, batch: ForecastBatch) -> list[FurtherBatch]:
        assert batch.bars is not None
        memory, close = self.memory, self._day.close
        for pending in self._pending.values():  # Volumes are counted from the close anew.
            windows = pending.whole()
            windows["mark"]["volume"] -= memory.activity["volume"][windows["slot"]]
        before = self._last_close if self._last_close > EARLIEST else self._day_open
        today = TradingDays.of(self._config.session, before, np.array([[self._day_open, close]]))
        memory.end_day(self._day, batch.bars[-1], today)
        self._last_close = close
        return self.forecast_night(batch, close)

    def forecast_night(self, batch: ForecastBatch | Standing, now: int) -> list[FurtherBatch]:
        """If `now` is the last close, forecast from it for the symbols that a batch forecasts."""
        memory, close = self.memory, self._last_close
        overnight = [each for each in self._pending if not each.is_intraday]
        if not (now == close and overnight and batch.params_ids.any()):
            return []
        after = np.array([0 if batch.bars is None else len(batch.bars)])
        views = memory.recent["close_view"][None]
        origins = issuing.origins_of(memory, batch, after, np.array([close]), views)
        return [
            self._forecasts(each, issuing.at_the_close(memory, origins, each, self._config, close))
            for each in overnight
        ]

    def _forecast(
        self, batch: ForecastBatch, bars: Ints, numbers: Ints, views: Records
    ) -> list[FurtherBatch]:
        if not (self._intraday and len(bars) and batch.params_ids.any()):
            return []
        memory = self.memory
        memory.recent["origin_view"][:] = views[-1]
        origins = issuing.origins_of(memory, batch, bars, self._day.starts[numbers], views)
        made = issuing.inside_the_day(memory, origins, self._intraday, self._day, numbers)
        profile = self._profile(origins.arrays, origins.views, numbers)
        return [
            self._forecasts(horizon, windows, profile if horizon.kind == "close" else None)
            for horizon, windows in zip(self._intraday, made, strict=True)
        ]

    def _profile(self, arrays: dict[str, np.ndarray], views: Records, numbers: Ints) -> Profile:
        return Profile(self.memory.grid, self._day, arrays, views, numbers, self._durations)

    def _forecasts(
        self,
        horizon: Horizon,
        windows: Records,
        profile: Profile | None = None,
        is_new: bool = True,
    ) -> HorizonForecasts:
        if is_new:
            self._pending[horizon].add(windows)
        return HorizonForecasts(
            config=self._config.settings,
            windows=windows,
            names=self._names,
            horizon=horizon,
            profile=profile,
        )

    def _outcomes(self, settled: dict[Horizon, settling.Settled]) -> list[FurtherBatch]:
        counts = [len(each.windows) for each in settled.values()]
        if not sum(counts):
            return []
        windows, volumes, log_returns, is_missing = zip(*settled.values(), strict=True)
        outcomes = HorizonOutcomes(
            config=self._config.settings,
            windows=joined(windows),
            names=self._names,
            horizons=np.repeat(np.array([each.name for each in settled], object), counts),
            volumes=np.concatenate(volumes),
            log_returns=np.concatenate(log_returns),
            is_missing=np.concatenate(is_missing),
        )
        return [outcomes]

    def snapshot(self) -> dict[str, Any]:
        return {
            "memory": self.memory.snapshot(),
            "closing_trades": self._closing_trades.snapshot(),
            "pending": {_key(each): own.snapshot() for each, own in self._pending.items()},
            "day_open": self._day_open,
            "last_close": self._last_close,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from a snapshot, which may have been taken with other horizons."""
        require_keys("set of horizons", saved, _KEYS)
        self.memory.restore(saved["memory"])
        self._closing_trades.restore(saved["closing_trades"])
        for horizon, pending in self._pending.items():
            if _key(horizon) in saved["pending"]:
                pending.restore(saved["pending"][_key(horizon)])
        self._day_open, self._last_close = saved["day_open"], saved["last_close"]
        if self._day_open > EARLIEST:
            self._day = Day.at(self._config, self._day_open)

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any] | None:
        """Unless all the engines had horizons, the joined one starts them anew."""
        if any(each.saved is None for each in selections):
            return None
        pending = under(selections, "pending")
        keys = [key for key in pending[0].saved if all(key in each.saved for each in pending)]
        return {
            **leader_of(selections).saved,
            "memory": joined_rows(under(selections, "memory")),
            "closing_trades": ClosingTrades.join(under(selections, "closing_trades")),
            "pending": {key: Pending.join(under(pending, key)) for key in keys},
        }


def _key(horizon: Horizon) -> str:
    """The same however the user spells it."""
    return f"{horizon.kind} {horizon.length}"
