"""A regressor whose features are a model's covariates."""

from typing import Any

from river import base

from zerocast.adapters.estimators.features import Features
from zerocast.adapters.estimators.rolling import Rolling
from zerocast.models import ACM, InputError, Model, ZeroAugmentedMEM
from zerocast.models.core.choice import target_of


class DensityRegressor(Rolling, base.Regressor):
    """Predicts a series with zeros from its own past and from features, as a whole distribution.

    Every feature is a covariate of the scale and of the zero probability, unless the model names
    its own. One that is new enters at the next refit, and one that is absent counts as its mean.

    Args:
        model: A model of volume or of returns. By default `ZeroAugmentedMEM(zeros=ACM())`.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.

    Raises:
        InputError: The model is of another kind, or a count of bars is out of range.

    Examples:
        >>> model = DensityRegressor()
        >>> for volume in [0, 100, 0, 300] * 10:
        ...     model.learn_one({}, volume)
        >>> round(model.predict_one({}, with_dist=True).p_zero, 1)
        0.5
    """

    def __init__(
        self,
        model: Model[Any] | None = None,
        window: int = 8000,
        refit_every: int = 1000,
        warmup: int = 100,
    ) -> None:
        if model is not None and target_of(model) not in ("volume", "returns"):
            raise InputError(f"this takes a model of volume or of returns, not {model!r}")
        self.model = model
        model = model or ZeroAugmentedMEM(zeros=ACM())
        super().__init__(model, window, refit_every, warmup, takes_any_feature=True)

    def learn_one(self, x: Features, y: float) -> None:
        """Learn from one bar.

        Args:
            x: What was known before the bar.
            y: Its value. A missing one is passed over.

        Raises:
            InputError: The model cannot take the value or a feature. Nothing is learned then.
        """
        self._learn(y, x)

    def predict_one(self, x: Features, with_dist: bool = False) -> Any:
        """Forecast the next bar.

        Args:
            x: That bar's features.
            with_dist: Whether to return what `distribution` gives.

        Returns:
            The mean, which is 0 while every value so far was zero, or the distribution.
        """
        forecast = self.distribution(x)
        if with_dist:
            return forecast
        return 0.0 if forecast is None else forecast.mean
