"""The forecasts and draws of the multivariate MEM."""

import dataclasses
import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import Figures, Law, PredictedState
from zerocast.models.core.sample import Sample, as_rows
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.distributions.joint_volumes import JointVolumes, draw_levels
from zerocast.models.volume.base import MemLaw
from zerocast.models.volume.error_laws import CONSTANTS, LATENTS
from zerocast.models.volume.multivariate_step import workspace


def pairs(size: int) -> list[tuple[int, int]]:
    """The pairs of series, in the order of their correlations."""
    return list(itertools.combinations(range(size), 2))


def correlation_matrix(correlations: Floats, size: int) -> Floats:
    """The matrix that has a correlation for each of the `pairs`."""
    matrix = np.eye(size)
    for (i, j), rho in zip(pairs(size), correlations, strict=True):
        matrix[i, j] = matrix[j, i] = rho
    return matrix


class MultivariateLaw(Law[JointVolumes]):
    """Each series has a MEM's law. The constants are theirs in turn, and then the correlations."""

    def __init__(self, names: tuple[str, ...], margins: Sequence[MemLaw]) -> None:
        self.series = names
        self._margins = margins

    def usable(self, observed: Floats, context: Context) -> Floats:
        """A bar that lacks one series is missing for all, because each equation reads them all."""
        if (observed < 0).any():
            row, series = np.argwhere(observed < 0)[0]
            raise InputError(
                f"{self.series[series]!r} cannot be negative, but is {observed[row, series]:g} at "
                f"row {row}; for returns, pass their absolute values"
            )
        return np.where(np.isnan(observed).any(axis=1, keepdims=True), np.nan, observed)

    def margins(self, predicted: PredictedState) -> tuple[Volume, ...]:
        """Each series' own forecasts."""
        return tuple(
            law.distribution(_of_series(predicted, series))
            for series, law in enumerate(self._margins)
        )

    def distribution(self, predicted: PredictedState) -> JointVolumes:
        correlation = np.eye(len(self.series))
        if predicted.constants.size:
            correlation = self._correlation(predicted.constants[:, 0])
        return JointVolumes(self.margins(predicted), correlation, self.series)

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        return {
            f"{self.series[series]}_{level}": values
            for series, law in enumerate(self._margins)
            for level, values in law.levels(_of_series(predicted, series)).items()
        }

    def figures(self, predicted: PredictedState) -> Figures:
        each = [(law.p_zero, law.mean, law.variance) for law in self.margins(predicted)]
        return Figures(*np.stack(each, axis=-1))

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        named: dict[str, Floats] = {}
        for series, law in enumerate(self._margins):
            own = law.residuals(_of_series(predicted, series), observed[:, [series]])
            named |= {f"{self.series[series]}_{kind}": values for kind, values in own.items()}
        return named

    def log_jacobian(self, sample: Sample) -> float:
        log_scales = np.log(sample.scale[sample.seen])
        return float(log_scales[sample.values != 0].sum())  # A mass has no unit.

    def draw(
        self, batch: FilterBatch[JointVolumes], context: Context, rng: np.random.Generator
    ) -> Floats:
        dynamics = batch.dynamics
        size = len(context.slots)
        _, constants = dynamics.layout.split(batch.weights[0])
        errors = tuple(
            law.positive_error(constants[CONSTANTS * series :])
            for series, law in enumerate(self._margins)
        )
        step = dataclasses.replace(dynamics.step, extra=partial(workspace, errors))
        levels = draw_levels(self._correlation(constants), size, rng)
        rows = as_rows(dynamics, np.empty((size, dynamics.width)), context, batch.calibration)
        dynamics.layout.run(rows, batch.weights, batch.states, noise=levels, step=step)
        return rows.observed * dynamics.scaling.scale(context, batch.calibration)

    def _correlation(self, constants: Floats) -> Floats:
        size = len(self.series)
        return correlation_matrix(constants[CONSTANTS * size :], size)


def _of_series(predicted: PredictedState, series: int) -> PredictedState:
    """With one series' blocks first, where the law of one series looks for them."""
    return predicted._replace(
        latents=predicted.latents[LATENTS * series :],
        constants=predicted.constants[CONSTANTS * series :],
        scales=predicted.scales[series:],
    )
