"""A filter's step for one bar, without the arrays that `FilterBatch.run` builds.

The compiled loop is the same. The formulas around it, which scale the bar, make its regressors and
turn the latents into a forecast, are traced: see `numerics/tracing.py`.
"""

import math
import struct
from collections.abc import Callable
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models.core.dynamics import Dynamics
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats, as_floats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import Rows
from zerocast.models.core.run import Run
from zerocast.models.core.sample import regressor_columns
from zerocast.models.distributions.single import record_one
from zerocast.models.numerics.tape import Tape, Untraceable
from zerocast.models.numerics.tracing import DECLINED, Traced

_NUMBERS = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_})
_Shapes = tuple[tuple[str, tuple[int, ...]], ...]


class OneBar:
    """Steps a batch of one filter, whose bars all come with a time of day or all without.

    It takes only plain numbers that are valid. Of anything else it says that it cannot, and leaves
    the filter as it is, so that `FilterBatch.run` can take it or give the error.
    """

    def __init__(self, batch: FilterBatch[Any], has_time: bool) -> None:
        dynamics = batch.dynamics
        layout = dynamics.layout
        self.names = dynamics.covariate_names
        self._arrange = dynamics.arrange
        self._width = dynamics.width
        self._covariates_of = _getter(self.names)

        shapes = tuple((name, values.shape) for name, values in batch.calibration.items())
        constants = batch.weights[0, layout.coefficients :].tolist()
        settings = [constants, *(values.ravel().tolist() for values in batch.calibration.values())]
        self._prepare, self._scaled, self._forecast = (
            _settled(_trace(formula, dynamics, has_time, shapes, len(constants)), settings)
            for formula in (_prepare, _scaled, _forecast)
        )

        regressors = np.zeros((1, len(layout.regressors)))
        rows = Rows(np.zeros(1, np.int64), regressors, np.zeros((1, dynamics.width)))
        self._run = Run(layout, rows, batch.weights, batch.states)
        self._put_regressors = _writer(rows.regressors)
        self._put_observed = _writer(rows.observed)
        self._latents = self._run.path.latents[0].data
        self._missing = (math.nan,) * dynamics.width
        # A bar is mostly forecast and then learned from, and its regressors then serve twice.
        self._given: tuple[Any, ...] | None = None
        self._known: tuple[float, ...] = ()
        self._scales: tuple[float, ...] = ()

    def reads_all(self, covariates: Any) -> bool:
        """A quick test that the model ignores no column. If one is absent, that is an error."""
        return type(covariates) is dict and len(covariates) == len(self.names)

    def update(self, value: Any, time_of_day: Any, covariates: Any) -> bool:
        """Learn from a bar, and say whether that could be done."""
        try:
            self._know(time_of_day, covariates)
            values = _floats((value,) if self._width == 1 else self._several(value))
            self._put_observed(*self._scaled(self._known, self._scales, values))
        except DECLINED:
            return False
        self._run()
        return True

    def forecast(self, time_of_day: Any, covariates: Any) -> Any:
        """The next bar's distribution, or None if it cannot be given."""
        try:
            self._know(time_of_day, covariates)
            self._put_observed(*self._missing)
            self._run()
            return self._forecast(self._known, self._scales, self._latents)
        except DECLINED:
            return None

    def _several(self, value: Any) -> tuple[Any, ...]:
        values: Any = self._arrange(value)
        if type(values) not in (list, tuple, np.ndarray, pd.Series) or len(values) != self._width:
            raise Untraceable("this may not be a value for each series")
        return tuple(values)

    def _know(self, time_of_day: Any, covariates: Any) -> None:
        """Set the bar's regressors and scales."""
        if covariates is not None and type(covariates) not in (dict, pd.Series):
            raise Untraceable("these may not be one row of columns")
        given = (0.0 if time_of_day is None else time_of_day, *self._covariates_of(covariates))
        if given != self._given:
            known = _floats(given)
            regressors, self._scales = self._prepare(known)
            self._put_regressors(*regressors)
            self._given = given
            self._known = known


def _floats(values: tuple[Any, ...]) -> tuple[float, ...]:
    if not _NUMBERS.issuperset(map(type, values)):
        raise Untraceable("these are not plain numbers")
    return tuple(map(float, values))


def _getter(names: tuple[str, ...]) -> Callable[[Any], Any]:
    """`itemgetter`, which always gives a sequence."""
    return itemgetter(*names) if len(names) > 1 else lambda row: [row[name] for name in names]


def _writer(array: Any) -> Callable[..., None]:
    """Fills an array with the floats that it is called with, sooner than numpy would."""
    return partial(struct.Struct(f"{array.size}d").pack_into, array, 0)


class _Bar(NamedTuple):
    """Stand-ins for what a filter holds, and for what is known before a bar."""

    tape: Tape
    dynamics: Dynamics[Any]
    constants: Any
    calibration: SampleStats
    context: Context

    def argument(self, *shape: int) -> Any:
        """A further one, after the tuple of the time of day and the covariates."""
        return Traced.of_sequence(self.tape, self.tape.input(varies=True), shape)


def _prepare(bar: _Bar) -> object:
    """The regressors and the scales."""
    columns = regressor_columns(bar.dynamics, bar.context, bar.calibration)
    scale = bar.dynamics.scaling.scale(bar.context, bar.calibration)
    regressors = bar.tape.record_tuple(*(_of_the_row(bar.tape, column) for column in columns))
    return bar.tape.record_tuple(regressors, _of_the_row(bar.tape, scale))


def _scaled(bar: _Bar) -> object:
    """What the loop observes, given the scales and the bar's values."""
    scale, values = bar.argument(1, bar.dynamics.width), bar.argument(1, bar.dynamics.width)
    usable = bar.dynamics.law.usable(as_floats(values, "observations"), bar.context)
    return _of_the_row(bar.tape, usable / scale)


def _forecast(bar: _Bar) -> object:
    """The distribution, given the scales and the latents."""
    scales = bar.argument(bar.dynamics.width, 1)
    latents = bar.argument(len(bar.dynamics.layout.limits), 1)
    predicted = PredictedState(latents, bar.constants, scales, bar.context, bar.calibration)
    return record_one(bar.tape, bar.dynamics.law.distribution(predicted)._take(0))


def _of_the_row(tape: Tape, values: Any) -> object:
    traced = values if isinstance(values, Traced) else Traced(tape, np.atleast_1d(values).tolist())
    return traced[0].packed()


@lru_cache(maxsize=256)
def _trace(
    formula: Callable[[_Bar], object],
    dynamics: Dynamics[Any],
    has_time: bool,
    shapes: _Shapes,
    constants: int,
) -> Callable[..., Callable[..., Any]] | None:
    """One of the three formulas, for every filter of a specification. None if it needs arrays."""
    tape = Tape()

    def setting(shape: tuple[int, ...]) -> Any:
        return Traced.of_sequence(tape, tape.input(varies=False), shape)

    names = dynamics.covariate_names
    of_density = setting((constants, 1))
    calibration = {name: setting(shape) for name, shape in shapes}
    known: Any = Traced.of_sequence(tape, tape.input(varies=True), (1 + len(names), 1))
    time, *columns = known
    try:
        context = Context.of_one_series(
            1, time if has_time else None, dict(zip(names, columns, strict=True))
        )
        return tape.write(formula(_Bar(tape, dynamics, of_density, calibration, context)))
    except (*DECLINED, AttributeError):
        return None


def _settled(
    traced: Callable[..., Callable[..., Any]] | None, settings: list[list[float]]
) -> Callable[..., Any]:
    try:
        return traced(*settings) if traced else _declines
    except DECLINED:
        return _declines


def _declines(*arguments: object) -> Any:
    raise Untraceable("this formula needs arrays")
