"""The in-sample studies of a data set, as figures and as a report."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.spec import require_count, suggest
from zerocast.replay.driver import backtest
from zerocast.replay.report.page import Page
from zerocast.replay.report.study_page import study_page
from zerocast.replay.scoring.assessment import as_plain
from zerocast.replay.study import Study, study
from zerocast.stream import Config
from zerocast.stream.config.settings import with_settings

_KEPT = ("bars", "missing_bars", "trades", "volume", "idle_days")


def without_models(config: Config) -> Config:
    off = {"volume": None, "returns": None, "quotes": None}
    overrides = {
        s: {k: v for k, v in own.items() if k not in off} for s, own in config.overrides.items()
    }
    return config.updated(off | {"overrides": overrides, "clock": "ticks"})


class Diagnosis:
    """What `zerocast diagnose` writes. `diagnose` returns one.

    Attributes:
        summary: What `summary.json` holds.
    """

    def __init__(self, of_bars: Mapping[str, Any], studies: Iterable[Study]) -> None:
        self._studies = {each.symbol: each for each in studies}
        symbols = {
            symbol: {name: of_bars["symbols"][symbol][name] for name in _KEPT}
            | {
                "studied_bars": each.bars,
                "verdict": [finding._asdict() for finding in each.findings],
            }
            | {"statistics": each.statistics, "fits": each.fits, "tests": as_plain(each.tests)}
            | {"risk_ratios": each.risk_ratios}
            for symbol, each in self._studies.items()
        }
        self.summary = {**of_bars, "symbols": symbols}

    def report(self) -> str:
        """The text of `report.html`."""
        return self._page().to_html()

    def plots(self, symbol: str) -> dict[str, Any]:
        """The report's charts of one symbol, as plotly figures by name."""
        if symbol not in self._studies:
            raise InputError(f"no bars of {symbol!r}; {suggest(symbol, self._studies)}")
        return {chart.key: chart.to_plotly() for chart in self._studies[symbol].charts}

    def __repr__(self) -> str:
        return f"<Diagnosis of {len(self._studies):,} symbols>"

    def _page(self) -> Page:
        return study_page(self.summary, {s: each.charts for s, each in self._studies.items()})


def diagnose(
    ticks: pd.DataFrame, config: Config | None = None, *, bootstrap: int = 199, **settings: Any
) -> Diagnosis:
    """Study each symbol's last `refit_window` of bars in sample, as the papers do.

    It takes the ticks and settings of `backtest`. `bootstrap` is the number of samples for the
    specification test, and 0 leaves that out.
    """
    require_count("bootstrap", bootstrap, 0, 10**6)
    config = without_models(with_settings(config, settings))
    run = backtest(ticks, config)
    studies = (
        study(symbol, bars, config, bootstrap) for symbol, bars in run.bars.groupby("symbol")
    )
    return Diagnosis(run._unjudged, studies)
