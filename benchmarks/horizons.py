"""The horizons beside their rivals. `docs/evidence/horizons.md` has the method.

Name some of `intraday`, `daily`, `vwap` and `cost` to run only those.
"""

import gc
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import datasets
import markets
import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats

from zerocast.adapters.files.dataset import Dataset
from zerocast.models import diagnostics
from zerocast.replay.driver import replay, replay_frame
from zerocast.replay.horizons.scores import HorizonResults
from zerocast.replay.horizons.tracking import MEAN_PROFILE, REVISED
from zerocast.stream import Config, Engine
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput

THREE = ("5min", "30min", "close")
TARGETS = {"volume_pinball": (0.99, 0.98, 0.97), "var_pinball": (0.94, 0.98, 1.00)}
FIRST_DAY = {"ibm": 2, "aig": 2, "bac": 2, "ibm1990": 10, "acdm": 4, "coins": 10}
THIN = (("ibm1990", "95% empty", 10), ("aig", "slowed x 60", 5), ("bac", "slowed x 60", 5))
SPLITS = {
    "AAPL": {"2000-06-21": 2, "2005-02-28": 2, "2014-06-09": 7, "2020-08-31": 4},
    "AIG": {"1998-08-03": 1.5, "1999-08-02": 1.25, "2000-07-31": 1.5, "2009-07-01": 0.05},
    "BAC": {"2004-08-30": 2},
    "IBM": {"1999-05-27": 2},
}
# The horizons do not read the next bar's models, which need only be there.
QUICK = {"quotes": None, "refit_every": "250d"}
LEVELS = (0.01, 0.05)
FIRST_FIT, BETWEEN_FITS = 500, 250


def run(source: pd.DataFrame | Path, **settings: object) -> tuple[Config, EngineOutput]:
    config = Config(**QUICK | settings)
    engine = EngineCore(config)
    if isinstance(source, pd.DataFrame):
        return config, replay_frame(engine, source)
    batches = Dataset([source]).read(config, lambda _: None)
    return config, EngineOutput.join(config, replay(engine, batches))


def by_symbol(config: Config, output: EngineOutput, first_day: int) -> dict[str, HorizonResults]:
    tables = (output.bars, output.horizons, output.profiles)
    return {
        symbol: HorizonResults(config, *(t[t["symbol"] == symbol] for t in tables), first_day)
        for symbol in output.bars["symbol"].unique()
    }


def geometric_mean(table: pd.DataFrame | pd.Series) -> pd.Series | float:
    return np.exp(np.log(table).mean())


def over_the_best_rival(
    source: pd.DataFrame | Path, first_day: int, **settings: object
) -> pd.Series:
    config, output = run(source, horizons=THREE, horizon_every="5min", **settings)
    ratios = [
        {
            (loss, horizon.name): max(t.details["loss"] / t.details["rival_loss"] for t in tests)
            for horizon in results.rows
            for loss, by_rival in results.comparisons(horizon).items()
            for tests in [by_rival.values()]
        }
        for results in by_symbol(config, output, first_day).values()
    ]
    table = pd.DataFrame(ratios)[[(loss, name) for loss in TARGETS for name in THREE]]
    return geometric_mean(table).set_axis(pd.MultiIndex.from_tuples(table.columns))


def intraday() -> None:
    ticks = {name: datasets.read(name) for name in datasets.SETS}
    rows = {
        name: over_the_best_rival(ticks[name], FIRST_DAY[name], session=session)
        for name, (_, session) in datasets.SETS.items()
    }
    coins = datasets.data_folder() / "freqtrade"
    # Here five minutes are the next bar, so its models count.
    rows["coins"] = over_the_best_rival(
        coins, FIRST_DAY["coins"], interval="5min", refit_every="1d"
    )
    table = pd.DataFrame(rows).T
    table.loc["Geometric mean"] = geometric_mean(table)
    table.loc["Target"] = [target for each in TARGETS.values() for target in each]
    for name, market, first_day in THIN:
        derived, settings = markets.derive(market, ticks[name], {"session": datasets.SETS[name][1]})
        table.loc[f"{name}, {market}"] = over_the_best_rival(derived, first_day, **settings)
    print("Our loss over the best rival's", table.round(3).to_string(), sep="\n", flush=True)


def gjr_var(returns: pd.Series) -> pd.DataFrame:
    """That of arch's GJR-GARCH with t innovations, refitted yearly on all the days before."""
    percent = 100 * returns.to_numpy()
    var = np.full((len(percent), len(LEVELS)), np.nan)
    for first in range(FIRST_FIT, len(percent), BETWEEN_FITS):
        last = first + BETWEEN_FITS
        params = arch_model(percent[:first], mean="Zero", o=1, dist="t").fit(disp="off").params
        fixed = arch_model(percent[:last], mean="Zero", o=1, dist="t").fix(params)
        quantiles = stats.t.ppf(LEVELS, params["nu"]) * np.sqrt(1 - 2 / params["nu"])
        var[first:last] = -fixed.conditional_volatility[first:, None] * quantiles / 100
    return pd.DataFrame(var, returns.index, LEVELS)


def daily() -> None:
    _, output = run(
        datasets.data_folder() / "lean/equity/usa/hour",
        session="Mon-Fri 09:00-16:00 America/New_York",
        interval="1h",
        horizons=("open", "1d"),
        overrides={symbol: {"splits": splits} for symbol, splits in SPLITS.items()},
    )
    figures = {}
    for symbol, own in output.horizons.dropna(subset="return_pit").groupby("symbol"):
        days, nights = own[own["horizon"] == "1d"], own[own["horizon"] == "open"]
        rival = gjr_var(days["log_return"]).dropna()
        days = days.loc[rival.index]
        ours = days[["return_var_01", "return_var_05"]].set_axis(LEVELS, axis=1)
        losses = [
            sum(diagnostics.pinball_loss(days["log_return"], -var[p], p).mean() for p in LEVELS)
            for var in (ours, rival)
        ]
        figures[symbol] = {"1d over GJR-t": losses[0] / losses[1]}
        for level, name in zip(LEVELS, ("return_var_01", "return_var_05"), strict=True):
            test = diagnostics.kupiec_test(nights["log_return"], nights[name], level)
            rate = test.details["breaches"] / test.details["bars"]
            figures[symbol] |= {f"open {level:.0%}": 100 * rate, f"p at {level:.0%}": test.p_value}
    table = pd.DataFrame(figures).T
    print("The hourly stocks", table.round(3).to_string(), sep="\n")
    print(f"Geometric mean {geometric_mean(table['1d over GJR-t']):.3f}, target 0.97", flush=True)


def vwap() -> None:
    volumes = pd.read_csv(datasets.data_folder() / "intraday-volume/volume-15min.csv.gz")
    stamps = pd.to_datetime(volumes["start"]).dt.tz_localize("America/New_York")
    ticks = volumes[["symbol"]].assign(ts=stamps, price=1.0, size=volumes["volume"])
    config, output = run(ticks, session="XNYS", interval="15min", horizons=("close",), returns=None)
    errors = {name: each.tracking.mean() for name, each in by_symbol(config, output, 20).items()}
    table = 100 * pd.DataFrame(errors).T
    table["Revised over mean"] = table[REVISED] / table[MEAN_PROFILE]
    print("Tracking error in %, target 0.9", table.round(3).to_string(), sep="\n", flush=True)


def replay_seconds(name: str, *options: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        datasets.replay(name, Path(out), "--workers", "0", *options)
        return time.process_time() - began


def bytes_of_a_symbol(ticks: pd.DataFrame, copies: int = 8, **settings: object) -> float:
    """What the engine holds just before a close, when most windows are waiting."""

    def held(symbols: int) -> int:
        many = pd.concat([ticks.assign(symbol=f"S{n}") for n in range(symbols)])
        many = many.sort_values("ts", kind="stable")
        tracemalloc.start()
        engine = Engine(**settings)
        engine.feed(many)
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    held(1)
    return (held(1 + copies) - held(1)) / copies


def cost() -> None:
    options = [word for name in THREE for word in ("--horizon", name)]
    replay_seconds("acdm", *options)
    ratios = {
        name: replay_seconds(name, *options) / replay_seconds(name) for name in ("ibm", "ibm1990")
    }
    ticks = datasets.read("ibm1990")
    ticks = ticks[ticks["ts"] < ticks["ts"].dt.normalize().unique()[11]]
    settings = {"session": datasets.SETS["ibm1990"][1], "refit_every": "10d"}
    without, with_them = (bytes_of_a_symbol(ticks, horizons=h, **settings) for h in ((), THREE))
    for name, ratio in ratios.items():
        print(f"A replay of {name} takes {ratio:.2f} times as long, target 1.5")
    memory = f"{with_them / 1e3:.0f} kB for {without / 1e3:.0f} kB: {with_them / without:.2f}"
    print(f"A symbol takes {memory}, target 1.25")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for study in (intraday, daily, vwap, cost):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
