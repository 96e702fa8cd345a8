"""Dependence over time."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.exact import PAIRS_FOR_THE_LIMIT, BreachSequences, made_exact
from zerocast.models.diagnostics.series import FEWEST, as_numbers, complete, runs_backwards
from zerocast.models.diagnostics.simulated import simulated_p_value

_COLLINEAR = 1e-8
_MOST_KURTOSIS = 0.3
"""A correlation's excess kurtosis is about κ² / n, for n values of kurtosis κ. Up to this, it is
normal enough for the χ² limit."""
_BATCH = 500


def runs_test(values: ArrayLike) -> HypothesisTest:
    """Test whether zeros come at random, by Wald and Wolfowitz's count of runs.

        z = (runs − 1 − p / n) / √(p (p − n) / (n² (n − 1))),  p = 2 × zeros × other values

    If one kind is so rare that fewer than 25 in a row are expected, the p-value is exact.

    Args:
        values: Volumes, returns, or anything else with zeros.

    Returns:
        The test. A negative statistic means clusters. Its details are `runs`, `expected_runs` and
        the p-value's `method`.

    Raises:
        InputError: The values are not one column of numbers.

    Examples:
        >>> round(runs_test(([0] * 10 + [300] * 10) * 3).statistic, 2)
        -6.51
    """
    name = "Runs test"
    null = "zeros and other values are in random order"
    nonzero = complete(values=values)[0] != 0
    size = len(nonzero)
    pairs = 2.0 * nonzero.sum() * (~nonzero).sum()
    if size < FEWEST or not pairs:
        return HypothesisTest._undecided(name, null, f"it needs {FEWEST} values, of both kinds")
    runs = 1 + int(np.count_nonzero(np.diff(nonzero)))
    expected = float(1 + pairs / size)
    deviation = math.sqrt(pairs * (pairs - size) / (size * size * (size - 1)))
    z = (runs - expected) / deviation
    test = HypothesisTest._normal(name, null, z, runs=runs, expected_runs=expected, method="normal")
    rarer = int(min(nonzero.sum(), (~nonzero).sum()))
    if rarer**2 / size >= PAIRS_FOR_THE_LIMIT:
        return test
    orders = BreachSequences(size, rarer)
    all_runs = 2 * orders.runs + 1 - orders.first - orders.last
    return made_exact(test, (all_runs - expected) / deviation, orders.chances_given_hits())


def correlations(values: ArrayLike, lags: int = 20) -> pd.DataFrame:
    """Give auto- and cross-correlations by lag.

    Args:
        values: One or more columns. A DataFrame's names are kept.
        lags: The longest lag.

    Returns:
        A row for each lag from 0. The column `(a, b)` is the correlation of a with the earlier b.

    Raises:
        InputError: The values are not columns of numbers, or `lags` is not from 1 to 10,000.

    Examples:
        >>> noise = np.random.default_rng(1).standard_normal(1001)
        >>> table = correlations(pd.DataFrame({"bid": noise[1:], "ask": noise[:-1]}), lags=2)
        >>> table["ask", "bid"].round(1).abs().tolist()  # The ask follows the bid by one bar.
        [0.0, 1.0, 0.0]
    """
    rows, names = _centred(values, lags)
    lengths = np.sqrt((rows * rows).sum(axis=0))
    with np.errstate(invalid="ignore"):
        table = _products(rows / lengths, lags).reshape(lags + 1, -1)
    columns = pd.MultiIndex.from_product([names, names], names=["now", "earlier"])
    return pd.DataFrame(table, pd.RangeIndex(lags + 1, name="lag"), columns)


def ljung_box_test(values: ArrayLike, lags: int = 20, *, fitted: int = 0) -> HypothesisTest:
    """Test whether residuals are uncorrelated over time.

        Q = n (n + 2) Σₖ r(k)² / (n − k)

    Several columns are tested jointly, in Hosking's form: they are made uncorrelated at lag 0, and
    r(k)² sums over all their pairs.

    With rare zeros or a heavy tail, one chance pair of large values gives a large Q. The p-value
    then comes from seeded shuffles of the rows, and `fitted` does not lower it. Else it is χ².

    Args:
        values: Such as the `residual` or the `zero_residual` of `Fit.fitted`.
        lags: The longest lag.
        fitted: How many dynamic parameters were estimated, each of which costs a degree of freedom.

    Returns:
        The test. Its details are `largest_correlation` and the p-value's `method`.

    Raises:
        InputError: The values are not columns of numbers, or a count is out of range.

    Examples:
        >>> noise = np.random.default_rng(1).standard_normal(1001)
        >>> ljung_box_test(noise[1:] + 0.3 * noise[:-1], lags=5).p_value < 0.001
        True
    """
    name = "Ljung-Box test"
    null = f"no correlation at lags 1 to {lags}"
    rows, _ = _centred(values, lags)
    size = len(rows)
    if size < max(FEWEST, 2 * lags) or not rows.any():
        return HypothesisTest._undecided(name, null, "the values are too few, or never change")
    scaled = rows / np.abs(rows).max(axis=0, initial=1e-300)
    directions, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    columns = directions[:, lengths > _COLLINEAR * lengths[0]]
    products = _products(columns, lags)[1:]
    require_count("fitted", fitted, 0, products.size - 1)
    weights = size * (size + 2) / (size - np.arange(1, lags + 1))
    statistic = (products**2).sum(axis=(1, 2)) @ weights
    details = {"largest_correlation": float(np.abs(products).max()), "method": "chi-square"}
    test = HypothesisTest._chi_square(name, null, statistic, products.size - fitted, **details)
    kurtosis = size * ((columns * columns) ** 2).sum(axis=0).max()
    if kurtosis**2 / size <= _MOST_KURTOSIS:
        return test
    # Shuffles have circular correlations, so the data's are taken likewise, and ties stay ties.
    circular = _circular_squares(columns.T)[1 : 1 + lags] @ weights
    p_value = simulated_p_value(float(circular), partial(_shuffled, columns, weights))
    return replace(test, p_value=p_value, details=details | {"method": "simulated"})


def _shuffled(columns: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Ljung-Box statistics of the rows in random orders.

    After a shuffle any stretch of lags is as good as the first. So the circular correlations of
    one shuffle, up to half its length, are cut into many statistics.
    """
    size = len(columns)
    lags = len(weights)
    stretches = min(size // 2 // lags, _BATCH)
    orders = rng.permuted(np.tile(np.arange(size), (_BATCH // stretches, 1)), axis=1)
    squares = _circular_squares(columns.T[:, orders])
    return squares[:, 1 : 1 + stretches * lags].reshape(-1, lags) @ weights


def _circular_squares(series: Floats) -> Floats:
    """r(k)² at every circular lag, summed over pairs. Series run along the first axis."""
    spectra = fft.rfft(series)
    correlations = (fft.irfft(each * spectra.conj(), series.shape[-1]) for each in spectra)
    return np.sum([(each**2).sum(axis=0) for each in correlations], axis=0)


def normal_scores(pits: Floats) -> Floats:
    """Φ⁻¹ of each PIT, kept finite."""
    return special.ndtri(np.clip(pits, 1e-6, 1 - 1e-6))


def _centred(values: ArrayLike, lags: int) -> tuple[Floats, list[Hashable]]:
    """The complete rows less their means, oldest first, and the columns' names."""
    require_count("lags", lags, 1, 10_000)
    rows = as_numbers(values, "values")
    if rows.ndim not in (1, 2):
        raise InputError(f"values must be one or more columns, not of shape {rows.shape}")
    if rows.ndim == 1:
        rows = rows[:, None]
    if runs_backwards(values):
        rows = rows[::-1]
    rows = rows[~np.isnan(rows).any(axis=1)]
    is_named = isinstance(values, pd.Series | pd.DataFrame)
    names = pd.DataFrame(values).columns if is_named else range(rows.shape[1])
    means = rows.sum(axis=0) / max(len(rows), 1)
    # A constant column must not be left with the rounding of its mean.
    varies = (rows != rows[:1]).any(axis=0)
    return np.where(varies, rows - means, 0.0), list(names)


def _products(rows: Floats, lags: int) -> Floats:
    """Σₜ rows[t]' rows[t − k], for each lag k from 0."""
    return np.array([rows[lag:].T @ rows[: max(len(rows) - lag, 0)] for lag in range(lags + 1)])
