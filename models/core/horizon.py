"""The forecast of several bars."""

import copy
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, require_count, suggest
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import ClosedForm, Figures
from zerocast.models.core.paths import Paths
from zerocast.models.distributions.arguments import probabilities, require
from zerocast.models.distributions.base import ZeroAugmented
from zerocast.models.distributions.simulated import Simulated

Method: TypeAlias = Literal["auto", "simulation"]
ByBar: TypeAlias = pd.Series | pd.DataFrame
"""A row for each bar ahead, counted from 1. A model of several series has a column for each."""

_ROUNDING = 1e-12
"""A total so small beside its bars is one of ticks that cancel."""


class HorizonForecast:
    """Each of the next bars, and their total. `Filter.forecast(horizon=...)` returns one.

    The first bar's figures are exact, and so are those named in `exact`. The others come from
    simulated paths, which are drawn once, when they are first needed. Of a model of several series,
    index it by name to get one.

    Examples:
        >>> from zerocast.models import ZeroAdjustedGARCH
        >>> params = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "pi_omega": 0.0}
        >>> state = ZeroAdjustedGARCH().filter(params)
        >>> state.update(-4.0)
        >>> ahead = state.forecast(horizon=3)
        >>> ahead.variance.round(2).to_dict()
        {1: 1.7, 2: 1.66, 3: 1.63}
        >>> ahead.total.p_zero, round(ahead.total.variance, 2)
        (0.125, 5.0)
    """

    _first: Any
    """The next bar's distribution."""
    _first_figures: Figures
    _closed: ClosedForm
    _paths: Paths
    _index: pd.RangeIndex
    _columns: dict[str, int]
    """The series that this forecast is of, with their places in the draws."""

    @property
    def horizon(self) -> int:
        """The number of bars."""
        return len(self._index)

    @property
    def exact(self) -> tuple[str, ...]:
        """Which of `p_zero`, `mean` and `variance` need no simulation, in any bar."""
        return tuple(name for name in Figures._fields if self._known(name) is not None)

    @property
    def p_zero(self) -> ByBar:
        """The chance that each bar is zero."""
        return self._by_bar(self._figure("p_zero"), "p_zero")

    @property
    def mean(self) -> ByBar:
        """Each bar's expected value, zeros included."""
        return self._by_bar(self._figure("mean"), "mean")

    @property
    def variance(self) -> ByBar:
        """Each bar's variance, given only what is known now. It is arch's `variance`."""
        return self._by_bar(self._figure("variance"), "variance")

    @property
    def sigma(self) -> ByBar:
        """The root of `variance`."""
        return self._by_bar(np.sqrt(self._figure("variance")), "sigma")

    @property
    def simulations(self) -> Floats:
        """The paths, by path and bar. Several series add a last axis."""
        places = list(self._columns.values())
        drawn = self._paths.drawn
        return drawn[..., places[0]] if len(places) == 1 else drawn[..., : len(places)]

    @cached_property
    def total(self) -> Simulated | ZeroAugmented:
        """The distribution of the sum of all the bars, such as the volume or the log return.

        Raises:
            InputError: The forecast is of several series.
        """
        if self.horizon == 1:
            return self.bar(1)
        place = self._only_place()
        paths = self.simulations
        totals = paths.sum(axis=1)
        totals[np.abs(totals) <= _ROUNDING * np.abs(paths).sum(axis=1)] = 0.0
        # Bars whose zeros have a closed form are independent in those, and never cancel.
        p_zero = np.mean(totals == 0) if self._closed.p_zero is None else self._closed.p_zero.prod()
        variance = self._closed.total_variance
        if variance is None:
            figures, scatter = self._paths.averages
            # Where no path moves a mean, the bars are uncorrelated.
            variance = totals.var() if scatter[:, place].any() else figures.variance[:, place].sum()
        mean = self._figure("mean")[:, place].sum()
        return Simulated(np.sort(totals), float(p_zero), float(mean), float(variance))

    def bar(self, ahead: int) -> Simulated | ZeroAugmented:
        """Give the distribution of one of the bars.

        Args:
            ahead: Which, from 1 to `horizon`.

        Returns:
            For the first bar of a volume or a return, what `Filter.forecast()` gives.

        Raises:
            InputError: There is no such bar, or the forecast is of several series.
        """
        row = require_count("ahead", ahead, 1, self.horizon) - 1
        place = self._only_place()
        if row == 0 and isinstance(self._first, ZeroAugmented):
            return self._first
        figures = (float(self._figure(name)[row, place]) for name in Figures._fields)
        return Simulated(np.sort(self.simulations[:, row]), *figures)

    def quantile(self, level: float) -> ByBar:
        """Give a quantile of each bar.

        Args:
            level: One probability.

        Returns:
            `bar(k).quantile(level)` for each k.

        Raises:
            InputError: The level is no number from 0 to 1.
        """
        level = probabilities(level)
        require(np.ndim(level) == 0, "quantile takes one level")
        is_exact = isinstance(self._first, ZeroAugmented)
        values = np.empty((1, 1))
        if self.horizon > 1 or not is_exact:
            values = np.quantile(self._paths.drawn, level, axis=0, method="inverted_cdf")
        if is_exact:
            values[0, 0] = self._first.quantile(level)
        return self._by_bar(values, "quantile")

    def __getitem__(self, name: str) -> Self:
        """The forecast of one of several series, from the same paths."""
        if len(self._columns) == 1:
            raise InputError("this forecast is of one series; for one of its bars, use bar(k)")
        if name not in self._columns:
            raise InputError(f"no series is named {name!r}; {suggest(str(name), self._columns)}")
        one = copy.copy(self)
        one._columns = {name: self._columns[name]}
        return one

    def __repr__(self) -> str:
        return f"<HorizonForecast of {self.horizon:,} bars>"

    def _known(self, name: str) -> Floats | None:
        """A figure of every bar, if it needs no simulation."""
        known = getattr(self._first_figures if self.horizon == 1 else self._closed, name)
        return None if known is None else np.reshape(known, (self.horizon, -1))

    def _figure(self, name: str) -> Floats:
        """By bar and series."""
        known = self._known(name)
        values: Floats = np.array(
            getattr(self._paths.averages[0], name) if known is None else known
        )
        values[0] = getattr(self._first_figures, name)
        return values

    def _by_bar(self, values: Floats, name: str) -> ByBar:
        columns = {series: values[:, place] for series, place in self._columns.items()}
        if len(columns) > 1:
            return pd.DataFrame(columns, self._index)
        return pd.Series(*columns.values(), self._index, name=name)

    def _only_place(self) -> int:
        name, *others = self._columns
        if others:
            raise InputError(f"this forecast is of several series; take one, as in ahead[{name!r}]")
        return self._columns[name]


def forecast_ahead(
    batch: FilterBatch[Any], ahead: Context, method: Method, paths: int, rng: np.random.Generator
) -> HorizonForecast:
    """The forecast of some bars by one filter, which may move on afterwards.

    Raises:
        InputError: An argument is invalid, or the context lacks what the model needs.
    """
    require_choice("method", method, get_args(Method))
    paths = require_count("paths", paths, 1, 10**7)
    batch = batch.pick(0)
    dynamics = batch.dynamics
    size = len(ahead.slots)
    # The simulation may run long after this call, so it gets inputs of its own, checked now.
    ahead = ahead.take(np.arange(size), dynamics.covariate_names)
    missing = np.full((size, dynamics.width), np.nan)
    batch.run(missing, ahead)
    first = batch.run(missing[:1], ahead.take(np.arange(1), dynamics.covariate_names))

    forecast = HorizonForecast()
    forecast._first = batch.distribution(first)._take(0)
    forecast._first_figures = dynamics.law.figures(first)
    forecast._closed = dynamics.closed_form(batch, ahead) if method == "auto" else ClosedForm()
    forecast._paths = Paths(batch, ahead, paths, np.random.default_rng(rng.integers(2**63, size=2)))
    forecast._index = pd.RangeIndex(1, size + 1, name="horizon")
    forecast._columns = {name: place for place, name in enumerate(dynamics.law.series)}
    return forecast
