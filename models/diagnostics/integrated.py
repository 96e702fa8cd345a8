"""The integrated conditional moment test. De Jong (1996), as Hautsch (2008) applies it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import TooLittleData
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.model import Model
from zerocast.models.diagnostics.instruments import lagged
from zerocast.models.diagnostics.mean_errors import MeanErrors
from zerocast.models.diagnostics.simulated import Rotations, simulated_p_value

_NAME = "Integrated conditional moment test"
_NULL = "no function of the last volumes foretells the errors of the mean"
_FEWEST_BARS = 100
_DIRECTIONS = 32
_LARGEST_XI = 2.0
_BATCH = 100


def integrated_moment_test(
    volumes: ArrayLike,
    model: Model[Any] | ArrayLike | None = None,
    *,
    lags: int = 10,
    time_of_day: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
) -> HypothesisTest:
    """Test whether any function of the last volumes foretells the errors of a MEM's mean.

        ICM = mean over ξ of (Σₜ wₜ(ξ) ρₜ)² / T,  ρ = y / μ − 1,  wₜ(ξ) = exp(Σⱼ ξⱼ zₜ₋ⱼ)

    Here z is the arctangent of the standardized volume, and each of 32 seeded ξ has ξⱼ uniform
    within ±2 / j². Each w first loses the part that the derivatives of ln μ explain.

    The p-value is the larger of two seeded ones. A wild bootstrap gives each ρ a random sign, and
    so allows for a changing variance. Shuffles of ρ allow for its skewness.

    It needs no choice of instruments, and pays with less power than a well-aimed `moment_test`.

    Args:
        volumes: Zeros and positive numbers, oldest first.
        model: A MEM, which is fitted by exponential QML; by default `LinearMEM()`. Or the means
            that any other model forecast, out of sample.
        lags: How many of the last volumes enter, from 1 to 100.
        time_of_day: As in `Model.fit`.
        covariates: As in `Model.fit`.

    Returns:
        The test. Its detail is `bars`.

    Raises:
        InputError: The model is no MEM, the volumes run newest first, or `lags` is out of range.

    Examples:
        >>> volumes = np.random.default_rng(1).exponential(size=1000).repeat(2)
        >>> integrated_moment_test(volumes, np.ones(2000)).p_value < 0.001
        True
    """
    require_count("lags", lags, 1, 100)
    try:
        errors = MeanErrors.of(volumes, model, None, time_of_day, covariates)
    except TooLittleData as error:
        return HypothesisTest._undecided(_NAME, _NULL, str(error).partition(": ")[2])
    return integrated_test_of(errors, lags)


def integrated_test_of(errors: MeanErrors, lags: int = 10) -> HypothesisTest:
    """`integrated_moment_test` on errors that are at hand."""
    volumes = errors.volumes
    size = len(volumes) - lags
    if size < _FEWEST_BARS or not np.ptp(volumes):
        why = f"it needs {_FEWEST_BARS + lags} bars, with different volumes"
        return HypothesisTest._undecided(_NAME, _NULL, why)
    bounded = np.arctan((volumes - volumes.mean()) / volumes.std())
    earlier = np.column_stack([lagged(bounded, lag) for lag in range(1, lags + 1)])[lags:]
    reach = _LARGEST_XI / np.arange(1, lags + 1) ** 2
    xi = np.random.default_rng(1).uniform(-reach, reach, (_DIRECTIONS, lags))
    weights = np.exp(earlier @ xi.T)
    slopes = errors.slopes[lags:]
    weights -= slopes @ np.linalg.lstsq(slopes, weights)[0]
    residuals = errors.residuals[lags:]
    statistic = float(_statistics(residuals @ weights, size))
    wild = simulated_p_value(statistic, partial(_with_random_signs, weights, residuals))
    shuffled = simulated_p_value(statistic, partial(_shuffled, weights, residuals))
    return HypothesisTest(_NAME, _NULL, statistic, max(wild, shuffled), None, {"bars": size})


def _statistics(sums: Floats, size: int) -> Floats:
    return (sums**2).mean(axis=-1) / size


def _with_random_signs(weights: Floats, residuals: Floats, rng: np.random.Generator) -> Floats:
    flips = rng.integers(2, size=(_BATCH, len(residuals)), dtype=np.bool_)
    return _statistics(np.where(flips, -residuals, residuals) @ weights, len(residuals))


def _shuffled(weights: Floats, residuals: Floats, rng: np.random.Generator) -> Floats:
    shuffle = rng.permutation(residuals - residuals.mean())
    return _statistics(Rotations(shuffle).sums(weights.T), len(residuals))
