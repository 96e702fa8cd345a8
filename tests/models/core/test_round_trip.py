"""A fit's own parameters, handed back to its model. `test_every_model.py` has the common check."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from zerocast.models import Autologistic, LinearMEM, LogGARCH, Spline, ZeroAdjustedGARCH

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
TIMES = np.arange(3000) % 100 / 100
RETURNS = 0.0005 * RNG.standard_t(5, 3000) * (RNG.random(3000) < 0.7)
SEASONAL = ZeroAdjustedGARCH(season=Spline(3), innovations="empirical")


@pytest.fixture(scope="module")
def fit():
    return SEASONAL.fit(RETURNS * np.exp(-TIMES), time_of_day=TIMES)


def test_autologistic_params_simulate_the_share_of_zeros_in_their_sample():
    rng = np.random.default_rng(2)
    volumes = np.zeros(3000)
    for t in range(1, len(volumes)):
        chance = special.expit(0.5 * max(volumes[t - 1] / 2500 - 1, 0))
        volumes[t] = rng.gamma(2, 1250) / chance * (rng.random() < chance)
    model = LinearMEM(zeros=Autologistic(lags=1), errors="gamma")
    drawn = model.simulate(model.fit(volumes).params, 10_000, rng=1)
    assert np.mean(drawn == 0) == pytest.approx(np.mean(volumes == 0), abs=0.03)


@pytest.mark.parametrize("options", [{"at_zero": "unadjusted"}, {"zeros": None}], ids=str)
def test_log_garch_params_give_the_scale_of_their_sample(options):
    model = LogGARCH(**options)
    sigma = model.filter(model.fit(RETURNS).params).run(RETURNS).sigma
    assert np.std(RETURNS / sigma) == pytest.approx(1.0, abs=0.1)


def test_edited_params_keep_the_curve_and_the_law(fit):
    params = fit.params
    params[["omega", "alpha1", "beta1"]] = [4e-8, 0.0, 0.0]
    state = SEASONAL.filter(params)
    opening, closing = (state.forecast(time_of_day=time) for time in (0.1, 0.9))
    assert opening.sigma / closing.sigma == pytest.approx(np.exp(0.8), rel=0.2)
    assert closing.sigma < 2e-4 < opening.sigma
    assert opening.kurtosis == pytest.approx(fit.filter().forecast(time_of_day=0.1).kurtosis)
    assert fit.params["omega"] != 4e-8


def test_params_can_be_tabulated_and_saved(fit, tmp_path):
    assert pd.concat([fit.params, fit.filter().params], axis=1).shape == (4, 2)
    fit.params.to_frame().to_parquet(tmp_path / "params.parquet")
    params = pd.read_parquet(tmp_path / "params.parquet")["estimate"]
    assert SEASONAL.filter(params).to_json() == SEASONAL.filter(fit.params).to_json()


def test_estimates_without_their_fit_say_what_is_lost(fit):
    with pytest.warns(UserWarning, match="law of the residuals and time-of-day curve"):
        SEASONAL.simulate(dict(fit.params), 5, time_of_day=0.5)
    with pytest.warns(UserWarning, match="time-of-day curve"):
        ZeroAdjustedGARCH(season=Spline(9)).filter(fit.params)


def test_params_written_by_hand_get_a_flat_day_and_no_warning():
    state = SEASONAL.filter({"omega": 0.2, "alpha1": 0.1, "beta1": 0.85, "pi_omega": np.log(3)})
    assert [state.forecast(time_of_day=time).sigma for time in (0, 1)] == pytest.approx([2, 2])
