"""What each part of the default models is worth: their losses without it, over those with it."""

import itertools
import math
import re
from dataclasses import fields, replace

import numpy as np
import pandas as pd
from datasets import SETS, read
from markets import derive
from scipy import stats

from zerocast.models import Model
from zerocast.models.core.choice import target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate
from zerocast.models.core.sample import read_sample
from zerocast.models.diagnostics import pinball_loss
from zerocast.models.numerics.optimize import FOR_FORECASTS
from zerocast.stream import Config, Engine
from zerocast.stream.bars.covariates import read_covariates
from zerocast.stream.bars.window import Window
from zerocast.stream.config.defaults import RETURNS, VOLUME

# Two books with real sizes, of a wide spread and of one tick; and the one long set.
MARKETS = (("ibm", "slowed x 15"), ("aig", "slowed x 60"), ("ibm1990", "real"))
WINDOW_DAYS = 10
DAYS_BETWEEN_FITS = 5
MOST_DAYS = 32


def without(model: Model, pattern: str) -> Model:
    """The model less the weights whose names match."""

    class ReducedDynamics(type(dynamics_of(model))):
        def own_weights(self):
            return [each for each in super().own_weights() if not re.search(pattern, each.name)]

    class Reduced(type(model)):
        def _build(self):
            return ReducedDynamics(self)

    return Reduced(**{field.name: getattr(model, field.name) for field in fields(model)})


def shared_parts(model: Model) -> dict[str, Model]:
    return {
        "nothing": model,
        "the sizes at the quotes": without(
            model, "^[a-z].*(imbalance|lopsided|pressed|depth|er_size)"
        ),
        "the covariates": replace(model, covariates=()),
        "the two fastest averages": without(model, "_(fast|medium)$"),
        "the last fit as a prior": replace(model, remembers=False),
    }


def bars_of(name: str, market: str) -> Window:
    ticks, settings = derive(market, read(name), {"session": SETS[name][1]})
    engine = Engine(**settings, volume=None, returns=None, quotes=None, refit_window="99d")
    engine.feed(ticks)
    engine.finish()
    return engine._core.panel.history.between(np.array([0]))


def losses_of(model: Model, came: np.ndarray, forecasts) -> pd.DataFrame:
    def pinball(*levels):
        return np.mean([pinball_loss(came, forecasts.quantile(q), q) for q in levels], axis=0)

    if target_of(model) == "volume":
        columns = {"pinball": pinball(*Config().volume_quantiles)}
    else:
        columns = {"1% VaR": pinball(0.01, 0.99), "5% VaR": pinball(0.05, 0.95)}
    return pd.DataFrame(columns | {"Brier": (forecasts.p_zero - (came == 0)) ** 2}).dropna()


def mean_losses(model: Model, window: Window) -> pd.Series:
    """From the third day on, with fits like the engine's but fewer."""
    dynamics = dynamics_of(model)
    times = window.time_of_day
    values = window.now("volume" if target_of(model) == "volume" else "log_return")
    known = pd.DataFrame(read_covariates(window, dynamics.covariate_names), range(len(times)))
    opens = np.r_[0, np.flatnonzero(np.diff(times) < 0) + 1, len(times)][: MOST_DAYS + 1]
    days = [*range(2, len(opens) - 1, DAYS_BETWEEN_FITS), len(opens) - 1]
    earlier = None
    tables = []
    for day, stop in itertools.pairwise(days):
        seen = slice(opens[max(day - WINDOW_DAYS, 0)], opens[day])
        ahead = slice(opens[day], opens[stop])
        remembers = model.remembers and day > WINDOW_DAYS
        share = math.exp(-DAYS_BETWEEN_FITS / WINDOW_DAYS) if remembers else 0.0
        sample = read_sample(dynamics, values[seen], times[seen], known[seen])
        fit = estimate(dynamics, sample, earlier, FOR_FORECASTS, share)
        earlier = fit.params.to_dict()
        came = values[ahead]
        forecasts = fit.filter().run(came, time_of_day=times[ahead], covariates=known[ahead])
        tables.append(losses_of(model, came, forecasts))
    return pd.concat(tables).mean()


def main() -> None:
    windows = [bars_of(*market) for market in MARKETS]
    volume = shared_parts(VOLUME) | {
        "the slow means": replace(VOLUME, spans=VOLUME.spans[:1]),
        "the skewed law": replace(VOLUME, skewed=False),
    }
    returns = shared_parts(RETURNS) | {
        "the book": replace(RETURNS, book=False),
        "the book and the grid": replace(RETURNS, ticks=False),
    }
    for title, variants in (("Volume", volume), ("Returns", returns)):
        losses = {
            part: pd.DataFrame([mean_losses(model, window) for window in windows])
            for part, model in variants.items()
        }
        ratios = {
            part: (own / losses["nothing"]).apply(stats.gmean) for part, own in losses.items()
        }
        print(f"\n{title}, without:\n{pd.DataFrame(ratios).T.round(3)}", flush=True)


if __name__ == "__main__":
    main()
