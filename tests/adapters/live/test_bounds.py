"""Junk names, idle symbols and `max_memory`, with a real driver and state on the tick clock."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from desk import CHEAP, HOUR, at, logged, market, numbered

from zerocast.adapters.feeds.base import Delivery, FeedCondition
from zerocast.adapters.feeds.rows import NO_TICKS
from zerocast.adapters.live import memory_guard
from zerocast.adapters.live.admission import Admission
from zerocast.adapters.live.bounds import Bounds
from zerocast.adapters.live.driver import LiveDriver
from zerocast.adapters.settings.memory import MemoryBudget
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.adapters.state.durable import DurableEngine
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.playback import StateReplay
from zerocast.adapters.transport.publisher import Publisher
from zerocast.stream import Engine
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.engine.inputs import Resumed, TicksReceived
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.regressor_values import NO_REGRESSORS
from zerocast.stream.market.ticks import Ticks

SETTINGS = {"session": HOUR, "clock": "ticks", "workers": 0, **CHEAP}
BAR = 15 * 10**9
PLACES = 20


class Bounded:
    """It is the driver's feed, and one of its sinks."""

    def __init__(self, context, path, **changes):
        settings = Settings.read(None, SETTINGS | changes)
        self.durable = DurableEngine(StateFolder(path), settings, None)
        list(self.durable.recover(settings.config()))
        self.outputs, self._next = [], NO_TICKS
        self.publisher = Publisher(context, f"inproc://{id(self)}")
        engine, apply = self.durable.engine, self.durable.apply
        self.driver = LiveDriver(engine, apply, [self], self.publisher, [self])
        self.driver.admission = Admission(PLACES)
        self.bounds = Bounds(self.durable, self.driver, settings.run)

    def status(self):
        return FeedCondition(address="-", is_connected=True, messages=0, has_backlog=True)

    def read(self, _):
        return Delivery(self._next, Counter(), NO_REGRESSORS)

    def write(self, output):
        self.outputs.append(output)

    def hear(self, *batches, bars_at_once=1):
        ticks = Ticks.join(batches).in_order()
        cuts = np.flatnonzero(np.diff(ticks.ts // (bars_at_once * BAR))) + 1
        with logged():
            for rows in np.split(np.arange(len(ticks)), cuts):
                self._next = only_own_names(ticks[rows])
                list(self.driver.turn())
                list(self.bounds.keep(has_time=True))
        return self

    @property
    def output(self):
        return EngineOutput.join(self.driver.engine.config, self.outputs)

    def expired(self):
        return {e.symbol: e.ts for e in self.output.events if e.kind == "expired"}


def only_own_names(ticks):
    used, code = np.unique(ticks.code, return_inverse=True)
    return replace(ticks, code=code, symbols=tuple(ticks.symbols[each] for each in used))


def trades(names, *times):
    stamps = np.repeat([at(time) for time in times], len(names))
    codes = np.tile(np.arange(len(names)), len(times))
    return Ticks.of(stamps, codes, names, price=1.0, size=1.0)


def junk(count, *times, prefix="junk"):
    return trades([f"{prefix}{number}" for number in range(count)], *times)


def first_day():
    return numbered(market().query("ts < '2024-03-05 00:00Z'"))


def of_real_symbols(forecasts):
    return [dict(forecast) for forecast in forecasts if forecast.symbol in ("A", "B")]


def test_junk_names_get_no_forecast_change_none_and_leave_no_trace(context, tmp_path):
    floods = [junk(5000, "10:20:01"), junk(5000, "10:22:01", prefix="more")]
    service = Bounded(context, tmp_path).hear(first_day(), *floods, bars_at_once=4)
    engine, forecasts = service.driver.engine, service.output.forecasts
    alone = Engine(session=HOUR, **CHEAP).feed(market().query("ts < '2024-03-05 00:00Z'")).forecasts
    assert [*map(dict, forecasts)] == [*map(dict, alone)]
    assert sorted(engine.symbols) == sorted(engine.intake.sequences.symbols) == ["A", "B"]
    assert engine.counts["expired"] == len(service.expired()) == PLACES
    assert engine.counts["crowded_out"] == 10_000 - PLACES
    assert not [name for name, _ in service.publisher._latest if b"junk" in name]
    assert not service.bounds.condition().warnings

    service.durable.close()
    replayed = StateReplay(StateFolder(tmp_path))
    outputs = replayed.outputs(None, lambda _: None)
    assert [dict(f) for output in outputs for f in output.forecasts] == [*map(dict, alone)]
    assert not replayed.problems


def test_in_a_crowd_a_name_is_let_in_at_its_third_bar_and_a_named_one_at_once(context, tmp_path):
    service = Bounded(context, tmp_path, overrides={"NAMED": {"tick_size": 0.01}})
    times = ["10:21:01", "10:21:02", "10:22:01", "10:23:01", "10:23:09"]
    early = first_day()[first_day().ts < at("10:33")]
    service.hear(early, junk(99, "10:20:01"), trades(["THIN"], *times), trades(["NAMED"], times[0]))
    first_bars = service.output.bars.groupby("symbol").first()
    assert first_bars.loc["THIN", ["start", "volume"]].tolist() == [
        pd.Timestamp(at("10:23"), tz="UTC"),
        2,
    ]
    assert first_bars.loc["NAMED", "start"].value == at("10:21")
    assert sorted(service.driver.engine.symbols) == ["A", "B", "NAMED", "THIN"]
    assert "too many new names" in service.bounds.condition().warnings[0]


def test_a_few_thin_symbols_stay_until_they_expire_unless_they_are_named(context, tmp_path):
    named = {"junk0": {"tick_size": 0.01}}
    service = Bounded(context, tmp_path, expire_after="30min", overrides=named)
    service.hear(first_day(), junk(3, "10:05:01"), bars_at_once=4)
    assert service.expired().keys() == {"junk1", "junk2"}
    assert at("10:35") < service.expired()["junk1"].value < at("10:38")
    service.durable.close()
    assert pd.read_parquet(tmp_path / "events")["kind"].tolist().count("expired") == 2
    assert sorted(Bounded(context, tmp_path).driver.engine.symbols) == ["A", "B", "junk0"]


def test_time_in_which_we_did_not_listen_makes_no_symbol_idle():
    engine = EngineCore(Engine(session=HOUR, clock="wall", **CHEAP).config)
    for received in (
        Resumed(at("10:00")),
        TicksReceived(trades(["A"], "10:00:20"), at("10:00:21")),
        TicksReceived(NO_TICKS, at("10:01:01")),
        Resumed(at("10:50")),
        TicksReceived(NO_TICKS, at("10:50:46")),
    ):
        list(engine.apply(received))
    assert engine.panel.activity.idle_bars.tolist() == [2 + 3]


@pytest.fixture
def share(monkeypatch):
    """Sets the bytes for the symbols."""
    monkeypatch.setattr(memory_guard, "BYTES_OF_A_SYMBOL", 1000)

    def set_to(size):
        monkeypatch.setattr(RunSettings, "memory", lambda _: MemoryBudget(10**12, 0, 0, size))

    return set_to


def test_symbols_beyond_the_memory_are_refused_and_that_is_a_trouble(context, tmp_path, share):
    share(14_000)
    times = [f"10:0{minute}:01" for minute in range(5)]
    service = Bounded(context, tmp_path).hear(junk(15, *times))
    assert len(service.driver.engine.symbols) == 10
    assert service.driver.engine.counts["too_many_symbols"] == 5 * 5
    assert "lack of room" in service.bounds.condition().troubles[0]


def test_history_is_cut_to_fit_and_grows_again_with_more_memory(context, tmp_path, share):
    ticks = numbered(market(6))
    share(allowed := 32_000)
    service = Bounded(context, tmp_path, warmup_bars=30)
    service.hear(ticks[ticks.ts < at("00:00", 9)], bars_at_once=40)
    history = service.driver.engine.panel.history
    assert history.memory < allowed
    assert 120 < history.limit < 5 * 240
    assert f"only {history.limit:,} bars" in service.bounds.condition().warnings[0]
    replayed = StateReplay(StateFolder(tmp_path)).outputs(None, lambda _: None)
    again = [forecast for output in replayed for forecast in output.forecasts]
    assert of_real_symbols(again) == of_real_symbols(service.output.forecasts)

    share(10**9)
    larger = Bounded(context, tmp_path, warmup_bars=30)
    assert larger.driver.engine.panel.history.limit == history.limit
    larger.hear(ticks[ticks.ts >= at("00:00", 9)], bars_at_once=40)
    assert not larger.bounds.condition().warnings


def test_processes_over_the_bound_are_a_trouble(context, tmp_path, monkeypatch):
    monkeypatch.setattr(RunSettings, "memory", lambda _: MemoryBudget(10**7, 0, 0, 10**9))
    service = Bounded(context, tmp_path).hear(junk(1, "10:00:01"))
    assert "more than max_memory, 10 MB" in service.bounds.condition().troubles[0]
    assert service.driver.admission.room == 100
