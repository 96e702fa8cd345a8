"""Conditional moment tests of a multiplicative error model's mean. Hautsch (2008)."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.filter import batch_of
from zerocast.models.core.fit import evidence_of
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.inputs import as_floats, read_bars
from zerocast.models.core.model import Model
from zerocast.models.core.sample import as_rows, read_sample
from zerocast.models.diagnostics.series import lined_up, long_run_covariance
from zerocast.models.diagnostics.specification import require_mem
from zerocast.models.distributions.base import require
from zerocast.models.numerics.optimize import EXACT
from zerocast.models.volume.error_laws import MEAN
from zerocast.models.volume.linear_mem import LinearMEM

NAME, NULL = "Conditional moment test", "the instruments do not foretell the errors of the mean"
_EDGES = np.array([0.1, 0.2, 0.5, 0.8, 1.0, 1.2, 1.5, 2.0, 3.0])
_BASE_BIN = 5
_FEWEST_CASES = 10
_BARS_PER_INSTRUMENT = 10


def moment_test(
    volumes: Any,
    model: Any = None,
    instruments: Any = 1,
    *,
    moment: Literal["ratio", "difference"] = "ratio",
    form: Literal["robust", "iid"] = "robust",
    kernel: str = "bartlett",
    bandwidth: float | None = None,
    split: int | None = None,
    time_of_day: Any = None,
    covariates: Any = None,
) -> HypothesisTest:
    """Whether anything known a bar earlier foretells y / μ − 1, or y − μ.

    Args:
        model: A MEM, which is fitted by exponential QML; by default `LinearMEM()`. Or the means
            that any other model forecast, out of sample.
        instruments: One of the paper's sets, 1 to 12, or columns with a row for each bar that was
            known before it. Collinear ones, and those that are hardly ever non-zero, are dropped.
        form: "robust" is equation 5, with the long-run covariance by `kernel` (bartlett, parzen or
            quadratic_spectral) and `bandwidth`. "iid" is equation 7.
        split: Fit on so many bars, and test on the rest (section 2.3).
    """
    try:
        if isinstance(model := LinearMEM() if model is None else model, Model):
            errors = Errors.of_model(volumes, model, split, time_of_day, covariates)
        else:
            errors = Errors.of_means(volumes, model, split)
    except TooLittleData as error:
        return HypothesisTest._undecided(NAME, NULL, str(error).partition(": ")[2])
    return errors.test(instruments, moment, form, kernel, bandwidth)


class _Path(NamedTuple):
    seen: Mask
    volumes: Floats
    means: Floats
    slopes: Floats
    """Of ln μ, by each estimated parameter."""


class Errors:
    """A path of volumes and means, scaled to a mean of 1, which many tests can share."""

    def __init__(self, path: _Path, split: int | None) -> None:
        self._seen, self._volumes, self._means, self._slopes = path
        bar = np.flatnonzero(self._seen)
        self._fitted_on = bar < (len(self._seen) if split is None else split)
        self._tested_on = self._fitted_on if split is None else ~self._fitted_on
        self._in_sample = split is None

    @classmethod
    def of_means(cls, volumes: Any, means: Any, split: int | None) -> "Errors":
        volumes, means = lined_up(volumes=volumes, means=means)
        require(~((volumes < 0) | (means <= 0)), "volumes must be 0 or more, and means positive")
        seen = ~np.isnan(volumes + means)
        unit = means[seen].mean() if seen.any() else 1.0
        return cls(
            _Path(seen, volumes[seen] / unit, means[seen] / unit, np.empty((seen.sum(), 0))), split
        )

    @classmethod
    def of_model(
        cls, volumes: Any, model: Any, split: int | None, time_of_day: Any, covariates: Any
    ) -> "Errors":
        model = replace(require_mem(model), method="qml", errors="exponential")
        dynamics: Any = dynamics_of(model)
        observed, context = read_bars(volumes, 1, time_of_day, covariates)
        if split is not None:
            require_count("split", split, 1, max(len(observed) - 1, 1))
        early = context.take(np.arange(len(observed))[:split], dynamics_of(model).covariate_names)
        sample = read_sample(
            dynamics_of(model), observed[:split], early.time_of_day, early.covariates
        )
        fit = estimate(dynamics_of(model), sample, None, EXACT)
        layout, theta = dynamics.layout, batch_of(fit.filter()).thetas[0]
        scaled = dynamics.law.usable(observed, context) / dynamics.scaling.scale(
            context, sample.calibration
        )
        rows, seen = as_rows(dynamics, scaled, context, sample.calibration), ~np.isnan(scaled[:, 0])

        def log_means(theta: Floats) -> Floats:
            path = layout.run(
                rows, dynamics.weights(theta)[None], evidence_of(fit).start[None].copy()
            )
            return np.log(dynamics.mean(path.latents[seen, MEAN]))

        free = [name for stage in evidence_of(fit).stages for name in stage.free]
        inside = np.abs(theta - layout.bounds).min(axis=0) > 1e-6
        nudges = [
            1e-7 * np.eye(len(theta))[i]
            for i, term in enumerate(layout.terms)
            if term.equation == MEAN and term.name in free and inside[i]
        ]
        slopes = [(log_means(theta + h) - log_means(theta - h)) / 2e-7 for h in nudges]
        table = np.reshape(slopes, (len(nudges), seen.sum())).T
        return cls(_Path(seen, scaled[seen, 0], np.exp(log_means(theta)), table), split)

    def test(
        self,
        instruments: Any,
        moment: str = "ratio",
        form: str = "robust",
        kernel: str = "bartlett",
        bandwidth: float | None = None,
    ) -> HypothesisTest:
        require_choice("moment", moment, ("ratio", "difference"))
        require_choice("form", form, ("robust", "iid"))
        columns = self._instruments(instruments)
        rows = self._tested_on & ~np.isnan(columns).any(axis=1)
        columns = columns[rows][:, np.count_nonzero(columns[rows], axis=0) >= _FEWEST_CASES]
        size, errors = int(rows.sum()), self._volumes / self._means - 1
        if not 0 < _BARS_PER_INSTRUMENT * columns.shape[1] <= size or not errors[rows].any():
            why = f"it needs {_BARS_PER_INSTRUMENT} bars for each instrument"
            return HypothesisTest._undecided(NAME, NULL, why)
        weights = _basis(columns * (self._means[rows, None] if moment == "difference" else 1.0))
        moments, scores = weights * errors[rows, None], self._slopes * errors[:, None]

        def covariance(values: Floats) -> Floats:
            return long_run_covariance(values, kernel, bandwidth if form == "robust" else 0)

        if form == "iid" and self._in_sample:
            transfer = np.linalg.lstsq(scores[rows], moments)[0]
        else:  # D H⁻¹ of equation 4, both in their expected forms.
            transfer = self._inverse_information @ (self._slopes[rows].T @ weights / size)
        if self._in_sample:
            moments = moments - scores[rows] @ transfer
            spread = covariance(moments)
        else:
            estimation = covariance(scores[self._fitted_on] @ transfer) if scores.size else 0.0
            spread = covariance(moments) + size / max(self._fitted_on.sum(), 1) * estimation
        # What the scores explain all but wholly is no moment of its own.
        variances, directions = np.linalg.eigh(spread)
        kept = variances > 1e-6 * np.mean(errors[rows] ** 2) / size
        if not kept.any():
            return HypothesisTest._undecided(NAME, NULL, "the fit has used up these instruments")
        statistic = size * ((moments.mean(axis=0) @ directions)[kept] ** 2 / variances[kept]).sum()
        return HypothesisTest._chi_square(NAME, NULL, statistic, int(kept.sum()), bars=size)

    @cached_property
    def _inverse_information(self) -> Any:
        slopes = self._slopes[self._fitted_on]
        return np.linalg.pinv(slopes.T @ slopes / max(len(slopes), 1), hermitian=True)

    def _instruments(self, given: Any) -> Floats:
        if np.ndim(given) == 0:
            require_count("the set of instruments", given, 1, 12)
            return np.column_stack(_table_1(given, self._volumes, self._volumes / self._means))
        columns = as_floats(given, "instruments")
        if columns.ndim > 2 or len(columns) != len(self._seen):
            raise InputError(f"instruments need a row for each of the {len(self._seen)} bars")
        return columns.reshape(len(columns), -1)[self._seen]


def _basis(columns: Floats) -> Floats:
    basis, lengths, _ = np.linalg.svd(columns / np.abs(columns).max(axis=0), full_matrices=False)
    return basis[:, lengths > 1e-9 * lengths[0]]


def _table_1(number: int, volumes: Floats, errors: Floats) -> list[Floats]:
    def lagged(values: Floats, lag: int) -> Floats:
        return np.r_[np.full(lag, np.nan), values][: len(values)]

    def kinked(x: Floats) -> list[Floats]:
        return [x < 1, (x < 1) * x, (x >= 1) * x]  # type: ignore[list-item]

    def binned(x: Floats) -> list[Floats]:
        return [
            _EDGES.searchsorted(x, "right") == k for k in range(len(_EDGES) + 1) if k != _BASE_BIN
        ]

    if number in (9, 10):
        return [lagged(volumes if number == 9 else errors, lag) for lag in range(1, 11)]
    columns = {
        1: [x**power for x in (volumes, errors) for power in (1, 2, 3)],
        3: [volumes, *kinked(errors)],
        5: [errors, *kinked(volumes)],
        7: [*kinked(errors), *kinked(volumes)],
        11: binned(errors),
        12: binned(volumes),
    }[number if number > 10 else number - 1 + number % 2]
    lags = (1,) if number < 10 and number % 2 else (1, 2)
    return [lagged(column, lag) for lag in lags for column in columns]
