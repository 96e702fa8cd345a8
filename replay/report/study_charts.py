"""The charts that only the in-sample study has."""

from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import Fit
from zerocast.models.diagnostics import correlations, kernel_density
from zerocast.models.diagnostics.specification import positive_errors
from zerocast.replay.report.calibration_charts import autocorrelations
from zerocast.replay.report.chart import BLUE, INK, NORMAL_95, RED, Chart, band, figure, line

MEMORY_CAPTION = "Autocorrelations. What the model leaves should stay within the band of chance."
RATIO_NAMES = {"sigma": "σ", "var": "VaR", "es": "ES"}
_MOST_POINTS = 150


def error_density(fit: Fit[Any]) -> Chart:
    """A volume model's law of positive errors, beside kernel estimates of their density."""
    errors, law = positive_errors(fit)
    x = np.quantile(errors, 0.97) * np.linspace(0.06, 1, 120) ** 2
    plain = kernel_density(errors, None, x=x)
    corrected = kernel_density(errors, law, x=x)
    traces = [
        *band("95% band", x, corrected.lower, corrected.upper),
        line("corrected kernel", x, corrected.density, BLUE),
        line("plain kernel", x, plain.density, INK, dash="dot"),
        line("model", x, np.exp(law.logpdf(x)), RED),
    ]
    drawn = figure(traces, "volume over its expectation", "density")
    caption = "The model's law should stay within the band of the kernel estimate."
    return Chart("volume_errors", "Volume: density of the errors", caption, drawn)


def ordinary_ratios(law: str, ratios: pd.DataFrame) -> Chart:
    """The columns of `risk_ratios` over time."""
    bars_in_a_point = len(ratios) // _MOST_POINTS + 1
    means = ratios.groupby(np.arange(len(ratios)) // bars_in_a_point).mean()
    traces = [line(RATIO_NAMES[name], bars_in_a_point * means.index, means[name]) for name in means]
    title = f"Ordinary GARCH, {law} innovations"
    caption = "Over the zero-adjusted model's. At 1 the two agree."
    return Chart(f"ordinary_{law}", title, caption, figure(traces, "bar", "ratio"))


def cross_correlations(residuals: pd.DataFrame, spread: pd.Series) -> list[Chart]:
    """The memory of the bid's and the ask's residuals, and of the spread's."""
    table = correlations(residuals.set_axis(["bid", "ask"], axis=1))[1:]
    traces = [
        line(f"{now} after {earlier}", table.index, values)
        for (now, earlier), values in table.items()
    ]
    chance = np.full(len(table), NORMAL_95 / np.sqrt(residuals.count().min()))
    traces += band("chance", table.index, -chance, chance)
    drawn = figure(traces, "lag in bars", "correlation")
    return [
        Chart("quotes_correlation", "Bid and ask: memory of the residuals", MEMORY_CAPTION, drawn),
        autocorrelations(
            "spread", "The spread: memory of the residuals", {"residual": spread}, MEMORY_CAPTION
        ),
    ]
