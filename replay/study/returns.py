"""The study of returns: zero-adjusted GARCH models, and how far ordinary GARCH lies from them."""

import math
from typing import Any

from zerocast.models import (
    ACM,
    Fit,
    JointLogGARCH,
    LogGARCH,
    Model,
    ZeroAdjustedGARCH,
    risk_ratios,
)
from zerocast.replay.report.calibration_charts import by_time_of_day
from zerocast.replay.report.study_charts import ordinary_ratios
from zerocast.replay.scoring.columns import RETURN, ReturnUnit
from zerocast.replay.scoring.verdict import Finding
from zerocast.replay.study.findings import Study
from zerocast.replay.study.steps import StudyInputs, examine_residuals, fit_best

_COLLAPSED_SIGMA_RATIO = 0.05
_CLOSE_RATIO_GAP = 0.1


def study_returns(study: Study, inputs: StudyInputs) -> None:
    returns = inputs.bars["log_return"]
    unit = ReturnUnit.of(inputs.config.settings)
    study.describe(f"Return in {unit.name}", unit.factor * returns)
    study.describe("Size of the return", unit.factor * returns.abs())
    fit = fit_best(study, inputs, "return", _specifications(inputs), returns)
    examine_residuals(study, inputs, RETURN, fit, {"size of the return": returns.abs()}, power=2)
    if inputs.season:
        study.charts.append(
            by_time_of_day(
                "return",
                "Returns over the day",
                unit.name,
                time_of_day=inputs.time_of_day,
                observed=unit.factor * returns,
                forecast=unit.factor * fit.fitted["sigma"],
                power=2,
            )
        )
    _compare_with_ordinary_garch(study, inputs, fit)


def _specifications(inputs: StudyInputs) -> list[Model[Any]]:
    season = inputs.season
    by_zero_model = [
        ZeroAdjustedGARCH(zeros=zeros, innovations="t", season=season)
        for zeros in inputs.zero_models
    ]
    return [
        *by_zero_model,
        ZeroAdjustedGARCH(zeros=ACM(), season=season),
        ZeroAdjustedGARCH(zeros=ACM(), innovations="t", leverage=1, season=season),
        LogGARCH(zeros=ACM(), innovations="t", season=season),
        JointLogGARCH(zeros=ACM(), innovations="t", season=season),
    ]


def _compare_with_ordinary_garch(study: Study, inputs: StudyInputs, best: Fit[Any]) -> None:
    level = min(inputs.config.settings.risk_levels, default=0.01)
    mean_ratios = {}
    for law in ("normal", "t"):
        model = ZeroAdjustedGARCH(zeros=None, innovations=law, season=inputs.season)
        ordinary = model.fit(inputs.bars["log_return"], time_of_day=inputs.time_of_day)
        ratios = risk_ratios(ordinary, best, level)
        mean_ratios[law] = {name: float(values.mean()) for name, values in ratios.items()}
        for name, values in ratios.items():
            study.risk_ratios[f"{law} {name}"] = {
                "level": level,
                "mean": mean_ratios[law][name],
                "q05": float(values.quantile(0.05)),
                "q95": float(values.quantile(0.95)),
            }
        study.charts.append(ordinary_ratios(law, ratios))
    gap = max(abs(ratio - 1) for ratio in mean_ratios["t"].values() if not math.isnan(ratio))
    grade = "close" if gap < _CLOSE_RATIO_GAP else "far off"
    text = " ".join(_in_words(law, means, level) for law, means in mean_ratios.items())
    study.findings.append(Finding("Ordinary GARCH", grade, text))


def _in_words(law: str, ratios: dict[str, float], level: float) -> str:
    if ratios["sigma"] < _COLLAPSED_SIGMA_RATIO:
        return f"With {law} innovations, it collapses onto the zeros, and sees next to no risk."
    return (
        f"With {law} innovations, its σ is {ratios['sigma']:.2f} times the zero-adjusted one, its "
        f"{100 * level:g}% VaR {ratios['var']:.2f} times, and its ES {ratios['es']:.2f} times."
    )
