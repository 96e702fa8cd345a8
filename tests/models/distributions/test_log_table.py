"""The distribution of volume whose log follows a table."""

import numpy as np
import pytest
from scipy import stats

from zerocast.models import ZeroAugmentedLogTable

LEVELS = (np.arange(400_000) + 0.5) / 400_000


def test_a_straight_log_table_is_the_log_normal_and_a_bent_one_is_coherent():
    straight, theirs = (
        ZeroAugmentedLogTable(0.0, 300.0, 1.2, np.linspace(-3, 3, 13)),
        stats.lognorm(1.2, scale=300),
    )
    x = np.array([1.0, 250, 1e5])
    np.testing.assert_allclose(
        [straight.cdf(x), straight.logpdf(x)], [theirs.cdf(x), theirs.logpdf(x)]
    )
    assert (straight.mean, straight.variance) == pytest.approx((theirs.mean(), theirs.var()))
    bent = ZeroAugmentedLogTable(0.3, 300.0, 1.2, np.tanh(np.linspace(-1.5, 1, 13)) * 2)
    quantiles = bent.quantile(LEVELS)
    np.testing.assert_allclose(bent.cdf(quantiles[quantiles > 0]), LEVELS[quantiles > 0])
    assert bent.mean == pytest.approx(quantiles.mean(), rel=1e-4)
