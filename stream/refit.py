"""One symbol's refit: a pure function of its request, so it can run in any process."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import Filter, Model, TooLittleData
from zerocast.models.estimation import estimate, preset, require_enough
from zerocast.models.optimize import EXACT, FOR_FORECASTS
from zerocast.stream.channels import CHANNELS, Channel
from zerocast.stream.history import Window

RUNGS = FULL, SIMPLE, PRESET = "full", "simple", "preset"
"""The configured model; the channel's simple one; and that with preset dynamics, not estimated."""


class Current(NamedTuple):
    rung: str
    model: Model[Any]
    params: dict[str, float]


@dataclass(frozen=True)
class RefitRequest:
    symbol: str
    window: Window
    last_bar: dict[str, float]
    models: dict[str, Model[Any]]
    """By the name of the channel, as is `current`."""
    current: dict[str, Current]
    with_summaries: bool = False


@dataclass(frozen=True)
class Fitted:
    """One channel's result. With no filter, the parameters in use stay."""

    filter: dict[str, Any] | None
    rung: str = PRESET
    grid: float = np.nan
    failure: str | None = None
    summary: str | None = None
    params: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, state: Filter[Any], *details: Any) -> "Fitted":
        return replace(cls(state._to_plain(), *details), params=state.params.to_dict())


RefitResult = dict[str, Fitted]


def run_refit(request: RefitRequest) -> RefitResult:
    """Fit each channel for which the window has data."""
    result = {}
    for channel in CHANNELS:
        typical = channel.typical(request.window, request.last_bar)
        if channel.name in request.models and typical is not None:
            result[channel.name] = _descend(channel, request, typical)
    return result


def _descend(channel: Channel, request: RefitRequest, typical: list[float]) -> Fitted:
    """Take the first rung that holds, but never step down just because a fit failed."""
    window = channel.for_fit(request.window, request.last_bar["tick_size"])
    current = request.current.get(channel.name)
    grid = channel.choose_grid(window, request.last_bar["tick_size"])
    grids = np.full(len(window.times), grid)
    failure = None
    for rung, model in ((FULL, request.models[channel.name]), (SIMPLE, channel.simple)):
        observed, covariates = channel.inputs(model, window, grids)
        try:
            sample = model._sample(observed, window.time_of_day, covariates)
            require_enough(model, sample, channel.nonzero_per_parameter)
            earlier = (
                current.params
                if current and current[:2] == (rung, model._settled(sample))
                else None
            )
            fit = estimate(
                model, sample, earlier, EXACT if request.with_summaries else FOR_FORECASTS
            )
        except TooLittleData:
            continue
        if fit.converged and fit.persistence <= 1:
            # Parameters that give no distribution must fail here, and not in the engine.
            known = {name: values[-1] for name, values in covariates.items()}
            fit.filter().forecast(time_of_day=0.5, covariates=known)
            summary = str(fit.summary()) if request.with_summaries else None
            return Fitted.of(fit.filter(), rung, grid, failure, summary)
        failure = failure or f"the {rung} model {'is unstable' if fit.converged else fit.status}"
        if current and RUNGS.index(current.rung) <= RUNGS.index(rung):
            return Fitted(None, failure=failure)

    # One typical value and one zero go first, so that even an empty window gives a forecast.
    padded = np.vstack([typical, np.zeros(len(typical)), observed])
    known = {name: np.r_[1.0, 1.0, values] for name, values in covariates.items()}
    filter_: Filter[Any] = preset(channel.simple, channel.simple._sample(padded, None, known))
    return Fitted.of(filter_, PRESET, grid, failure)
