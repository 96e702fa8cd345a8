"""What a user is told of bad data and bad arguments."""

import numpy as np
import pandas as pd
import pytest
from specimens import SHAPE, TRUTHS, VOLUME, ZEROS, draw, known

from zerocast.models import (
    ACM,
    MICH,
    Filter,
    Fit,
    InputError,
    LinearMEM,
    LogGARCH,
    Spline,
    TooLittleData,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)

DZA_MEM = ZeroAugmentedMEM(zeros=ACM())
GARCH_T = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")


@pytest.mark.parametrize(
    ("model", "data", "error", "cause"),
    [
        (DZA_MEM, [], TooLittleData, "no observations"),
        (DZA_MEM, [np.nan] * 99, TooLittleData, "no observations"),
        (DZA_MEM, np.zeros(500), TooLittleData, "all 500 observations are zero"),
        (GARCH_T, np.zeros(500), TooLittleData, "all 500 observations are zero"),
        (GARCH_T, [0.1, -0.2, 0, 0.3], TooLittleData, "3 non-zero observations"),
        (DZA_MEM, [5, 3, -2, 1], InputError, "negative, but is -2 at row 2"),
        (DZA_MEM, [1, np.inf], InputError, "finite"),
        (DZA_MEM, ["a", "b"], InputError, "must be numbers"),
        (GARCH_T, np.ones((50, 2)), InputError, "one series"),
        (ZeroAdjustedGARCH(season=Spline()), np.ones(99), InputError, "pass time_of_day"),
        (MICH(), np.ones((99, 2)), InputError, "needs 'spread'"),
    ],
)
def test_unusable_data_get_a_clear_error(model, data, error, cause):
    with pytest.raises(error, match=cause):
        model.fit(data)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ZeroAugmentedMEM(p=-1), "p must be from 0"),
        (lambda: ZeroAugmentedMEM(zeros="acm"), "zero model"),
        (lambda: ZeroAdjustedGARCH(innovations="nromal"), "did you mean 'normal'"),
        (lambda: DZA_MEM.filter(VOLUME | SHAPE), "missing: pi_omega"),
        (
            lambda: DZA_MEM.filter(VOLUME | ZEROS | SHAPE | {"eta": 0.5}),
            "do not give a distribution",
        ),
        (lambda: DZA_MEM.filter(TRUTHS[DZA_MEM]).update(-1), "negative"),
        (lambda: ZeroAugmentedMEM(covariates="spread"), "list of column names"),
        (lambda: ZeroAugmentedMEM(errors="wiebull"), "did you mean 'weibull'"),
        (lambda: ZeroAugmentedMEM(zeros=None), "zero model"),
        (lambda: LinearMEM(covariates=["x"]).fit([1] * 99, covariates={"x": -1}), "negative"),
        (lambda: LogGARCH(covariates=["x"]).fit([1] * 99, covariates={"x": [1]}), "shape"),
        (lambda: DZA_MEM.select([1] * 99, lags=[1]), "no 'lags'"),
        (lambda: GARCH_T.select([1] * 99, zeros=[None, ACM()]), "compares with no other"),
        (lambda: Fit.from_json("[1]"), "not a saved fit"),
        (lambda: Fit.from_json(GARCH_T.filter(TRUTHS[GARCH_T]).to_json()), "not a fit"),
        (lambda: Filter.from_json('{"format":"zerocast.filter","format_version":2}'), "upgrade"),
        (lambda: GARCH_T.filter([0.1, 0.8]), "a dict or a Series"),
        (lambda: GARCH_T.filter(None), "a dict or a Series"),
        (lambda: GARCH_T.filter({1: 2.0}), "unknown parameter"),
        (lambda: GARCH_T.filter(TRUTHS[GARCH_T] | {"nu": "six"}), "must be numbers"),
        (lambda: GARCH_T.filter(TRUTHS[GARCH_T] | {"nu": [6, 7]}), "one number"),
        (lambda: GARCH_T.fit([0.1, -0.1] * 50, start=3), "start must be"),
        (lambda: GARCH_T.fit({"a": 1}), "must be numbers"),
        (lambda: GARCH_T.fit(None), "one series"),
        (lambda: GARCH_T.fit([1j] * 99), "must be numbers"),
        (lambda: DZA_MEM.fit(pd.date_range("2024-01-01", periods=99)), "must be numbers"),
        (lambda: GARCH_T.fit([0.1, -0.1] * 50, covariates=[1]), "DataFrame or a dict"),
        (lambda: GARCH_T.simulate(TRUTHS[GARCH_T], 5, rng="seed"), "rng must be"),
        (lambda: GARCH_T.simulate(TRUTHS[GARCH_T], np.array([5.0])), "whole number"),
        (lambda: GARCH_T.select([1] * 99, p=[0], q=[1]), "q must be 0"),
        (lambda: ZeroAdjustedGARCH(innovations=np.array(["t", "t"])), "cannot be"),
        (lambda: ZeroAdjustedGARCH(leverage=np.arange(2)), "number of lags"),
        (lambda: Filter.from_json(None), "not a saved filter"),
        (lambda: MICH().fit(np.full((9, 2), 0.01), covariates={"spread": 1}), "whole numbers"),
    ],
)
def test_wrong_arguments_get_a_clear_error(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_summary_shows_a_columns_name_as_text():
    returns, extra = draw(GARCH_T, 6_000)[0], known(6_000)
    fit = LogGARCH(covariates=["<b>A&B</b>"]).fit(
        returns, covariates={"<b>A&B</b>": extra["covariates"]["news"]}
    )
    assert "x_<b>A&B</b>" in fit.summary()
    assert "x_&lt;b&gt;A&amp;B" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
