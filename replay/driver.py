"""History through the engine."""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import pandas as pd

from zerocast.replay.summary import Summarizer
from zerocast.stream import Config, Engine, Event, Output
from zerocast.stream.ticks import Ticks


@dataclass(frozen=True, repr=False)
class Backtest:
    """The tables that `zerocast replay` writes, and what happened along the way."""

    bars: pd.DataFrame
    forecasts: pd.DataFrame
    summary: dict[str, Any]
    events: list[Event]

    def __repr__(self) -> str:
        return f"<Backtest of {len(self.bars):,} bars, {len(self.forecasts):,} of them forecast>"


def backtest(
    ticks: pd.DataFrame,
    config: Config | None = None,
    *,
    executor: Executor | None = None,
    **settings: Any,
) -> Backtest:
    """Forecast and score every bar of a history, exactly as the live engine would have.

    Args:
        ticks: Rows of `ts, symbol, price, size, bid, ask`, in any order.
        config: The settings. Keywords change single ones, as in `session="XNYS"`.
        executor: Where refits run, such as a process pool. By default they run in the caller.

    >>> from zerocast.replay import Market, simulate_ticks
    >>> ticks = simulate_ticks([Market("THIN", p_trade=0.2)], days=1, seed=1)
    >>> result = backtest(ticks, session="XNYS")
    >>> print(round(result.forecasts["volume_p_zero"].mean(), 1))
    0.8
    """
    engine = Engine(config, executor=executor, **settings | {"clock": "ticks"})
    output = Output._join(engine.config, replay(engine, [engine._read(ticks).in_order()]))
    summarizer = Summarizer(engine.config)
    summarizer.add(output)
    forecasts = summarizer.score(output.scored)
    summary = summarizer.summary(engine.counts)
    for warning in summary["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return Backtest(output.bars, forecasts, summary, output.events)


def replay(engine: Engine, batches: Iterable[Ticks]) -> Iterator[Output]:
    for batch in batches:
        engine._push(batch)
        yield from engine._drain()
    yield from engine._finish()
