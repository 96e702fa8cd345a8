"""The MICH's extensions on real ticks: fitted on three days, and scored on the next two."""

import numpy as np
import pandas as pd
from datasets import read
from montecarlo import show

from zerocast.models import MICH
from zerocast.models.diagnostics import diebold_mariano_test
from zerocast.replay import backtest

FITTED = 3 * 1560


def bars_of(name: str) -> pd.DataFrame:
    bars = backtest(read(name), session="XNYS", volume=None, returns=None, quotes=None).bars
    earlier = bars.shift()
    return bars.assign(
        spread=((earlier["ask"] - earlier["bid"]) / 0.01).round(),
        trade_change=(bars["close"].ffill().diff() / 0.01).round(),
        log_trades=np.log1p(earlier["trades"]),
        last_return=1e4 * earlier["log_return"],
    )


def compare(title: str, models: dict[str, MICH], changes: pd.DataFrame, bars: pd.DataFrame) -> None:
    """Each later model against the first."""
    rows = {}
    losses = []
    for name, model in models.items():
        known = bars[[*model.covariates, *(["spread"] if model.names == ("bid", "ask") else [])]]
        fit = model.fit(changes[:FITTED], covariates=known[:FITTED])
        later = changes[FITTED:].squeeze()
        loss = -fit.filter().run(later, covariates=known[FITTED:]).logpdf(later)
        losses.append(np.where(np.isfinite(loss), loss, np.nan))
        p_value = diebold_mariano_test(losses[-1], losses[0]).p_value
        rows[name] = {"SIC": fit.sic, "log loss": np.nanmean(losses[-1]), "p-value": p_value}
    show(title, pd.DataFrame(rows).T, 4)
    print(fit.params.filter(regex="^rho|(down|up)_x_").round(3).to_string())


def main() -> None:
    ibm = bars_of("ibm")
    covariates = ["log_trades", "last_return"]
    books = {
        "plain": MICH(symmetric=True),
        "covariates": MICH(symmetric=True, covariates=covariates),
    }
    compare("IBM's bid and ask", books, ibm[["bid_change", "ask_change"]], ibm)
    alone = {"plain": MICH(names=["ibm"]), "covariates": MICH(names=["ibm"], covariates=covariates)}
    compare("IBM's bid alone", alone, ibm[["bid_change"]], ibm)
    shared = {"names": ["bid", "ask", "trade"], "copula": "gaussian", "points": ()}
    three = {kind: MICH(correlation=kind, **shared) for kind in ("common", "full")}
    changes = ibm[["bid_change", "ask_change", "trade_change"]]
    compare("IBM's bid, ask and last trade", three, changes, ibm)


if __name__ == "__main__":
    main()
