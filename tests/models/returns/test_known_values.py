"""Published estimates, and arch's, on daily returns."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

from zerocast.models import (
    ACM,
    EGARCH,
    GJRGARCH,
    InputError,
    LinearMEM,
    LogGARCH,
    Trend,
    ZeroAdjustedGARCH,
    ZeroIndicator,
    risk_ratios,
)

UNITS = pytest.mark.parametrize("unit", [1, 0.01], ids=["percent", "fractions"])


def percent_returns(prices):
    return 100 * np.log(prices["Adj Close"].sort_index()["1984-09-07":"2013-08-23"]).diff().dropna()


def estimates(fit, unit):
    return [fit.params["omega"] / unit**2, fit.params["alpha1"], fit.params["beta1"]]


@pytest.fixture(scope="module")
def index():
    return percent_returns(sp500.load())


@pytest.fixture(scope="module")
def apple(data):
    path = data / "daily/aapl_yahoo_2014-04-28.csv"
    return percent_returns(pd.read_csv(path, index_col=0, parse_dates=True))


@UNITS
def test_the_sp500(index, unit):
    fit = ZeroAdjustedGARCH().fit(unit * index)
    assert fit.nobs == 3683
    assert np.round([*estimates(fit, unit), fit.params["pi_omega"]], 3).tolist() == [
        0.015,
        0.083,
        0.908,
        7.518,
    ]


@UNITS
def test_apple(apple, unit):
    assert (len(apple), (apple == 0).sum()) == (7303, 297)
    # The third decimal depends on the first variance. The standard error of omega is 0.03.
    for zeros, expected in ((None, [0.149, 0.085, 0.906]), (ACM(), [0.155, 0.091, 0.899])):
        fit = ZeroAdjustedGARCH(zeros=zeros).fit(unit * apple)
        assert estimates(fit, unit) == pytest.approx(expected, abs=0.0015)
    assert ZeroIndicator(zeros=Trend()).fit(unit * apple).params.round(3).tolist() == [1.880, 3.362]


def assert_equals_arch(returns, ours, **theirs):
    ours = ours.fit(returns)
    for errors, cov_type in (("hessian", "classic"), ("sandwich", "robust")):
        result = arch_model(returns, mean="Zero", **theirs).fit(
            disp="off", backcast=np.mean(returns**2), cov_type=cov_type, tol=1e-13
        )
        known = ours.standard_errors(errors).drop("pi_omega", errors="ignore")
        np.testing.assert_allclose(ours.params[known.index], result.params, rtol=1e-3, atol=1e-6)
        if known.notna().all():
            np.testing.assert_allclose(known, result.std_err, rtol=0.01)
    np.testing.assert_allclose(ours.fitted["sigma"], result.conditional_volatility, rtol=1e-3)
    assert ours.loglikelihood == pytest.approx(result.loglikelihood, abs=0.51)


@pytest.mark.parametrize("zeros", [{}, {"zeros": None}])
def test_on_the_dem_gbp_benchmark_it_is_archs_garch(data, zeros):
    returns = pd.read_csv(data / "daily/dem2gbp.csv.gz").iloc[:, -1]
    assert_equals_arch(returns, ZeroAdjustedGARCH(**zeros))


@UNITS
def test_the_dem_gbp_benchmark_as_published(data, unit):
    """Fiorentini, Calzolari and Panattoni (1996)."""
    returns = pd.read_csv(data / "daily/dem2gbp.csv.gz").iloc[:, -1]
    fit = ZeroAdjustedGARCH(mean="constant", zeros=None).fit(unit * returns)
    published = [-0.00619041, 0.0107613, 0.153134, 0.805974]
    assert [fit.params["mu"] / unit, *estimates(fit, unit)] == pytest.approx(published, rel=1e-4)
    errors = fit.standard_errors("hessian") / [unit, unit**2, 1, 1]
    assert errors.tolist() == pytest.approx([0.00846212, 0.00285271, 0.0265228, 0.0335527], 1e-4)
    robust = fit.standard_errors("sandwich") / [unit, unit**2, 1, 1]
    assert robust.tolist() == pytest.approx([0.00918935, 0.00649319, 0.0535317, 0.0724614], 1e-4)
    assert fit.loglikelihood + len(returns) * np.log(unit) == pytest.approx(-1106.608, abs=5e-4)


@pytest.mark.parametrize("innovations", ["normal", "t", "skewt"])
@pytest.mark.parametrize(("kind", "volatility"), [(EGARCH, "EGARCH"), (GJRGARCH, "GARCH")])
def test_the_asymmetric_models_reach_archs_likelihood(index, kind, volatility, innovations):
    ours = kind(mean="constant", innovations=innovations, zeros=None).fit(index)
    backcast = np.mean((index - ours.params["mu"]) ** 2)
    theirs = arch_model(index, vol=volatility, o=1, dist=innovations).fit(
        disp="off", backcast=backcast, tol=1e-12
    )
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=0.005)
    np.testing.assert_allclose(ours.fitted["sigma"], theirs.conditional_volatility, rtol=2e-3)
    # arch centres an EGARCH's |w| on the normal's mean for every law, which moves only ω.
    gaps = (ours.params - theirs.params.to_numpy()).drop("omega")
    assert (gaps.abs() < 0.05 * ours.std_errors[gaps.index].fillna(1e-3)).all()


def test_an_autoregressive_mean_is_archs(index):
    ours = ZeroAdjustedGARCH(mean="ar", lags=2, zeros=None).fit(index)
    # arch holds back the first lags, where ours are the sample's mean.
    padded = np.r_[index.mean(), index.mean(), index]
    backcast = np.mean((index - ours.params["mu"]) ** 2)
    theirs = arch_model(padded, mean="AR", lags=2).fit(disp="off", backcast=backcast, tol=1e-12)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-3)
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-3)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"innovations": "t"}, {"dist": "t"}),
        ({"leverage": 1}, {"o": 1}),
        ({"p": 2}, {"p": 2}),
    ],
)
def test_the_ordinary_garch_is_archs(index, ours, theirs):
    assert_equals_arch(index, ZeroAdjustedGARCH(zeros=None, **ours), **theirs)


def test_exponential_qml_of_squares_is_archs_garch(index):
    ours = LinearMEM(method="qml").fit(index**2)
    theirs = arch_model(index, mean="Zero").fit(disp="off", backcast=np.mean(index**2), tol=1e-13)
    np.testing.assert_allclose(ours.params[:3], theirs.params, rtol=1e-3)
    np.testing.assert_allclose(ours.std_errors[:3], theirs.std_err, rtol=0.01)


def test_the_log_garch_is_an_arma_of_log_squares_with_zeros_missing(apple):
    ours = LogGARCH().fit(apple).params
    theirs = ARIMA(np.log(apple.where(apple != 0) ** 2).to_numpy(), order=(1, 0, 1)).fit().params
    assert [ours["alpha1"] + ours["beta1"], -ours["beta1"]] == pytest.approx(theirs[1:3], abs=0.002)
    assert ours["sigma_u"] ** 2 == pytest.approx(theirs[3], rel=0.002)


def test_risk_ratios(apple):
    ordinary, adjusted = (ZeroAdjustedGARCH(zeros=zeros).fit(apple) for zeros in (None, ACM()))
    ratios, p_nonzero = risk_ratios(ordinary, adjusted), 1 - adjusted.fitted["p_zero"]
    pd.testing.assert_series_equal(
        ratios["sigma"], ordinary.fitted["sigma"] / adjusted.fitted["sigma"]
    )
    quantiles = stats.norm.ppf(0.01) / (stats.norm.ppf(0.01 / p_nonzero) / np.sqrt(p_nonzero))
    np.testing.assert_allclose(ratios["var"], ratios["sigma"] * quantiles)
    with pytest.raises(InputError, match="same returns"):
        risk_ratios(ordinary, ZeroAdjustedGARCH().fit(-apple))
