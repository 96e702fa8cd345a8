"""The volume that is expected in each cell until the close, and in the closing auction."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Records
from zerocast.stream.horizons.activity import VOLUME
from zerocast.stream.horizons.auction import expected_auction
from zerocast.stream.horizons.day_grid import Day, DayGrid
from zerocast.stream.horizons.intraday import IntradayModel
from zerocast.stream.horizons.laws import volume_means
from zerocast.stream.horizons.regression import Arrays


class Slices(NamedTuple):
    """Expected volumes, by origin and symbol.

    Attributes:
        edges: The numbers of the bars that begin a slice, and last that of the day's bars.
        means: With a last axis for the slices. One that is over has 0.
        auctions: NaN where no closing auction has ever been seen.
    """

    edges: Ints
    means: Floats
    auctions: Floats


@dataclass(frozen=True)
class Profile:
    """Differences of the means of ever longer windows, so that slices and horizons add up.

    Between two such windows, the volume is shared out by the time-of-day pattern.

    Attributes:
        arrays: Those of the symbols, as they were at the origins.
        views: By symbol and origin.
        origins: The number of the first bar of each.
        durations: Those of the horizons, in bars.
    """

    grid: DayGrid
    day: Day
    arrays: Arrays
    views: Records
    origins: Ints
    durations: tuple[int, ...]

    def at(self, chosen: Ints) -> "Profile":
        """That of some of the origins."""
        views, origins = self.views[:, chosen], self.origins[chosen]
        return Profile(self.grid, self.day, self.arrays, views, origins, self.durations)

    @cached_property
    def slices(self) -> Slices:
        model, size = IntradayModel(self.grid), self.day.size
        ladder = self.grid.cell_bars * 3 ** np.arange(12)
        lengths = np.unique(np.minimum([0, *ladder, *self.durations, size], size))
        ends = np.minimum(self.origins[:, None] + lengths, size)
        totals = self._totals(model, ends)

        edges = np.append(np.arange(0, size, self.grid.cell_bars), size)
        until = np.maximum(edges, self.origins[:, None])
        upper = np.maximum(lengths.searchsorted(until - self.origins[:, None]), 1)
        origin = np.arange(len(self.origins))[:, None]
        first, here, last = (
            model.pattern_until(self.arrays["patterns"][:, VOLUME], bars)
            for bars in (ends[origin, upper - 1], until, ends[origin, upper])
        )
        below, above = totals[:, origin, upper - 1], totals[:, origin, upper]
        cumulative = below + (above - below) * (here - first) / (last - first)

        marks = self.views["mark"]
        auctions = expected_auction(self.arrays, marks["volume"] + totals[..., -1])
        means = np.maximum(np.diff(cumulative), 0.0) * marks["shares"][..., None]
        return Slices(edges, means.swapaxes(0, 1), (auctions * marks["shares"]).T)

    def _totals(self, model: IntradayModel, ends: Ints) -> Floats:
        """The mean volume until each end, by symbol, origin and end. The first is the origin."""
        origin, rung = np.nonzero(np.diff(ends) > 0)
        windows = model.windows(
            self.arrays, self.views[:, origin], self.origins[origin], ends[origin, rung + 1]
        )
        totals = np.zeros((len(self.views), *ends.shape))
        totals[:, origin, rung + 1] = volume_means(model.volume_laws(self.arrays, windows))
        # No part of the day may expect more than the whole, or less than a part of it.
        last = np.count_nonzero(np.diff(ends) > 0, axis=1)
        whole = totals[:, np.arange(len(ends)), last, None]
        return np.minimum(np.maximum.accumulate(totals, axis=-1), whole)
