"""The chance of a longer wait and the mean of what remains, against mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import integrate

from zerocast.models import InputError, ZeroAugmentedF, ZeroAugmentedGamma, ZeroAugmentedLogNormal

LAWS = [
    ZeroAugmentedF(0.3, 2.0, a=0.8, m=2.0, eta=6.0),
    ZeroAugmentedF(0.3, 2.0, a=1.0, m=0.5, eta=400.0),
    ZeroAugmentedF(0.3, 2.0, a=190.0, m=0.05, eta=0.02),
    ZeroAugmentedGamma(0.3, 2.0, a=0.7, m=2.5),
    ZeroAugmentedGamma(0.0, 2.0, a=1.0, m=1.0),
    ZeroAugmentedLogNormal(0.3, 2.0, s=1.5),
]


def exact_tail(law, x):
    """P(X > x) of a positive value."""
    size = mpmath.mpf(law.mean) / (1 - law.p_zero)
    if isinstance(law, ZeroAugmentedF):
        odds = (mpmath.mpf(x) / law.scale) ** law.a / law.eta
        return mpmath.betainc(law.eta, law.m, 0, 1 / (1 + odds), regularized=True)
    if isinstance(law, ZeroAugmentedGamma):
        scale = size * mpmath.gamma(law.m) / mpmath.gamma(law.m + 1 / law.a)
        return mpmath.gammainc(law.m, (x / scale) ** law.a, mpmath.inf, regularized=True)
    return mpmath.ncdf(-mpmath.log(x / size) / law.s - law.s / 2)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("elapsed", [0.01, 3.0, 500.0, 30_000.0])
def test_survival_keeps_its_digits_however_long_the_wait(law, elapsed):
    with mpmath.workdps(30):
        tail = exact_tail(law, elapsed)
        expected = float(exact_tail(law, elapsed + 2) / tail)
    assert law.survival(2, elapsed) == pytest.approx(expected, rel=1e-8)
    assert law.survival(elapsed) == pytest.approx(float((1 - law.p_zero) * tail), 1e-8, 1e-300)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("elapsed", [0.0, 3.0, 30_000.0])
def test_the_expected_wait_is_the_area_under_survival(law, elapsed):
    logs = np.linspace(-20, 40, 30_001)
    area = integrate.simpson(law.survival(np.exp(logs), elapsed) * np.exp(logs), x=logs)
    assert law.expected_wait(elapsed) == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_edges(law):
    x = np.array([-1.0, 0.0, 1.0, np.inf, np.nan])
    np.testing.assert_allclose(law.survival(x), 1 - law.cdf(x), atol=1e-12)
    np.testing.assert_allclose(law.survival([-1, 0, np.inf], elapsed=0), [1, 1, 0])
    assert law.expected_wait() == law.mean
    assert law.expected_wait(0) == pytest.approx(law.mean / (1 - law.p_zero))
    for elapsed in (-1, np.inf):
        with pytest.raises(InputError, match="elapsed"):
            law.survival(1, elapsed)
