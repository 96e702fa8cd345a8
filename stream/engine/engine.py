"""The engine as a user embeds it: DataFrames in, and tables out."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from zerocast.stream.config.settings import Config, resolved, with_settings
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput, Output
from zerocast.stream.market.regressor_values import NO_REGRESSORS
from zerocast.stream.market.times import to_stamp
from zerocast.stream.parsing.frames import Frame, FrameReader
from zerocast.stream.parsing.regressors import RegressorTable
from zerocast.stream.portfolio.tables import changes_of
from zerocast.stream.portfolio.what_if import BookRisk, book_risk


class Engine:
    """Turns ticks into bars and next-bar forecasts. It opens no socket or file, and reads no clock.

    How ticks are cut into batches never changes a result.

    Args:
        config: The settings. Keywords change single ones, as in `Engine(interval="1s")`.
        executor: Where refits run, such as a process pool. By default they run in the caller.

    >>> import pandas as pd
    >>> stamps = pd.date_range("2024-03-04 09:30", periods=90, freq="20s")
    >>> ticks = pd.DataFrame({"ts": stamps, "symbol": "ABC", "price": 10.0, "size": 100})
    >>> engine = Engine(interval="15s", session="09:30-16:00 America/New_York")
    >>> forecast = engine.feed(ticks).forecasts[-1]
    >>> print(forecast.start, round(forecast.volume_p_zero, 1))
    2024-03-04 14:59:30+00:00 0.3
    """

    def __init__(
        self, config: Config | None = None, *, executor: Executor | None = None, **settings: Any
    ) -> None:
        self._core = EngineCore(with_settings(config, settings), executor)
        self._frames = FrameReader.of(resolved(self.config), self._core.tally)

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._core.config

    @property
    def counts(self) -> Mapping[str, int]:
        """How many ticks were used, how many were left out for each reason, and the refits."""
        return self._core.counts

    def feed(
        self,
        ticks: Frame | None = None,
        regressors: Frame | pd.Series | None = None,
        positions: pd.DataFrame | None = None,
    ) -> Output:
        """Take ticks, and close the bars that they show to be over.

        Args:
            ticks: Rows of `ts, symbol, price, size, bid, ask`, in their order of arrival.
            regressors: Rows of `ts`, perhaps `symbol`, and a column for each of some regressors
                that the setting `regressors` declares. A value holds from the first bar that opens
                after its `ts`. Give it with the ticks of that time, or earlier.
            positions: Rows of `ts, portfolio, symbol, quantity`. Each replaces a position from the
                first window that starts after its `ts`, or with no `ts` from the next one.

        Returns:
            The closed bars and the forecasts that follow them.

        Raises:
            InputError: A table cannot be read, or the wall clock has not been told yet.
        """
        values = NO_REGRESSORS
        changes = (
            [] if positions is None else changes_of(positions, self._core.resolved, self._core.now)
        )
        if regressors is not None:
            values, notes = RegressorTable(regressors).values(self._core.resolved)
            for note in notes:
                warnings.warn(note, stacklevel=2)
        if ticks is not None or (regressors is None and positions is None):
            self._core.push(self._frames.read(ticks))
        self._core.add_regressors(values)
        self._core.desk.add_changes(changes)
        return self._joined(self._core.drain())

    def advance(self, now: Any) -> Output:
        """Move the clock without a tick, closing bars that ended at least `lateness` ago.

        On the tick clock this is a heartbeat: it says that the feed is alive at that time.

        Args:
            now: A timestamp, ISO text or epoch nanoseconds. Without a zone, it is read in `tz`.

        Returns:
            The closed bars and the forecasts that follow them.

        Raises:
            InputError: `now` is not a time.
        """
        self._core.advance(to_stamp(now, resolved(self.config).zone))
        return self._joined(self._core.drain())

    def what_if(
        self, portfolio: str, trades: Mapping[str, float] | pd.Series | None = None
    ) -> BookRisk:
        """Price a portfolio with some trades added to it. Nothing is changed.

        It uses the prices, forecasts and random draws of the last `horizon_every`, so two answers
        differ by their trades alone.

        Args:
            portfolio: One of the setting `portfolios`.
            trades: The quantities to buy, by symbol. A sale is negative. With none, the portfolio
                is priced as it is.

        Returns:
            Its risk at each horizon, and each position's share and exit.

        Raises:
            InputError: The portfolio or a symbol is unknown, or no bar has opened yet.
        """
        given = {} if trades is None else trades
        return book_risk(self._core.desk, self.config, portfolio, given, self._core.now)

    def finish(self) -> Output:
        """End a history: close every bar up to the one that holds the last stamp.

        Returns:
            The bars that were still open, with their forecasts.
        """
        return self._joined(self._core.finish())

    def _joined(self, outputs: Iterable[EngineOutput]) -> Output:
        return EngineOutput.join(self.config, outputs).public()
