"""How far two fits' risk figures lie apart."""

from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.errors import InputError
from zerocast.models.core.fit import Fit
from zerocast.models.distributions.zero_adjusted import Side, ZeroAdjusted


def risk_ratios(
    fit: Fit[Any], reference: Fit[Any], level: float = 0.01, side: Side = "long"
) -> pd.DataFrame:
    """One fit's `sigma`, `var` and `es` over another's, bar by bar, on the same returns.

    A ratio is NaN where the reference's VaR is 0. `100 * (ratios.mean() - 1)` gives the mean
    percentage errors of Sucarrat and Grønneberg (2016), section 5.
    """
    ours, theirs = fit.forecasts, reference.forecasts
    if not (isinstance(ours, ZeroAdjusted) and isinstance(theirs, ZeroAdjusted)):
        raise InputError("risk ratios need two fits of return models")
    returns, others = fit._observed[:, 0], reference._observed[:, 0]
    if returns.shape != others.shape or not np.allclose(returns, others, 1e-9, 0, equal_nan=True):
        raise InputError("risk ratios need two fits to the same returns")

    def figures(forecasts: ZeroAdjusted) -> pd.DataFrame:
        var, es = forecasts.value_at_risk(level, side), forecasts.expected_shortfall(level, side)
        columns = {"sigma": forecasts.sigma, "var": var, "es": es}
        return pd.DataFrame(columns, fit._evidence.sample.index)

    return figures(ours) / figures(theirs).replace(0.0, np.nan)
