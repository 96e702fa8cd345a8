"""The steps that the studies of volume, returns and quotes share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import (
    ACM,
    Autologistic,
    Constant,
    Fit,
    Model,
    Periodic,
    Spline,
    TooLittleData,
    Trend,
    diagnostics,
)
from zerocast.models.common.arrays import Floats
from zerocast.models.components.zeros import ZeroModel
from zerocast.replay.report import calibration_charts
from zerocast.replay.report.study_charts import MEMORY_CAPTION
from zerocast.replay.scoring.columns import SeriesWithZeros
from zerocast.replay.scoring.losses import zero_indicator
from zerocast.replay.study.findings import Study
from zerocast.stream.config.resolved import ResolvedConfig


@dataclass(frozen=True)
class StudyInputs:
    """A symbol's `known_bars`, and the samples to draw for the specification test."""

    bars: pd.DataFrame
    config: ResolvedConfig
    bootstrap: int

    @property
    def time_of_day(self) -> pd.Series:
        return self.bars["time_of_day"]

    @property
    def season(self) -> Spline | None:
        return None if self.config.is_daily else Spline()

    @property
    def zero_models(self) -> list[ZeroModel]:
        periodic = [] if self.config.is_daily else [Periodic()]
        return [Constant(), *periodic, Trend(), Autologistic(), ACM(), ACM(2)]

    @cached_property
    def uniforms(self) -> Floats:
        """Two draws for each bar, which spread a PIT over the mass of a discrete outcome."""
        return np.random.default_rng(0).random((len(self.bars), 2))


def fit_best(
    study: Study,
    inputs: StudyInputs,
    target: str,
    models: Sequence[Model[Any]],
    data: pd.Series | pd.DataFrame,
    covariates: Mapping[str, pd.Series] | None = None,
) -> Fit[Any]:
    """Fit each model, list them in the study, and return the converged fit of the lowest SIC.

    Raises:
        TooLittleData: The data can carry none of the models.
    """
    fits = []
    refusals = []
    for model in models:
        try:
            fits.append(model.fit(data, time_of_day=inputs.time_of_day, covariates=covariates))
        except TooLittleData as error:
            refusals.append((model, error))
    if not fits:
        raise refusals[0][1]
    fits.sort(key=lambda fit: (not fit.converged, fit.sic))
    entries = [_entry_of_fit(fit) for fit in fits]
    entries += [_entry_of_refusal(model, error) for model, error in refusals]
    entries[0]["std_errors"] = fits[0].std_errors.to_dict()
    study.fits[target] = entries
    return fits[0]


def examine_residuals(
    study: Study,
    inputs: StudyInputs,
    series: SeriesWithZeros,
    fit: Fit[Any],
    raw: Mapping[str, pd.Series],
    power: int,
) -> None:
    """Test and chart what a model of volume or of returns leaves unexplained.

    Args:
        study: Gets the tests, the verdict and the charts.
        inputs: What was fitted.
        series: Volume or returns.
        fit: The best one.
        raw: Series whose memory is drawn beside that of the residuals.
        power: The power of the residuals' size that the model makes unpredictable.
    """
    data = inputs.bars[series.outcome]
    fitted = fit.fitted
    pits = pd.Series(fit.forecasts.pit(data.to_numpy(), inputs.uniforms[:, 0]))
    sizes = fitted["residual"].abs()
    is_zero = zero_indicator(data)
    tests = {
        "runs": diagnostics.runs_test(data),
        "residuals": diagnostics.ljung_box_test(sizes**power),
        "indicator's residuals": diagnostics.ljung_box_test(fitted["zero_residual"]),
        "reliability": diagnostics.reliability_test(is_zero, fitted["p_zero"]),
        "uniformity": diagnostics.uniformity_test(pits),
        "independence": diagnostics.independence_test(pits),
    }
    study.judge(series.name, fit, tests)

    name = series.name
    title = series.title
    of_sizes = {**raw, "residual": sizes}
    of_zeros = {"is zero": is_zero, "residual": fitted["zero_residual"]}
    study.charts += [
        calibration_charts.autocorrelations(name, f"{title}: memory", of_sizes, MEMORY_CAPTION),
        calibration_charts.autocorrelations(
            f"{name}_zeros", f"{title}: memory of zeros", of_zeros, MEMORY_CAPTION
        ),
        calibration_charts.pit_histogram(name, title, pits),
        calibration_charts.qq_plot(name, title, {name: pits}),
    ]


def _entry_of_fit(fit: Fit[Any]) -> dict[str, Any]:
    return {
        "model": repr(fit.model),
        "loglikelihood": fit.loglikelihood,
        "sic": fit.sic,
        "status": fit.status,
        "params": fit.params.to_dict(),
    }


def _entry_of_refusal(model: Model[Any], error: TooLittleData) -> dict[str, Any]:
    return {
        "model": repr(model),
        "loglikelihood": None,
        "sic": None,
        "status": str(error),
        "params": {},
    }
