"""The kernel density and the specification test."""

import numpy as np
import pytest
from scipy import stats

from zerocast.models import (
    InputError,
    ZeroAugmentedGamma,
    ZeroAugmentedMEM,
)
from zerocast.models import diagnostics as tests
from zerocast.models.diagnostics.density import Smoother


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_kernel_density_is_its_formula_and_its_band_covers_the_truth(rng):
    law = ZeroAugmentedGamma(0.3, 700.0, 1.0, 2.5)
    values, x = law.sample(4000, rng), np.linspace(100, 2500, 25)
    positive, truth = values[values > 0], np.exp(law.logpdf(x)) / 0.7
    plain = tests.kernel_density(values, x=x, bandwidth=20)
    expected = [stats.gamma.pdf(positive, point / 20 + 1, scale=20).mean() for point in x]
    np.testing.assert_allclose(plain.density, expected)
    assert plain.p_zero == np.mean(values == 0)
    corrected = tests.kernel_density(values, law, x=x)
    assert np.mean((corrected.lower < truth) & (truth < corrected.upper)) > 0.85
    wide = tests.kernel_density(values, x=x, bandwidth=corrected.bandwidth)
    assert np.abs(corrected.density - truth).max() < np.abs(wide.density - truth).max() / 2


def test_the_bandwidth_minimizes_the_cross_validation_criterion(rng):
    values, x = rng.gamma(3, size=400), np.linspace(0.01, 15, 600)

    def criterion(bandwidth):
        def kernel(points):
            return stats.gamma.pdf(values, points[:, None] / bandwidth + 1, scale=bandwidth)

        others = (kernel(values).sum() - kernel(values).trace()) / (400 * 399)
        return np.trapezoid(kernel(x).mean(axis=1) ** 2, x) - 2 * others

    chosen, note = Smoother(values, None).cross_validate()
    assert not note
    assert criterion(chosen) < min(criterion(chosen / 2), criterion(2 * chosen))


def test_the_specification_test_passes_the_true_law_and_fails_another():
    model = ZeroAugmentedMEM(errors="lognormal")
    truth = {"omega": 0.05, "alpha1": 0.1, "alpha_zero1": 0, "beta1": 0.9, "pi_omega": 0.5, "s": 1}
    volumes = model.simulate(truth, 1500, rng=1)
    assert tests.specification_test(volumes, model, bootstrap=39, rng=1).p_value > 0.05
    false = tests.specification_test(volumes, ZeroAugmentedMEM(errors="gamma"), bootstrap=39, rng=1)
    assert false.p_value == 1 / 40


def test_a_search_that_ends_on_its_edge_says_so(rng):
    lots = 100.0 * rng.geometric(0.4, 2000)
    assert "lower edge" in tests.kernel_density(lots).note
    assert not tests.kernel_density(lots, bandwidth=30).note
    model = ZeroAugmentedMEM(p=0, q=0, errors="gamma")
    assert "lower edge" in tests.specification_test(lots, model, bootstrap=1, rng=1).note


def test_an_array_of_forecasts_is_refused_as_the_start(rng):
    values = rng.exponential(size=200)
    with pytest.raises(InputError, match="one distribution"):
        tests.kernel_density(values, ZeroAugmentedGamma(np.zeros(200), values, 1.0, 1.0))
