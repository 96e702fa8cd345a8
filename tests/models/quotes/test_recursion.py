"""The quote model's compiled filter, against its equations as a plain loop."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats
from specimens import PLAIN_MICH, sides


def test_the_quote_filter_is_the_papers_recursion_by_modes():
    pulls = {"down_wide": -0.5, "up_wide": 0.7, "down_narrow": 0.0, "up_narrow": 0.0}
    params = (
        sides("bid", "ask")
        | {f"bid_{k}": v for k, v in pulls.items()}
        | {f"ask_{k}": -v for k, v in pulls.items()}
    )
    model = dataclasses.replace(PLAIN_MICH, error_correction=True)
    path = model.simulate(params, 200, rng=4, covariates={"spread": 1})
    bids = model.filter(params).run(path[:, :2], covariates={"spread": path[:, 2]}).bid
    p = {name.removeprefix("bid_"): value for name, value in params.items()}
    state = {m: p[f"{m}_omega"] / (1 - p[f"{m}_beta"]) for m in ("activity", "direction", "size")}
    assert (path[:, 2] >= 1).all()
    for t, (change, _, spread) in enumerate(path):
        down = state["activity"] - state["direction"] + p["down_wide"] * math.log(spread)
        up = state["activity"] + state["direction"] + p["up_wide"] * math.log(spread)
        shares = np.exp([down, up]) / (1 + math.exp(down) + math.exp(up))
        assert [bids.p_down[t], bids.p_up[t]] == pytest.approx(shares)
        assert bids.scale_up[t] == pytest.approx(math.exp(state["size"] + p["delta"]))
        xi = ([change < 0, change > 0] - shares) / np.sqrt(shares * (1 - shares))
        news = {"activity": xi.mean(), "direction": (xi[1] - xi[0]) / 2}
        if change:
            scale = math.exp(state["size"] + p["delta"] * np.sign(change))
            sizes = stats.nbinom(p["kappa"], p["kappa"] / (p["kappa"] + scale))
            mean, square = sizes.mean() / sizes.sf(0), sizes.moment(2) / sizes.sf(0)
            news["size"] = (abs(change) - mean) / math.sqrt(square - mean**2)
        if max(np.abs([*xi, *news.values()])) > 6:
            break  # From here on, ours is bent on purpose.
        for m, value in news.items():
            state[m] = p[f"{m}_omega"] + p[f"{m}_alpha"] * value + p[f"{m}_beta"] * state[m]
    assert t > 50
