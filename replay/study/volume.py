"""The study of volumes: multiplicative error models with a mass at zero."""

from typing import Any

from zerocast.models import ACM, LinearMEM, Model, ZeroAugmentedMEM
from zerocast.models.core.fit import evidence_of
from zerocast.models.diagnostics import specification_test
from zerocast.models.diagnostics.mean_errors import MeanErrors
from zerocast.models.diagnostics.moments import moment_test_of
from zerocast.replay.report.calibration_charts import by_time_of_day
from zerocast.replay.report.study_charts import error_density
from zerocast.replay.scoring.columns import VOLUME
from zerocast.replay.study.findings import Study
from zerocast.replay.study.steps import StudyInputs, examine_residuals, fit_best

_MOMENT_SETS = range(1, 13)


def study_volume(study: Study, inputs: StudyInputs) -> None:
    volume = inputs.bars["volume"]
    if not volume.any():
        return
    study.describe("Volume", volume)
    fit = fit_best(study, inputs, "volume", _specifications(inputs), volume)
    adjusted = volume / evidence_of(fit).sample.scale[:, 0]
    study.describe("Volume over its time-of-day mean", adjusted)
    examine_residuals(study, inputs, VOLUME, fit, {"volume": volume, "adjusted": adjusted}, power=1)

    tests = study.tests["volume"]
    errors = MeanErrors.of(volume, fit.model, None, inputs.time_of_day, None)
    for number in _MOMENT_SETS:
        tests[f"moments, set {number}"] = moment_test_of(errors, number)
    if inputs.bootstrap:
        tests["specification"] = specification_test(
            volume, fit.model, bootstrap=inputs.bootstrap, rng=0, time_of_day=inputs.time_of_day
        )

    if inputs.season:
        study.charts.append(
            by_time_of_day(
                "volume",
                "Volume over the day",
                "volume",
                time_of_day=inputs.time_of_day,
                observed=volume,
                forecast=fit.fitted["mean"],
            )
        )
    study.charts.append(error_density(fit))


def _specifications(inputs: StudyInputs) -> list[Model[Any]]:
    season = inputs.season
    by_zero_model = [
        ZeroAugmentedMEM(lags, zeros=zeros, season=season)
        for lags in (1, 2)
        for zeros in inputs.zero_models
    ]
    by_error_law = [
        ZeroAugmentedMEM(zeros=ACM(), errors=law, season=season)
        for law in ("exponential", "gamma", "lognormal")
    ]
    return [*by_zero_model, *by_error_law, LinearMEM(zeros=ACM(), season=season)]
