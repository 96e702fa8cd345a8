"""Dependence over time."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.inputs import as_floats
from zerocast.models.diagnostics.series import FEWEST, complete


def runs_test(values: Any) -> HypothesisTest:
    """Wald and Wolfowitz's test of whether zeros come at random. A negative z means clusters.

    >>> round(runs_test(([0] * 10 + [300] * 10) * 3).statistic, 2)
    -6.51
    """
    name, null = "Runs test", "zeros and other values are in random order"
    nonzero = complete(values=values)[0] != 0
    size, pairs = len(nonzero), 2.0 * nonzero.sum() * (~nonzero).sum()
    if size < FEWEST or not pairs:
        return HypothesisTest._undecided(name, null, f"it needs {FEWEST} values, of both kinds")
    runs, expected = 1 + np.count_nonzero(np.diff(nonzero)), float(1 + pairs / size)
    z = (runs - expected) / math.sqrt(pairs * (pairs - size) / (size * size * (size - 1)))
    return HypothesisTest._normal(name, null, z, runs=int(runs), expected_runs=expected)


def correlations(values: Any, lags: int = 20) -> pd.DataFrame:
    """Auto- and cross-correlations by lag. The column `(a, b)` is a with the earlier b."""
    rows, names = _centred(values, lags)
    deviations = np.sqrt((rows * rows).sum(axis=0))
    with np.errstate(invalid="ignore"):
        table = _products(rows / deviations, lags).reshape(lags + 1, -1)
    columns = pd.MultiIndex.from_product([names, names], names=["now", "earlier"])
    return pd.DataFrame(table, pd.RangeIndex(lags + 1, name="lag"), columns)


def ljung_box_test(values: Any, lags: int = 20, *, fitted: int = 0) -> HypothesisTest:
    """Whether residuals are uncorrelated over time. Several columns are tested jointly.

    Args:
        values: Such as the `residual` or the `zero_residual` of `Fit.fitted`.
        fitted: How many dynamic parameters were estimated, each of which costs a degree of freedom.
    """
    name, null = "Ljung-Box test", f"no correlation at lags 1 to {lags}"
    rows, _ = _centred(values, lags)
    size = len(rows)
    if size < max(FEWEST, 2 * lags) or not rows.any():
        return HypothesisTest._undecided(name, null, "the values are too few, or never change")
    # Hosking's form: the same statistic on uncorrelated columns of unit length.
    directions, lengths, _ = np.linalg.svd(rows / _largest(rows), full_matrices=False)
    products = _products(directions[:, lengths > 1e-8 * lengths[0]], lags)[1:]
    require_count("fitted", fitted, 0, products.size - 1)
    statistic = (
        size * (size + 2) * (products**2).sum(axis=(1, 2)) @ (1 / (size - np.r_[1 : lags + 1]))
    )
    largest = float(np.abs(products).max())
    return HypothesisTest._chi_square(
        name, null, statistic, products.size - fitted, largest_correlation=largest
    )


def normal_scores(pits: Floats) -> Floats:
    return special.ndtri(np.clip(pits, 1e-6, 1 - 1e-6))


def _largest(rows: Floats) -> Floats:
    return np.abs(rows).max(axis=0, initial=1e-300)


def _centred(values: Any, lags: int) -> tuple[Floats, list[Any]]:
    require_count("lags", lags, 1, 10_000)
    rows = as_floats(values, "values")
    if rows.ndim not in (1, 2):
        raise InputError(f"values must be one or more columns, not of shape {rows.shape}")
    rows = rows[:, None] if rows.ndim == 1 else rows
    rows = rows[~np.isnan(rows).any(axis=1)]
    names = list(pd.DataFrame(values).columns) if hasattr(values, "iloc") else range(rows.shape[1])
    varies = (rows != rows[:1]).any(axis=0)
    return (rows - rows.sum(axis=0) / max(len(rows), 1)) * varies, list(names)


def _products(rows: Floats, lags: int) -> Floats:
    return np.array([rows[lag:].T @ rows[: max(len(rows) - lag, 0)] for lag in range(lags + 1)])
