"""The compiled loop."""

import numpy as np

from zerocast.models import (
    Periodic,
    ZeroAugmentedMEM,
)
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.run import DifferentiatedRun
from zerocast.models.core.sample import read_sample


def test_the_information_of_many_parameters_is_the_outer_product_of_their_scores():
    """The bars fill several blocks."""
    model, rng, size = ZeroAugmentedMEM(p=2, zeros=Periodic(20)), np.random.default_rng(1), 2000
    volumes = rng.exponential(size=size) * (rng.random(size) < 0.7)
    dynamics = dynamics_of(model)
    layout, rows = dynamics.layout, read_sample(dynamics, volumes, rng.random(size)).rows
    weights = dynamics.weights(np.full(len(layout.names), 0.2))
    state, free = np.zeros(len(layout.cells)), tuple(range(layout.coefficients))
    run = DifferentiatedRun(layout, rows, weights, state, layout.step, free)
    gradient, information = run.gradient_and_information()
    run.states[0] = state
    scores = run.scores()
    np.testing.assert_allclose(gradient, scores.sum(axis=0), atol=1e-8)
    np.testing.assert_allclose(information, scores.T @ scores, atol=1e-8)
