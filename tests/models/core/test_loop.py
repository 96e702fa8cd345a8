"""The compiled loop."""

import numpy as np

from zerocast.models import (
    Periodic,
    ZeroAugmentedMEM,
)
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.sample import read_sample


def test_the_information_of_many_parameters_is_the_outer_product_of_their_scores():
    model, rng = ZeroAugmentedMEM(p=2, zeros=Periodic(20)), np.random.default_rng(1)
    volumes = rng.exponential(size=400) * (rng.random(400) < 0.7)
    dynamics = dynamics_of(model)
    layout, rows = (
        dynamics.layout,
        read_sample(dynamics_of(model), volumes, rng.random(400), None).rows,
    )
    weights = dynamics.weights(np.full(len(layout.names), 0.2))[None]
    states, tangents = np.zeros((1, len(layout.cells))), np.eye(weights.shape[1])
    path = layout.run(rows, weights, states, tangents=tangents)
    np.testing.assert_allclose(path.information, path.scores.T @ path.scores, atol=1e-8)
