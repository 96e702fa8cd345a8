"""The default models against their rivals, out of sample."""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from arch import arch_model
from datasets import SETS, from_third_day, read
from markets import DERIVED, derive
from scipy import stats

from zerocast.models.diagnostics import diebold_mariano_test, uniformity_test
from zerocast.replay import backtest
from zerocast.replay.scoring.losses import losses
from zerocast.replay.scoring.symbol_results import SymbolResults

PAPERS = {"volume": "mem", "returns": "garch", "quotes": None}
LOSSES = {
    "volume_pinball": ("Volume pinball", 1),
    "volume_brier": ("Brier, no trade", 1),
    "return_var_01_pinball": ("1% VaR pinball x 1e6", 1e6),
    "return_var_05_pinball": ("5% VaR pinball x 1e6", 1e6),
    "return_brier": ("Brier, no move", 1),
    "quotes_log_loss": ("Quote log loss", 1),
}


def arch_forecasts(record: SymbolResults) -> pd.DataFrame:
    """GARCH(1, 1)-t with zero mean on rescaled returns, refitted when the model is."""
    returns, rows = record.bars["log_return"].reset_index(drop=True), record.rows
    table = pd.DataFrame(
        index=returns.index, columns=["return_var_01", "return_var_05"], dtype=float
    )
    for seen, ahead in record.past.periods():
        past, both = returns[seen].dropna(), returns[seen.start : ahead.stop].dropna()
        if ahead.stop <= len(returns) - len(from_third_day(rows)) or not past.std() > 0:
            continue
        model = arch_model(both.to_numpy() / past.std(), mean="Zero", dist="t", rescale=False)
        params = model.fit(disp="off", last_obs=len(past), show_warning=False).params
        sigma = past.std() * model.fix(params).conditional_volatility[len(past) :]
        nu = params["nu"]
        table.loc[both.index[len(past) :]] = -np.outer(
            sigma, stats.t.ppf([0.01, 0.05], nu)
        ) * np.sqrt(1 - 2 / nu)
    return (
        table.iloc[record._places]
        .reset_index(drop=True)
        .assign(return_es_01=np.nan, return_es_05=np.nan)
    )


def measure(name: str, market: str, settings: dict) -> dict[str, dict]:
    ticks, settings = derive(market, read(name), {"session": SETS[name][1], **settings})
    with warnings.catch_warnings(action="ignore"):
        ours, papers = backtest(ticks, **settings), backtest(ticks, **settings | PAPERS)
        (record,) = ours._results(list(ours.bars["symbol"].unique()), {"papers": papers})
        rivals = {**record.rivals, "arch": arch_forecasts(record)}
    scored = from_third_day(record.rows)
    own, found = losses(scored, record.config), {}
    theirs = {
        rival: losses(scored, record.config, of.loc[scored.index]) for rival, of in rivals.items()
    }
    for loss, (title, factor) in LOSSES.items():
        means = pd.Series(
            {rival: t[loss].mean() for rival, t in theirs.items() if loss in t}, dtype=float
        )
        if own[loss].mean() > 0 and means.min() > 0:
            test = diebold_mariano_test(own[loss], theirs[means.idxmin()][loss])
            found[title] = {"ours": factor * own[loss].mean(), "best rival": means.idxmin()}
            found[title] |= {
                "ratio": test.details["loss"] / test.details["rival_loss"],
                "p": test.p_value,
            }
            found[title] |= {rival: factor * mean for rival, mean in means.items()}
    for title, column in (("Volume PIT", "volume_pit"), ("Return PIT", "return_pit")):
        found[f"{title}, Kolmogorov distance"] = {
            "ours": uniformity_test(scored[column]).details["distance"]
        }
    found["1% VaR breaches, %"] = {"ours": 100 * own["return_var_01_breach_rate"].mean()}
    found["1% VaR breaches, %"] |= {
        r: 100 * theirs[r]["return_var_01_breach_rate"].mean() for r in ("arch", "papers")
    }
    return found


def table_of(cases: list[tuple[str, str]], settings: dict) -> pd.DataFrame:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        results = pool.map(measure, *zip(*cases, strict=True), [settings] * len(cases))
        rows = {
            (title, *case): figures
            for case, found in zip(cases, results, strict=True)
            for title, figures in found.items()
        }
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-quotes", action="store_true", help="leave out the slowest model")
    parser.add_argument("--only", choices=("real", "derived"))
    options = parser.parse_args()
    if options.only != "derived":
        real = table_of(
            [(name, "real") for name in SETS], {"quotes": None} if options.no_quotes else {}
        )
        for title, rows in real.droplevel(2).groupby(level=0, sort=False):
            rows = rows.droplevel(0).dropna(axis=1, how="all")
            mean = (
                f": geometric mean of the ratios {stats.gmean(rows['ratio']):.3f}"
                if "ratio" in rows
                else ""
            )
            print(f"\n{title}{mean}\n{rows.to_string(float_format='{:.5g}'.format)}", flush=True)
    if options.only != "real":
        derived = table_of(
            [(name, market) for market, names in DERIVED.items() for name in names],
            {"quotes": None},
        )
        ratios = derived["ratio"].dropna().unstack(0)
        print(
            "\nDerived markets: our loss over the best "
            f"rival's\n{ratios.to_string(float_format='{:.3f}'.format, na_rep='-')}"
        )
        print(derived[derived["ratio"] > 1.03].iloc[:, :4].to_string(float_format="{:.4g}".format))
