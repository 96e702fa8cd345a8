"""`WindowReturn` against scipy's Johnson SU, and against sums over all its ticks."""

import numpy as np
import pytest
from scipy import integrate, stats

from zerocast.models import Distribution, InputError, WindowReturn


def johnson(centre, scale, tail):
    unit = stats.johnsonsu(0, 1 / tail)
    return stats.johnsonsu(0, 1 / tail, loc=centre, scale=scale / unit.std())


def table_of(forecast):
    """Every value with its mass, by scipy."""
    ticks = np.arange(-90, 400)
    as_return = np.log1p if forecast.compounding else np.asarray
    law = johnson(forecast.centre, forecast.scale, forecast.tail)
    lower, upper = (law.cdf(as_return((ticks + half) * forecast.tick)) for half in (-0.5, 0.5))
    masses = np.where(ticks == 0, 0.0, upper - lower)
    masses = (1 - forecast.p_zero) * masses / masses.sum() + forecast.p_zero * (ticks == 0)
    return as_return(ticks * forecast.tick), masses


ON_TICKS = [
    WindowReturn(0.5, -0.005, 0.006, 0.6, tick=0.01),
    WindowReturn(0.2, 0.004, 0.02, 0.4, tick=0.01, compounding=1),
    WindowReturn(0.01, 0.0, 0.012, 0.5, tick=0.002, compounding=1),
]


def test_without_a_tick_the_moves_are_johnsons():
    forecast, law = WindowReturn(0.25, 0.001, 0.01, 0.7), johnson(0.001, 0.01, 0.7)
    x = np.array([-0.08, -0.004, 0.002, 0.03])
    assert forecast.cdf(x) == pytest.approx(0.75 * law.cdf(x) + 0.25 * (x > 0))
    assert forecast.logpdf(x) == pytest.approx(np.log(0.75) + law.logpdf(x))
    assert forecast.mean == pytest.approx(0.75 * 0.001)
    assert forecast.value_at_risk(0.03) == pytest.approx(-law.ppf(0.04))
    tail = integrate.quad(law.ppf, 0, 0.04)[0] / 0.04
    assert forecast.expected_shortfall(0.03) == pytest.approx(-tail, rel=1e-6)


@pytest.mark.parametrize("forecast", ON_TICKS)
def test_on_ticks_it_is_the_table_of_its_masses(forecast):
    values, masses = table_of(forecast)
    near = masses > 1e-7
    assert forecast.cdf(values[near]) == pytest.approx(masses.cumsum()[near], abs=1e-7)
    assert np.exp(forecast.logpdf(values[near])) == pytest.approx(masses[near], rel=1e-4)
    mean = values @ masses
    assert forecast.mean == pytest.approx(mean, abs=forecast.tick / 500)
    assert forecast.sigma == pytest.approx(np.sqrt((values - mean) ** 2 @ masses), rel=2e-3)


@pytest.mark.parametrize("forecast", ON_TICKS)
@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("level", [0.01, 0.05, 0.4])
def test_var_and_es_are_those_of_the_table(forecast, side, level):
    values, masses = table_of(forecast)
    gains, masses = (values, masses) if side == "long" else (-values[::-1], masses[::-1])
    in_tail = np.diff(np.minimum(masses.cumsum(), level), prepend=0.0)
    var = -gains[masses.cumsum().searchsorted(level)]
    assert forecast.value_at_risk(level, side) == pytest.approx(var, abs=1e-9)
    shortfall = -gains @ in_tail / level
    assert forecast.expected_shortfall(level, side) == pytest.approx(shortfall, rel=2e-3)


@pytest.mark.parametrize("forecast", ON_TICKS)
def test_its_own_draws_have_uniform_pits(forecast):
    rng = np.random.default_rng(0)
    pits = forecast.pit(forecast.sample(20_000, rng), rng.random(20_000))
    assert stats.kstest(pits, "uniform").pvalue > 0.01


def test_a_fall_of_as_many_ticks_as_the_var_is_no_breach():
    for price in np.arange(10, 200, 0.37).round(2):
        forecast = WindowReturn(0.1, 0.0, 0.03 / price, 0.5, tick=0.01 / price, compounding=1)
        var = forecast.value_at_risk(0.01)
        ticks = round(-np.expm1(-var) * price / 0.01)
        assert -np.log((price - ticks * 0.01) / price) <= var


def test_a_message_rebuilds_it():
    assert Distribution.from_dict(ON_TICKS[1].to_dict()) == ON_TICKS[1]


@pytest.mark.parametrize("wrong", [{"p_zero": 1.0}, {"scale": 0.0}, {"tick": -1.0}])
def test_a_parameter_out_of_range_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        WindowReturn(**{"p_zero": 0.1, "centre": 0.0, "scale": 1.0, "tail": 0.5} | wrong)
