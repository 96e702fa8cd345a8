"""The charts that only the in-sample study has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import Fit
from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.specification import positive_errors
from zerocast.replay.report import calibration_charts as calibration
from zerocast.replay.report.chart import BLUE, INK, RED, Chart, band, figure, line

LINGERS = "Autocorrelations. What the model leaves should stay within the band of chance."


def error_density(fit: Fit[Any]) -> Chart:
    errors, law = positive_errors(fit)
    x = np.quantile(errors, 0.97) * np.linspace(0.06, 1, 120) ** 2
    plain, corrected = (tests.kernel_density(errors, start, x=x) for start in (None, law))
    traces = band("95% band", x, corrected.lower, corrected.upper)
    traces += [
        line("corrected kernel", x, corrected.density, BLUE),
        line("plain kernel", x, plain.density, INK, dash="dot"),
        line("model", x, np.exp(law.logpdf(x)), RED),
    ]
    caption = "The model's law should stay within the band of the kernel estimate."
    return Chart(
        "volume_errors",
        "Volume: density of the errors",
        caption,
        figure(traces, "volume over its expectation", "density"),
    )


def ordinary_ratios(law: str, ratios: pd.DataFrame) -> Chart:
    means = ratios.groupby(np.arange(len(ratios)) // (group := len(ratios) // 150 + 1)).mean()
    names = {"sigma": "σ", "var": "VaR", "es": "ES"}
    traces = [line(names[name], group * means.index, values) for name, values in means.items()]
    caption = "Over the zero-adjusted model's. At 1 the two agree."
    return Chart(
        f"ordinary_{law}",
        f"Ordinary GARCH, {law} innovations",
        caption,
        figure(traces, "bar", "ratio"),
    )


def cross_correlations(residuals: pd.DataFrame, spread: pd.Series) -> Iterator[Chart]:
    table = tests.correlations(residuals.set_axis(["bid", "ask"], axis=1))[1:]
    traces = [
        line(f"{now} after {earlier}", table.index, values)
        for (now, earlier), values in table.items()
    ]
    chance = np.full(len(table), 1.96 / np.sqrt(residuals.count().min()))
    traces += band("chance", table.index, -chance, chance)
    yield Chart(
        "quotes_correlation",
        "Bid and ask: memory of the residuals",
        LINGERS,
        figure(traces, "lag in bars", "correlation"),
    )
    yield calibration.autocorrelations(
        "spread", "The spread: memory of the residuals", {"residual": spread}, LINGERS
    )
