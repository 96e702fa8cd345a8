"""The VaR of books and the times of their exits, beside the usual rivals and a known truth.

Give any of `stocks`, `coins`, `daily`, `exits` and `truth` to run only those.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from datasets import SETS, data_folder
from portfolio_market import SESSION, ThinMarket
from portfolio_rivals import LEVELS, daily_rivals, intraday_rivals, var_loss

from zerocast.adapters.files.dataset import Dataset
from zerocast.replay import backtest
from zerocast.replay.driver import replay
from zerocast.replay.scoring.exits import exit_scores, exits_that_came
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.ticks import Ticks

MARKETS = {
    "stocks": ([SETS[name][0] for name in ("ibm", "aig", "bac")], {"session": "XNYS"}),
    "coins": (["freqtrade"], {"interval": "5min"}),
    "daily": (["lean/equity/usa/hour"], {"session": "XNYS", "interval": "1h"}),
    "ibm1990": ([SETS["ibm1990"][0]], {"session": SETS["ibm1990"][1]}),
    "acdm": ([SETS["acdm"][0]], {"session": SETS["acdm"][1]}),
}
SPLITS = {
    "AAPL": {"2000-06-21": 2, "2005-02-28": 2, "2014-06-09": 7, "2020-08-31": 4},
    "AIG": {"1998-08-03": 1.5, "1999-08-02": 1.25, "2000-07-31": 1.5, "2009-07-01": 0.05},
    "BAC": {"2004-08-30": 2},
    "IBM": {"1999-05-27": 2},
}
ORDER_SIZES = (0.002, 0.01, 0.05)
"""As shares of a usual day's volume."""
_VAR = ["pnl_var_01", "pnl_var_05"]
_NO_MODELS = {"volume": None, "returns": None, "quotes": None}
_BARS_ONLY_MATTER = {"returns": "garch", "refit_every": "250d"}
"""Neither an exit nor a day's forecast rests on the next bar's model."""


@cache
def ticks_of(market: str) -> Ticks:
    paths, settings = MARKETS[market]
    dataset = Dataset([data_folder() / path for path in paths])
    return Ticks.join(list(dataset.read(Config(**settings), lambda _: None)))


def run(market: str, **settings) -> EngineOutput:
    config = Config(**{"volume": None, "quotes": None} | MARKETS[market][1] | settings)
    return EngineOutput.join(config, replay(EngineCore(config), [ticks_of(market)]))


def weights_of(symbols) -> dict[str, pd.Series]:
    """Equal amounts; and by alphabet, every second one short against the others."""
    signs = pd.Series((-1.0) ** np.arange(len(symbols)), sorted(symbols))
    return {
        "long": signs.abs() / len(signs),
        "hedged": signs / signs.groupby(signs).transform("size"),
    }


def first_day_judged(starts: pd.Series) -> pd.Timestamp:
    """The eleventh, or in a short history the third."""
    days = starts.dt.normalize().unique()
    return days[10 if len(days) > 12 else 2]


def intraday(market: str, horizons: dict[str, int]) -> None:
    """Each horizon has its length in bars."""
    config = resolved(Config(**MARKETS[market][1]))
    bars = run(market, **_NO_MODELS).bars
    first_day = first_day_judged(bars["start"])
    prices = bars[bars["start"] < first_day].groupby("symbol")["close"].last()
    books = {name: 1e6 * each / prices for name, each in weights_of(prices.index).items()}
    portfolios = {name: {"positions": each} for name, each in books.items()}
    ours = run(market, horizons=list(horizons)[1:], portfolios=portfolios).portfolios

    bars["move"] = -bars["close"] * np.expm1(-bars["log_return"])
    moves = bars.pivot(index="start", columns="symbol", values="move").fillna(0.0)
    moves = moves.groupby(moves.index.date).filter(lambda day: len(day) == config.bars_a_day)
    is_days_first = np.arange(len(moves)) % config.bars_a_day < 300e9 / config.interval_ns
    for name, quantities in books.items():
        profits = (moves @ quantities).to_numpy().reshape(-1, config.bars_a_day)
        for horizon, length in horizons.items():
            rows = ours.query("portfolio == @name and horizon == @horizon").set_index("start")
            rows = rows.reindex(moves.index)
            rivals = intraday_rivals(profits, length, config.interval_ns / 1e9)
            rivals = {rival: var.reshape(len(rows), -1) for rival, var in rivals.items()}
            is_whole = ~np.isnan(rivals["Filtered historical"][:, 0])
            judged = is_whole & ~is_days_first & (rows.index >= first_day)
            show(f"{market} | {name} | {horizon}", rows, rivals, judged)


def daily() -> None:
    """The books are rebalanced each month, and the rivals see their returns."""
    overrides = {symbol: {"splits": splits} for symbol, splits in SPLITS.items()}
    bars = run("daily", overrides=overrides, **_NO_MODELS).bars.dropna(subset="close")
    days = bars.groupby([bars["start"].dt.normalize(), "symbol"])["close"].last().unstack()
    month_ends = days.groupby([days.index.year, days.index.month]).tail(1).dropna()
    portfolios = {}
    for name, weights in weights_of(days.columns).items():
        quantities = (1e6 * weights / month_ends).stack()
        changes = [
            {"ts": day + pd.Timedelta("23h"), "symbol": symbol, "quantity": quantity}
            for (day, symbol), quantity in quantities.items()
        ]
        portfolios[name] = {"changes": changes}
    settings = {"horizons": ["1d"], "horizon_every": "7h", **_BARS_ONLY_MATTER}
    ours = run("daily", overrides=overrides, portfolios=portfolios, **settings).portfolios
    for name in portfolios:
        rows = ours.query("portfolio == @name and horizon == '1d' and gross_value > 0")
        rows = rows.dropna(subset="pnl").set_index("start")
        rows = rows[["pnl", *_VAR]].div(rows["gross_value"], axis=0)
        rivals = daily_rivals(rows["pnl"])
        years = rows.index.year
        periods = {"1999-2021": years >= 1999, "2008": years == 2008, "2020": years == 2020}
        for period, judged in periods.items():
            show(f"{period} | {name} | 1d", rows, rivals, judged)


def show(label: str, rows: pd.DataFrame, rivals: dict[str, np.ndarray], judged: np.ndarray) -> None:
    judged = judged & rows[["pnl", *_VAR]].notna().all(axis=1).to_numpy()
    profits, ours = rows["pnl"].to_numpy()[judged], rows[_VAR].to_numpy()[judged]
    losses = {name: var_loss(profits, var[judged]) for name, var in rivals.items()}
    best = min(losses, key=losses.get)
    breaches = " | ".join(f"{rate:.1%}" for rate in (-profits[:, None] > ours).mean(axis=0))
    ratio = var_loss(profits, ours) / losses[best]
    print(f"| {label} | {len(profits):,} | {ratio:.3f} | {best} | {breaches} |", flush=True)


def exits() -> None:
    print("\n| Market | Order | Exits | By the median | By the 95% time | 5% VaR breached |")
    for market in ("stocks", "ibm1990", "acdm", "coins"):
        config = resolved(Config(**MARKETS[market][1]))
        bars = run(market, **_NO_MODELS).bars
        usual = bars.groupby("symbol")["volume"].mean() * config.bars_a_day
        portfolios = {str(size): {"positions": size * usual} for size in ORDER_SIZES}
        every = "35min" if market in ("coins", "ibm1990") else "5min"
        rows = run(
            market, portfolios=portfolios, horizon_every=every, **_BARS_ONLY_MATTER
        ).positions
        rows = rows[rows["start"] >= first_day_judged(bars["start"])]
        came = pd.concat(
            exits_that_came(rows[rows["symbol"] == symbol], own, 0.1, config)
            for symbol, own in bars.groupby("symbol")
        )
        groups = {f"{float(size):.1%}": own for size, own in came.groupby("portfolio")}
        for size, own in (groups | {"all": came}).items():
            *shares, count = exit_scores(own).values()
            cells = " | ".join(f"{share:.1%}" for share in shares)
            print(f"| {market} | {size} | {count:,} | {cells} |", flush=True)


def truth() -> None:
    print("\n| Book | 1% VaR over the truth | 5% | If the symbols were independent, 1% |")
    market = ThinMarket(correlation=0.6, p_trade=0.1)
    books = weights_of(market.names)
    portfolios = {name: {"positions": 1e4 * each} for name, each in books.items()}
    settings = {"horizons": ["30min"], "horizon_every": "30min", "refit_every": "10d"}
    ticks = market.ticks(days=30, seed=11)
    ours = backtest(
        ticks, session=SESSION, volume=None, portfolios=portfolios, **settings
    ).portfolios
    is_judged = (ours["start"] >= first_day_judged(ours["start"])) & (ours["horizon"] == "30min")
    for name, weights in books.items():
        rows = ours[is_judged & (ours["portfolio"] == name)]
        per_unit = weights.to_numpy() / weights.abs().sum()
        true = market.true_var(per_unit, 120, LEVELS)
        ratios = rows[_VAR].div(rows["gross_value"], axis=0).mean().to_numpy() / true
        apart = ThinMarket(correlation=0.0).true_var(per_unit, 120, LEVELS)[0] / true[0]
        print(f"| {name} | {ratios[0]:.3f} | {ratios[1]:.3f} | {apart:.3f} |", flush=True)


STUDIES = {
    "stocks": lambda: intraday("stocks", {"bar": 1, "5min": 20, "30min": 120}),
    "coins": lambda: intraday("coins", {"bar": 1, "30min": 6}),
    "daily": daily,
    "exits": exits,
    "truth": truth,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| Market | Book | Horizon | Windows | Loss ratio | Best rival | 1% breached | 5% |")
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()
