"""What a study has found."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from zerocast.models import Fit, HypothesisTest
from zerocast.models.diagnostics import ljung_box_test
from zerocast.replay.report.chart import Chart
from zerocast.replay.scoring.assessment import Tests, as_plain
from zerocast.replay.scoring.verdict import Finding, judge_in_sample


@dataclass
class Study:
    """The study of one symbol, which its parts fill in.

    Attributes:
        bars: How many were studied.
        statistics: Summary statistics, by the name of the series.
        fits: Each target's specifications, the best first.
        risk_ratios: Ordinary GARCH's σ, VaR and ES over the zero-adjusted ones.
    """

    symbol: str
    bars: int
    statistics: dict[str, dict[str, float]] = field(default_factory=dict)
    fits: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    tests: Tests = field(default_factory=dict)
    risk_ratios: dict[str, dict[str, float]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def describe(self, name: str, values: pd.Series) -> None:
        """Add the summary statistics of a series, if it has any values."""
        values = values.dropna()
        if values.empty:
            return
        self.statistics[name] = {
            "bars": len(values),
            "mean": float(values.mean()),
            "deviation": float(values.std()),
            "q05": float(values.quantile(0.05)),
            "q95": float(values.quantile(0.95)),
            "zero_share": float((values == 0).mean()),
            "ljung_box_20": float(ljung_box_test(values, 20).statistic),
            "ljung_box_100": float(ljung_box_test(values, 100).statistic),
        }

    def judge(self, target: str, fit: Fit[Any], tests: dict[str, HypothesisTest]) -> None:
        """Add the tests of a target's best fit, and the verdict that follows from them."""
        self.tests[target] = tests
        self.findings.append(judge_in_sample(target, fit, tests))

    def figures(self) -> dict[str, Any]:
        """Its part of the symbol's entry in `summary.json`."""
        return {
            "studied_bars": self.bars,
            "verdict": [finding._asdict() for finding in self.findings],
            "statistics": self.statistics,
            "fits": self.fits,
            "tests": as_plain(self.tests),
            "risk_ratios": self.risk_ratios,
        }
