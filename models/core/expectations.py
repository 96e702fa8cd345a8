"""What a model's linear equations say of the bars ahead, with no simulation."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.equations import ExpectedSignal
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import PredictedState
from zerocast.models.core.sample import as_rows

if TYPE_CHECKING:
    from zerocast.models.core.filter_batch import FilterBatch


def expected_state(
    batch: "FilterBatch[Any]", context: Context, expected: Mapping[int, ExpectedSignal]
) -> PredictedState:
    """Run one filter's equations over the bars ahead, with each signal's expectation in its place.

    The equations are linear, so this gives the expected latents. A signal that is not among the
    `expected` counts as NaN, and so does each latent from the bar on in which it reads one.
    """
    layout = batch.dynamics.layout
    scale = batch.dynamics.scaling.scale(context, batch.calibration)
    regressors = as_rows(batch.dynamics, scale, context, batch.calibration).regressors
    cells = [tuple(cell) for cell in layout.cells.tolist()]
    of_regressors = np.zeros((len(layout.limits), len(layout.regressors)))
    of_cells = np.zeros((len(layout.limits), len(cells)))
    for term, equation, source, sign, lag in layout.places:
        weight = sign * batch.weights[0, term]
        if isinstance(source, str):
            of_regressors[equation, layout.regressors.index(source)] += weight
        else:
            of_cells[equation, cells.index((source, lag))] += weight

    unknown = ExpectedSignal(0, math.nan)
    origins = np.array([expected.get(signal, unknown).equation for signal, _ in cells], np.int64)
    shares = np.array([expected.get(signal, unknown).weight for signal, _ in cells])
    is_newest = layout.cells[:, 1] == 1
    lowest, highest = np.transpose(layout.limits)
    # A regressor or a cell that an equation does not read may be infinite or NaN.
    latents = _weighted_sums(of_regressors, regressors[:, None])
    state = batch.states[0]
    for latent in latents:
        latent[:] = np.clip(latent + _weighted_sums(of_cells, state), lowest, highest)
        state = np.where(is_newest, shares * latent[origins], np.roll(state, 1))
    return batch.predicted(latents, scale, context)


def _weighted_sums(weights: Floats, values: Floats) -> Floats:
    sums: Floats = (weights * np.where(weights == 0, 0.0, values)).sum(axis=-1)
    return sums


class Variances(NamedTuple):
    """Of each bar ahead, and of their total."""

    each: Floats
    total: float


def variances_of_autoregression(
    lags: Floats, means: Floats, news: Floats, zero_odds: Floats, scales: Floats
) -> Variances:
    """Of rₜ = scaleₜ yₜ, where yₜ = mₜ + uₜ and mₜ = μ + Σ φₖ yₜ₋ₖ. No uₜ foretells another.

        Var uₜ = E σ²ₜ + E m²ₜ (1 − π) / π

    The covariance P of x, which holds the last lags of y and the total so far, moves as

        x' = A x + b u,  P' = A P Aᵀ + b bᵀ Var u

    Args:
        lags: φ, which may be empty.
        means: E mₜ.
        news: E σ²ₜ.
        zero_odds: (1 − π) / π. It is not read where the mean is zero for sure.
        scales: For each bar.
    """
    of_mean = np.append(lags if len(lags) else 0.0, 0.0)
    moves = np.eye(len(of_mean), k=-1)
    moves[0] = of_mean
    total = np.eye(len(of_mean))[-1]
    shock = np.eye(len(of_mean))[0]
    covariance = np.zeros_like(moves)
    each = np.empty(len(means))
    for bar, scale in enumerate(scales):
        mean_square = means[bar] ** 2 + of_mean @ covariance @ of_mean
        surprise = news[bar] + (mean_square * zero_odds[bar] if mean_square else 0.0)
        moves[-1] = total + scale * of_mean
        shock[-1] = scale
        covariance = moves @ covariance @ moves.T + surprise * np.outer(shock, shock)
        each[bar] = scale**2 * covariance[0, 0]
    return Variances(each, float(covariance[-1, -1]))
