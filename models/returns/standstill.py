"""A floor under π, for a price that stands still far longer than is usual for it.

Such a price is locked at a limit or pegged, and will move again without warning. A zero model that
follows the past would by then have taken π below twice the VaR's level, where the VaR is 0. So a
logit h below `low`, the logit of a quarter of the square of the sample's non-zero share, counts as

    low − tanh(low − h)

That meets h smoothly at `low`, and never falls more than 1 below it. The square keeps the floor out
of reach of a market that is thin anyway.
"""

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers, inlined
from zerocast.models.components.unit_and_season import UnitAndSeason
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.recursion import StepBuffers


class UsualShare(UnitAndSeason):
    """Half a zero stands in for none, so that only a filter with no sample has a share of 1."""

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        calibration = super().measure(observed, context)
        highest = 1 - 0.5 / np.count_nonzero(~np.isnan(observed))
        return calibration | {"nonzero_share": np.minimum(calibration["nonzero_share"], highest)}


def low_logits(calibration: SampleStats) -> Floats:
    """`low` for each slot. Where no sample has shown what is usual, no logit is low."""
    share = calibration["nonzero_share"]
    return np.where(share < 1, special.logit(share * share / 4), -np.inf)


@inlined
def held_up(logit: Numbers, low: Numbers) -> Numbers:
    depth = np.maximum(low - logit, 0.0)
    return logit + (depth - np.tanh(depth))


@inlined
def hold_up_logit(bar: StepBuffers) -> float:
    """Put the held logit in the bar's latents, and return its derivative by the one it replaces.

    `low` is the first regressor that the step reads.
    """
    low = bar.known[0]
    if bar.latent[LOGIT] >= low:
        return 1.0
    bar.latent[LOGIT] = held_up(bar.latent[LOGIT], low)
    return 1 - (low - bar.latent[LOGIT]) ** 2


@inlined
def chain_to_logit(bar: StepBuffers, derivative: float) -> None:
    """Turn a step's derivatives by the held logit into those by the equation's own."""
    if derivative != 1.0:
        bar.score[LOGIT] *= derivative
        for signal in range(len(bar.signal)):
            bar.slope[signal, LOGIT] *= derivative
