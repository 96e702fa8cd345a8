"""The errors of a multiplicative error model's mean, which the moment tests share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.filter import batch_of
from zerocast.models.core.fit import evidence_of
from zerocast.models.core.inputs import read_bars
from zerocast.models.core.model import Model
from zerocast.models.core.sample import as_rows, read_sample
from zerocast.models.diagnostics.series import lined_up, runs_backwards
from zerocast.models.diagnostics.specification import require_mem
from zerocast.models.distributions.arguments import require
from zerocast.models.numerics.optimize import EXACT
from zerocast.models.volume.error_laws import MEAN
from zerocast.models.volume.linear_mem import LinearMEM

_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class MeanErrors:
    """Volumes y and their forecast means μ, scaled to a mean of 1.

    Attributes:
        seen: Which of the user's bars were observed. The other arrays have a row for each of those.
        volumes: y.
        means: μ.
        slopes: The derivatives of ln μ by each estimated parameter.
        split: How many of the user's bars the fit saw, or None if it saw all.
    """

    seen: Mask
    volumes: Floats
    means: Floats
    slopes: Floats
    split: int | None

    @property
    def residuals(self) -> Floats:
        """ρ = y / μ − 1."""
        return self.volumes / self.means - 1

    @property
    def fitted_on(self) -> Mask:
        return np.flatnonzero(self.seen) < (len(self.seen) if self.split is None else self.split)

    @property
    def tested_on(self) -> Mask:
        return self.fitted_on if self.split is None else ~self.fitted_on

    @classmethod
    def of(
        cls,
        volumes: ArrayLike,
        model: Model[Any] | ArrayLike | None = None,
        split: int | None = None,
        time_of_day: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """From a MEM, which is fitted by exponential QML, or from any model's means."""
        if runs_backwards(volumes):
            raise InputError("the volumes run newest first: sort them by their index")
        if model is None:
            model = LinearMEM()
        if isinstance(model, Model):
            return cls._of_model(volumes, model, split, time_of_day, covariates)
        values, means = lined_up(volumes=volumes, means=model)
        require(~((values < 0) | (means <= 0)), "volumes must be 0 or more, and means positive")
        seen = ~np.isnan(values + means)
        unit = means[seen].mean() if seen.any() else 1.0
        return cls(seen, values[seen] / unit, means[seen] / unit, np.empty((seen.sum(), 0)), split)

    @classmethod
    def _of_model(
        cls,
        volumes: ArrayLike,
        model: Model[Any],
        split: int | None,
        time_of_day: ArrayLike | None,
        covariates: Mapping[str, ArrayLike] | None,
    ) -> Self:
        model = replace(require_mem(model), method="qml", errors="exponential")
        dynamics: Any = dynamics_of(model)
        observed, context = read_bars(volumes, 1, time_of_day, covariates)
        if split is not None:
            require_count("split", split, 1, max(len(observed) - 1, 1))
        early = context.take(np.arange(len(observed))[:split], dynamics.covariate_names)
        sample = read_sample(dynamics, observed[:split], early.time_of_day, early.covariates)
        fit = estimate(dynamics, sample, None, EXACT)
        evidence = evidence_of(fit)
        layout = dynamics.layout
        theta = batch_of(fit.filter()).thetas[0]
        scale = dynamics.scaling.scale(context, sample.calibration)
        scaled = dynamics.law.usable(observed, context) / scale
        rows = as_rows(dynamics, scaled, context, sample.calibration)
        seen = ~np.isnan(scaled[:, 0])

        def log_means(theta: Floats) -> Floats:
            path = layout.run(rows, dynamics.weights(theta)[None], evidence.start[None].copy())
            return np.log(dynamics.mean(path.latents[seen, MEAN]))

        free = [name for stage in evidence.stages for name in stage.free]
        inside = np.abs(theta - layout.bounds).min(axis=0) > 1e-6
        nudges = [
            _NUDGE * np.eye(len(theta))[i]
            for i, term in enumerate(layout.terms)
            if term.equation == MEAN and term.name in free and inside[i]
        ]
        slopes = [(log_means(theta + h) - log_means(theta - h)) / (2 * _NUDGE) for h in nudges]
        table = np.reshape(slopes, (len(nudges), seen.sum())).T
        return cls(seen, scaled[seen, 0], np.exp(log_means(theta)), table, split)
