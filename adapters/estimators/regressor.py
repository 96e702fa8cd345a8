"""A regressor whose features are a model's covariates."""

from typing import Any

from river import base

from zerocast.adapters.estimators.rolling import Features, Rolling
from zerocast.models import ACM, InputError, Model, ZeroAugmentedMEM
from zerocast.models.core.choice import target_of
from zerocast.models.core.dynamics import dynamics_of


class DensityRegressor(Rolling, base.Regressor):
    """Predicts a series with zeros from its own past and from features, as a whole distribution.

    Every feature is a covariate of the scale and of the zero probability, unless the model names
    its own. One that is new enters at the next refit, and one that is absent counts as its mean.

    Args:
        model: A model of volume or of returns. By default `ZeroAugmentedMEM(zeros=ACM())`.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.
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
        self._begin(model or ZeroAugmentedMEM(zeros=ACM()), window, refit_every, warmup)
        self._takes_all_features = not dynamics_of(self._model).covariate_names

    def learn_one(self, x: Features, y: float) -> None:
        self._learn(y, x)

    def predict_one(self, x: Features, with_dist: bool = False) -> Any:
        """The mean, or with `with_dist` what `distribution` gives."""
        forecast = self.distribution(x)
        if with_dist:
            return forecast
        return 0.0 if forecast is None else forecast.mean
