"""The variance of a mean of correlated values, and the law of a t statistic that uses it."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice

_LAGS_PER_MEMORY = 16
"""Bartlett's kernel misses a share memory / lags of the variance, so this leaves about 6%."""
_LONGEST_GRID = 1024
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(48)


def _bartlett(lags: Floats, bandwidth: float) -> Floats:
    return np.maximum(1 - lags / (bandwidth + 1), 0.0)


def _parzen(lags: Floats, bandwidth: float) -> Floats:
    z = np.minimum(lags / (bandwidth + 1), 1.0)
    return np.where(z <= 0.5, 1 - 6 * z * z * (1 - z), 2 * (1 - z) ** 3)


def _quadratic_spectral(lags: Floats, bandwidth: float) -> Floats:
    z = np.maximum(1.2 * math.pi * lags / max(bandwidth, 1e-9), 1e-9)
    return np.where(lags == 0, 1.0, 3 * (np.sin(z) / z - np.cos(z)) / (z * z))


KERNELS: dict[str, Callable[[Floats, float], Floats]] = {
    "bartlett": _bartlett,
    "parzen": _parzen,
    "quadratic_spectral": _quadratic_spectral,
}


def long_run_covariance(rows: Floats, kernel: str, bandwidth: float | None) -> Floats:
    """Σ w(|j|) Γ(j) over all lags j, for columns around zero with the autocovariances Γ.

    The bandwidth defaults to Newey and West's 4 (n / 100)^(2/9) lags.
    """
    require_choice("kernel", kernel, KERNELS)
    size = len(rows)
    if bandwidth is None:
        bandwidth = int(4 * (size / 100) ** (2 / 9))
    if not 0 <= bandwidth < math.inf:
        raise InputError(f"bandwidth must be 0 or more lags, not {bandwidth!r}")
    weights = np.trim_zeros(KERNELS[kernel](np.arange(float(size)), bandwidth), "b")
    length = fft.next_fast_len(size + len(weights), real=True)
    window = 2 * fft.rfft(weights, length).real - 1
    smoothed = fft.irfft(fft.rfft(rows, length, axis=0) * window[:, None], length, axis=0)
    return rows.T @ smoothed[:size] / size


def covering_bandwidth(centred: Floats, least: float) -> int:
    """Enough lags for the memory of a series: at least 1.3 √n, and at most n − 1.

    A faint but lasting correlation hardly shows from one bar to the next, so the memory is read
    from the correlation r of neighbouring blocks of L = 0.65 √n bars:

        memory = L r / (1 − r)

    The floor is the rule of Lazarus, Lewis, Stock and Watson (2018).
    """
    size = len(centred)
    block = max(round(0.65 * math.sqrt(size)), 1)
    single = _variance_of_blocks(centred, block)
    correlation = _variance_of_blocks(centred, 2 * block) / single - 1 if single > 0 else 0.0
    memory = block * correlation / (1 - correlation) if correlation < 1 else size
    return int(min(max(1.3 * math.sqrt(size), least, _LAGS_PER_MEMORY * memory), size - 1))


def _variance_of_blocks(centred: Floats, block: int) -> float:
    """Bartlett's estimate, as the variance of moving sums, without the bias that centring gives."""
    sums = np.cumsum(np.pad(centred, block))
    moving = sums[block:] - sums[:-block]
    share = block / len(centred)
    return float(moving @ moving) / (block * len(centred) * (1 - share + share**2 / 3))


def fixed_b_p_value(statistic: float, size: int, kernel: str, bandwidth: float) -> float:
    """The two-sided p-value of a t statistic whose variance is `long_run_covariance`.

    With many lags that variance is noisy and too small, and the normal law rejects too often
    (Kiefer and Vogelsang, 2005). It is in effect Σ λⱼ Zⱼ², where Zⱼ is the series' j-th cosine
    transform and λⱼ the kernel's weight on it. Craig's form of the normal tail then gives

        P(|T| > t) = (2/π) ∫ Πⱼ (1 + t² λⱼ / sin²θ)^(−1/2) dθ,  θ from 0 to π/2
    """
    # Only the bandwidth's share of the sample matters, so a long sample is put on a coarser grid.
    grid = min(size, _LONGEST_GRID)
    lags = np.arange(float(grid))
    weights = KERNELS[kernel](lags * size / grid, bandwidth)
    weights[1:] *= 2
    frequencies = math.pi * lags[1:] / grid
    cosines = fft.rfft(weights * (grid - lags), 2 * grid).real[1:grid]
    sines = -fft.rfft(weights, 2 * grid).imag[1:grid]
    shares = np.maximum(cosines - sines / np.sin(frequencies), 0.0) / grid**2
    stretched = (statistic / np.sin((_NODES + 1) * math.pi / 4)) ** 2
    integrand = np.exp(-0.5 * np.log1p(np.outer(stretched, shares)).sum(axis=1))
    return min(float(_NODE_WEIGHTS @ integrand / _NODE_WEIGHTS.sum()), 1.0)
