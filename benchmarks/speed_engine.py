"""The engine with many symbols, which are copies of four real ones."""

import dataclasses
import multiprocessing
import pickle
import resource
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np
import pandas as pd
import zmq
from datasets import SETS, data_folder
from timing import fastest

from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.transport.publisher import Publisher
from zerocast.replay.driver import replay
from zerocast.stream import Config, Engine
from zerocast.stream.bars.window import Window
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND
from zerocast.stream.refit.fitting import run_refit
from zerocast.stream.refit.messages import RefitRequest, RefitResult

NAMES = ("ibm", "aig", "bac", "ibm1990")
DAY, FITTED_DAYS, BAR = 1_560, 5, 15 * SECOND
OPEN = pd.Timestamp("2024-03-04 09:30", tz="UTC").value
REFITS_A_BAR = 30


class Original(NamedTuple):
    bars: pd.DataFrame
    history: np.ndarray
    request: RefitRequest
    """Of the last night's refit."""
    result: RefitResult


class Answering(Executor):
    def __init__(self, answer):
        self._answer = answer

    def submit(self, _, request):
        future = Future()
        future.set_result(self._answer(request))
        return future


class TimedPublisher(Publisher):
    last_sent = (0.0, 0.0)

    def _send_all(self, kind, messages):
        count = super()._send_all(kind, messages)
        if count:
            self.last_sent = (time.perf_counter(), time.process_time())
        return count


def original(name: str) -> Original:
    """Replay the first days of a data set."""
    refits, bars = [], []

    def refit(request):
        refits.append((request, run_refit(request)))
        return refits[-1][1]

    path, session = SETS[name]
    engine = Engine(session=session, executor=Answering(refit))
    for output in replay(engine._core, Dataset([data_folder() / path]).read(engine.config, float)):
        bars.append(output.bars)
        if sum(map(len, bars)) > FITTED_DAYS * DAY:
            break
    history = engine._core.panel.history._rings.read(0)[: FITTED_DAYS * DAY]
    return Original(pd.concat(bars)[: FITTED_DAYS * DAY], history, *refits[-1])


class Market:
    """Every symbol has ten days of history and its original's fit, and repeats its last day."""

    def __init__(
        self, originals: list[Original], size: int, own_memory: bool = False, close: str = "16:00"
    ) -> None:
        self.size, self._bar = size, 0
        self._symbols, self._kinds = [f"S{n}" for n in range(size)], np.arange(size) % len(NAMES)
        self._days = [each.bars[-DAY:] for each in originals]
        # As a worker sends them: without what the original's engine has since cached in them.
        results = [
            pickle.dumps({name: dataclasses.replace(fit) for name, fit in each.result.items()})
            for each in originals
        ]
        answers = Answering(lambda asked: pickle.loads(results[int(asked.symbol[1:]) % len(NAMES)]))
        config = Config(session=f"09:30-{close} UTC", clock="wall", refit_delay_bars=0)
        self._engine = engine = Engine(config, executor=answers)
        engine._core.refits_on_schedule = False
        engine._core.panel.refits._request = lambda plan: plan  # The answers need no window.
        engine._core.intake.add_symbols(self._symbols)
        rings = engine._core.panel.history._rings
        window = resolved(config).window_bars
        for slot in range(size if own_memory else min(size, len(NAMES))):
            rows = np.resize(originals[slot % len(NAMES)].history, window)
            rows["start"] = OPEN - BAR * np.arange(window, 0, -1)
            for first in range(0, window, 128):  # In blocks as short as a live service makes.
                rings._extend(slot, rows[first : first + 128])
        if not own_memory:  # Copies of an original share its blocks.
            saved = rings.snapshot()
            copies = {key: saved[key][self._kinds] for key in ("sizes", "dropped", "newest")}
            rings.restore(saved | copies | {"blocks": [saved["blocks"][k] for k in self._kinds]})
        self._context = zmq.Context()
        self._publisher = TimedPublisher(self._context, "inproc://forecasts")
        self._listener = self._context.socket(zmq.SUB)
        self._listener.rcvhwm = 0
        self._listener.subscribe(b"forecast/")
        self._listener.connect(self._publisher.address)
        engine.advance(OPEN)
        self.bar()
        self.bar(refits=size)

    def _plan(self, slot: int, now: int):
        panel = self._engine._core.panel
        return panel.refitter.plan(slot, panel.last_bars[slot], now)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(0)

    def bar(self, refits: int = 0) -> tuple[float, float]:
        """Seconds, and CPU seconds, from a bar's end to its last forecast being sent."""
        engine, start = self._engine, OPEN + self._bar * BAR
        for number in range(self._bar * refits, (self._bar + 1) * refits):
            self._plan(number % self.size, start).overdue = True
        engine._core.advance(start + BAR // 2)
        engine._core.push(self._ticks(start + BAR // 2))
        engine._core.gather()
        self._bar += 1
        return self._timed(start + BAR + resolved(engine.config).lateness_ns)

    def night(self) -> tuple[float, float]:
        """The same from the next open, at which a refit of every symbol takes effect."""
        core = self._engine._core
        for slot in range(self.size):
            self._plan(slot, core.timeline.closed_until)
        opening = OPEN + 86_400 * SECOND
        core.advance(opening)
        core.push(self._ticks(opening))
        return self._timed(opening)

    def _timed(self, now: int) -> tuple[float, float]:
        core = self._engine._core
        while core.panel.refits.has_unsent:
            core.keep_refits_busy()
        core.keep_refits_busy()
        began, sent = (time.perf_counter(), time.process_time()), self._publisher.sent
        core.advance(now)
        for output in core.drain():
            self._publisher.write(output)
        assert self._publisher.sent - sent in (0, self.size)
        for _ in range(self._publisher.sent - sent):
            self._listener.recv_multipart()
        wall, cpu = self._publisher.last_sent
        return wall - began[0], cpu - began[1]

    def _ticks(self, stamp: int) -> Ticks:
        """One tick for each symbol that gives the original's bar, from 11:00 on."""
        rows = pd.DataFrame([day.iloc[360 + self._bar] for day in self._days])
        rows["price"] = rows["close"].where(rows["volume"] > 0)
        rows["size"] = rows["volume"].where(rows["volume"] > 0)
        values = {k: rows[k].to_numpy()[self._kinds] for k in ("price", "size", "bid", "ask")}
        return Ticks.of(np.full(self.size, stamp), np.arange(self.size), self._symbols, **values)


def bar_cost(originals: list[Original], peer: Callable[[], object]) -> tuple[float, float]:
    """Median CPU seconds for one symbol's bar, and for the peer, which runs between the bars."""
    with Market(originals, 1_000) as market:
        times = [(market.bar()[1] / 1_000, *fastest(peer, rounds=1, calls=10)) for _ in range(40)]
    return tuple(np.median(times, axis=0))


def delays(originals: list[Original], size: int, bars: int) -> dict[str, float]:
    """Another process refits without a pause, and every bar puts new refits into effect."""
    spawn = multiprocessing.get_context("spawn")
    is_busy = spawn.Event()
    worker = spawn.Process(target=_refit_forever, args=(originals, is_busy))
    worker.start()
    try:
        with Market(originals, size) as market:
            is_busy.wait(60)
            seconds = [market.bar(REFITS_A_BAR)[0] for _ in range(bars)]
    finally:
        worker.kill()
    median, worst = np.quantile(seconds, [0.5, 0.99])
    return {"median": median, "99%": worst}


def after_a_night(originals: list[Original], size: int) -> tuple[float, float]:
    """CPU seconds for a day's first forecasts, and the median for the bars of a short day."""
    with Market(originals, size, close="09:32") as market:
        *ordinary, _ = [market.bar()[1] for _ in range(6)]
        return market.night()[1], float(np.median(ordinary))


def refit_cost(originals: list[Original]) -> float:
    """CPU seconds for a symbol's nightly refit of all its models on ten days."""
    began = time.process_time()
    for each in originals:
        run_refit(_on_ten_days(each.request))
    return (time.process_time() - began) / len(originals)


def peak_memory(originals: list[Original], size: int) -> float:
    """Bytes, of a process of its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak_memory, (originals, size))


def _peak_memory(originals: list[Original], size: int) -> float:
    with Market(originals, size, own_memory=True) as market:
        for _ in range(3):
            market.bar(REFITS_A_BAR)
    return 1024.0 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _on_ten_days(request: RefitRequest) -> RefitRequest:
    """The sets are shorter, so their days are taken over again."""
    window = request.window
    bars = np.arange(10 * DAY) % len(window)
    values = np.concatenate([window.values[: window._lead], window.values[window._lead + bars]])
    return dataclasses.replace(request, window=Window(values, window.fields, window.times[bars]))


def _refit_forever(originals: list[Original], is_busy) -> None:
    while True:
        for each in originals:
            run_refit(each.request)
            is_busy.set()
