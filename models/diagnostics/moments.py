"""Conditional moment tests of a multiplicative error model's mean. Hautsch (2008)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.model import Model
from zerocast.models.diagnostics.instruments import instrument_set
from zerocast.models.diagnostics.long_run import long_run_covariance
from zerocast.models.diagnostics.mean_errors import MeanErrors
from zerocast.models.diagnostics.series import as_numbers
from zerocast.models.diagnostics.simulated import Rotations, simulated_p_value

_NAME = "Conditional moment test"
_NULL = "the instruments do not foretell the errors of the mean"
_FEWEST_CASES = 10
_BARS_PER_INSTRUMENT = 10


def moment_test(
    volumes: ArrayLike,
    model: Model[Any] | ArrayLike | None = None,
    instruments: int | ArrayLike = 1,
    *,
    moment: Literal["ratio", "difference"] = "ratio",
    form: Literal["robust", "iid"] = "robust",
    kernel: str = "bartlett",
    bandwidth: float | None = None,
    split: int | None = None,
    time_of_day: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
) -> HypothesisTest:
    """Test whether anything known a bar earlier foretells the errors ρ of a MEM's mean.

        CM = T φ' (B Σ B')⁻¹ φ,  φ = mean of w ρ,  B = [I, −D H⁻¹]

    Here w holds the instruments, and Σ is the long-run covariance of w ρ and the fit's scores.
    B corrects for the estimated parameters, with D the mean derivative of w ρ and H the Hessian.

    Errors with zeros and a heavy tail are too skewed for the χ² limit. So the p-value is the larger
    of the χ² one and that from up to 2,000 seeded shuffles of the errors.

    Args:
        volumes: Zeros and positive numbers, oldest first.
        model: A MEM, which is fitted by exponential QML; by default `LinearMEM()`. Or the means
            that any other model forecast, out of sample.
        instruments: One of the paper's sets, 1 to 12, or columns with a row for each bar that was
            known before it. Collinear ones, and those that are hardly ever non-zero, are dropped.
        moment: "ratio" takes ρ = y / μ − 1, and "difference" takes y − μ.
        form: "robust" is equation 5, with a long-run covariance. "iid" is equation 7.
        kernel: The weights of its lags: "bartlett", "parzen" or "quadratic_spectral".
        bandwidth: Its number of lags. By default 4 (T / 100)^(2/9).
        split: Fit on so many bars, and test on the rest (section 2.3).
        time_of_day: As in `Model.fit`.
        covariates: As in `Model.fit`.

    Returns:
        The test. Its details are `bars`, and the paper's own `chi_square_p_value`.

    Raises:
        InputError: The model is no MEM, the volumes run newest first, or an option is out of range.

    Examples:
        >>> rng = np.random.default_rng(1)
        >>> news = rng.standard_normal(2000)
        >>> volumes = np.exp(0.3 * news) * rng.exponential(size=2000)
        >>> moment_test(volumes, np.ones(2000), instruments=news).p_value < 0.001
        True
    """
    try:
        errors = MeanErrors.of(volumes, model, split, time_of_day, covariates)
    except TooLittleData as error:
        return HypothesisTest._undecided(_NAME, _NULL, str(error).partition(": ")[2])
    return moment_test_of(errors, instruments, moment, form, kernel, bandwidth)


def moment_test_of(
    errors: MeanErrors,
    instruments: int | ArrayLike,
    moment: str = "ratio",
    form: str = "robust",
    kernel: str = "bartlett",
    bandwidth: float | None = None,
) -> HypothesisTest:
    """`moment_test` on errors that are at hand, so that many tests can share one fit."""
    require_choice("moment", moment, ("ratio", "difference"))
    require_choice("form", form, ("robust", "iid"))
    columns = _instrument_columns(errors, instruments)
    tested = errors.tested_on & ~np.isnan(columns).any(axis=1)
    columns = columns[tested]
    columns = columns[:, np.count_nonzero(columns, axis=0) >= _FEWEST_CASES]
    size = len(columns)
    residuals = errors.residuals
    if not 0 < _BARS_PER_INSTRUMENT * columns.shape[1] <= size or not residuals[tested].any():
        why = f"it needs {_BARS_PER_INSTRUMENT} bars for each instrument"
        return HypothesisTest._undecided(_NAME, _NULL, why)
    if moment == "difference":
        columns = columns * errors.means[tested, None]
    basis = _orthonormal(columns)
    parts = _corrected_weights(errors, tested, basis, form)
    moments = [weights * residuals[rows, None] for rows, weights in parts]
    lags = bandwidth if form == "robust" else 0
    covariance = sum(len(part) * long_run_covariance(part, kernel, lags) for part in moments)
    # What the scores explain all but wholly is no moment of its own.
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > 1e-6 * np.mean(residuals[tested] ** 2)
    if not kept.any():
        return HypothesisTest._undecided(_NAME, _NULL, "the fit has used up these instruments")
    whitening = directions[:, kept] / np.sqrt(variances[kept])
    statistic = ((moments[0].sum(axis=0) @ whitening) ** 2).sum()
    test = HypothesisTest._chi_square(_NAME, _NULL, statistic, int(kept.sum()))
    # Where no fit has centred the errors, a heavy tail mostly leaves their mean below 0. Shuffles
    # do not show that, but the long-run covariance allows for it, so its statistic is the cap.
    most = np.inf if errors.slopes.size else statistic
    robust_parts = _corrected_weights(errors, tested, basis, "robust")
    shuffled = _shuffled_p_value(residuals, robust_parts, most)
    details = {"bars": size, "chi_square_p_value": test.p_value}
    return replace(test, p_value=max(test.p_value, shuffled), details=details)


def _instrument_columns(errors: MeanErrors, given: int | ArrayLike) -> Floats:
    if np.ndim(given) == 0:
        require_count("the set of instruments", given, 1, 12)
        return instrument_set(cast(int, given), errors.volumes, errors.volumes / errors.means)
    columns = as_numbers(given, "instruments")
    if columns.ndim > 2 or len(columns) != len(errors.seen):
        raise InputError(f"instruments need a row for each of the {len(errors.seen)} bars")
    return columns.reshape(len(columns), -1)[errors.seen]


def _orthonormal(columns: Floats) -> Floats:
    basis, lengths, _ = np.linalg.svd(columns / np.abs(columns).max(axis=0), full_matrices=False)
    return basis[:, lengths > 1e-9 * lengths[0]]


def _corrected_weights(
    errors: MeanErrors, tested: Mask, weights: Floats, form: str
) -> list[tuple[Mask, Floats]]:
    """B times the instruments and the slopes: what each bar's ρ adds to the summed moments.

    The first part is for the tested bars. Out of sample there is a second, for the fitted bars,
    whose errors move the moments through the estimates.
    """
    slopes = errors.slopes[tested]
    fitted = errors.slopes[errors.fitted_on]
    if form == "iid" and errors.split is None:
        residuals = errors.residuals[tested, None]
        transfer = np.linalg.lstsq(slopes * residuals, weights * residuals)[0]
    else:  # D H⁻¹ of equation 4, both in their expected forms.
        information = fitted.T @ fitted / max(len(fitted), 1)
        transfer = np.linalg.pinv(information, hermitian=True) @ slopes.T @ weights / len(weights)
    if errors.split is None:
        return [(tested, weights - slopes @ transfer)]
    if not fitted.size:
        return [(tested, weights)]
    return [(tested, weights), (errors.fitted_on, -fitted @ transfer * len(weights) / len(fitted))]


def _shuffled_p_value(residuals: Floats, parts: list[tuple[Mask, Floats]], most: float) -> float:
    """How often errors in a random order give as large a statistic as in their own.

    All are studentized alike, with no lags. The weights must be those of the robust form, which do
    not depend on the size of any bar's own error.
    """
    directions, lengths, _ = np.linalg.svd(np.vstack([w for _, w in parts]), full_matrices=False)
    weights = directions[:, lengths > 1e-3].T.copy()
    errors = np.concatenate([residuals[rows] for rows, _ in parts])
    tested = len(parts[0][1])
    sums = weights[:, :tested] @ errors[:tested]
    statistic = min(float(_studentized(sums, (weights * errors**2) @ weights.T)), most)
    return simulated_p_value(statistic, partial(_shuffled, weights, errors - errors.mean()))


def _shuffled(weights: Floats, errors: Floats, rng: np.random.Generator) -> Floats:
    shuffle = rng.permutation(errors)
    sums = Rotations(shuffle).sums(weights)
    squares = Rotations(shuffle**2)
    covariances = np.empty((len(sums), len(weights), len(weights)))
    for i, row in enumerate(weights):
        covariances[:, i, i:] = squares.sums(row * weights[i:])
        covariances[:, i:, i] = covariances[:, i, i:]
    return _studentized(sums, covariances)


def _studentized(sums: Floats, covariances: Floats) -> Floats:
    solved = np.linalg.solve(covariances + 1e-12 * np.eye(sums.shape[-1]), sums[..., None])
    return (sums * solved[..., 0]).sum(axis=-1)
