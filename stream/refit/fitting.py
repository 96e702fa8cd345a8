"""One symbol's refit: a pure function of its request, so it can run in any process."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from zerocast.models import Model, TooLittleData
from zerocast.models.core.choice import candidates
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.estimation import estimate, preset, require_enough
from zerocast.models.core.filter import batch_of
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.sample import read_sample
from zerocast.models.core.stored import StoredFilter, restore_filter, store_filter
from zerocast.models.numerics.optimize import EXACT, FOR_FORECASTS
from zerocast.stream.refit import model_choice
from zerocast.stream.refit.messages import (
    FALLBACK_LEVELS,
    FULL,
    PRESET,
    SIMPLE,
    FallbackLevel,
    Fitted,
    InUse,
    RefitRequest,
    RefitResult,
)
from zerocast.stream.refit.news import has_enough_news
from zerocast.stream.targets import TARGETS
from zerocast.stream.targets.base import Target

_FAR_LESS = 0.25
"""A window with less than this share of the bars that a fit has seen cannot replace it."""


def run_refit(request: RefitRequest) -> RefitResult:
    """Fit each target that has a model, and of which the feed has shown something."""
    result = {}
    for target in TARGETS:
        if target.name not in request.models:
            continue
        typical = target.typical(request.window, request.last_bar)
        if typical is not None and not (refit := _TargetRefit(target, request)).can_wait():
            result[target.name] = refit.run(typical)
    return result


class _TargetRefit:
    def __init__(self, target: Target[Any], request: RefitRequest) -> None:
        self._target = target
        self._models = candidates(request.models[target.name])
        self._in_use = request.in_use.get(target.name)
        self._is_exact = request.with_summaries
        self._has_older_bars = request.has_older_bars
        self._is_routine = request.is_routine
        tick_size = request.last_bar["tick_size"]
        self._window = target.for_fit(request.window, tick_size)
        self._grid = target.choose_grid(self._window, tick_size)
        self._grids = np.full(len(self._window), self._grid)
        self._observed = target.inputs(target.simple, self._window, self._grids).observed
        self._observations = int(np.count_nonzero(~np.isnan(self._observed).any(axis=1)))

    def can_wait(self) -> bool:
        """Whether the fit in use will do for now."""
        in_use = self._in_use
        if not (self._is_routine and in_use and in_use.observations):
            return False
        has_news = has_enough_news(self._observed, in_use.bars_since, self._has_older_bars)
        if has_news or self._has_new_grid(in_use):
            return False
        return self._was_chosen_from_these_models(in_use)

    def run(self, typical: list[float]) -> Fitted:
        """Take the best level that the data carry, but never step down because a fit failed."""
        if declined := self._why_declined():
            return Fitted(declined=declined)
        failure = None
        for level in (FULL, SIMPLE):
            fitted = self._choose() if level == FULL else self._fit(self._target.simple, SIMPLE)
            if fitted is None:
                continue
            failure = failure or fitted.failure
            if fitted.filter or self._is_in_use_at_least(level):
                return replace(fitted, failure=failure)
        return replace(self._preset(typical), failure=failure)

    def _why_declined(self) -> str | None:
        in_use = self._in_use
        if in_use is None or self._observations >= _FAR_LESS * in_use.observations:
            return None
        if self._has_new_grid(in_use):
            return None
        return (
            f"the window has {self._observations:,} bars, "
            f"and the model in use has seen {in_use.observations:,}"
        )

    def _has_new_grid(self, in_use: InUse) -> bool:
        """Whether the fit in use counts in ticks that the market has left."""
        return not math.isnan(self._grid) and self._grid != in_use.grid

    def _was_chosen_from_these_models(self, in_use: InUse) -> bool:
        """The settings may have changed since. A stand-in says nothing of what they were."""
        if in_use.fallback_level != FULL:
            return True
        if len(self._models) > 1:
            return model_choice.are_of(self._models, in_use.candidates)
        return bool(dynamics_of(self._models[0]).settled(in_use.params).model == in_use.model)

    def _is_in_use_at_least(self, level: FallbackLevel) -> bool:
        if self._in_use is None:
            return False
        return FALLBACK_LEVELS.index(self._in_use.fallback_level) <= FALLBACK_LEVELS.index(level)

    def _choose(self) -> Fitted | None:
        """Fit every configured model, and take the best that has enough data."""
        if len(self._models) == 1:
            return self._fit(self._models[0], FULL)
        in_use = self._in_use
        standings = model_choice.candidates_for(self._models, in_use.candidates if in_use else [])
        if in_use:
            unseen = self._window.last(in_use.bars_since)
            standings = model_choice.judge(self._target, standings, unseen)
        fits = [
            self._fit(model, FULL, candidate.filter)
            for model, candidate in zip(self._models, standings, strict=True)
        ]
        standings = [
            candidate._replace(filter=fitted.filter if fitted else None)
            for candidate, fitted in zip(standings, fits, strict=True)
        ]
        for place in model_choice.ranked(standings):
            if best := fits[place]:
                return replace(best, candidates=standings)
        return None

    def _fit(
        self, model: Model[Any], level: FallbackLevel, earlier: StoredFilter | None = None
    ) -> Fitted | None:
        """Estimate one model, starting from its last parameters. None if the data are too few."""
        dynamics = dynamics_of(model)
        window = self._window
        observed, covariates = self._target.inputs(model, window, self._grids)
        try:
            sample = read_sample(dynamics, observed, window.time_of_day, covariates, window.length)
            require_enough(dynamics, sample, self._target.nonzero_per_parameter)
            start = self._start(dynamics.settled(sample).model, level, earlier)
            effort = EXACT if self._is_exact else FOR_FORECASTS
            fit = estimate(dynamics, sample, start, effort, self._earlier_share(model))
        except TooLittleData:
            return None
        if not fit.converged:
            return Fitted(failure=f"the {level} model {fit.status}")
        if fit.persistence > 1:
            return Fitted(failure=f"the {level} model is unstable")
        # Parameters that give no distribution must fail here, and not in the engine.
        known = {name: values[-1] for name, values in covariates.items()}
        fit.filter().forecast(time_of_day=0.5, covariates=known)
        summary = str(fit.summary()) if self._is_exact else None
        return self._fitted(batch_of(fit.filter()), level, summary)

    def _start(
        self, model: Model[Any], level: FallbackLevel, earlier: StoredFilter | None
    ) -> dict[str, float] | None:
        in_use = self._in_use
        if in_use and in_use.fallback_level == level and in_use.model == model:
            return in_use.params
        return restore_filter(earlier).params() if earlier else None

    def _earlier_share(self, model: Model[Any]) -> float:
        """The last fit stands for the bars that have left the window. It fades over one window."""
        # A summary's standard errors are those of the window's own estimates.
        remembers = dynamics_of(model).remembers and not self._is_exact
        if not (remembers and self._has_older_bars and self._in_use):
            return 0.0
        return math.exp(-self._in_use.bars_since / len(self._window))

    def _preset(self, typical: list[float]) -> Fitted:
        """One typical value and one zero go first, so that even an empty window has a forecast."""
        model = self._target.simple
        observed, covariates = self._target.inputs(model, self._window, self._grids)
        observed = np.vstack([typical, np.zeros(len(typical)), observed])
        covariates = {name: np.r_[1.0, 1.0, values] for name, values in covariates.items()}
        length = self._window.length
        if length is not None:
            length = np.r_[1.0, 1.0, length]
        sample = read_sample(dynamics_of(model), observed, None, covariates, length)
        return self._fitted(preset(dynamics_of(model), sample), PRESET)

    def _fitted(
        self, batch: FilterBatch[Any], level: FallbackLevel, summary: str | None = None
    ) -> Fitted:
        return Fitted(
            filter=store_filter(batch),
            fallback_level=level,
            grid=self._grid,
            params=batch.params(),
            observations=self._observations,
            summary=summary,
        )
