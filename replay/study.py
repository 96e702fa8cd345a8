"""The papers' in-sample study of one symbol's bars."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import (
    ACM,
    MICH,
    Autologistic,
    Constant,
    ConvergenceWarning,
    Fit,
    HypothesisTest,
    JointLogGARCH,
    LinearMEM,
    LogGARCH,
    Model,
    Periodic,
    Spline,
    TooLittleData,
    Trend,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
    risk_ratios,
)
from zerocast.models import diagnostics as tests
from zerocast.models.core.fit import evidence_of
from zerocast.models.diagnostics.mean_errors import MeanErrors
from zerocast.models.diagnostics.moments import moment_test_of
from zerocast.models.diagnostics.serial import normal_scores
from zerocast.models.distributions.internal import take
from zerocast.replay.report import calibration_charts as calibration
from zerocast.replay.report import study_charts as charts
from zerocast.replay.report.chart import Chart
from zerocast.replay.scoring.record import with_context
from zerocast.replay.scoring.verdict import UNKNOWN, Finding, judge_in_sample
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved


@dataclass
class Study:
    symbol: str
    bars: int
    statistics: dict[str, dict[str, Any]] = field(default_factory=dict)
    fits: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    tests: dict[str, dict[str, HypothesisTest]] = field(default_factory=dict)
    risk_ratios: dict[str, dict[str, Any]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)


def study(symbol: str, bars: pd.DataFrame, config: Config, bootstrap: int) -> Study:
    """Of the bars that a refit would see, without the days on which the symbol had no tick."""
    bars = with_context(bars, config)
    if config.idle_days == "skip" and not resolved(config).is_daily:
        day = (bars["time_of_day"].diff() <= 0).cumsum()
        bars = bars[((bars["trades"] > 0) | bars["bid"].notna()).groupby(day).transform("any")]
    bars = bars.tail(resolved(config).window_bars).reset_index(drop=True)
    work = _Work(Study(symbol, len(bars)), bars, config, bootstrap)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for title, part, column in (
            ("Volume", work.volume, "volume"),
            ("Returns", work.returns, "log_return"),
            ("Bid and ask", work.quotes, "bid_change"),
        ):
            try:
                if bars[column].abs().sum() or column == "log_return":
                    part()
            except TooLittleData as error:
                work.found.findings.append(
                    Finding(
                        title, UNKNOWN, f"No model can be fitted: {str(error).partition(': ')[2]}."
                    )
                )
    return work.found


class _Work:
    def __init__(self, found: Study, bars: pd.DataFrame, config: Config, bootstrap: int) -> None:
        self.found, self._bars, self._config, self._bootstrap = found, bars, config, bootstrap
        self._season = None if resolved(config).is_daily else Spline()
        self._zeros = [
            Constant(),
            *[Periodic()] * bool(self._season),
            Trend(),
            Autologistic(),
            ACM(),
            ACM(2),
        ]
        self._known = {"time_of_day": bars["time_of_day"]}
        self._uniform = np.random.default_rng(0).random((len(bars), 2))

    def volume(self) -> None:
        volume, season = self._bars["volume"], self._season
        self._describe("Volume", volume)
        models: list[Model[Any]] = [
            ZeroAugmentedMEM(p, zeros=zeros, season=season) for p in (1, 2) for zeros in self._zeros
        ]
        models += [
            ZeroAugmentedMEM(zeros=ACM(), errors=law, season=season)
            for law in ("exponential", "gamma", "lognormal")
        ]
        fit = self._best("volume", [*models, LinearMEM(zeros=ACM(), season=season)], volume)
        adjusted = volume / evidence_of(fit).sample.scale[:, 0]
        self._describe("Volume over its time-of-day mean", adjusted)
        found = self._test_residuals(
            "volume", "Volume", fit, volume, {"volume": volume, "adjusted": adjusted}, 1
        )
        errors = MeanErrors.of(volume, fit.model, None, self._known["time_of_day"], None)
        found |= {
            f"moments, set {number}": moment_test_of(errors, number) for number in range(1, 13)
        }
        if self._bootstrap:
            found["specification"] = tests.specification_test(
                volume, fit.model, bootstrap=self._bootstrap, rng=0, **self._known
            )
        self.found.charts.append(charts.error_density(fit))

    def returns(self) -> None:
        returns, season = self._bars["log_return"], self._season
        self._describe("Return in basis points", 1e4 * returns)
        self._describe("Size of the return", 1e4 * returns.abs())
        models: list[Model[Any]] = [
            ZeroAdjustedGARCH(zeros=zeros, innovations="t", season=season) for zeros in self._zeros
        ]
        models += [
            ZeroAdjustedGARCH(zeros=ACM(), season=season),
            ZeroAdjustedGARCH(zeros=ACM(), innovations="t", leverage=1, season=season),
        ]
        models += [
            kind(zeros=ACM(), innovations="t", season=season) for kind in (LogGARCH, JointLogGARCH)
        ]
        fit = self._best("return", models, returns)
        self._test_residuals(
            "return", "Returns", fit, returns, {"size of the return": returns.abs()}, 2
        )
        level = min(self._config.risk_levels, default=0.01)
        for law in ("normal", "t"):
            ordinary = ZeroAdjustedGARCH(zeros=None, innovations=law, season=season).fit(
                returns, **self._known
            )
            ratios = risk_ratios(ordinary, fit, level)
            for name, values in ratios.items():
                low, high = values.quantile([0.05, 0.95])
                entry = {"level": level, "mean": float(values.mean()), "q05": low, "q95": high}
                self.found.risk_ratios[f"{law} {name}"] = entry
            self.found.charts.append(charts.ordinary_ratios(law, ratios))
        mean = {name: entry["mean"] for name, entry in self.found.risk_ratios.items()}
        text = " ".join(
            f"With {law} innovations, it collapses onto the zeros, and sees next to no risk."
            if mean[f"{law} sigma"] < 0.05
            else f"With {law} innovations, its σ is {mean[f'{law} sigma']:.2f} times the "
            f"zero-adjusted one, its {100 * level:g}% VaR {mean[f'{law} var']:.2f} times, and its "
            f"ES {mean[f'{law} es']:.2f} times."
            for law in ("normal", "t")
        )
        gap = max(
            abs(ratio - 1)
            for name, ratio in mean.items()
            if name.startswith("t ") and ratio == ratio
        )
        self.found.findings.append(
            Finding("Ordinary GARCH", "close" if gap < 0.1 else "far off", text)
        )

    def quotes(self) -> None:
        changes, spread = self._bars[["bid_change", "ask_change"]], self._bars["spread"]
        for name, values in (*changes.items(), ("spread", spread)):
            self._describe(f"{name.replace('_', ' ').capitalize()} in ticks", values)
        shared: Any = {
            "copula": "auto",
            "symmetric": True,
            "harmonics": 0 if resolved(self._config).is_daily else 2,
        }
        plain: Any = {"points": (), "round_sizes": ()}
        models: list[Model[Any]] = [
            MICH(**shared, **plain, error_correction=False),
            MICH(**shared, **plain),
            MICH(**shared),
        ]
        fit = self._best("quotes", models, changes, covariates={"spread": spread})
        forecasts, fitted = fit.forecasts, fit.fitted
        pits = pd.DataFrame(forecasts.pits(evidence_of(fit).sample.observed, self._uniform))
        residuals = fitted[["bid_residual", "ask_residual"]]
        self.found.tests["quotes"] = found = {
            **{
                f"{name}_uniformity": tests.uniformity_test(values) for name, values in pits.items()
            },
            "ljung_box": tests.ljung_box_test(normal_scores(pits[["bid", "ask_given_bid"]]), 10),
            "residuals": tests.ljung_box_test(residuals, 10),
            "spread's residuals": tests.ljung_box_test(fitted["spread_residual"]),
            "joint frequencies": tests.joint_frequency_test(
                evidence_of(fit).sample.observed, forecasts, reach=1
            ),
            **{name: fit.wald_test(name) for name in ("inflation", "error_correction")},
        }
        self.found.findings += judge_in_sample("quotes", "Bid and ask", fit, found)
        seen = np.flatnonzero(pits["bid"].notna())
        draws = take(forecasts, seen).sample((3, len(seen)), rng=0)
        self.found.charts += calibration.quote_densities(
            evidence_of(fit).sample.observed[seen], draws, spread.to_numpy()[seen]
        )
        self.found.charts += [
            calibration.qq_plot(
                "quotes", "Bid and ask", {k.replace("_", " "): v for k, v in pits.items()}
            ),
            *charts.cross_correlations(residuals, fitted["spread_residual"]),
        ]

    def _describe(self, name: str, values: pd.Series) -> None:
        if not len(values := values.dropna()):
            return
        entry = {
            "bars": len(values),
            "mean": values.mean(),
            "deviation": values.std(),
            "q05": values.quantile(0.05),
            "q95": values.quantile(0.95),
            "zero_share": (values == 0).mean(),
        }
        entry |= {
            f"ljung_box_{lags}": tests.ljung_box_test(values, lags).statistic for lags in (20, 100)
        }
        self.found.statistics[name] = {
            key: value if key == "bars" else float(value) for key, value in entry.items()
        }

    def _best(self, name: str, models: list[Model[Any]], data: Any, **known: Any) -> Fit[Any]:
        fits, refused = [], []
        for model in models:
            try:
                fits.append(model.fit(data, **self._known, **known))
            except TooLittleData as error:
                refused.append((model, error))
        if not fits:
            raise refused[0][1]
        fits.sort(key=lambda fit: (not fit.converged, fit.sic))
        self.found.fits[name] = [
            {
                "model": repr(fit.model),
                "loglikelihood": fit.loglikelihood,
                "sic": fit.sic,
                "status": fit.status,
                "params": fit.params.to_dict(),
            }
            for fit in fits
        ] + [
            {
                "model": repr(model),
                "loglikelihood": None,
                "sic": None,
                "status": str(error),
                "params": {},
            }
            for model, error in refused
        ]
        for key, value in fits[0].std_errors.items():
            self.found.fits[name][0].setdefault("std_errors", {})[key] = value
        return fits[0]

    def _test_residuals(
        self, name: str, title: str, fit: Fit[Any], data: pd.Series, raw: dict[str, Any], power: int
    ) -> dict[str, HypothesisTest]:
        fitted, pits = (
            fit.fitted,
            pd.Series(fit.forecasts.pit(data.to_numpy(), self._uniform[:, 0])),
        )
        sizes = fitted["residual"].abs()
        self.found.tests[name] = found = {
            "runs": tests.runs_test(data),
            "residuals": tests.ljung_box_test(sizes**power),
            "indicator's residuals": tests.ljung_box_test(fitted["zero_residual"]),
            "reliability": tests.reliability_test(1 - np.sign(data.abs()), fitted["p_zero"]),
            "uniformity": tests.uniformity_test(pits),
            "independence": tests.independence_test(pits),
        }
        self.found.findings += judge_in_sample(name, title, fit, found)
        zeros = {"is zero": 1 - np.sign(data.abs()), "residual": fitted["zero_residual"]}
        self.found.charts += [
            calibration.autocorrelations(
                name, f"{title}: memory", raw | {"residual": sizes}, charts.LINGERS
            ),
            calibration.autocorrelations(
                f"{name}_zeros", f"{title}: memory of zeros", zeros, charts.LINGERS
            ),
            calibration.pit_histogram(name, title, pits),
            calibration.qq_plot(name, title, {name: pits}),
        ]
        if self._season:
            table = pd.DataFrame(
                {"observed": data, "forecast": fitted["mean" if power == 1 else "sigma"]}
            )
            unit = {"title": "volume" if power == 1 else "basis points"}
            self.found.charts.append(
                calibration.by_time_of_day(
                    name,
                    f"{title} over the day",
                    unit,
                    self._known["time_of_day"],
                    table * 1e4 ** (power - 1),
                    power,
                )
            )
        return found
