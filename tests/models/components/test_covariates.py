"""Columns as regressors."""

import numpy as np
import pytest
from specimens import TRUTHS, draw

from zerocast.models import (
    LogGARCH,
)

LOG_GARCH = next(model for model in TRUTHS if isinstance(model, LogGARCH))


def test_a_covariate_that_is_missing_counts_as_its_mean_and_a_wild_one_is_held():
    returns, extra = draw(LOG_GARCH, 6_000)
    state, news = LOG_GARCH.fit(returns, **extra).filter(), extra["covariates"]["news"]

    def sigma(value):
        return state.forecast(covariates={"news": value}).sigma

    assert sigma(np.nan) == pytest.approx(sigma(news.mean()))
    assert sigma(1e9) == pytest.approx(sigma(news.max() + np.ptp(news)))
