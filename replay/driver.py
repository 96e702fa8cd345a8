"""History through the engine."""

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.replay.evaluation import add_verdicts, evaluate
from zerocast.replay.report.replay_page import replay_page
from zerocast.replay.scoring.record import Record, require_comparable
from zerocast.replay.scoring.summary import Summarizer
from zerocast.stream import Config, Event
from zerocast.stream.config.settings import with_settings
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.parsing.frames import ticks_of

_TICKS_AT_ONCE = 400_000
"""Each round of the models has a fixed cost, which small batches would pay too often."""


class Backtest:
    """What `zerocast replay` writes, and what happened along the way. `backtest` returns one.

    Attributes:
        bars: The rows of `bars.parquet`, with each bar's symbols in order of appearance.
        forecasts: Those of `forecasts.parquet`, likewise.
        events: Warm-ups, refits and idle days.
    """

    def __init__(self, config: Config, output: EngineOutput, counts: Mapping[str, int]) -> None:
        self._config, self._summarizer = config, Summarizer(config)
        self._summarizer.add(output)
        self.bars: pd.DataFrame = output.bars
        self.forecasts: pd.DataFrame = self._summarizer.score(output.scored)
        self.events: list[Event] = output.events
        self._unjudged = self._summarizer.summary(counts)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. The tests are run when it is first read."""
        summary = copy.deepcopy(self._unjudged)
        for record in self._records(list(summary["symbols"]), {}):
            summary["symbols"][record.symbol] |= evaluate(record, with_charts=False).figures
        return summary

    def report(self, compare: "Mapping[str, Backtest] | None" = None) -> str:
        """The text of `report.html`. `compare` names other backtests of the same ticks."""
        for name, other in (compare := compare or {}).items():
            require_comparable(name, other._config, self._config)
        summary = copy.deepcopy(self._unjudged)
        charts = add_verdicts(summary, lambda symbols: self._records(symbols, compare), None)
        return replay_page(summary, charts).to_html()

    def plots(self, symbol: str) -> dict[str, Any]:
        """The report's charts of one symbol, as plotly figures by name."""
        if symbol not in (known := self._unjudged["symbols"]):
            raise InputError(f"no bars of {symbol!r}; {suggest(symbol, known)}")
        (record,) = self._records([symbol], {})
        return {chart.key: chart.to_plotly() for chart in evaluate(record, with_charts=True).charts}

    def __repr__(self) -> str:
        return f"<Backtest of {len(self.bars):,} bars, {len(self.forecasts):,} of them forecast>"

    def _records(self, symbols: list[str], others: "Mapping[str, Backtest]") -> Iterator[Record]:
        tables = {name: other.forecasts for name, other in others.items()}
        return Record.each(
            symbols, self._config, self.bars, self.forecasts, self._summarizer.refits, tables
        )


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
    engine = EngineCore(with_settings(config, settings | {"clock": "ticks"}), executor)
    output = EngineOutput.join(
        engine.config, replay(engine, [ticks_of(ticks, engine.config).in_order()])
    )
    result = Backtest(engine.config, output, engine.counts)
    for warning in result._unjudged["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return result


def replay(engine: EngineCore, batches: Iterable[Ticks]) -> Iterator[EngineOutput]:
    waiting = 0
    for batch in batches:
        engine.push(batch)
        if (waiting := waiting + len(batch)) >= _TICKS_AT_ONCE:
            waiting = 0
            yield from engine.drain()
    yield from engine.drain()
    yield from engine.finish()
