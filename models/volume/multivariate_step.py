"""The step of the multivariate MEM: the log-MEM's own step, once for each series.

Series k has the k-th block of the latents, of the signals and of the constants. Its equations
read other series' signals, but that is the loop's work, and no step sees it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, inlined
from zerocast.models.components.zeros import LOGIT, nonzero_probability, observe_indicator
from zerocast.models.core.recursion import StepBuffers
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.volume.error_laws import CONSTANTS, LATENTS, MEAN
from zerocast.models.volume.log_mem import SIGNALS, observe_volume

ZEROS_ONLY = -1
"""As a series' option, in place of its kernel: score only whether it is zero."""

# Compiled code cannot invert a beta or gamma law, so draws read a table of its quantiles. Between
# these logits of the level, a straight line gives a log quantile to about five digits.
_WIDEST_LOGIT = 24.0
_INTERVALS = 4096
_SMALLEST_ERROR = 1e-300


class Workspace(NamedTuple):
    """The step's `extra`."""

    score: Floats
    """Of one series, by its latents and then by its constants."""
    log_quantiles: Floats
    """For each series, those of a positive error of mean 1. Only draws need them."""


def workspace(errors: tuple[Volume, ...] = ()) -> Workspace:
    """With a table for each of these laws of a positive error."""
    levels = special.expit(np.linspace(-_WIDEST_LOGIT, _WIDEST_LOGIT, _INTERVALS + 1))
    log_quantiles = np.empty((len(errors), len(levels)))
    for series, error in enumerate(errors):
        log_quantiles[series] = np.log(np.maximum(error.quantile(levels), _SMALLEST_ERROR))
    return Workspace(np.zeros(LATENTS + CONSTANTS), log_quantiles)


@inlined
def observe(bar: StepBuffers) -> float:
    """The sum of the margins' log densities. The copula is fitted after them."""
    log_density = 0.0
    for series in range(len(bar.observed)):
        own = _view(bar, series)
        if own.option[0] == ZEROS_ONLY:
            log_density += observe_indicator(own)
        else:
            log_density += observe_volume(own)
        for i in range(LATENTS):
            bar.score[LATENTS * series + i] = own.score[i]
        for i in range(CONSTANTS):
            bar.score[len(bar.latent) + CONSTANTS * series + i] = own.score[LATENTS + i]
    return log_density


@inlined
def draw(bar: StepBuffers, noise: Floats) -> None:
    """Each series' quantile at its level in `noise`, so that the low levels are the zeros."""
    for series in range(len(bar.observed)):
        p_nonzero = nonzero_probability(bar.latent[LATENTS * series + LOGIT])
        above = 1 - noise[series]
        bar.observed[series] = 0.0
        if above < p_nonzero:
            logit = math.log(p_nonzero - above) - math.log(above)
            log_error = _interpolate(bar.extra.log_quantiles[series], logit)
            log_mean = bar.latent[LATENTS * series + MEAN]
            bar.observed[series] = math.exp(log_mean + log_error) / p_nonzero


@inlined
def _view(bar: StepBuffers, series: int) -> StepBuffers:
    """One series' part of the buffers, laid out as a model of one series has them."""
    latents = slice(LATENTS * series, LATENTS * (series + 1))
    signals = slice(SIGNALS * series, SIGNALS * (series + 1))
    return StepBuffers(
        observed=bar.observed[series:],
        latent=bar.latent[latents],
        constant=bar.constant[CONSTANTS * series :],
        option=bar.option[series:],
        signal=bar.signal[signals],
        slope=bar.slope[signals, latents],
        score=bar.extra.score,
        known=bar.known,
        extra=0,
    )


@inlined
def _interpolate(table: Floats, logit: float) -> float:
    position = _INTERVALS * min(max((logit / _WIDEST_LOGIT + 1) / 2, 0.0), 1.0)
    left = min(int(position), _INTERVALS - 1)
    return table[left] + (position - left) * (table[left + 1] - table[left])
