import numpy as np
import pytest
from scipy import stats

from zerocast.adapters.http.dashboard.histograms import (
    profit_histogram,
    return_histogram,
    volume_histogram,
)
from zerocast.models import Distribution


def test_a_continuous_return_has_scipys_masses_without_that_at_zero():
    density = {"family": "zero_adjusted_normal", "p_zero": 0.6, "sigma": 0.002}
    histogram = return_histogram(density)
    edges = np.array(histogram["edges"])
    scale = Distribution.from_dict(density).quantile(1 - 0.4 * stats.norm.sf(1))
    np.testing.assert_allclose(histogram["mass"], 0.4 * np.diff(stats.norm.cdf(edges / scale)))
    np.testing.assert_allclose(edges, -edges[::-1])
    assert histogram["p_zero"] == 0.6
    assert sum(histogram["mass"]) == pytest.approx(0.4, rel=0.005)


@pytest.mark.parametrize("tick", [0.01, 0.0002])
def test_each_cell_of_a_return_holds_equally_many_ticks(tick):
    density = {"family": "window_return", "p_zero": 0.3, "centre": 0, "scale": 0.01, "tail": 0.4}
    density |= {"tick": tick, "compounding": 0}
    histogram = return_histogram(density)
    ticks = np.array(histogram["edges"]) / tick
    np.testing.assert_allclose(ticks % 1, 0.5)
    draws = Distribution.from_dict(density).sample(200_000, rng=1)
    counts, _ = np.histogram(draws[draws != 0], histogram["edges"])
    np.testing.assert_allclose(histogram["mass"], counts / len(draws), atol=0.004)


def test_a_volume_has_scipys_masses():
    density = {"family": "zero_augmented_lognormal", "p_zero": 0.75, "mean": 100.0, "s": 1.2}
    histogram = volume_histogram(density)
    traded = stats.lognorm(1.2, scale=100 / 0.25 / np.exp(1.2**2 / 2))
    np.testing.assert_allclose(histogram["mass"], 0.25 * np.diff(traded.cdf(histogram["edges"])))
    assert sum(histogram["mass"]) == pytest.approx(0.25, rel=0.005)


def test_an_empty_book_is_a_certain_zero():
    density = {"family": "profit_and_loss", "levels": [0, 0.5, 1], "quantiles": [0, 0, 0]}
    assert profit_histogram(density) == {"p_zero": 1.0, "edges": [], "mass": []}
