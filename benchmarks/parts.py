"""What each part of the default models is worth: their losses without it, over those with it."""

import re
from dataclasses import fields, replace

import numpy as np
import pandas as pd
from datasets import SETS, read
from montecarlo import show
from scipy import stats

from zerocast.models import Model
from zerocast.models.core.choice import target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.diagnostics import pinball_loss, uniformity_test
from zerocast.stream import Config, Engine
from zerocast.stream.bars.window import Window
from zerocast.stream.config.covariates import read_covariates

VOLUME, RETURNS = Config().volume.models[0], Config().returns.models[0]


def without(model: Model, pattern: str) -> Model:
    class ReducedDynamics(type(dynamics_of(model))):
        def own_weights(self):
            return [w for w in super().own_weights() if not re.search(pattern, w.name)]

    class Reduced(type(model)):
        def _build(self):
            return ReducedDynamics(self)

    return Reduced(**{field.name: getattr(model, field.name) for field in fields(model)})


def shared_parts(model: Model) -> dict[str, Model]:
    return {
        "nothing": model,
        "fast and medium averages": without(model, "_(fast|medium)$"),
        "covariates": replace(model, covariates=()),
        "time of day": replace(model, season=None),
        "bursts at open and close": without(model, "(open|morning|evening|close)$"),
        "online recalibration": without(model, "^_offset"),
    }


def bars_of(name: str) -> Window:
    engine = Engine(
        session=SETS[name][1], volume=None, returns=None, quotes=None, refit_window="99d"
    )
    engine.feed(read(name))
    engine.finish()
    return engine._core.panel.history.between(np.array([0]))


def figures(model: Model, window: Window) -> dict[str, float]:
    """From the third day. Each fit sees up to ten days, and serves one, or five in a long set."""
    is_volume, times = target_of(model) == "volume", window.time_of_day
    values = window.now("volume" if is_volume else "log_return")
    covariates = pd.DataFrame(
        read_covariates(window, dynamics_of(model).covariate_names), range(len(times))
    )
    opens = np.r_[0, np.flatnonzero(np.diff(times) < 0) + 1, len(times)]
    days, rows = [*range(2, len(opens) - 1, 1 if len(opens) < 20 else 5), len(opens) - 1], []
    for day, stop in zip(days, days[1:], strict=False):  # noqa: RUF007
        seen, ahead = slice(opens[max(day - 10, 0)], opens[day]), slice(opens[day], opens[stop])
        fit = model.fit(values[seen], time_of_day=times[seen], covariates=covariates[seen])
        came = values[ahead]
        forecasts = fit.filter().run(came, time_of_day=times[ahead], covariates=covariates[ahead])

        def loss(*levels, came=came, forecasts=forecasts):
            return np.mean([pinball_loss(came, forecasts.quantile(q), q) for q in levels], axis=0)

        losses = (
            {"pinball": loss(*Config().volume_quantiles)}
            if is_volume
            else {"1% VaR": loss(0.01), "5% VaR": loss(0.05)}
        )
        pits = forecasts.pit(came, np.random.default_rng(day).random(len(came)))
        rows.append(
            pd.DataFrame(
                {**losses, "Brier": (forecasts.p_zero - (came == 0)) ** 2, "pit": pits}
            ).dropna()
        )
    table = pd.concat(rows)
    return {"distance": uniformity_test(table.pop("pit")).details["distance"], **table.mean()}


if __name__ == "__main__":
    windows = [bars_of(name) for name in SETS]
    volume = shared_parts(VOLUME) | {"a width that moves": without(VOLUME, "^width_(?!omega)")}
    returns = shared_parts(RETURNS) | {
        "position in the spread": without(RETURNS, "^[a-z].*(position|reach|inside)"),
        "position and last move": without(RETURNS, "^[a-z].*(position|reach|inside|sign|move)"),
        "grid and position": replace(RETURNS, ticks=False),
    }
    for title, variants in (("Volume", volume), ("Returns", returns)):
        results = {
            part: pd.DataFrame([figures(model, w) for w in windows])
            for part, model in variants.items()
        }
        table = pd.DataFrame(
            {part: (rows / results["nothing"]).apply(stats.gmean) for part, rows in results.items()}
        ).T
        table["distance"] = [rows["distance"].max() for rows in results.values()]
        show(
            f"{title} without ...: geometric means over the sets, and the largest PIT distance",
            table,
        )
