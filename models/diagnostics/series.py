"""Users' columns, lined up; and their long-run covariance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.core.inputs import as_floats

FEWEST = 20
"""With fewer rows, no test here says anything."""


def lined_up(**columns: Any) -> list[Floats]:
    """Equally long arrays. A single number stands for a whole column."""
    arrays = {name: as_floats(values, name) for name, values in columns.items()}
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"these must be single columns of one length, not {found}")
    return [np.atleast_1d(array) for array in np.broadcast_arrays(*arrays.values())]


def complete(**columns: Any) -> list[Floats]:
    """The rows in which no column is NaN."""
    arrays = lined_up(**columns)
    known = ~np.isnan(arrays).any(axis=0)
    return [array[known] for array in arrays]


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"a level must lie between 0 and 1, such as 0.01, not {level!r}")


def _parzen(lags: Floats, bandwidth: float) -> Floats:
    z = np.minimum(lags / (bandwidth + 1), 1.0)
    return np.where(z <= 0.5, 1 - 6 * z * z * (1 - z), 2 * (1 - z) ** 3)


def _quadratic_spectral(lags: Floats, bandwidth: float) -> Floats:
    z = np.maximum(1.2 * math.pi * lags / max(bandwidth, 1e-9), 1e-9)
    return np.where(lags == 0, 1.0, 3 * (np.sin(z) / z - np.cos(z)) / (z * z))


KERNELS: dict[str, Callable[[Floats, float], Floats]] = {
    "bartlett": lambda lags, bandwidth: np.maximum(1 - lags / (bandwidth + 1), 0.0),
    "parzen": _parzen,
    "quadratic_spectral": _quadratic_spectral,
}


def long_run_covariance(rows: Floats, kernel: str, bandwidth: float | None) -> Floats:
    """Of columns around zero. The bandwidth defaults to Newey and West's 4 (n / 100)^(2/9)."""
    require_choice("kernel", kernel, KERNELS)
    if bandwidth is not None and not 0 <= bandwidth < math.inf:
        raise InputError(f"bandwidth must be 0 or more lags, not {bandwidth!r}")
    size = len(rows)
    bandwidth = int(4 * (size / 100) ** (2 / 9)) if bandwidth is None else bandwidth
    weights = np.trim_zeros(KERNELS[kernel](np.arange(float(size)), bandwidth), "b")
    length = fft.next_fast_len(size + len(weights), real=True)
    window = 2 * fft.rfft(weights, length).real - 1
    smoothed = fft.irfft(fft.rfft(rows, length, axis=0) * window[:, None], length, axis=0)
    return rows.T @ smoothed[:size] / size
