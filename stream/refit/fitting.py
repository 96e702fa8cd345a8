"""One symbol's refit: a pure function of its request, so it can run in any process."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import Model, TooLittleData
from zerocast.models.common.arrays import Floats
from zerocast.models.common.spec import Spec, to_plain
from zerocast.models.core.choice import candidates
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate, preset, require_enough
from zerocast.models.core.filter import batch_of
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.sample import read_sample
from zerocast.models.core.stored import is_same_model, restore_filter, store_filter
from zerocast.models.numerics.optimize import EXACT, FOR_FORECASTS
from zerocast.stream.bars.history import Window
from zerocast.stream.refit import model_choice as contest
from zerocast.stream.targets.channels import TARGETS, Target

RUNGS = FULL, SIMPLE, PRESET = "full", "simple", "preset"
"""A configured model; the channel's simple one; and that with preset dynamics, not estimated."""


class Current(NamedTuple):
    rung: str
    model: Model[Any]
    params: dict[str, float]
    contest: list[contest.Entry]
    bars_since: int
    """From its cut-off to this refit's."""


@dataclass(frozen=True)
class RefitRequest:
    symbol: str
    window: Window
    last_bar: dict[str, float]
    models: dict[str, Spec]
    """By the name of the channel, as is `current`."""
    current: dict[str, Current]
    with_summaries: bool = False
    has_older_bars: bool = False
    """Whether some of the symbol's bars have left the window."""


@dataclass(frozen=True)
class Fitted:
    """One channel's result. With no filter, the parameters in use stay."""

    filter: dict[str, Any] | None
    rung: str = PRESET
    grid: float = np.nan
    failure: str | None = None
    summary: str | None = None
    params: dict[str, float] = field(default_factory=dict)
    contest: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, state: FilterBatch[Any], *details: Any) -> "Fitted":
        return replace(cls(store_filter(state), *details), params=state.params())


RefitResult = dict[str, Fitted]


def run_refit(request: RefitRequest) -> RefitResult:
    """Fit each channel for which the window has data."""
    result = {}
    for channel in TARGETS:
        typical = channel.typical(request.window, request.last_bar)
        if channel.name in request.models and typical is not None:
            result[channel.name] = _Refit(channel, request).descend(typical)
    return result


class _Refit:
    def __init__(self, channel: Target, request: RefitRequest) -> None:
        self._channel, self._request = channel, request
        self._current = request.current.get(channel.name)
        self._window = channel.for_fit(request.window, request.last_bar["tick_size"])
        self._grid = channel.choose_grid(self._window, request.last_bar["tick_size"])

    def descend(self, typical: list[float]) -> Fitted:
        """Take the first rung that holds, but never step down just because a fit failed."""
        failure, simple = None, self._channel.simple
        for rung in (FULL, SIMPLE):
            fitted = self._choose() if rung == FULL else self._fit(simple, SIMPLE, None)
            if fitted is None:
                continue
            failure = failure or fitted.failure
            if fitted.filter or (
                self._current and RUNGS.index(self._current.rung) <= RUNGS.index(rung)
            ):
                return replace(fitted, failure=failure)
        # One typical value and one zero go first, so that even an empty window gives a forecast.
        observed, covariates = self._inputs(simple)
        padded = np.vstack([typical, np.zeros(len(typical)), observed])
        known = {name: np.r_[1.0, 1.0, values] for name, values in covariates.items()}
        return Fitted.of(
            preset(dynamics_of(simple), read_sample(dynamics_of(simple), padded, None, known)),
            PRESET,
            self._grid,
            failure,
        )

    def _choose(self) -> Fitted | None:
        models = candidates(self._request.models[self._channel.name])
        if len(models) == 1:
            return self._fit(models[0], FULL, None)
        entries = self._current.contest if self._current else []
        stored = [entry["model"] for entry in entries]
        if len(stored) != len(models) or not all(map(is_same_model, stored, models)):
            entries = [contest.new_entry() | {"model": to_plain(model)} for model in models]
        if self._current:
            entries = contest.judge(self._channel, entries, self._window, self._current.bars_since)
        fits = [
            self._fit(model, FULL, e["filter"]) for model, e in zip(models, entries, strict=True)
        ]
        entries = [e | {"filter": fit and fit.filter} for e, fit in zip(entries, fits, strict=True)]
        best = next((fit for place in contest.ranked(entries) if (fit := fits[place])), None)
        return best and replace(best, contest=entries)

    def _fit(self, model: Model[Any], rung: str, earlier: dict[str, Any] | None) -> Fitted | None:
        """None if the data are too few."""
        observed, covariates = self._inputs(model)
        current, is_exact = self._current, self._request.with_summaries
        try:
            sample = read_sample(dynamics_of(model), observed, self._window.time_of_day, covariates)
            require_enough(dynamics_of(model), sample, self._channel.nonzero_per_parameter)
            start = restore_filter(earlier).params() if earlier else None
            if current and current[:2] == (rung, dynamics_of(model).settled(sample).model):
                start = current.params
            effort = EXACT if is_exact else FOR_FORECASTS
            fit = estimate(dynamics_of(model), sample, start, effort, self._earlier_share(model))
        except TooLittleData:
            return None
        if not fit.converged or fit.persistence > 1:
            return Fitted(
                None, failure=f"the {rung} model {'is unstable' if fit.converged else fit.status}"
            )
        # Parameters that give no distribution must fail here, and not in the engine.
        known = {name: values[-1] for name, values in covariates.items()}
        fit.filter().forecast(time_of_day=0.5, covariates=known)
        return Fitted.of(
            batch_of(fit.filter()), rung, self._grid, None, str(fit.summary()) if is_exact else None
        )

    def _earlier_share(self, model: Model[Any]) -> float:
        """The last fit stands for the bars that have left the window. It fades over one window."""
        request = self._request
        # A summary's standard errors are those of the window's own estimates.
        remembers = dynamics_of(model).remembers and not request.with_summaries
        if not (remembers and request.has_older_bars and self._current):
            return 0.0
        return math.exp(-self._current.bars_since / len(self._window.times))

    def _inputs(self, model: Model[Any]) -> tuple[Floats, dict[str, Any]]:
        return self._channel.inputs(
            model, self._window, np.full(len(self._window.times), self._grid)
        )
