"""Compilation ahead of the first bar, and ahead of any fork."""

import contextlib
import multiprocessing
import signal
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any

import numpy as np

from zerocast.models import IntegerHurdle, Model, QuoteChanges
from zerocast.models.common.code_cache import can_keep_code, on_first_miss
from zerocast.models.core.choice import target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import compile_loops
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import SECOND
from zerocast.stream.targets import TARGETS
from zerocast.stream.targets.returns import ReturnTarget

_TICKS = 400
_MOST_PROCESSES = 4
_Job = Callable[[], None]


def compile_models(config: Config, processes: int = 1) -> None:
    """Run a little of everything, so that numba compiles it, or loads it, now and only once.

    If something has to be compiled, further processes start at other places in the list of jobs.
    They share nothing but the cache, from which each loads what another has finished.
    """
    jobs = _jobs(config)
    count = min(processes, _MOST_PROCESSES) if can_keep_code() else 1
    helpers: list[BaseProcess] = []

    def start_helpers() -> None:
        spawn = multiprocessing.get_context("spawn")
        for number in range(1, count):
            own = jobs[: len(jobs) * number // (count - 1)][::-1]
            helper = spawn.Process(target=_help_with, args=(own,), daemon=True)
            helper.start()
            helpers.append(helper)

    try:
        with on_first_miss(start_helpers):
            for job in jobs:
                job()
            _run_an_engine(config)
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()


def _jobs(config: Config) -> list[_Job]:
    models = resolved(config).models
    settings_in_use = {target_of(model) for model in models}
    fallbacks = [target.simple for target in TARGETS if target.setting in settings_in_use]
    jobs: list[_Job] = [_compile_bars]
    if config.horizons:
        jobs.append(_compile_horizons)
    if config.portfolios:
        jobs.append(_compile_portfolios)
    if "quotes" in settings_in_use:
        jobs.append(_compile_quote_forecasts)
    for model in (*models, *fallbacks):
        # The quotes take longest, so they come last, where another process begins.
        place = len(jobs) if target_of(model) == "quotes" else 0
        jobs.insert(place, partial(_compile_loops, model))
    return jobs


def _help_with(jobs: list[_Job]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(Exception):  # The caller does every job too, and meets any error.
        for job in jobs:
            job()


def _compile_loops(model: Model[Any]) -> None:
    compile_loops(dynamics_of(model))


def _compile_bars() -> None:
    engine = EngineCore(Config(interval="1s", warmup_bars=10 * _TICKS))
    # A live feed's ticks have numbers, which are checked by compiled code too.
    engine.push(replace(_some_ticks(), seq=np.arange(_TICKS)))
    engine.gather()


def _compile_horizons() -> None:
    engine = EngineCore(Config(interval="1s", warmup_bars=10 * _TICKS, horizons=("5min",)))
    engine.push(_some_ticks())
    engine.gather()


def _compile_quote_forecasts() -> None:
    side = IntegerHurdle(p_down=0.2, p_up=0.2, scale_down=0.5, scale_up=0.5, kappa=2.0)
    QuoteChanges(side, side, spread=1).pmf((0, 0))
    side.quantile(0.5)


def _run_an_engine(config: Config) -> None:
    chosen = {target.setting: getattr(config, target.setting) for target in TARGETS}
    engine = EngineCore(
        Config(interval="1s", warmup_bars=500, regressors=config.regressors, **chosen)
    )
    engine.push(_some_ticks())
    _ = EngineOutput.join(engine.config, engine.finish()).forecasts


def _compile_portfolios() -> None:
    """Only a book of several positions with forecasts is simulated."""
    book = {"-": {"positions": {"-": 1, "absent": 1}}}
    models: dict[str, Any] = {"volume": None, "returns": ReturnTarget.simple, "quotes": None}
    engine = EngineCore(Config(interval="1s", warmup_bars=400, portfolios=book, **models))
    engine.push(_some_ticks())
    engine.gather()


def _some_ticks() -> Ticks:
    rng = np.random.default_rng(0)
    bid = 100 + rng.integers(-1, 2, _TICKS).cumsum() / 100
    size = rng.integers(1, 100, _TICKS)
    stamps = 1_700_000_000 * SECOND + SECOND * rng.integers(1, 3, _TICKS).cumsum()
    return Ticks.of(stamps, 0, ["-"], price=bid, size=size, bid=bid, ask=bid + 0.01)
