"""Fit the mean, GJR, EGARCH, the skewed t and the news curves to AIG's bars of 15 s."""

import numpy as np
from datasets import SETS, read

from zerocast.models import (
    ACM,
    EGARCH,
    GJRGARCH,
    LinearMEM,
    NewsCurveMEM,
    Spline,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.replay import backtest

BARS_IN_A_DAY = 1560
SHARED = {"zeros": ACM(), "season": Spline()}
RETURN_MODELS = [
    ZeroAdjustedGARCH(innovations="t", **SHARED),
    ZeroAdjustedGARCH(innovations="t", mean="constant", **SHARED),
    ZeroAdjustedGARCH(innovations="t", mean="ar", **SHARED),
    ZeroAdjustedGARCH(innovations="skewt", **SHARED),
    GJRGARCH(innovations="t", **SHARED),
    EGARCH(innovations="t", **SHARED),
    EGARCH(innovations="skewt", mean="ar", **SHARED),
]
VOLUME_MODELS = [
    LinearMEM(**SHARED),
    ZeroAugmentedMEM(**SHARED),
    *(NewsCurveMEM(curve=curve, **SHARED) for curve in ("additive", "kinked", "threshold")),
]


def main() -> None:
    _, session = SETS["aig"]
    bars = backtest(read("aig"), session=session, volume=None, returns=None, quotes=None).bars
    time_of_day = (np.arange(len(bars)) % BARS_IN_A_DAY + 0.5) / BARS_IN_A_DAY
    basis_points = 1e4 * bars["log_return"]
    for models, data in ((RETURN_MODELS, basis_points), (VOLUME_MODELS, bars["volume"])):
        for model in models:
            print(model.fit(data, time_of_day=time_of_day).summary(), end="\n\n")


if __name__ == "__main__":
    main()
