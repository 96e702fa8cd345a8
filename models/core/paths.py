"""Simulated paths of one filter, and the figures of the bars ahead that they give."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import Figures

_BARS_AT_ONCE = 2**15
"""Paths are taken a few at a time, because each bar has a row of regressors and of latents."""
_MOST_BARS = 10**8


class Paths:
    """Nothing is drawn until it is asked for.

    Args:
        batch: One filter, which nothing else moves.
        ahead: The context of one path's bars.
        count: The number of paths.
        rng: A generator that nothing else draws from.
    """

    def __init__(
        self, batch: FilterBatch[Any], ahead: Context, count: int, rng: np.random.Generator
    ) -> None:
        self._batch = batch
        self._ahead = ahead
        self._count = count
        self._rng = rng
        self._horizon = len(ahead.slots)

    @cached_property
    def drawn(self) -> Floats:
        """By path, bar and column of `Law.draw`."""
        if self._count * self._horizon > _MOST_BARS:
            raise InputError(
                f"{self._count:,} paths of {self._horizon:,} bars are more than {_MOST_BARS:,} "
                "draws; pass fewer paths"
            )
        parts = [batch.draw(context, self._rng) for _, batch, context in self._groups()]
        drawn = np.concatenate(parts).reshape(self._count, self._horizon, -1)
        drawn.flags.writeable = False
        return drawn

    @cached_property
    def averages(self) -> tuple[Figures, Floats]:
        """Each bar's figures, and the variance of its mean from path to path.

        They average the forecasts made along each path, which is far less noisy than to average
        the draws. With m and v a bar's mean and variance given the path before it,

            E x = E m,  Var x = E v + Var m
        """
        law = self._batch.dynamics.law
        centre = None
        sums = 0.0
        for paths, batch, context in self._groups():
            drawn = self.drawn[paths].reshape(len(context.slots), -1)
            figures = law.figures(law.forecasts_along(batch, drawn, context))
            p_zero, mean, variance = np.reshape(figures, (3, len(batch.states), self._horizon, -1))
            # Measured from the first path, a mean that no draw moves has no variance at all.
            centre = mean[0] if centre is None else centre
            shift = mean - centre
            sums = sums + np.sum([p_zero, shift, shift * shift, variance], axis=1)
        p_zero, shift, square, variance = np.divide(sums, self._count)
        scatter = np.maximum(square - shift * shift, 0.0)
        return Figures(p_zero, centre + shift, variance + scatter), scatter

    def _groups(self) -> Iterator[tuple[slice, FilterBatch[Any], Context]]:
        """Some of the paths, with a fresh copy of the filter for each, and their context."""
        at_once = max(_BARS_AT_ONCE // self._horizon, self._batch.dynamics.law.fewest_paths_at_once)
        names = self._batch.dynamics.covariate_names
        for first in range(0, self._count, at_once):
            count = min(at_once, self._count - first)
            context = self._ahead.for_paths(count, names)
            yield slice(first, first + count), self._batch.copies(count), context
