"""The comparison of two forecasts by their losses."""

import math

import numpy as np
from numpy.typing import ArrayLike

from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.long_run import (
    KERNELS,
    covering_bandwidth,
    fixed_b_p_value,
    long_run_covariance,
)
from zerocast.models.diagnostics.series import FEWEST, complete

_LAGS_PER_HORIZON = 6


def diebold_mariano_test(
    losses: ArrayLike,
    rival_losses: ArrayLike,
    *,
    kernel: str = "bartlett",
    bandwidth: float | None = None,
    horizon: int = 1,
) -> HypothesisTest:
    """Test whether two forecasts have the same mean loss.

        t = mean(d) / √(V / n),  d = loss − rival loss,  V the long-run variance of d

    One forecast often leads for hours by chance, so V takes as many lags as the memory of d asks
    for. The p-value is Kiefer and Vogelsang's fixed-b one, which allows for the noise in V.

    Args:
        losses: The loss of each forecast, such as `log_loss` gives.
        rival_losses: The rival's, on the same bars.
        kernel: The weights of the lags: "bartlett", "parzen" or "quadratic_spectral".
        bandwidth: The number of lags. By default it is chosen from the data.
        horizon: How many rows each outcome spans, if the windows overlap. The chosen bandwidth is
            then at least six times as many.

    Returns:
        The test. A negative statistic favours the first forecast. Its details are `bars`, `loss`,
        `rival_loss` and `bandwidth`.

    Raises:
        InputError: The columns differ in length, or an option is out of range.

    Examples:
        >>> ours, theirs = np.random.default_rng(1).exponential([[1.0], [1.3]], (2, 2000))
        >>> test = diebold_mariano_test(ours, theirs)
        >>> test.statistic < 0, test.p_value < 0.001
        (True, True)
    """
    name = "Diebold-Mariano test"
    null = "both forecasts have the same mean loss"
    require_choice("kernel", kernel, KERNELS)
    require_count("horizon", horizon, 1, 10**9)
    ours, theirs = complete(losses=losses, rival_losses=rival_losses)
    gaps = ours - theirs
    size = len(gaps)
    needed = max(FEWEST, _LAGS_PER_HORIZON * horizon)
    if size < needed:
        return HypothesisTest._undecided(name, null, f"it needs {needed} bars")
    if gaps.any():
        gaps /= np.abs(gaps).max()  # So that no square overflows.
    centred = gaps - gaps.mean()
    if bandwidth is None:
        bandwidth = covering_bandwidth(centred, least=_LAGS_PER_HORIZON * horizon)
    variance = long_run_covariance(centred[:, None], kernel, bandwidth).item()
    statistic = float(gaps.mean()) / math.sqrt(max(variance, 1e-30) / size)
    details = {
        "bars": size,
        "loss": float(ours.mean()),
        "rival_loss": float(theirs.mean()),
        "bandwidth": float(bandwidth),
    }
    p_value = fixed_b_p_value(statistic, size, kernel, bandwidth)
    return HypothesisTest(name, null, statistic, p_value, None, details)
