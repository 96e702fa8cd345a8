"""The in-sample studies of a data set, as figures and as a report."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.spec import require_count, suggest
from zerocast.replay.driver import replay_frame
from zerocast.replay.report.study_page import study_page
from zerocast.replay.scoring.summarizer import Summarizer
from zerocast.replay.study.findings import Study
from zerocast.replay.study.symbol import study_symbol
from zerocast.stream import Config
from zerocast.stream.config.resolved import MODEL_SETTINGS
from zerocast.stream.config.settings import with_settings
from zerocast.stream.engine.core import EngineCore

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_BOOTSTRAP_SAMPLES = 10**6
_OF_THE_BARS = (
    "first_day",
    "last_day",
    "bars",
    "missing_bars",
    "missing_reasons",
    "trades",
    "volume",
    "idle_days",
)


class Diagnosis:
    """What `zerocast diagnose` writes. `diagnose` returns one.

    Attributes:
        summary: What `summary.json` holds.

    Examples:
        >>> from zerocast.replay import Market, diagnose, simulate_ticks
        >>> ticks = simulate_ticks([Market("A")], days=1, session="10:00-10:10 UTC", seed=1)
        >>> diagnosis = diagnose(ticks, session="10:00-10:10 UTC", bootstrap=0)
        >>> list(diagnosis.summary["symbols"])
        ['A']
    """

    def __init__(self, of_bars: Mapping[str, Any], studies: Iterable[Study]) -> None:
        self._studies = {study.symbol: study for study in studies}
        entries = {}
        for symbol, study in self._studies.items():
            counts = {name: of_bars["symbols"][symbol][name] for name in _OF_THE_BARS}
            entries[symbol] = counts | study.figures()
        self.summary: dict[str, Any] = {**of_bars, "symbols": entries}

    def report(self) -> str:
        """Draw the studies' tables and charts.

        Returns:
            The text of `report.html`.
        """
        charts = {symbol: study.charts for symbol, study in self._studies.items()}
        return study_page(self.summary, charts).to_html()

    def plots(self, symbol: str) -> dict[str, "Figure"]:
        """Draw the report's charts of one symbol.

        Args:
            symbol: Any symbol that has bars.

        Returns:
            Plotly figures by name, such as "volume_autocorrelation" and "volume_pit".

        Raises:
            InputError: The symbol has no bars.
        """
        if symbol not in self._studies:
            raise InputError(f"no bars of {symbol!r}; {suggest(symbol, self._studies)}")
        return {chart.key: chart.to_plotly() for chart in self._studies[symbol].charts}

    def __repr__(self) -> str:
        return f"<Diagnosis of {len(self._studies):,} symbols>"


def diagnose(
    ticks: pd.DataFrame, config: Config | None = None, *, bootstrap: int = 199, **settings: Any
) -> Diagnosis:
    """Study each symbol's last `refit_window` of bars in sample, as the papers do.

    Args:
        ticks: Rows of `ts, symbol, price, size, bid, ask`, in any order.
        config: The settings. Its models are not used, since the study fits the papers' own.
        bootstrap: The number of samples for the specification test. 0 leaves that test out.
        **settings: Changes to single settings, as in `session="XNYS"`.

    Returns:
        Summary statistics, rival specifications ranked by SIC, and tests of the best.

    Raises:
        InputError: The ticks cannot be read, or a setting is unknown or invalid.

    Warns:
        UserWarning: For each of the summary's warnings, such as rows that were left out.

    Examples:
        >>> from zerocast.replay import Market, simulate_ticks
        >>> hour = "10:00-11:00 UTC"
        >>> ticks = simulate_ticks([Market("A")], days=1, session=hour, seed=1)
        >>> study = diagnose(ticks, session=hour, interval="1min", bootstrap=0)
        >>> study.summary["symbols"]["A"]["studied_bars"]
        60
    """
    require_count("bootstrap", bootstrap, 0, MOST_BOOTSTRAP_SAMPLES)
    config = without_models(with_settings(config, settings))
    engine = EngineCore(config)
    output = replay_frame(engine, ticks)
    summarizer = Summarizer(config)
    summarizer.add(output.bars, output.events, output.auctions)
    summary = summarizer.summary(engine.counts)
    for warning in summary["warnings"]:
        warnings.warn(warning, stacklevel=2)
    by_symbol = summarizer.without_idle_days(output.bars).groupby("symbol")
    studies = [study_symbol(symbol, bars, config, bootstrap) for symbol, bars in by_symbol]
    return Diagnosis(summary, studies)


def without_models(config: Config) -> Config:
    """The settings under which an engine only makes bars."""
    overrides = {
        symbol: {name: value for name, value in own.items() if name not in MODEL_SETTINGS}
        for symbol, own in config.overrides.items()
    }
    no_models = dict.fromkeys(MODEL_SETTINGS)
    return config.updated({**no_models, "overrides": overrides, "clock": "ticks"})
