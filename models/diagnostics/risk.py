"""Backtests of VaR and ES, for returns with a mass at zero and on a grid of ticks.

A loss *breaches* its VaR if it is larger, and *reaches* it if it is at least as large. A correct
VaR is breached at most as often as its level, and reached at least as often. So each test counts a
tie in whichever way speaks for the model. With no ties, they are the textbook tests.

All take VaR and ES as positive losses, and `side` as "long" or "short". `tick` is one price step as
a return, for each bar or for all. With it, a VaR between ticks is reached by the one below.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from zerocast.models.common.arrays import Floats, Mask
from zerocast.models.common.spec import require_count
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.diagnostics.scores import as_losses
from zerocast.models.diagnostics.series import FEWEST, complete, lined_up, require_level
from zerocast.models.distributions.base import require
from zerocast.models.distributions.zero_adjusted import Side

_FEWEST_BREACHES = 10
_MOST_CORNERS = 200
_ROUNDING = 1e-9
# A tick's worth as a log return differs a little between up and down, and as the price moves.
_ROUNDING_ON_TICKS = 0.002
_TOO_FEW = f"it needs {FEWEST} bars"


class Hits(NamedTuple):
    breached: Mask
    reached: Mask
    var: Floats

    def __call__(self, rows: Any = slice(None)) -> tuple[int, int, int]:
        """The counts of some bars: all, breached and reached."""
        return len(self.var[rows]), int(self.breached[rows].sum()), int(self.reached[rows].sum())


def find_hits(returns: Any, var: Any, level: float, side: Side, tick: Any) -> Hits:
    require_level(level)
    returns, var, tick = lined_up(returns=returns, var=var, tick=0.0 if tick is None else tick)
    require(~(tick < 0), "tick must not be negative")
    returns, var, tick = complete(returns=returns, var=var, tick=np.nan_to_num(tick))
    require(not len(var) or np.median(var) >= 0, "give VaR as a positive loss")
    losses, on_grid = as_losses(returns, side), tick > 0
    slack = np.where(on_grid, _ROUNDING_ON_TICKS, _ROUNDING) * np.abs(var)
    steps = np.floor((var + slack) / np.where(on_grid, tick, 1.0))
    reached = np.where(on_grid, losses > (steps - 0.5) * tick, losses >= var - slack)
    breached = losses > var + slack
    return Hits(breached, reached | breached, var)


def _ratio(bars: int, breached: int, reached: int, rate: float) -> float:
    """The binomial likelihood ratio of the count that lies nearest to a rate."""
    hits = min(max(rate * bars, breached), reached)
    return 2 * float(
        special.rel_entr(hits, rate * bars) + special.rel_entr(bars - hits, (1 - rate) * bars)
    )


def _counted(hits: Hits, level: float) -> dict[str, Any]:
    bars, breached, reached = hits()
    return {
        "bars": bars,
        "breaches": breached,
        "ties": reached - breached,
        "expected": level * bars,
    }


def kupiec_test(
    returns: Any, var: Any, level: float, side: Side = "long", *, tick: Any = None
) -> HypothesisTest:
    """Kupiec's test of the number of breaches.

    >>> returns = np.r_[np.full(3, -2.0), np.full(50, -1.0), np.zeros(947)]
    >>> kupiec_test(returns, var=1.0, level=0.01).p_value  # 3 breaches, and 50 ties
    1.0
    """
    name, null = "Kupiec test", f"the VaR is breached in {100 * level:g}% of bars"
    hits = find_hits(returns, var, level, side, tick)
    if len(hits.var) < FEWEST:
        return HypothesisTest._undecided(name, null, _TOO_FEW, **_counted(hits, level))
    return HypothesisTest._chi_square(
        name, null, _ratio(*hits(), level), 1, **_counted(hits, level)
    )


def christoffersen_test(
    returns: Any,
    var: Any,
    level: float,
    side: Side = "long",
    *,
    tick: Any = None,
    coverage: bool = True,
) -> HypothesisTest:
    """Whether a breach is as likely after a breach as after none, and with `coverage`, whether
    both rates equal the level.
    """
    name, null = "Christoffersen test", "breaches are independent" + coverage * ", at the level"
    hits = find_hits(returns, var, level, side, tick)
    groups = [hits(1 + np.flatnonzero(hits.breached[:-1] == was)) for was in (False, True)]
    details = _counted(hits, level) | {"breaches_in_a_row": groups[1][1]}
    if len(hits.var) < FEWEST:
        return HypothesisTest._undecided(name, null, _TOO_FEW, **details)
    if not (groups := [group for group in groups if group[0]])[1:] and not coverage:
        return HypothesisTest._undecided(name, null, "it needs bars of both kinds", **details)
    # The best common rate pools one count from each group.
    pooled = [(a + b) / (len(hits.var) - 1) for a in groups[0][1:] for b in groups[-1][1:]]
    inside = [count / group[0] for group in groups for count in group[1:]]
    rates = [level] if coverage else [*pooled, *inside]
    statistic = min(sum(_ratio(*group, rate) for group in groups) for rate in rates)
    return HypothesisTest._chi_square(
        name, null, statistic, len(groups) - (not coverage), **details
    )


def dynamic_quantile_test(
    returns: Any, var: Any, level: float, side: Side = "long", *, tick: Any = None, lags: int = 4
) -> HypothesisTest:
    """Engle and Manganelli's test of whether the last breaches or the VaR itself foretell one."""
    name, null = "Dynamic quantile test", "breaches come at the level, and cannot be foretold"
    require_count("lags", lags, 0, 100)
    hits = find_hits(returns, var, level, side, tick)
    size, details = len(hits.var), _counted(hits, level)
    if size < FEWEST + 2 * lags:
        return HypothesisTest._undecided(
            name, null, f"it needs {FEWEST + 2 * lags} bars", **details
        )
    earlier = [hits.breached[lags - lag : size - lag] for lag in range(1, lags + 1)]
    scaled = hits.var[lags:] / np.abs(hits.var).max(initial=1e-300)
    basis, lengths, _ = np.linalg.svd(
        np.column_stack([np.ones(size - lags), scaled, *earlier]), full_matrices=False
    )
    basis = basis[:, lengths > 1e-8 * lengths[0]]
    misses = basis.T @ (hits.breached[lags:] - level)
    ties = basis[(hits.reached & ~hits.breached)[lags:]]
    statistic = _nearest(misses, ties) / (level * (1 - level))
    return HypothesisTest._chi_square(name, null, statistic, basis.shape[1], **details)


def _nearest(misses: Floats, ties: Floats) -> float:
    """The least |misses + ties' s|² over shares s from 0 to 1, by Wolfe's method.

    It adds the corner that lies farthest toward the origin, and takes the hull's nearest point.
    """
    point, corners = misses, misses[None]
    for _ in range(_MOST_CORNERS):
        corner = misses + (ties @ point < 0) @ ties
        if point @ (point - corner) <= 1e-9 * (1e-3 + point @ point):
            break
        corners = np.vstack([corners, corner])
        system = np.vstack([corners.T, np.ones(len(corners))])
        weights = optimize.nnls(system, np.eye(len(system))[-1], maxiter=10_000)[0]
        point, corners = weights @ corners / weights.sum(), corners[weights > 0]
    return float(point @ point)


def shortfall_test(
    returns: Any, var: Any, es: Any, level: float, side: Side = "long"
) -> HypothesisTest:
    """Whether the realized shortfall, VaR + (loss − VaR)⁺ / level, averages the ES.

    That holds for any distribution, ties or not (Acerbi and Székely, 2017). `ratio` is realized
    over forecast. The t statistic is corrected for skewness, as in Hall (1992).
    """
    name, null = "Expected shortfall test", "the realized shortfall averages the ES"
    require_level(level)
    returns, var, es = complete(returns=returns, var=var, es=es)
    require(es > 0, "give ES as a positive loss")
    excess = np.maximum(as_losses(returns, side) - var, 0.0)
    ratios, breaches = (var + excess / level) / es, int((excess > _ROUNDING_ON_TICKS * es).sum())
    if breaches < _FEWEST_BREACHES or len(es) < FEWEST or ratios.std() < _ROUNDING:
        why = f"it needs {_FEWEST_BREACHES} breaches, of different sizes"
        return HypothesisTest._undecided(name, null, why, breaches=breaches)
    size, gap = len(es), (ratios.mean() - 1) / ratios.std()
    skew = np.mean(((ratios - ratios.mean()) / ratios.std()) ** 3)
    z = math.sqrt(size) * (gap + skew * gap**2 / 3 + skew**2 * gap**3 / 27 + skew / (6 * size))
    return HypothesisTest._normal(name, null, z, breaches=breaches, ratio=float(ratios.mean()))


def traffic_light(
    returns: Any, var: Any, level: float, side: Side = "long", *, tick: Any = None
) -> HypothesisTest:
    """The Basel Committee's `zone`: yellow from the 95th percentile of breaches, red from 99.99."""
    name, null = "Traffic light", f"the VaR is breached in at most {100 * level:g}% of bars"
    hits = find_hits(returns, var, level, side, tick)
    (bars, breached, _), details = hits(), _counted(hits, level)
    if bars < FEWEST:
        return HypothesisTest._undecided(name, null, _TOO_FEW, **details)
    percentile = special.bdtr(breached, bars, level) if breached else 0.0
    zone = "green" if percentile < 0.95 else "yellow" if percentile < 0.9999 else "red"
    p_value = float(special.bdtrc(breached - 1, bars, level))
    return HypothesisTest(name, null, float(breached), p_value, None, {"zone": zone, **details})
