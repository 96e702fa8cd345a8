"""A floor under π, for a price that stands still far longer than is usual for it.

Such a price is locked at a limit or pegged, and will move again without warning. A zero model that
follows the past would by then have taken π below twice the VaR's level, where the VaR is 0. So a
logit h below some `low` counts as

    low − d tanh((low − h) / d)

That meets h smoothly at `low`, and never falls more than d below it. `low` is the logit of a
quarter of the square of the sample's non-zero share, and d is 1. The square keeps the floor out of
reach of a market that is thin anyway. But where at least 5% of the bars move, a 1% VaR is usually
positive, and must stay so: `low` is then raised and d narrowed, until π cannot fall below 3%.
"""

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers, inlined
from zerocast.models.components.unit_and_season import UnitAndSeason
from zerocast.models.components.zeros import LOGIT, observe_indicator
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.returns.step import draw_return

_THINNEST_SHARE = 0.05
_LEAST_LOGIT = float(special.logit(0.03))
_LEAST_DEPTH = 0.25


class UsualShare(UnitAndSeason):
    """Half a zero stands in for none, so that only a filter with no sample has a share of 1."""

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        calibration = super().measure(observed, context)
        highest = 1 - 0.5 / np.count_nonzero(~np.isnan(observed))
        return calibration | {"nonzero_share": np.minimum(calibration["nonzero_share"], highest)}


def low_logits(calibration: SampleStats) -> Floats:
    """`low` for each slot. Where no sample has shown what is usual, no logit is low."""
    share = calibration["nonzero_share"]
    low = np.where(share < 1, special.logit(share * share / 4), -np.inf)
    keeps_its_var = (share >= _THINNEST_SHARE) & (share < 1)
    return np.where(keeps_its_var, np.maximum(low, _LEAST_LOGIT + _LEAST_DEPTH), low)


@inlined
def _depth(low: Numbers) -> Numbers:
    """d. A thin market's `low` lies far below the least logit, and so its d is 1 too."""
    return np.minimum(np.abs(low - _LEAST_LOGIT), 1.0)


@inlined
def held_up(logit: Numbers, low: Numbers) -> Numbers:
    below = np.maximum(low - logit, 0.0)
    depth = _depth(low)
    return logit + (below - depth * np.tanh(below / depth))


@inlined
def hold_up_logit(bar: StepBuffers) -> float:
    """Put the held logit in the bar's latents, and return its derivative by the one it replaces.

    `low` is the first regressor that the step reads.
    """
    low = bar.known[0]
    if bar.latent[LOGIT] >= low:
        return 1.0
    bar.latent[LOGIT] = held_up(bar.latent[LOGIT], low)
    return 1 - ((low - bar.latent[LOGIT]) / _depth(low)) ** 2


@inlined
def chain_to_logit(bar: StepBuffers, derivative: float) -> None:
    """Turn a step's derivatives by the held logit into those by the equation's own."""
    if derivative != 1.0:
        bar.score[LOGIT] *= derivative
        for signal in range(len(bar.signal)):
            bar.slope[signal, LOGIT] *= derivative


@inlined
def observe_held_indicator(bar: StepBuffers) -> float:
    """The step of the zero model on its own, with the floor."""
    by_own_logit = hold_up_logit(bar)
    log_indicator = observe_indicator(bar)
    chain_to_logit(bar, by_own_logit)
    return log_indicator


@inlined
def draw_held_return(bar: StepBuffers, variance: float, noise: Floats) -> float:
    """`draw_return`, with the floor."""
    own_logit = bar.latent[LOGIT]
    hold_up_logit(bar)
    value = draw_return(bar, variance, noise)
    bar.latent[LOGIT] = own_logit  # The step observes the draw next, and holds it up itself.
    return value
