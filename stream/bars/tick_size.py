"""The tick size, inferred from the steps that prices take.

It is the coarsest candidate that explains three quarters of the recent steps. So a few prints
between ticks do not fool it, nor do eighths cut to cents, and it follows a change of tick size.
"""

import math

import numpy as np

from zerocast.models.common.arrays import Floats, inlined

_DECIMAL = [float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5) for power in range(-10, 5)]
CANDIDATES = np.array(sorted({*_DECIMAL, *(0.5**k for k in range(1, 9))}, reverse=True))
EVIDENCE = len(CANDIDATES) + 1
"""The length of a symbol's record: the misses of each candidate, then the steps seen."""

_MEMORY = 0.998
_TOLERANCE = 0.045
_STEPS_WITH_NO_MISS = 8.0


@inlined
def record_step(evidence: Floats, step: float) -> None:
    for i in range(len(CANDIDATES)):
        ticks = abs(step) / CANDIDATES[i]
        fits = ticks > 0.5 and abs(ticks - np.rint(ticks)) < _TOLERANCE and ticks < 1e9
        evidence[i] = _MEMORY * evidence[i] + (not fits)
    evidence[-1] = _MEMORY * evidence[-1] + 1


@inlined
def best_tick(evidence: Floats) -> float:
    """NaN while there is no evidence, or if prices lie on no grid."""
    if evidence[-1] > 0:
        allowed = max(evidence[-1] - _STEPS_WITH_NO_MISS, 0.0) / 4
        for i in range(len(CANDIDATES)):
            if evidence[i] <= allowed:
                return CANDIDATES[i]
    return math.nan
