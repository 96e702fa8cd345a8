"""Forecasters of volume and of returns."""

import numbers
from typing import Any, ClassVar

import numpy as np
from river.time_series.base import Forecaster

from zerocast.adapters.estimators.features import Features, keywords_for
from zerocast.adapters.estimators.rolling import Rolling
from zerocast.models import ACM, InputError, Model, ZeroAdjustedGARCH, ZeroAugmentedMEM
from zerocast.models.common.spec import require_choice, require_count
from zerocast.models.core.choice import target_of


class _Forecaster(Rolling, Forecaster):
    _default: ClassVar[Model[Any]]
    _statistics: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        model: Model[Any] | None,
        statistic: str | float,
        window: int,
        refit_every: int,
        warmup: int,
        paths: int,
        seed: int | None,
    ) -> None:
        if isinstance(statistic, str):
            require_choice("statistic", statistic, self._statistics)
        elif not (isinstance(statistic, numbers.Real) and 0 < statistic < 1):
            raise InputError(f"a quantile's level must lie between 0 and 1, not {statistic!r}")
        require_count("paths", paths, 1, 10**7)
        if model is not None and target_of(model) != target_of(self._default):
            raise InputError(f"this takes a model of {target_of(self._default)}, not {model!r}")
        self.model = model
        self.statistic = statistic
        self.paths = paths
        self.seed = seed
        super().__init__(model or self._default, window, refit_every, warmup)

    def learn_one(self, y: float, x: Features = None) -> None:
        """Learn from one bar.

        Args:
            y: Its value. A missing one is passed over.
            x: What was known before the bar: the model's covariates, and `time_of_day`.

        Raises:
            InputError: The model cannot take the value or a feature. Nothing is learned then.
        """
        self._learn(y, x)

    def forecast(self, horizon: int, xs: list[dict[Any, Any]] | None = None) -> list[float]:
        """Forecast the `statistic` of each of the next bars.

        Args:
            horizon: The number of bars.
            xs: The features of each.

        Returns:
            One value for each bar, as `Filter.forecast` gives it. While every value so far was
            zero, it forecasts a certain zero.

        Raises:
            InputError: The horizon is not positive, or `xs` has another length.
        """
        require_count("horizon", horizon, 1, 10**6)
        if xs is not None and len(xs) != horizon:
            raise InputError(f"xs has {len(xs)} rows, but the horizon is {horizon}")
        if self._filter is None:
            return [1.0 if self.statistic == "p_zero" else 0.0] * horizon
        features: list[Features] = [*xs] if xs else [None] * horizon
        if horizon == 1:
            return [self._statistic_of(self.distribution(features[0]))]
        rng = np.random.default_rng(None if self.seed is None else [self.seed, self._learned])
        keywords = keywords_for(self._filter.model, [self._read(x) for x in features])
        ahead = self._filter.forecast(horizon, paths=self.paths, rng=rng, **keywords)
        return list(self._statistic_of(ahead))

    def _statistic_of(self, forecast: Any) -> Any:
        if isinstance(self.statistic, str):
            return getattr(forecast, self.statistic)
        return forecast.quantile(self.statistic)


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

    Raises:
        InputError: The model is of another kind, or another argument is out of range.

    Examples:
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
        super().__init__(model, statistic, window, refit_every, warmup, paths, seed)


class ReturnForecaster(_Forecaster):
    """Forecasts the risk of returns, most of which may be zero.

    Args:
        model: A return model. By default `ZeroAdjustedGARCH(zeros=ACM(), innovations="t")`. Its
            covariates, and `time_of_day`, are read from the features.
        statistic: What `forecast` gives: "sigma", "mean", "p_zero", or the level of a quantile.
            So 0.01 gives the 1% VaR as a negative return.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.
        paths: How many are simulated for a horizon above 1.
        seed: Of that simulation. With None, each differs.

    Raises:
        InputError: The model is of another kind, or another argument is out of range.

    Examples:
        >>> model = ReturnForecaster(statistic=0.01)
        >>> for log_return in [0, 0.001, 0, -0.001] * 10:
        ...     model.learn_one(log_return)
        >>> -0.01 < model.forecast(horizon=1)[0] < -0.001
        True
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
        super().__init__(model, statistic, window, refit_every, warmup, paths, seed)
