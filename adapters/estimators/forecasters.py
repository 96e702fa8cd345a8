"""Forecasters of volume and of returns."""

import numbers
from typing import Any, ClassVar

import numpy as np
from river.time_series.base import Forecaster

from zerocast.adapters.estimators.rolling import Features, Rolling, known
from zerocast.models import ACM, InputError, Model, ZeroAdjustedGARCH, ZeroAugmentedMEM
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.core.choice import target_of
from zerocast.models.core.filter import batch_of
from zerocast.models.core.inputs import Context


class _Forecaster(Rolling, Forecaster):
    _default: ClassVar[Model[Any]]
    _statistics: ClassVar[tuple[str, ...]]

    def _set_up(
        self, model: Model[Any] | None, statistic: str | float, paths: int, seed: int | None
    ) -> Model[Any]:
        if isinstance(statistic, str):
            require_choice("statistic", statistic, self._statistics)
        elif not (isinstance(statistic, numbers.Real) and 0 < statistic < 1):
            raise InputError(f"a quantile's level must lie between 0 and 1, not {statistic!r}")
        require_count("paths", paths, 1, 10**7)
        if model is not None and target_of(model) != target_of(self._default):
            raise InputError(f"this takes a model of {target_of(self._default)}, not {model!r}")
        self.model, self.statistic, self.paths, self.seed = model, statistic, paths, seed
        return model or self._default

    def learn_one(self, y: float, x: Features = None) -> None:
        self._learn(y, x)

    def forecast(self, horizon: int, xs: list[dict[Any, Any]] | None = None) -> list[float]:
        """The statistic of each of the next bars: exact for the first, and then simulated."""
        require_count("horizon", horizon, 1, 10**6)
        if xs is not None and len(xs) != horizon:
            raise InputError(f"xs has {len(xs)} rows, but the horizon is {horizon}")
        if self._filter is None:
            return [float(self.statistic == "p_zero")] * horizon
        features: list[Features] = [*xs] if xs else [None] * horizon
        first = self.distribution(features[0])
        if isinstance(self.statistic, str):
            exact = getattr(first, self.statistic)
        else:
            exact = first.quantile(self.statistic)
        return [exact, *(self._simulated(features)[1:] if horizon > 1 else ())]

    def _simulated(self, features: list[Features]) -> list[float]:
        assert self._filter is not None
        seed = None if self.seed is None else [self.seed, self._learned]
        model, rng = self._filter.model, np.random.default_rng(seed)
        rows = known(model, [self._numbers(x) for x in features])
        ahead = Context.of_one_series(len(features), **rows)
        context = ahead.for_paths(self.paths, ahead.covariates)
        batch = batch_of(self._filter)
        drawn = batch.copies(self.paths).draw(context, rng)
        if not isinstance(self.statistic, str):
            return np.quantile(drawn.reshape(self.paths, -1), self.statistic, axis=0).tolist()
        # Averaging each path's own forecasts is far less noisy than averaging its draws.
        forecasts = batch.distribution(batch.copies(self.paths).run(drawn, context))
        values = np.reshape(getattr(forecasts, self.statistic), (self.paths, -1))
        power = 2 if self.statistic == "sigma" else 1
        return ((values**power).mean(axis=0) ** (1 / power)).tolist()


class VolumeForecaster(_Forecaster):
    """Forecasts volumes, many of which may be zero.

    Args:
        model: A volume model. By default `ZeroAugmentedMEM(zeros=ACM())`. Its covariates, and
            `time_of_day`, are read from the features.
        statistic: What `forecast` gives: "mean", "p_zero", or the level of a quantile.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.
        paths: How many are simulated for a horizon above 1.
        seed: Of that simulation. With None, each differs.

    >>> model = VolumeForecaster(statistic="p_zero")
    >>> for volume in [0, 0, 0, 200] * 10:
    ...     model.learn_one(volume)
    >>> round(model.forecast(horizon=1)[0], 1)
    0.7
    """

    _default = ZeroAugmentedMEM(zeros=ACM())
    _statistics = ("mean", "p_zero")

    def __init__(
        self,
        model: Model[Any] | None = None,
        statistic: str | float = "mean",
        window: int = 8000,
        refit_every: int = 1000,
        warmup: int = 100,
        paths: int = 1000,
        seed: int | None = 0,
    ) -> None:
        self._begin(self._set_up(model, statistic, paths, seed), window, refit_every, warmup)


class ReturnForecaster(_Forecaster):
    """Forecasts the risk of returns, most of which may be zero.

    It takes the arguments of `VolumeForecaster`. The default model is
    `ZeroAdjustedGARCH(zeros=ACM(), innovations="t")`. `statistic` is "sigma", "mean", "p_zero" or
    the level of a quantile, so 0.01 gives the 1% VaR as a negative return.
    """

    _default = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")
    _statistics = ("sigma", "mean", "p_zero")

    def __init__(
        self,
        model: Model[Any] | None = None,
        statistic: str | float = "sigma",
        window: int = 8000,
        refit_every: int = 1000,
        warmup: int = 100,
        paths: int = 1000,
        seed: int | None = 0,
    ) -> None:
        self._begin(self._set_up(model, statistic, paths, seed), window, refit_every, warmup)
