"""A backtest of a DataFrame, in memory."""

import copy
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.replay.driver import replay_frame
from zerocast.replay.evaluation import add_verdicts, are_all_charted, charted_symbols, evaluate
from zerocast.replay.report.portfolio_chapter import portfolio_chapter
from zerocast.replay.report.replay_page import replay_page
from zerocast.replay.scoring.portfolios import add_portfolios, judge_portfolios
from zerocast.replay.scoring.summarizer import Summarizer
from zerocast.replay.scoring.symbol_results import (
    SymbolResults,
    require_comparable,
    split_by_symbol,
)
from zerocast.stream import Config, Event
from zerocast.stream.config.settings import with_settings
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.regressor_values import NO_REGRESSORS
from zerocast.stream.parsing.frames import Frame
from zerocast.stream.parsing.regressors import RegressorTable
from zerocast.stream.portfolio.tables import changes_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Backtest:
    """What `zerocast replay` writes, and what happened along the way. `backtest` returns one.

    Attributes:
        bars: The rows of `bars.parquet`, with each bar's symbols in order of appearance.
        forecasts: The rows of `forecasts.parquet`, in the same order.
        auctions: The rows of `auctions.parquet`.
        horizons: The rows of `horizons.parquet`. There are none unless `horizons` is set.
        profiles: The rows of `profiles.parquet`, which the horizon `close` gives.
        portfolios: The rows of `portfolios.parquet`. There are none unless `portfolios` is set.
        positions: The rows of `positions.parquet`.
        events: Warm-ups, refits, outages and idle days.

    Examples:
        >>> from zerocast.replay import Market, simulate_ticks
        >>> hour = "10:00-11:00 UTC"
        >>> ticks = simulate_ticks([Market("A")], days=1, session=hour, seed=1)
        >>> result = backtest(ticks, session=hour, quotes=None)
        >>> result.summary["symbols"]["A"]["bars"]
        239
        >>> result.plots("A")["volume"].layout.title.text
        'Volume and its forecast'
        >>> "<h2>Verdict</h2>" in result.report()
        True
    """

    def __init__(self, config: Config, output: EngineOutput, counts: Mapping[str, int]) -> None:
        summarizer = Summarizer(config)
        summarizer.add(output.bars, output.events, output.auctions)
        self.bars: pd.DataFrame = output.bars
        self.forecasts: pd.DataFrame = summarizer.score(output.scored)
        self.auctions: pd.DataFrame = output.auctions
        self.horizons: pd.DataFrame = summarizer.mark_idle_windows(output.horizons)
        self.profiles: pd.DataFrame = output.profiles
        self.portfolios: pd.DataFrame = output.portfolios
        self.positions: pd.DataFrame = output.positions
        self.events: list[Event] = output.events
        self._config = config
        self._refits = summarizer.refits
        self._unjudged = summarizer.summary(counts)
        self._books = judge_portfolios(config, self.portfolios, [self.positions], self._bars_of)
        add_portfolios(self._unjudged, {each.name: each.entry for each in self._books})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. The tests are run when it is first read."""
        summary = copy.deepcopy(self._unjudged)
        entries = summary["symbols"]
        add_verdicts(entries, self._results(entries, {}), with_charts=False)
        return summary

    def report(self, compare: "Mapping[str, Backtest] | None" = None) -> str:
        """Judge the forecasts, and draw their charts.

        Args:
            compare: Other backtests of the same ticks, by name. Each becomes a rival.

        Returns:
            The text of `report.html`.

        Raises:
            InputError: Another backtest has another interval or session, or a baseline's name.
        """
        compare = compare or {}
        for name, other in compare.items():
            require_comparable(name, other._config, self._config)
        summary = copy.deepcopy(self._unjudged)
        entries = summary["symbols"]
        if not are_all_charted(len(entries)):
            add_verdicts(entries, self._results(entries, compare), with_charts=False)
        charted = self._results(charted_symbols(entries), compare)
        charts = add_verdicts(entries, charted, with_charts=True)
        chapters = [portfolio_chapter(each, self._config) for each in self._books]
        return replay_page(summary, charts, "a DataFrame", chapters).to_html()

    def plots(self, symbol: str) -> dict[str, "Figure"]:
        """Draw the report's charts of one symbol.

        Args:
            symbol: Any symbol that has bars.

        Returns:
            Plotly figures by name, such as "volume", "returns" and "volume_pit".

        Raises:
            InputError: The symbol has no bars.
        """
        known = self._unjudged["symbols"]
        if symbol not in known:
            raise InputError(f"no bars of {symbol!r}; {suggest(symbol, known)}")
        (results,) = self._results([symbol], {})
        charts = evaluate(results, with_charts=True).charts
        return {chart.key: chart.to_plotly() for chart in charts}

    def __repr__(self) -> str:
        return f"<Backtest of {len(self.bars):,} bars, {len(self.forecasts):,} of them forecast>"

    def _bars_of(self, symbols: Collection[str]) -> pd.DataFrame:
        return self.bars[self.bars["symbol"].isin(symbols)]

    def _results(
        self, symbols: Iterable[str], compare: "Mapping[str, Backtest]"
    ) -> Iterator[SymbolResults]:
        compared = {name: other.forecasts for name, other in compare.items()}
        further = {"horizons": self.horizons, "profiles": self.profiles}
        return split_by_symbol(
            symbols, self._config, self.bars, self.forecasts, self._refits, compared, further
        )


def backtest(
    ticks: pd.DataFrame,
    config: Config | None = None,
    *,
    regressors: Frame | pd.Series | None = None,
    positions: pd.DataFrame | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> Backtest:
    """Forecast and score every bar of a history, exactly as the live engine would have.

    Args:
        ticks: Rows of `ts, symbol, price, size, bid, ask`, in any order.
        config: The settings.
        regressors: Your own, for the models' `covariates`: rows of `ts`, perhaps `symbol`, and a
            column for each. A value holds from the first bar that opens after its `ts`. Unless
            `config` declares the regressors, they are all of these columns.
        positions: Changes to the setting `portfolios`: rows of `ts, portfolio, symbol, quantity`.
            Each replaces a position from the first window that starts after its `ts`.
        executor: Where refits run, such as a process pool. By default they run in the caller.
        **settings: Changes to single settings, as in `session="XNYS"`.

    Returns:
        The bars, the forecasts, their scores and the report.

    Raises:
        InputError: The ticks cannot be read, or a setting is unknown or invalid.

    Warns:
        UserWarning: For each of the summary's warnings, such as rows that were left out.

    Examples:
        >>> from zerocast.replay import Market, simulate_ticks
        >>> ticks = simulate_ticks([Market("THIN", p_trade=0.2)], days=1, seed=1)
        >>> result = backtest(ticks, session="XNYS")
        >>> print(round(result.forecasts["volume_p_zero"].mean(), 1))
        0.8
    """
    table = None if regressors is None else RegressorTable(regressors)
    if table is not None and not getattr(config, "regressors", ()):
        settings["regressors"] = table.names
    engine = EngineCore(with_settings(config, settings | {"clock": "ticks"}), executor)
    values, notes = (NO_REGRESSORS, []) if table is None else table.values(engine.resolved)
    if positions is not None:
        engine.desk.add_changes(changes_of(positions, engine.resolved, engine.now))
    output = replay_frame(engine, ticks, values)
    result = Backtest(engine.config, output, engine.counts)
    for warning in (*notes, *result._unjudged["warnings"]):
        warnings.warn(warning, stacklevel=2)
    return result
