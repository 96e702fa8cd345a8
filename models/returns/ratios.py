"""How far two fits' risk figures lie apart."""

from typing import Any

import numpy as np
import pandas as pd

from zerocast.models.common.errors import InputError
from zerocast.models.core.fit import Fit, evidence_of
from zerocast.models.distributions.zero_adjusted import Side, ZeroAdjusted


def risk_ratios(
    fit: Fit[Any], reference: Fit[Any], level: float = 0.01, side: Side = "long"
) -> pd.DataFrame:
    """Divide one fit's σ, VaR and ES by another's, bar by bar.

    `100 * (ratios.mean() - 1)` gives the mean percentage errors of Sucarrat and Grønneberg (2016),
    section 5.

    Args:
        fit: A fit of a GARCH or a log-GARCH.
        reference: Another, to the same returns.
        level: The chance of a worse loss, such as 0.01.
        side: "long" or "short".

    Returns:
        The columns `sigma`, `var` and `es`. A ratio is NaN where the reference's figure is 0.

    Raises:
        InputError: The fits are of other models, or not to the same returns.

    Examples:
        >>> from zerocast.models import ZeroAdjustedGARCH
        >>> adjusted, ordinary = ZeroAdjustedGARCH(), ZeroAdjustedGARCH(zeros=None)
        >>> truth = dict(omega=0.05, alpha1=0.1, beta1=0.85, pi_omega=0.0)
        >>> returns = adjusted.simulate(truth, 5000, rng=1)
        >>> ratios = risk_ratios(ordinary.fit(returns), adjusted.fit(returns))
        >>> round(float(ratios["var"].mean()), 1)
        0.8
    """
    for each in (fit, reference):
        if not (isinstance(each, Fit) and isinstance(each.forecasts, ZeroAdjusted)):
            raise InputError("risk ratios need two fits of return models")
    sample = evidence_of(fit).sample
    returns = sample.observed[:, 0]
    others = evidence_of(reference).sample.observed[:, 0]
    if returns.shape != others.shape or not np.allclose(returns, others, 1e-9, 0, equal_nan=True):
        raise InputError("risk ratios need two fits to the same returns")

    def figures(forecasts: ZeroAdjusted) -> pd.DataFrame:
        columns = {
            "sigma": forecasts.sigma,
            "var": forecasts.value_at_risk(level, side),
            "es": forecasts.expected_shortfall(level, side),
        }
        return pd.DataFrame(columns, sample.index)

    return figures(fit.forecasts) / figures(reference.forecasts).replace(0.0, np.nan)
