"""The multivariate MEM on real bars: fitted on four days, and scored on the fifth."""

import datasets
import numpy as np
import pandas as pd

from zerocast.models import ACM, MultivariateMEM, Spline
from zerocast.replay import backtest

BARS_A_DAY = 1560
FITTED = 4 * BARS_A_DAY


def bars_of(name: str) -> pd.DataFrame:
    result = backtest(datasets.read(name), session="XNYS", volume=None, returns=None, quotes=None)
    return result.bars.set_index("start")


def study(data: pd.DataFrame, errors: str | list[str]) -> None:
    times = (np.arange(len(data)) % BARS_A_DAY + 0.5) / BARS_A_DAY
    later = data[FITTED:].dropna()
    later_times = times[data.index.get_indexer(later.index)]
    losses = {}
    for spillovers in ("none", "news", "full"):
        model = MultivariateMEM(
            data.columns, spillovers=spillovers, zeros=ACM(), errors=errors, season=Spline()
        )
        fit = model.fit(data[:FITTED], time_of_day=times[:FITTED])
        forecasts = fit.filter().run(later, time_of_day=later_times)
        own = {name: -forecasts[name].logpdf(later[name]).mean() for name in data}
        joint = -forecasts.logpdf(later).mean()
        losses[spillovers] = own | {"sum": sum(own.values()), "joint": joint}
        if spillovers == "news":
            print(fit.summary(), fit.wald_test("spillovers"), sep="\n")
    print("Mean log loss on the last day", pd.DataFrame(losses).T.round(3), sep="\n")


if __name__ == "__main__":
    bars = {name.upper(): bars_of(name) for name in ("ibm", "aig", "bac")}
    study(pd.DataFrame({name: each["volume"] for name, each in bars.items()}), "generalized_f")
    ibm = bars["IBM"].assign(abs_return=bars["IBM"]["log_return"].abs())
    study(ibm[["volume", "trades", "abs_return"]], "generalized_f")
