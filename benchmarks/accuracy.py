"""The default models against their rivals, out of sample."""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from arch import arch_model
from boosting import boosted_forecasts
from datasets import SETS, data_folder, from_third_day, read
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
        table.iloc[record._bar_of_row]
        .reset_index(drop=True)
        .assign(return_es_01=np.nan, return_es_05=np.nan)
    )


def shortfalls(rows: pd.DataFrame) -> dict[str, float]:
    """Over all bars, and over the tenth with the lowest ES."""
    rows = rows.dropna(subset="return_pit")
    var, es = rows["return_var_01"], rows["return_es_01"]
    came = var + np.maximum(-rows["log_return"] - var, 0) / 0.01
    is_low = es <= es.quantile(0.1)
    return {"ours": came.mean() / es.mean(), "lowest": came[is_low].mean() / es[is_low].mean()}


def against_kalman() -> pd.DataFrame:
    """The mean absolute error in ln volume of our median, and of intradayModel's forecast."""
    bars = pd.read_csv(data_folder() / "intraday-volume/volume-15min.csv.gz")
    starts = pd.to_datetime(bars["start"]).dt.tz_localize("America/New_York")
    bars["start"] = starts.dt.tz_convert("UTC").dt.as_unit("ns")
    ticks = bars[["symbol"]].assign(ts=bars["start"], price=1.0, size=bars["volume"])
    settings = {"session": "XNYS", "interval": "15min", "returns": None, "quotes": None}
    ours = backtest(ticks.sort_values("ts"), **settings).forecasts[
        ["symbol", "start", "volume_q50"]
    ]
    rows = bars.dropna().merge(ours)
    errors = np.log(rows[["volume_q50", "kalman"]].div(rows["volume"], axis=0)).abs()
    return errors.groupby(rows["symbol"]).mean().set_axis(["ours", "Kalman filter"], axis=1)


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
    if market == "real" or market.startswith("slowed"):
        boosted = boosted_forecasts(record.bars, record.config.volume_quantiles)
        boosted = boosted.iloc[record._bar_of_row].reset_index(drop=True).loc[scored.index]
        for loss, values in losses(scored, record.config, boosted).items():
            if loss in LOSSES and LOSSES[loss][0] in found:
                title, factor = LOSSES[loss]
                found[title]["LightGBM"] = factor * values.mean()
                found[title]["over LightGBM"] = own[loss].mean() / values.mean()
    found["1% ES, what came over the forecast"] = shortfalls(scored)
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
    parser.add_argument("--only", choices=("real", "derived", "kalman"))
    options = parser.parse_args()
    if options.only in (None, "kalman"):
        print(f"15-minute volumes\n{against_kalman().to_string(float_format='{:.4f}'.format)}")
    if options.only in (None, "real"):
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
    if options.only in (None, "derived"):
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
        print(
            f"\nOur loss over LightGBM's\n{derived['over LightGBM'].dropna().unstack(0).round(3)}"
        )
