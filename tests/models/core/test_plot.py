"""The picture of a fit."""

import json

import numpy as np
import pandas as pd
import pytest

from zerocast.models import Fit, InputError, ZeroAdjustedGARCH

RETURNS = np.random.default_rng(1).normal(size=300).round(1)
DAYS = pd.bdate_range("2020-01-01", periods=300)


@pytest.mark.parametrize(
    ("index", "axis"),
    [(DAYS, DAYS), (DAYS.to_period("D"), DAYS), ([f"<b>{n}" for n in range(300)], range(300))],
    ids=["times", "periods", "text"],
)
def test_it_shows_the_data_and_the_fitted_path(index, axis):
    fit = ZeroAdjustedGARCH().fit(pd.Series(RETURNS, index))
    traces = {trace.name: trace for trace in fit.plot().data}
    assert list(traces) == ["data", *fit.fitted]
    np.testing.assert_allclose(traces["data"].y, RETURNS)
    np.testing.assert_array_equal(traces["sigma"].y, fit.fitted["sigma"])
    assert list(pd.Index(traces["sigma"].x)) == list(axis)


def test_a_columns_name_stays_text_and_a_saved_fit_has_nothing_to_draw():
    fit = ZeroAdjustedGARCH(covariates=["<b>$x$"]).fit(RETURNS, covariates={"<b>$x$": 1.0})
    assert "&lt;b&gt;&#36;x&#36;" in json.loads(fit.plot().to_json())["layout"]["title"]["text"]
    with pytest.raises(InputError, match="no data"):
        Fit.from_json(fit.to_json()).plot()
