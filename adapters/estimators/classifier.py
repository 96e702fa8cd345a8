"""Will this bar be empty?"""

from typing import Any

from river import base

from zerocast.adapters.estimators.rolling import Features, Rolling, is_missing
from zerocast.models import ACM, InputError, ZeroIndicator
from zerocast.models.components.zeros import ZeroModel
from zerocast.models.core.dynamics import dynamics_of


class EmptyBarClassifier(Rolling, base.Classifier):
    """The label is True for a bar that is empty: with no trade, say, or with no move.

    Every feature is a covariate of the logit, unless the zero model names its own.

    Args:
        zeros: A zero model. By default `ACM()`.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.
    """

    def __init__(
        self,
        zeros: ZeroModel | None = None,
        window: int = 8000,
        refit_every: int = 1000,
        warmup: int = 100,
    ) -> None:
        self.zeros = zeros
        self._begin(ZeroIndicator(zeros=zeros or ACM()), window, refit_every, warmup)
        self._takes_all_features = not dynamics_of(self._model).covariate_names

    def learn_one(self, x: Features, y: Any) -> None:
        if is_missing(y):
            return
        if y not in (True, False):
            raise InputError(f"the label must be True for an empty bar or else False, not {y!r}")
        self._learn(float(not y), x)

    def predict_proba_one(self, x: Features, **kwargs: Any) -> dict[Any, float]:
        forecast = self.distribution(x)
        p_empty = 0.5 if forecast is None else forecast.p_zero
        return {False: 1 - p_empty, True: p_empty}
