"""Compilation ahead of the first bar, and ahead of any fork."""

from typing import Any

import numpy as np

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


def compile_models(config: Config) -> None:
    """Run a little of everything, so that numba compiles it, or loads it, now and only once."""
    models = resolved(config).models
    settings_in_use = {target_of(model) for model in models}
    fallbacks = [target.simple for target in TARGETS if target.setting in settings_in_use]
    for model in (*models, *fallbacks):
        compile_loops(dynamics_of(model))
    chosen = {target.setting: getattr(config, target.setting) for target in TARGETS}
    if config.portfolios:
        _compile_portfolios()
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
